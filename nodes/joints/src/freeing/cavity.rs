//! Tells the fetus from the wall of the uterus.
//!
//! The wall is the tissue outside the convex hull of the fluid, and what a ball larger than the head can reach.
//! Where the body lies against the wall, that cuts a cap off it. The cap is restored from balls that fit the
//! skin which is in view.

use crate::freeing::region::Region;
use rayon::prelude::*;
use voxbake_core::geometry::sin_cos;
use voxbake_core::statistics::quantile;
use voxbake_core::{Context, Result, Vec3};

/// The planes round the hull.
const PLANES: u32 = 1500;
/// In degrees. Successive turns by it spread directions evenly.
const GOLDEN_ANGLE: f64 = 137.507_764;
/// Pockets of fluid with less than this share of the largest are taken for noise or for vessels.
const LEAST_POCKET: f64 = 0.0005;
/// Enclosed fluid is the cavity if it is this share of the tissue. Dark that reaches the border is then outside.
const ENCLOSED: f64 = 0.05;
/// In units of the body: a ball that fits only in the wall, and the largest and smallest that are the body's.
const WALL_BALL: f64 = 0.55;
const BODY_BALLS: [f64; 2] = [0.05, 0.48];
/// In the same unit: how far from the wall the body is sought, and its skin is surely its own.
const CLEARANCE: [f64; 2] = [0.02, 0.08];
/// The wall bulges unless this share of its face lies within so many units of the hull.
const BULGING: (f64, f64) = (0.93, 0.05);
/// A ball lies along the body's middle if the depth rises no faster than this there.
const MEDIAL_SLOPE: f64 = 0.6;
/// The share of a ball that must have fluid just beyond it, and the directions in which that is tested.
const LEAST_SUPPORT: f64 = 0.16;
const SUPPORTS: u32 = 48;

/// One of `count` directions that are spread evenly.
fn direction(n: u32, count: u32) -> Vec3 {
    let z = (2.0 * f64::from(n) + 1.0) / f64::from(count) - 1.0;
    let (sin, cos) = sin_cos(GOLDEN_ANGLE * f64::from(n));
    Vec3::new(cos, sin, 0.0) * (1.0 - z * z).sqrt() + Vec3::z() * z
}

fn hull_of_fluid(tissue: &Region, cx: &Context) -> Result<Region> {
    let ends = row_ends(&fluid(tissue, cx)?);
    let plane = |n: u32| {
        let normal = direction(n, PLANES);
        (normal, ends.iter().map(|point| point.dot(&normal)).fold(f64::MIN, f64::max))
    };
    let planes: Vec<(Vec3, f64)> = (0..PLANES).into_par_iter().map(plane).collect();
    let (nx, step) = (tissue.grid.size()[0], tissue.grid.to_world().axis(0));
    let mut hull = Region::from_fn(&tissue.grid, |_| false);
    hull.voxels.par_chunks_mut(nx).enumerate().for_each(|(row, voxels)| {
        let start = tissue.position(row * nx);
        let [low, high] =
            planes.iter().fold([0.0, nx as f64 - 1.0], |[low, high], (normal, offset)| {
                let (slope, room) = (normal.dot(&step), offset - normal.dot(&start) + 1e-6);
                if slope >= 0.0 {
                    [low, high.min(room / slope.abs())]
                } else {
                    [f64::max(low, room / slope), high]
                }
            });
        if low <= high {
            voxels[low.ceil() as usize..=high as usize].fill(1);
        }
    });
    Ok(hull)
}

fn fluid(tissue: &Region, cx: &Context) -> Result<Region> {
    let dark = tissue.inverted();
    let (pieces, count) = dark.pieces(cx)?;
    let (mut sizes, mut is_open) = (vec![0.0; count + 2], vec![false; count + 2]);
    for at in dark.members() {
        sizes[pieces[at] as usize] += 1.0;
        is_open[pieces[at] as usize] |= dark.is_on_border(at);
    }
    let enclosed = (1..=count).find(|&piece| !is_open[piece]).map_or(0.0, |piece| sizes[piece]);
    let is_enclosed = enclosed > ENCLOSED * tissue.members().count() as f64;
    let least = LEAST_POCKET * if is_enclosed { enclosed } else { sizes[1] };
    let counts = |piece: usize| sizes[piece] > least && !(is_enclosed && is_open[piece]);
    Ok(Region::from_fn(&tissue.grid, |at| counts(pieces[at] as usize)))
}

/// The first and the last of each row, which span the same hull.
fn row_ends(region: &Region) -> Vec<Vec3> {
    let nx = region.grid.size()[0];
    let of_row = |first: usize| {
        let mut members = (first..first + nx).filter(|&at| region.has(at));
        [members.next(), members.next_back()]
    };
    (0..region.voxels.len())
        .step_by(nx)
        .flat_map(of_row)
        .flatten()
        .map(|at| region.position(at))
        .collect()
}

/// The body, with whatever else lies in the fluid and touches it.
pub(crate) fn body(tissue: &Region, cx: &Context) -> Result<Region> {
    let (grid, hull) = (&tissue.grid, hull_of_fluid(tissue, cx)?);
    let (unit, voxel) =
        (Region::from_fn(grid, |at| tissue.has(at) && hull.has(at)).unit(), grid.spacing().min());
    let [thinnest, thickest] = BODY_BALLS.map(|share| share * unit);
    let [near, clear] = CLEARANCE.map(|share| share * unit);
    let from_wall = from_wall(tissue, &hull, unit, cx)?;
    let is_beyond = |at: usize, mm: f64| f64::from(from_wall[at]) > mm;
    let thick =
        Region::from_fn(grid, |at| tissue.has(at) && is_beyond(at, near)).opened(thinnest, cx)?;
    let from_thick = thick.largest_piece(cx)?.inverted().depths(cx)?;
    let is_skin = |at: usize| {
        !tissue.has(at) && f64::from(from_thick[at]) <= 2.0 * voxel && is_beyond(at, clear)
    };
    let (from_skin, depths) =
        (Region::from_fn(grid, |at| !is_skin(at)).depths(cx)?, tissue.depths(cx)?);

    let [nx, ny, _] = grid.size();
    let slope = |at: usize| {
        let rises = Vec3::from(
            [1, nx, nx * ny].map(|by| f64::from(depths[at + by] - depths[at - by]) / 2.0),
        );
        rises.component_div(&grid.spacing()).norm()
    };
    let support = |at: usize| {
        let beyond = |n: u32| {
            tissue.position(at) + direction(n, SUPPORTS) * (1.1 * f64::from(depths[at]) + voxel)
        };
        let voxels = (0..SUPPORTS).filter_map(|n| grid.nearest_voxel(beyond(n)));
        voxels.filter(|&voxel| !tissue.has(grid.offset(voxel))).count() as f64 / f64::from(SUPPORTS)
    };
    let is_ball = |&at: &usize| {
        let radius = f64::from(depths[at]);
        (thinnest..thickest).contains(&radius)
            && f64::from(from_skin[at]) < radius + voxel / 2.0
            && !is_beyond(at, radius + near + thinnest)
            && !tissue.is_on_border(at)
            && slope(at) < MEDIAL_SLOPE
            && support(at) > LEAST_SUPPORT
    };
    let mut body =
        Region::from_fn(grid, |at| thick.has(at) || tissue.has(at) && is_beyond(at, clear));
    let mut balls: Vec<usize> = tissue.members().filter(is_ball).collect();
    balls.sort_by(|&a, &b| depths[b].total_cmp(&depths[a]));
    let mut painted: Vec<Vec3> = Vec::new();
    for at in balls {
        let (center, radius) = (tissue.position(at), f64::from(depths[at]));
        if painted.iter().all(|other| (other - center).norm() > radius / 4.0) {
            painted.push(center);
            paint(&mut body, tissue, at, radius);
        }
    }
    body.largest_piece(cx)
}

/// In mm. A large ball also sinks into the body, so the hull alone is better unless the wall bulges into it.
fn from_wall(tissue: &Region, hull: &Region, unit: f64, cx: &Context) -> Result<Vec<f32>> {
    let (within, (pieces, count)) =
        (hull.depths(cx)?, tissue.opened(WALL_BALL * unit, cx)?.pieces(cx)?);
    let mut leaves_hull = vec![false; count + 1];
    (0..pieces.len())
        .filter(|&at| !hull.has(at))
        .for_each(|at| leaves_hull[pieces[at] as usize] = true);
    let wall =
        Region::from_fn(&tissue.grid, |at| pieces[at] > 0 && leaves_hull[pieces[at] as usize]);
    let faces =
        |&at: &usize| !wall.is_on_border(at) && wall.around(at).any(|next| !tissue.has(next));
    let inside = quantile(wall.members().filter(faces).map(|at| within[at].into()), BULGING.0);
    if inside.is_nan() || inside < BULGING.1 * unit {
        return Ok(within);
    }
    Region::from_fn(&tissue.grid, |at| hull.has(at) && !wall.has(at)).depths(cx)
}

/// Adds the tissue within so many mm of a voxel.
fn paint(body: &mut Region, tissue: &Region, center: usize, radius: f64) {
    let (index, middle, grid) = (tissue.index(center), tissue.position(center), tissue.grid);
    let [columns, rows, slices] = [0, 1, 2].map(|axis| {
        let reach = (radius / grid.spacing()[axis]) as usize;
        index[axis].saturating_sub(reach)..grid.size()[axis].min(index[axis] + reach + 1)
    });
    for (j, k) in slices.flat_map(|k| rows.clone().map(move |j| (j, k))) {
        for i in columns.clone().filter(|&i| (grid.position([i, j, k]) - middle).norm() < radius) {
            body.voxels[grid.offset([i, j, k])] |= tissue.voxels[grid.offset([i, j, k])];
        }
    }
}
