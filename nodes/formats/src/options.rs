//! What a recipe can tell a reader.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::params::{PerAxis, Positive};
use voxbake_core::{Kind, Mat3, ParamError, Type, Vec3};

#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ReadOptions {
    /// Whether a volume holds `labels` or `intensity`, in place of what the file says.
    pub kind: Option<Kind>,
    /// Voxel size in mm, in place of the file's.
    pub spacing: Option<PerAxis<Positive>>,
    /// Where columns, rows and slices run to, such as `LPS` or `ALS`, in place of the file's.
    pub orientation: Option<String>,
    /// The first voxel's centre in LPS mm, in place of the file's.
    pub origin: Option<[f64; 3]>,
    /// Which volume of a 4D file to read, from 0.
    pub frame: Option<usize>,
    /// Which channel of a colour or vector image to read, from 0, or `grey` for its luminance.
    pub channel: Option<Channel>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Channel {
    Number(usize),
    Mix(Mix),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mix {
    Grey,
}

impl ReadOptions {
    /// Finds the mistakes that show without the file.
    pub fn check(&self, value_type: Option<Type>) -> Result<(), ParamError> {
        let given = voxbake_core::params::canonical(self);
        let applies = |name: &str, to: Type| to == Type::Volume && !name.is_empty();
        if let Some(value_type) = value_type
            && let Some(name) = given.keys().find(|name| !applies(name, value_type))
        {
            let message = format!("`{name}` does not apply to a {value_type}");
            return Err(ParamError::new("type", message, "remove it"));
        }
        self.direction().map(drop)
    }

    /// The voxel axes that `orientation` names.
    pub(crate) fn direction(&self) -> Result<Option<Mat3>, ParamError> {
        let Some(letters) = &self.orientation else { return Ok(None) };
        let axis = |letter: char| {
            let position = "LRPASI".find(letter.to_ascii_uppercase())?;
            Some(Vec3::ith(position / 2, if position % 2 == 0 { 1.0 } else { -1.0 }))
        };
        let axes: Option<Vec<Vec3>> = letters.chars().map(axis).collect();
        let direction = axes.filter(|axes| axes.len() == 3).map(|axes| Mat3::from_columns(&axes));
        direction.filter(|direction| direction.determinant() != 0.0).map(Some).ok_or_else(|| {
            let hint = "give three letters: one of L or R, one of P or A, and one of S or I";
            ParamError::new("orientation", format!("`{letters}` is not an orientation"), hint)
        })
    }
}
