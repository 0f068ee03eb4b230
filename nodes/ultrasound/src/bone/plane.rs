//! A frame at one pixel size, whatever the scanner's, so that every length can be in mm.

use crate::frames::frame::fill_clipped;
use crate::frames::placed::Placed;
use voxbake_core::kernels::plane::Plane;
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Result, Vec3, bail};

/// In mm. A bone's echo is about five of these thick.
pub(super) const PIXEL: f64 = 0.2;
/// In mm. No probe's picture is smaller or larger.
const SIDES: std::ops::Range<f64> = 3.0..500.0;
/// The quantiles of a frame that count as black and as white.
const BLACK_AND_WHITE: [f64; 2] = [0.005, 0.995];
/// They are taken from one pixel of this many.
const THINNING: usize = 7;

/// So many pixels make `mm`.
pub(super) fn pixels_in(mm: f64) -> isize {
    (mm / PIXEL).round() as isize
}

/// For each column, the row at which a black margin starts, which would pass for a shadow. Unlike
/// a shadow's, its edge is in one place in most frames.
pub(crate) fn margins(placed: &Placed, poses: &[(usize, Affine)]) -> Vec<usize> {
    const SAMPLES: usize = 9;
    let [width, height] = placed.size();
    let ends = |pose: &(usize, Affine)| {
        let pixels = placed.pixels(pose.0);
        let black = pixels.iter().copied().fold(f32::INFINITY, f32::min);
        let end = |column| {
            (0..height).rfind(|row| pixels[row * width + column] > black).map_or(0, |row| row + 1)
        };
        (0..width).map(end).collect::<Vec<_>>()
    };
    let frames: Vec<_> = poses.iter().step_by(poses.len().div_ceil(SAMPLES)).map(ends).collect();
    let margin = |column: usize| {
        let last = frames.iter().map(|ends| ends[column]).max().unwrap_or(0);
        let is_fixed = 2 * frames.iter().filter(|ends| ends[column] == last).count() > frames.len();
        if is_fixed && last > 0 { last } else { height }
    };
    (0..width).map(margin).collect()
}

/// A frame's brightness from about 0 to 1, whether each pixel is in the scan, and their place.
pub(super) fn resampled(
    placed: &Placed,
    (frame, pose): (usize, Affine),
    margins: &[usize],
) -> Result<(Plane, Vec<bool>, Affine)> {
    let own = placed.size();
    let sides = [0, 1].map(|axis| pose.axis(axis).norm() * own[axis] as f64);
    if !sides.iter().all(|side| SIDES.contains(side)) {
        bail!("the frames measure {:.1} by {:.1} mm", sides[0], sides[1]; "give the calibration, in mm per pixel");
    }
    let size = sides.map(|side| (side / PIXEL) as usize);
    let steps = [0, 1].map(|axis| PIXEL / pose.axis(axis).norm());
    let mut pixels = placed.pixels(frame);
    for (column, &row) in margins.iter().enumerate() {
        (row..own[1]).for_each(|row| pixels[row * own[0] + column] = f32::NAN);
    }
    let is_scan = |n: usize| {
        let [x, y] =
            [(n % size[0], 0), (n / size[0], 1)].map(|(n, axis)| (n as f64 * steps[axis]) as usize);
        !pixels[y * own[0] + x].is_nan()
    };
    let scanned: Vec<bool> = (0..size[0] * size[1]).map(is_scan).collect();
    fill_clipped(&mut pixels, own[0]);
    let shrunk = turned(&turned(&pixels, own[0], size[0], steps[0]), own[1], size[1], steps[1]);
    let some = || shrunk.iter().step_by(THINNING).map(|&value| f64::from(value));
    let [black, white] = BLACK_AND_WHITE.map(|share| quantile(some(), share) as f32);
    let values =
        shrunk.iter().map(|value| (value - black) / (white - black).max(f32::MIN_POSITIVE));
    let to_world = (pose * Affine::scaling(Vec3::new(steps[0], steps[1], 1.0))).with_normal();
    Ok((
        Plane {
            width: size[0],
            height: size[1],
            values: values.map(|value| value.clamp(0.0, 2.0)).collect(),
        },
        scanned,
        to_world,
    ))
}

/// Takes `count` samples `step` apart along each row, under a tent, and swaps rows with columns.
fn turned(values: &[f32], width: usize, count: usize, step: f64) -> Vec<f32> {
    let reach = step.max(1.0);
    let mut out = Vec::with_capacity(values.len() / width * count);
    for middle in (0..count).map(|n| n as f64 * step) {
        let near = (middle - reach).ceil() as usize..((middle + reach) as usize + 1).min(width);
        let weights: Vec<f32> =
            near.clone().map(|n| (reach - (n as f64 - middle).abs()) as f32).collect();
        let total: f32 = weights.iter().sum();
        out.extend(values.chunks(width).map(|row| {
            row[near.clone()]
                .iter()
                .zip(&weights)
                .map(|(value, weight)| value * weight)
                .sum::<f32>()
                / total
        }));
    }
    out
}

/// With deviations in mm, across and down.
pub(super) fn blurred(plane: &Plane, sigmas: [f64; 2]) -> Result<Plane> {
    plane.try_blurred(sigmas.map(|sigma| sigma / PIXEL))
}

/// The greatest value at each pixel or under it.
pub(super) fn greatest_below(mut plane: Plane) -> Plane {
    for n in (plane.width..plane.values.len()).rev() {
        plane.values[n - plane.width] = plane.values[n - plane.width].max(plane.values[n]);
    }
    plane
}

/// The mean of each pixel's column between two depths from it, in mm, as far as the frame goes.
pub(super) fn means_between(plane: &Plane, depths: [f64; 2]) -> Plane {
    let ([width, height], mut sums) = (plane.size(), vec![0.0; plane.width]);
    for (n, value) in plane.values.iter().enumerate() {
        sums.push(sums[n] + value);
    }
    let [from, to] = depths.map(pixels_in);
    Plane::from_fn(plane.size(), |x, y| {
        let first = (y as isize + from).clamp(0, height as isize - 1) as usize;
        let end = (y as isize + to).clamp(first as isize + 1, height as isize) as usize;
        (sums[end * width + x] - sums[first * width + x]) / (end - first) as f32
    })
}
