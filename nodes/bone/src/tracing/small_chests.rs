//! The tracer's distances are an adult's, so a child's chest is enlarged for it.

use crate::ports::SPINE;
use voxbake_cage::Traced;
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Grid, Result, Vec3, Volume};

/// In mm: how far an adult's longer ribs get from their heads, and under what a chest is enlarged.
const REACH: [f64; 2] = [185.0, 135.0];
/// With fewer whole ribs than this, the scan may show only a part of a large chest.
const FEWEST: usize = 14;
const GREATEST: f64 = 3.0;

pub(crate) fn enlargement(bones: &[Traced]) -> Option<f64> {
    let whole = bones.iter().filter(|bone| bone.name != SPINE && !bone.is_partial);
    let reach = |bone: &Traced| {
        bone.points.iter().map(|point| (point - bone.points[0]).norm()).reduce(f64::max)
    };
    let reaches: Vec<f64> = whole.filter_map(reach).collect();
    let longer = quantile(reaches.iter().copied(), 0.8);
    (reaches.len() >= FEWEST && longer < REACH[1]).then(|| (REACH[0] / longer).min(GREATEST))
}

/// About the world's origin.
pub(crate) fn enlarged(ct: &Volume, factor: f64) -> Result<Volume> {
    let to_world = Affine::scaling(Vec3::repeat(factor)) * ct.grid().to_world();
    Volume::from_voxels(Grid::new(ct.grid().size(), to_world)?, ct.voxels().clone(), ct.kind)
}
