//! The depth beneath a bone's crest, in mm, as points to fit and as frames to compound.

use super::echoes::Arc;
use super::plane::{PIXEL, pixels_in};
use rayon::prelude::*;
use voxbake_core::nearest::along_segment;
use voxbake_core::sweep::Tracking;
use voxbake_core::{Affine, Result, Sweep, Vec3, Voxels};

/// In mm: the points' spacing along an arc, and their distance above and below it.
const POINT_SPACING: f64 = 0.8;
const POINT_DEPTH: f64 = 0.8;
/// The frames reach this many mm above and below.
const FRAME_DEPTH: f64 = 3.0;
/// An arc's direction is taken over this many columns to each side.
const DIRECTION_REACH: usize = 4;

/// Places with their depth.
pub(crate) fn band_points(arc: &Arc) -> Vec<(Vec3, f64)> {
    let (pixels, mut points): (Vec<Vec3>, _) = (arc.pixels().collect(), Vec::new());
    let mut since = f64::INFINITY;
    for (n, pixel) in pixels.iter().enumerate() {
        since += (pixel - pixels[n.saturating_sub(1)]).norm() * PIXEL;
        if since >= POINT_SPACING || n == pixels.len() - 1 {
            let along = pixels[(n + DIRECTION_REACH).min(pixels.len() - 1)]
                - pixels[n.saturating_sub(DIRECTION_REACH)];
            let down = Vec3::new(-along.y, along.x, 0.0).normalize() / PIXEL;
            let at = |depth: f64| (arc.to_world.apply(pixel + down * depth), depth);
            points.extend([-POINT_DEPTH, 0.0, POINT_DEPTH].map(at));
            since = 0.0;
        }
    }
    points
}

/// A small frame round each arc, taken at its time. It is NaN beyond the arc's ends.
pub(crate) fn band_sweep(arcs: &[(f64, &Arc)]) -> Result<Sweep> {
    let margin = pixels_in(FRAME_DEPTH) as f64;
    let window = |(_, arc): &(f64, &Arc)| {
        let bounds = voxbake_core::geometry::Bounds::of(arc.pixels()).expect("an arc has points");
        (
            bounds.low - Vec3::new(margin, margin, 0.0),
            bounds.extent().add_scalar(2.0 * margin + 1.0),
        )
    };
    let windows: Vec<(Vec3, Vec3)> = arcs.iter().map(window).collect();
    let [width, height] =
        [0, 1].map(|axis| windows.iter().map(|it| it.1[axis] as usize).max().unwrap_or(1));
    let frame = |((_, arc), &(corner, own)): (&(f64, &Arc), &(Vec3, Vec3))| {
        let line: Vec<Vec3> = arc.pixels().map(|pixel| pixel - corner).collect();
        let depth = |n: usize| {
            let pixel = Vec3::new((n % width) as f64, (n / width) as f64, 0.0);
            (pixel.x < own.x && pixel.y < own.y).then(|| depth_under(&line, pixel, margin))?
        };
        (0..width * height)
            .map(|n| depth(n).map_or(f32::NAN, |it| (it * PIXEL) as f32))
            .collect::<Vec<_>>()
    };
    let frames: Vec<Vec<f32>> = arcs.par_iter().zip(&windows).map(frame).collect();
    let poses = arcs
        .iter()
        .zip(&windows)
        .map(|((_, arc), it)| Some(arc.to_world * Affine::translation(it.0)));
    let tracking = Tracking {
        times: arcs.iter().map(|arc| arc.0).collect(),
        transforms: [("ImageToReference".into(), poses.collect())].into(),
    };
    Sweep::new(Some(([width, height], Voxels::F32(frames.concat()))), tracking)
}

/// In pixels, if it is at most `most`. The line has a point in each column.
fn depth_under(line: &[Vec3], pixel: Vec3, most: f64) -> Option<f64> {
    let [first, end] =
        [-most, most + 2.0].map(|reach| ((pixel.x - line[0].x + reach) as usize).min(line.len()));
    let nearest = (first..end).min_by(|&a, &b| {
        (line[a] - pixel).norm_squared().total_cmp(&(line[b] - pixel).norm_squared())
    })?;
    let (from, to) = (*line.get(nearest.checked_sub(1)?)?, *line.get(nearest + 1)?);
    let foot = line[nearest]
        + (to - from) * (along_segment(pixel, from, to) - along_segment(line[nearest], from, to));
    let depth = (pixel - foot).norm().copysign((to - from).cross(&(pixel - foot)).z);
    (depth.abs() <= most).then_some(depth)
}
