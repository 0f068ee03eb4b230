//! Several named meshes that belong together, such as the tissues of a body.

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
