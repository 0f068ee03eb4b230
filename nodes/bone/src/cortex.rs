//! A bone's surface, from the grey values on rays round its centerline.
//!
//! Nothing is thresholded, so a thin cortex leaves no hole. The fall in density is pooled along the
//! bone before the surface is chosen, so the surface spans a fracture, and the gap shows in the values.

use crate::path::{Frame, direction};
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Interpolation, Mat3, Sampler, Vec3, Volume};

pub(crate) const ANGLES: usize = 32;
const SAMPLES: usize = 48;
/// Falls below this count for little: otherwise the lung's edge would be the strongest.
const SOFT: f64 = 60.0;
const DENSE: f64 = 1500.0;

/// By station, then angle: the radii of the cortex's inner and outer face, in mm.
pub(crate) struct Outline(pub Vec<[[f32; 2]; ANGLES]>);

type Profile = [f32; SAMPLES];

impl Outline {
    /// The frames are `step` mm apart.
    pub fn from_values(ct: &Volume, frames: &[Frame], step: f64, is_spine: bool) -> Self {
        let reach = if is_spine { 28.0 } else { reach(ct, frames) };
        let unit = reach / SAMPLES as f64;
        let profiles: Vec<[Profile; ANGLES]> =
            frames.iter().map(|frame| profiles(ct, frame, unit)).collect();
        let half = ((0.6 / unit).round() as usize).max(1);
        let falls = |profile: &Profile| {
            let (mut falls, mut passed) = ([0.0; SAMPLES], 0.0);
            for r in 1..SAMPLES {
                // What lies beyond an earlier fall is another bone.
                if let Some(before) = r.checked_sub(2 * half + 2) {
                    passed +=
                        (profile[before] - profile[before + 1]).max(0.0) * f32::from(!is_spine);
                }
                let fall = profile[r.saturating_sub(half)] - profile[(r + half).min(SAMPLES - 1)];
                falls[r] = fall.max(0.0) / (1.0 + (passed / 250.0).powi(2));
            }
            falls
        };
        let near = |n: usize, mm: f64| {
            n.saturating_sub((mm / step) as usize)..frames.len().min(n + (mm / step) as usize + 1)
        };
        let pooled = |all: &[[Profile; ANGLES]], n: usize, mm: f64| {
            let mut sums = [[0.0; SAMPLES]; ANGLES];
            for ring in &all[near(n, mm)] {
                sums.as_flattened_mut()
                    .iter_mut()
                    .zip(ring.as_flattened())
                    .for_each(|(sum, value)| *sum += value);
            }
            sums
        };
        let falls: Vec<[Profile; ANGLES]> =
            profiles.iter().map(|ring| ring.each_ref().map(falls)).collect();
        let outer: Vec<[f32; ANGLES]> = (0..frames.len())
            .map(|n| best_ring(&pooled(&falls, n, if is_spine { 12.0 } else { 3.0 })))
            .collect();
        let ring = |n: usize| {
            let values = pooled(&profiles, n, 4.0);
            std::array::from_fn(|angle| {
                let outer =
                    quantile(outer[near(n, 6.0)].iter().map(|ring| ring[angle].into()), 0.5) as f32;
                [inner_face(&values[angle], outer), outer].map(|radius| radius * unit as f32)
            })
        };
        Self((0..frames.len()).map(ring).collect()).smoothed()
    }

    /// A little, along the bone and round it.
    pub fn smoothed(self) -> Self {
        let last = self.0.len() - 1;
        let at = |n: usize, angle: usize, face: usize| {
            let round = |n: usize| {
                [ANGLES - 1, 0, 0, 0, 0, 1]
                    .iter()
                    .map(|turn| self.0[n][(angle + turn) % ANGLES][face])
                    .sum::<f32>()
                    / 6.0
            };
            (round(n.saturating_sub(1)) + 2.0 * round(n) + round(last.min(n + 1))) / 4.0
        };
        Self(
            (0..=last)
                .map(|n| std::array::from_fn(|angle| [0, 1].map(|face| at(n, angle, face))))
                .collect(),
        )
    }

    /// Between stations and angles. `turn` is a share of the full one.
    pub fn at(&self, station: f64, turn: f64) -> [f32; 2] {
        let (station, angle) = (station.min(self.0.len() as f64 - 1.0), turn * ANGLES as f64);
        let lerp = |a: [f32; 2], b: [f32; 2], t: f64| {
            [0, 1].map(|face| a[face] + (b[face] - a[face]) * t.fract() as f32)
        };
        let round = |ring: &[[f32; 2]; ANGLES]| {
            lerp(ring[angle as usize % ANGLES], ring[(angle as usize + 1) % ANGLES], angle)
        };
        lerp(round(&self.0[station as usize]), round(&self.0[station.ceil() as usize]), station)
    }

    /// The centroid of each ring.
    pub fn centers(&self, frames: &[Frame]) -> Vec<Vec3> {
        let center = |(ring, frame): (&[[f32; 2]; ANGLES], &Frame)| {
            let radii = ring.map(|radii| f64::from(radii[1]));
            let moment: Vec3 = (0..ANGLES)
                .map(|angle| direction(frame, angle as f64 / ANGLES as f64) * radii[angle].powi(3))
                .sum();
            frame[0]
                + moment * (2.0 / 3.0) / radii.iter().map(|radius| radius * radius).sum::<f64>()
        };
        self.0.iter().zip(frames).map(center).collect()
    }
}

/// Samples the ray at each angle, `unit` mm apart, into `out`.
pub(crate) fn cast(volume: &Volume, frame: &Frame, angle: usize, unit: f64, out: &mut [f64]) {
    let linear = Mat3::from_columns(&[
        direction(frame, angle as f64 / ANGLES as f64) * unit,
        Vec3::zeros(),
        Vec3::zeros(),
    ]);
    Sampler::new(volume, Affine { linear, offset: frame[0] }, Interpolation::Linear)
        .row_or(0, 0, 0.0, out);
}

fn profiles(ct: &Volume, frame: &Frame, unit: f64) -> [Profile; ANGLES] {
    std::array::from_fn(|angle| {
        let mut values = [0.0; SAMPLES];
        cast(ct, frame, angle, unit, &mut values);
        values.map(|value| if value > SOFT { value.min(DENSE) } else { SOFT + (value - SOFT).max(-500.0) / 5.0 } as f32)
    })
}

/// The mean value near the centerline, and the mean of each ray's greatest.
pub(crate) fn densities(ct: &Volume, frame: &Frame) -> [f64; 2] {
    let rays = profiles(ct, frame, 0.15);
    let mean =
        |of: fn(&Profile) -> f32| f64::from(rays.iter().map(of).sum::<f32>()) / ANGLES as f64;
    [
        mean(|ray| ray[..10].iter().sum::<f32>() / 10.0),
        mean(|ray| ray.iter().copied().fold(f32::MIN, f32::max)),
    ]
}

/// How far the rays must go, in mm: a rib's need less than a femur's.
pub(crate) fn reach(ct: &Volume, frames: &[Frame]) -> f64 {
    let mut mean = [0.0; SAMPLES];
    for ring in
        frames.iter().step_by(frames.len().div_ceil(24)).map(|frame| profiles(ct, frame, 0.8))
    {
        ring.iter().for_each(|profile| {
            mean.iter_mut()
                .zip(profile)
                .for_each(|(sum, value)| *sum += (value - SOFT as f32).max(0.0))
        });
    }
    let densest =
        (0..SAMPLES).max_by(|&a, &b| mean[a].total_cmp(&mean[b]).then(b.cmp(&a))).unwrap_or(0);
    let radius = (densest..SAMPLES).find(|&r| mean[r] <= mean[densest] / 2.0).unwrap_or(SAMPLES);
    (2.3 * 0.8 * radius as f64).clamp(13.0, 60.0)
}

/// The closed ring with most fall, whose radius changes gently, to a fraction of a sample.
fn best_ring(falls: &[Profile; ANGLES]) -> [f32; ANGLES] {
    const LEAD: usize = ANGLES / 4;
    let stiffness = 0.012 * falls.as_flattened().iter().copied().fold(1e-3, f32::max);
    let (mut totals, mut before) = ([0.0; SAMPLES], Vec::new());
    // Going a quarter turn further each way closes the ring.
    for fall in (ANGLES - LEAD..2 * ANGLES + LEAD).map(|angle| &falls[angle % ANGLES]) {
        let best: [(f32, usize); SAMPLES] = std::array::from_fn(|r| {
            let ways = (r.saturating_sub(4).max(2)..SAMPLES.min(r + 5))
                .map(|from| (totals[from] - stiffness * r.abs_diff(from).pow(2) as f32, from));
            ways.fold((f32::MIN, r), |best, way| if way.0 > best.0 { way } else { best })
        });
        totals = std::array::from_fn(|r| best[r].0 + fall[r]);
        before.push(best.map(|way| way.1 as u8));
    }
    let (mut r, mut ring) = (
        (2..SAMPLES).max_by(|&a, &b| totals[a].total_cmp(&totals[b]).then(b.cmp(&a))).unwrap_or(2),
        [0.0; ANGLES],
    );
    for (n, before) in before.iter().enumerate().rev() {
        if let Some(fall) = falls.get(n.wrapping_sub(LEAD)) {
            let (low, middle, high) = (fall[r - 1], fall[r], fall[(r + 1).min(SAMPLES - 1)]);
            let bend = 2.0 * middle - low - high;
            ring[n - LEAD] = r as f32
                + if bend > 0.0 { (0.5 * (high - low) / bend).clamp(-0.5, 0.5) } else { 0.0 };
        }
        r = before[r].into();
    }
    ring
}

/// Inwards from the cortex's crest, where the density has fallen half way to the marrow's.
fn inner_face(profile: &Profile, outer: f32) -> f32 {
    let last = (outer as usize).min(SAMPLES - 1);
    let crest = (last / 2..=last).max_by(|&a, &b| profile[a].total_cmp(&profile[b])).unwrap_or(0);
    let level = (profile[crest] + profile[..=crest].iter().copied().fold(f32::MAX, f32::min)) / 2.0;
    let below = (0..crest).rev().find(|&r| profile[r] < level);
    below.map_or(0.0, |r| r as f32 + (level - profile[r]) / (profile[r + 1] - profile[r]))
}
