//! An indexed triangle mesh.

use super::facts::{self, number};
use super::value::{Content, Facts, Type};
use super::wire::{Encoded, Stored};
use crate::geometry::Bounds;
use crate::{Armature, Influence, Result, Vec3, bail, vectorized};
use rayon::prelude::*;

/// Vertices in LPS millimetres. Triangles run anticlockwise as seen from outside.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Mesh {
    vertices: Vec<[f32; 3]>,
    triangles: Vec<[u32; 3]>,
    colors: Vec<[u8; 3]>,
    binding: Option<Box<(Armature, Vec<Influence>)>>,
}

impl Mesh {
    pub fn new(vertices: Vec<[f32; 3]>, triangles: Vec<[u32; 3]>) -> Result<Self> {
        let highest =
            vectorized!(triangles.as_flattened().iter().fold(0, |highest, &v| v.max(highest)));
        let is_finite =
            vectorized!(vertices.as_flattened().iter().fold(true, |all, x| all & x.is_finite()));
        if !triangles.is_empty() && highest as usize >= vertices.len() {
            bail!("a face uses vertex {highest}, but there are only {}", vertices.len());
        }
        if !is_finite {
            bail!("a vertex is not finite");
        }
        Ok(Self { vertices, triangles, colors: Vec::new(), binding: None })
    }

    /// Gives each vertex an sRGB colour. An empty list removes them.
    pub fn with_colors(self, colors: Vec<[u8; 3]>) -> Result<Self> {
        if !colors.is_empty() && colors.len() != self.vertices.len() {
            bail!("{} colours do not match {} vertices", colors.len(), self.vertices.len());
        }
        Ok(Self { colors, ..self })
    }

    /// Says how each vertex follows the bones. Only the parts of a [`Model`](crate::Model) keep this.
    pub fn bound_to(self, armature: Armature, influences: Vec<Influence>) -> Result<Self> {
        let is_sound = |pair: &[u16; 2]| usize::from(pair[0]) < armature.len();
        if influences.len() != self.vertices.len()
            || !influences.as_flattened().iter().all(is_sound)
        {
            bail!("the weights do not match the vertices and bones");
        }
        Ok(Self { binding: Some(Box::new((armature, influences))), ..self })
    }

    pub fn binding(&self) -> Option<(&Armature, &[Influence])> {
        self.binding.as_deref().map(|(armature, influences)| (armature, &influences[..]))
    }

    /// One for each vertex, or none.
    pub fn colors(&self) -> &[[u8; 3]] {
        &self.colors
    }

    pub fn vertices(&self) -> &[[f32; 3]] {
        &self.vertices
    }

    pub fn triangles(&self) -> &[[u32; 3]] {
        &self.triangles
    }

    pub fn positions(&self) -> impl ExactSizeIterator<Item = Vec3> {
        self.vertices.iter().map(|vertex| vertex.map(f64::from).into())
    }

    #[inline]
    pub fn corners(&self, triangle: [u32; 3]) -> [Vec3; 3] {
        triangle.map(|vertex| self.vertices[vertex as usize].map(f64::from).into())
    }

    pub fn bounds(&self) -> Option<Bounds> {
        Bounds::of(self.positions())
    }

    pub fn area(&self) -> f64 {
        self.sum_over_triangles(|[a, b, c]| (b - a).cross(&(c - a)).norm()) / 2.0
    }

    /// The volume inside a closed mesh: negative if it faces inwards.
    pub fn enclosed_volume(&self) -> f64 {
        let apex = self.positions().next().unwrap_or_default();
        self.sum_over_triangles(|[a, b, c]| (a - apex).dot(&(b - a).cross(&(c - a)))) / 6.0
    }

    /// How many triangle sides have no partner that runs the other way. Zero means closed and
    /// consistently wound.
    pub fn open_edges(&self) -> usize {
        let sides = self.triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
        let mut sides: Vec<_> =
            sides.filter(|(a, b)| a != b).map(|(a, b)| (a.min(b), a.max(b), a < b)).collect();
        sides.par_sort_unstable();
        let edges = sides.chunk_by(|x, y| (x.0, x.1) == (y.0, y.1));
        edges.map(|edge| edge.len().abs_diff(2 * edge.iter().filter(|side| side.2).count())).sum()
    }

    /// Unit normals at the vertices, weighted by the area round each.
    pub fn vertex_normals(&self) -> Vec<[f32; 3]> {
        type Vec3f = nalgebra::Vector3<f32>;
        let mut sums = vec![Vec3f::zeros(); self.vertices.len()];
        for triangle in &self.triangles {
            let [a, b, c] = triangle.map(|vertex| Vec3f::from(self.vertices[vertex as usize]));
            let normal = (b - a).cross(&(c - a));
            triangle.iter().for_each(|&vertex| sums[vertex as usize] += normal);
        }
        sums.into_iter().map(|sum| sum.try_normalize(1e-18).unwrap_or(Vec3f::z()).into()).collect()
    }

    fn sum_over_triangles(&self, term: impl Fn([Vec3; 3]) -> f64 + Sync) -> f64 {
        let blocks = self.triangles.par_chunks(1 << 14);
        let sums: Vec<f64> =
            blocks.map(|block| block.iter().map(|&t| term(self.corners(t))).sum()).collect();
        sums.iter().sum::<f64>() + 0.0
    }
}

impl Type {
    pub const MESH: Self = Self::of::<Mesh>();
}

/// The tag of a mesh that has colours.
pub(super) const COLORED: &str = "coloredmesh";

impl Content for Mesh {
    const NAME: &str = "mesh";

    fn encode(&self) -> Encoded<'_> {
        let shape = |tag| Encoded::bare(tag).with(self.vertices()).with(self.triangles());
        if self.colors().is_empty() {
            shape(Self::NAME)
        } else {
            shape(COLORED).with(self.colors())
        }
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let mesh = Self::new(stored.array()?, stored.array()?)?;
        if stored.tag() == COLORED { mesh.with_colors(stored.array()?) } else { Ok(mesh) }
    }

    fn describe(&self) -> Facts {
        let mut lines = vec![
            ("vertices", self.vertices().len().to_string()),
            ("triangles", self.triangles().len().to_string()),
        ];
        lines.extend(facts::bounds(self.bounds()));
        lines.push(("area", format!("{} mm²", number(self.area()))));
        lines.push(match self.open_edges() {
            0 => ("volume", format!("{} mm³, closed", number(self.enclosed_volume()))),
            open => ("open edges", open.to_string()),
        });
        lines
    }
}
