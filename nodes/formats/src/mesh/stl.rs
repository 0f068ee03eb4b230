//! STL: separate triangles, each with a normal.

use super::SPACE_NOTE;
use crate::write::Pieces;
use rayon::prelude::*;
use voxbake_core::{Mesh, Result, buffer};

const RECORD: usize = 50;

pub(crate) fn encode(mesh: &Mesh) -> Result<Pieces<'static>> {
    let mut header = format!("{SPACE_NOTE:80}").into_bytes();
    header.extend((mesh.triangles().len() as u32).to_le_bytes());
    let mut records = buffer::zeroed::<u8>(mesh.triangles().len() * RECORD)?;
    records.par_chunks_mut(RECORD).zip(mesh.triangles()).for_each(|(record, &triangle)| {
        let [a, b, c] = mesh.corners(triangle);
        let normal = (b - a).cross(&(c - a)).try_normalize(0.0).unwrap_or_default();
        let vectors: [[f32; 3]; 4] = [normal, a, b, c].map(|vector| vector.cast().into());
        record[..48].copy_from_slice(bytemuck::cast_slice(&vectors));
    });
    Ok(vec![header.into(), records.into()])
}
