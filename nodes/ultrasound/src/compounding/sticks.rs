//! Filling a hole from the shortest straight line through it that ends on data both ways
//! (Vaughan et al. 2015). Nothing is filled that does not lie between two known voxels.

use rayon::prelude::*;
use voxbake_core::{Context, Grid, Result, Vec3};

/// In mm. Lets a line of exactly the gap count, and a later line only if it is truly shorter.
const ROUNDING: f64 = 1e-9;

/// A step to a neighbouring voxel, and its length in mm.
type Direction = ([isize; 3], f64);

/// Holes are NaN. `gap` is the longest line in mm.
pub(crate) fn fill(known: &[f32], grid: &Grid, gap: f64, cx: &Context) -> Result<Vec<f32>> {
    let ([nx, ny, nz], directions) = (grid.size(), directions(grid));
    let fill = |voxel: [usize; 3]| along_shortest(known, grid, &directions, gap, voxel);
    let mut filled = known.to_vec();
    cx.begin(nz);
    filled.par_chunks_mut(nx * ny).enumerate().try_for_each(|(k, slice)| {
        slice
            .iter_mut()
            .enumerate()
            .filter(|(_, value)| value.is_nan())
            .for_each(|(n, value)| *value = fill([n % nx, n / nx, k]));
        cx.tick()
    })?;
    Ok(filled)
}

/// One of each opposite pair among the 26 neighbours, the shortest first.
fn directions(grid: &Grid) -> Vec<Direction> {
    let direction = |n: usize| {
        let step = [n % 3, n / 3 % 3, n / 9].map(|i| i as isize - 1);
        (step, (grid.to_world().linear * Vec3::from(step.map(|i| i as f64))).norm())
    };
    let mut directions: Vec<_> = (14..27).map(direction).collect();
    directions.sort_by(|a, b| a.1.total_cmp(&b.1));
    directions
}

/// The value at a hole, or NaN if no line is short enough.
#[inline]
fn along_shortest(
    known: &[f32],
    grid: &Grid,
    directions: &[Direction],
    gap: f64,
    voxel: [usize; 3],
) -> f32 {
    let size = grid.size();
    let (mut shortest, mut value) = (gap + ROUNDING, f32::NAN);
    for &(step, length) in directions {
        // The first known voxel within `most` steps one way, and how many it took.
        let end = |sign: isize, most: isize| {
            let at = |n: isize| {
                [0, 1, 2].map(|axis| voxel[axis].wrapping_add_signed(sign * n * step[axis]))
            };
            let inside = (1..=most).take_while(|&n| (0..3).all(|axis| at(n)[axis] < size[axis]));
            inside.map(|n| (n, known[grid.offset(at(n))])).find(|(_, value)| !value.is_nan())
        };
        let most = (shortest / length) as isize;
        if let Some((ahead, first)) = end(1, most - 1)
            && let Some((behind, second)) = end(-1, most - ahead)
        {
            shortest = (ahead + behind) as f64 * length - ROUNDING;
            value = (first * behind as f32 + second * ahead as f32) / (ahead + behind) as f32;
        }
    }
    value
}
