//! Distances between the centres of two regions' border voxels.

use super::pair::Pair;
use rayon::prelude::*;
use voxbake_core::geometry::Bounds;
use voxbake_core::nearest::BoxTree;
use voxbake_core::statistics::SurfaceDistances;
use voxbake_core::{BitVolume, Grid, Result, Vec3, parallel};

/// With one region empty, every distance is the grid's diagonal: worse than any that can be measured.
pub(crate) fn distances(pair: &Pair) -> Result<SurfaceDistances> {
    if pair.lone_empty_side().is_some() {
        let far = diagonal(&pair.grid);
        return Ok(SurfaceDistances { greatest: far, percentile95: far, mean: far, rms: far });
    }
    let borders =
        [border(&pair.masks[0], pair.is_flat())?, border(&pair.masks[1], pair.is_flat())?];
    let position = |index: [usize; 3]| {
        pair.grid.position([0, 1, 2].map(|axis| index[axis] + pair.start[axis]))
    };
    let one_way = |from: &BitVolume, to: &BitVolume| {
        let apart: Vec<Vec3> =
            from.indices().filter(|&index| !to.get(index)).map(position).collect();
        let tree = BoxTree::new(to.indices().map(position).collect(), |&point| Bounds {
            low: point,
            high: point,
        });
        let nearest =
            |&point: &Vec3| tree.least(point, |other| (other - point).norm_squared()).sqrt();
        let mut found: Vec<f64> = apart.par_iter().map(nearest).collect();
        found.resize(from.count(), 0.0);
        found
    };
    let [a, b] = &borders;
    Ok(SurfaceDistances::of(rayon::join(|| one_way(a, b), || one_way(b, a)).into()))
}

/// From corner to corner of the voxels' boxes, in mm.
pub(crate) fn diagonal(grid: &Grid) -> f64 {
    let mut sides = Vec3::from(grid.size().map(|count| count as f64));
    if grid.is_two_dimensional() {
        sides.z = 0.0;
    }
    let across = |[x, y]: [f64; 2]| {
        (grid.to_world().linear * Vec3::new(x * sides.x, y * sides.y, sides.z)).norm()
    };
    [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].map(across).into_iter().fold(0.0, f64::max)
}

/// The voxels with a face on the background.
fn border(mask: &BitVolume, is_flat: bool) -> Result<BitVolume> {
    let ([_, ny, nz], mut border) = (mask.size(), BitVolume::empty(mask.size())?);
    parallel::chunks(&mut border.words, mask.row_words(), |row, words| {
        let (j, k, up) = (row % ny, row / ny, usize::from(!is_flat));
        let word = |j: usize, k: usize, at: usize| {
            if j < ny && k < nz { mask.row(j, k).get(at).copied().unwrap_or(0) } else { 0 }
        };
        for (at, out) in words.iter_mut().enumerate() {
            let own = word(j, k, at);
            let inside = (own << 1 | word(j, k, at.wrapping_sub(1)) >> 63)
                & (own >> 1 | word(j, k, at + 1) << 63)
                & word(j.wrapping_sub(1), k, at)
                & word(j + 1, k, at)
                & word(j, k.wrapping_sub(up), at)
                & word(j, k + up, at);
            *out = own & !inside;
        }
    });
    Ok(border)
}
