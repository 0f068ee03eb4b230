//! A boundary's own brightness, which changes with depth, gain and its angle to the beam.

use crate::boundary::edgels::Edgel;
use std::collections::BTreeMap;
use voxbake_core::{Affine, Vec3};

/// A step's two sides are read this many rows from its middle, where its blur has faded.
const SIDE: usize = 8;
/// Edgels in a square of this many pixels are read as one, which averages their speckle away.
const SQUARE: usize = 32;
/// In mm. Readings within about this distance count alike.
const SMOOTHING: f64 = 4.5;
/// Readings are taken from this many frames to each side.
const FRAMES: usize = 12;

/// The brightness on the two sides of a stretch of boundary.
pub(crate) struct Reading {
    place: Vec3,
    edgels: f64,
    dark: f64,
    bright: f64,
}

pub(crate) fn readings(
    edgels: &[Edgel],
    image: &[f32],
    width: usize,
    pose: Affine,
) -> Vec<Reading> {
    let (last, mut squares) = (image.len() / width - 1, BTreeMap::<_, Vec<_>>::new());
    for edgel in edgels {
        let rows = edgel.front.unwrap_or([edgel.row.saturating_sub(SIDE), edgel.row + SIDE]);
        let [above, below] = rows.map(|row| f64::from(image[row.min(last) * width + edgel.column]));
        let sides = if edgel.slope > 0.0 { [above, below] } else { [below, above] };
        squares
            .entry([edgel.column / SQUARE, edgel.row / SQUARE])
            .or_default()
            .push((edgel.pixel(), sides));
    }
    let reading = |own: Vec<(Vec3, [f64; 2])>| {
        let edgels = own.len() as f64;
        let [dark, bright] =
            [0, 1].map(|side| own.iter().map(|it| it.1[side]).sum::<f64>() / edgels);
        Reading {
            place: pose.apply(own.iter().map(|it| it.0).sum::<Vec3>() / edgels),
            edgels,
            dark,
            bright,
        }
    };
    squares.into_values().map(reading).collect()
}

/// By what share of the brighter the sides of a frame's boundary differ.
pub(crate) fn contrast(readings: &[Reading]) -> f64 {
    let total =
        |side: fn(&Reading) -> f64| readings.iter().map(|it| it.edgels * side(it)).sum::<f64>();
    1.0 - total(|it| it.dark) / total(|it| it.bright)
}

/// Halfway between the sides, near a place in one of the frames.
pub(crate) fn level_at(frames: &[Vec<Reading>], frame: usize, place: Vec3) -> f64 {
    let (mut sum, mut total) = (0.0, 0.0);
    for reading in
        frames[frame.saturating_sub(FRAMES)..].iter().take(frame.min(FRAMES) + FRAMES + 1).flatten()
    {
        let nearness = (1.0 + (reading.place - place).norm_squared() / SMOOTHING.powi(2)).powi(-3);
        // Where a frame only grazes the boundary, neither side is seen in full.
        let weight =
            reading.edgels * nearness * ((reading.bright - reading.dark).powi(2) + f64::EPSILON);
        (sum, total) = (sum + weight * (reading.dark + reading.bright) / 2.0, total + weight);
    }
    sum / total
}
