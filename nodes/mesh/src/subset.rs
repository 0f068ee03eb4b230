//! A part of a mesh.

use voxbake_core::{Mesh, Result};

/// The vertices that are `kept`, and those `triangles`, which must use no others.
pub(crate) fn subset(mesh: &Mesh, kept: &[bool], triangles: &[[u32; 3]]) -> Result<Mesh> {
    let numbers = voxbake_core::buffer::prefix_sums(kept.iter().map(|&kept| usize::from(kept)));
    fn only<T: Copy>(items: &[T], kept: &[bool]) -> Vec<T> {
        items.iter().zip(kept).filter(|(_, kept)| **kept).map(|(&item, _)| item).collect()
    }
    let triangles = triangles
        .iter()
        .map(|triangle| triangle.map(|vertex| numbers[vertex as usize] as u32))
        .collect();
    Mesh::new(only(mesh.vertices(), kept), triangles)?.with_colors(only(mesh.colors(), kept))
}
