//! Several named meshes that belong together, such as the tissues of a body.

use super::facts::MOST_NAMES;
use super::value::{Content, Facts, Type};
use super::wire::{Encoded, Stored};
use crate::words;
use crate::{Armature, Mesh, Result};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Model(pub Vec<Part>);

#[derive(Debug, Clone, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Part {
    pub name: String,
    pub label: i64,
    pub color: [u8; 3],
    #[serde(skip)]
    pub mesh: Mesh,
}

impl Model {
    /// The bones, if all parts are bound to the same ones.
    pub fn armature(&self) -> Option<&Armature> {
        let of = |part| Mesh::binding(part).map(|binding| binding.0);
        let first = of(&self.0.first()?.mesh)?;
        self.0.iter().all(|part| of(&part.mesh) == Some(first)).then_some(first)
    }

    /// The chosen parts as one mesh, each in its colour.
    pub fn merged(&self, chosen: impl Fn(&Part) -> bool) -> Result<Mesh> {
        let (mut vertices, mut triangles, mut colors) = (Vec::new(), Vec::new(), Vec::new());
        for part in self.0.iter().filter(|part| chosen(part)) {
            let first = vertices.len() as u32;
            triangles.extend(
                part.mesh.triangles().iter().map(|triangle| triangle.map(|vertex| vertex + first)),
            );
            vertices.extend(part.mesh.vertices());
            colors.resize(vertices.len(), part.color);
        }
        Mesh::new(vertices, triangles)?.with_colors(colors)
    }
}

impl Type {
    pub const MODEL: Self = Self::of::<Model>();
}

/// The tag of a model whose parts are bound to an armature.
pub(super) const BOUND: &str = "boundmodel";

#[derive(serde::Serialize, serde::Deserialize)]
struct BoundHeader<P, A> {
    parts: P,
    armature: A,
}

impl Content for Model {
    const NAME: &str = "model";

    fn encode(&self) -> Encoded<'_> {
        let meshes = || self.0.iter().map(|part| &part.mesh);
        let with_shapes = |header| {
            meshes().fold(header, |all: Encoded<'_>, mesh| {
                all.with(mesh.vertices()).with(mesh.triangles())
            })
        };
        let Some(armature) = self.armature() else {
            return with_shapes(Encoded::new(Self::NAME, &self.0));
        };
        let shapes = with_shapes(Encoded::new(BOUND, &BoundHeader { parts: &self.0, armature }));
        meshes().filter_map(Mesh::binding).fold(shapes, |all, (_, influences)| all.with(influences))
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let (mut parts, armature): (Vec<Part>, Option<Armature>) = match stored.tag() {
            BOUND => stored.header().map(|BoundHeader { parts, armature }| (parts, armature))?,
            _ => (stored.header()?, None),
        };
        for part in &mut parts {
            part.mesh = Mesh::new(stored.array()?, stored.array()?)?;
        }
        if let Some(armature) = armature {
            for part in &mut parts {
                part.mesh =
                    std::mem::take(&mut part.mesh).bound_to(armature.clone(), stored.array()?)?;
            }
        }
        Ok(Self(parts))
    }

    fn describe(&self) -> Facts {
        let names: Vec<String> = self.0.iter().map(|part| part.name.clone()).collect();
        vec![("parts", words::some_of(&names, MOST_NAMES))]
    }
}
