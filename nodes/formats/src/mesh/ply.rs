//! PLY: a text header that describes tables of vertices and faces.

use super::SPACE_NOTE;
use crate::write::Pieces;
use rayon::prelude::*;
use voxbake_core::{Mesh, Result, buffer};

pub(crate) fn encode(mesh: &Mesh) -> Result<Pieces<'_>> {
    const RECORD: usize = 13;
    let header = format!(
        "ply\nformat binary_little_endian 1.0\ncomment {SPACE_NOTE}\nelement vertex {}\n\
         property float x\nproperty float y\nproperty float z\nelement face {}\n\
         property list uchar int vertex_indices\nend_header\n",
        mesh.vertices().len(),
        mesh.triangles().len()
    );
    let mut faces = buffer::zeroed::<u8>(mesh.triangles().len() * RECORD)?;
    faces.par_chunks_mut(RECORD).zip(mesh.triangles()).for_each(|(record, triangle)| {
        record[0] = 3;
        record[1..].copy_from_slice(bytemuck::cast_slice(triangle));
    });
    let vertices: &[u8] = bytemuck::cast_slice(mesh.vertices());
    Ok(vec![header.into_bytes().into(), vertices.into(), faces.into()])
}
