//! Parameter types that several nodes share, and the views derived from a parameter struct.

use crate::{ParamError, Vec3};
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::borrow::Cow;
use std::collections::BTreeMap;

/// The self-contained JSON Schema of a parameter struct.
pub fn schema_of<T: JsonSchema>() -> Json {
    inlining_generator().into_root_schema_for::<T>().to_value()
}

/// The fields of a parameter struct that have a value, sorted by name.
pub fn canonical(params: &impl Serialize) -> BTreeMap<String, Json> {
    fields_with_values(serde_json::to_value(params))
}

/// This and [`fields_with_values`] stand apart so that they are not compiled again for every node.
#[inline(never)]
fn inlining_generator() -> SchemaGenerator {
    let settings = schemars::generate::SchemaSettings::draft2020_12().with(|settings| {
        settings.inline_subschemas = true;
        settings.meta_schema = None;
    });
    settings.into_generator()
}

#[inline(never)]
fn fields_with_values(params: serde_json::Result<Json>) -> BTreeMap<String, Json> {
    match params {
        Ok(Json::Object(fields)) => {
            fields.into_iter().filter(|(_, value)| !value.is_null()).collect()
        }
        Ok(Json::Null) => BTreeMap::new(),
        _ => panic!("parameters must serialise as a map"),
    }
}

/// A number above zero.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(description = "", extend("exclusiveMinimum" = 0))]
pub struct Positive(pub f64);

/// A number that is zero or more.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(description = "", extend("minimum" = 0))]
pub struct NotNegative(pub f64);

/// One value for each voxel axis. A recipe may give a single one for all three.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct PerAxis<T>(pub [T; 3]);

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum OneOrThree<T> {
    One(T),
    Three([T; 3]),
}

impl<'de, T: Deserialize<'de> + Copy> Deserialize<'de> for PerAxis<T> {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match OneOrThree::deserialize(deserializer)? {
            OneOrThree::One(value) => Self([value; 3]),
            OneOrThree::Three(values) => Self(values),
        })
    }
}

impl<T: JsonSchema> JsonSchema for PerAxis<T> {
    fn schema_name() -> Cow<'static, str> {
        OneOrThree::<T>::schema_name()
    }

    fn schema_id() -> Cow<'static, str> {
        format!("PerAxis<{}>", T::schema_id()).into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        OneOrThree::<T>::json_schema(generator)
    }
}

impl PerAxis<NotNegative> {
    pub fn vector(self) -> Vec3 {
        self.0.map(|value| value.0).into()
    }
}

impl PerAxis<Positive> {
    pub fn vector(self) -> Vec3 {
        self.0.map(|value| value.0).into()
    }
}

/// A direction in LPS space. A recipe may write `x`, `y` or `z` for a world axis.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(from = "NameOrVector")]
#[schemars(description = "")]
pub struct Direction(pub [f64; 3]);

#[derive(Deserialize, JsonSchema)]
#[serde(untagged)]
enum NameOrVector {
    Name(AxisName),
    Vector([f64; 3]),
}

#[derive(Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum AxisName {
    X,
    Y,
    Z,
}

impl From<NameOrVector> for Direction {
    fn from(given: NameOrVector) -> Self {
        match given {
            NameOrVector::Name(axis) => Self(Vec3::ith(axis as usize, 1.0).into()),
            NameOrVector::Vector(vector) => Self(vector),
        }
    }
}

impl Direction {
    /// The unit vector, or an error about the parameter `key` if it has no length.
    pub fn unit(self, key: &'static str) -> Result<Vec3, ParamError> {
        let vector = Vec3::from(self.0);
        if vector.amax() == 0.0 {
            let hint = "give a direction such as [0, 0, 1]";
            return Err(ParamError::new(key, format!("`{key}` has no length"), hint));
        }
        Ok((vector / vector.amax()).normalize())
    }
}

/// Which neighbours touch: across faces (6), also edges (18), or also corners (26).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u8", into = "u8")]
pub enum Connectivity {
    #[default]
    Faces = 6,
    Edges = 18,
    Corners = 26,
}

impl TryFrom<u8> for Connectivity {
    type Error = &'static str;

    fn try_from(neighbours: u8) -> Result<Self, Self::Error> {
        let all = [Self::Faces, Self::Edges, Self::Corners];
        all.into_iter().find(|&c| c as u8 == neighbours).ok_or("connectivity is 6, 18 or 26")
    }
}

impl From<Connectivity> for u8 {
    fn from(connectivity: Connectivity) -> Self {
        connectivity as u8
    }
}

impl JsonSchema for Connectivity {
    fn schema_name() -> Cow<'static, str> {
        "Connectivity".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": "integer", "enum": [6, 18, 26]})
    }
}
