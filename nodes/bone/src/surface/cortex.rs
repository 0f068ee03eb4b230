//! A bone's surface, from the grey values on rays round its centerline.
//!
//! Nothing is thresholded, so a thin cortex leaves no hole. The fall in density is pooled along the
//! bone before the surface is chosen, so the surface spans a fracture, and the gap shows in the values.

use crate::lines::path::{Frame, direction};
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Interpolation, Mat3, Sampler, Vec3, Volume};

/// Rays round a station. More follow a flat bone's edges better, and take longer.
pub(crate) const ANGLES: usize = 32;
/// Samples on a ray, whatever its length. The surface is placed to a fraction of one.
const SAMPLES: usize = 48;

/// Falls below this, in HU, count for little: otherwise the lung's edge would be the strongest.
const SOFT: f64 = 60.0;
/// They are divided by this.
const SOFT_DAMPING: f64 = 5.0;
/// And they end this many HU below it, so that air counts for no more than lung.
const SOFT_DEPTH: f64 = 500.0;
/// Values are cut off at this, in HU, so that metal does not outweigh the cortex.
const DENSE: f64 = 1500.0;
/// A fall is measured over this many mm each way. Wider is steadier, but blurs a thin cortex.
const FALL_REACH: f64 = 0.6;
/// After earlier falls of this many HU, a fall counts half: what lies beyond is another bone.
const PASSED: f32 = 250.0;

/// Falls are pooled over this many mm each way along a bone, which spans a fracture.
const FALL_POOLING: f64 = 3.0;
/// The same for the spine, whose surface must span a disc.
const SPINE_FALL_POOLING: f64 = 12.0;
/// Values are pooled over this many mm each way for the inner face, to calm the marrow's noise.
const VALUE_POOLING: f64 = 4.0;
/// The outer radius is the median over this many mm each way, which drops a stray ring.
const MEDIAN_REACH: f64 = 6.0;

/// The cost of a squared sample of change between rays, as a share of the greatest fall. More
/// keeps a ring off a neighbouring bone, but rounds a flat one.
const STIFFNESS: f32 = 0.012;
/// In HU. Keeps a ring stiff where nothing falls.
const LEAST_FALL: f32 = 1e-3;
/// The most that the radius changes between rays, in samples, which bounds the search.
const LONGEST_JUMP: usize = 4;
/// In samples, so that a ring does not collapse onto the centerline.
const LEAST_RADIUS: usize = 2;

/// The length of the spine's rays in mm, which takes in a vertebral body.
pub(crate) const SPINE_REACH: f64 = 28.0;
/// Other bones' rays are this many times their mean radius, since a flat one is wider than that.
const REACH_RADII: f64 = 2.3;
/// Their least and greatest length in mm. Longer rays are coarser, and meet more neighbours.
const REACHES: [f64; 2] = [13.0, 60.0];
/// The most stations at which that radius is measured. A mean needs few.
const SURVEYED: usize = 24;
/// The mm between samples there: coarse, so that the rays pass a thick bone's surface.
const SURVEY_UNIT: f64 = 0.8;
/// The mm between samples for [`densities`], whose rays should end soon after a rib does.
const DENSITY_UNIT: f64 = 0.15;
/// The samples of those rays that count as the core: few enough to stay in a rib's marrow.
const CORE_SAMPLES: usize = 10;

/// By station, then angle: the radii of the cortex's inner and outer face, in mm.
pub(crate) struct Outline(pub Vec<[[f32; 2]; ANGLES]>);

type Profile = [f32; SAMPLES];

impl Outline {
    /// The frames are `step` mm apart.
    pub fn from_values(ct: &Volume, frames: &[Frame], step: f64, is_spine: bool) -> Self {
        let reach = if is_spine { SPINE_REACH } else { reach(ct, frames) };
        let unit = reach / SAMPLES as f64;
        let profiles: Vec<[Profile; ANGLES]> =
            frames.iter().map(|frame| profiles(ct, frame, unit)).collect();
        let half = ((FALL_REACH / unit).round() as usize).max(1);
        let falls: Vec<[Profile; ANGLES]> = profiles
            .iter()
            .map(|ring| ring.each_ref().map(|profile| falls(profile, half, is_spine)))
            .collect();
        let near = |n: usize, mm: f64| {
            n.saturating_sub((mm / step) as usize)..frames.len().min(n + (mm / step) as usize + 1)
        };
        let pooling = if is_spine { SPINE_FALL_POOLING } else { FALL_POOLING };
        let outer: Vec<[f32; ANGLES]> =
            (0..frames.len()).map(|n| best_ring(&pooled(&falls[near(n, pooling)]))).collect();
        let ring = |n: usize| {
            let values = pooled(&profiles[near(n, VALUE_POOLING)]);
            let around = &outer[near(n, MEDIAN_REACH)];
            std::array::from_fn(|angle| {
                let outer = quantile(around.iter().map(|ring| ring[angle].into()), 0.5) as f32;
                [inner_face(&values[angle], outer), outer].map(|radius| radius * unit as f32)
            })
        };
        Self((0..frames.len()).map(ring).collect()).smoothed()
    }

    /// A little: with weights of 1, 2, 1 along the bone, and 1, 4, 1 round it.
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
        values.map(|value| compressed(value) as f32)
    })
}

/// Leaves the range of bone as it is, and flattens what lies outside it.
fn compressed(value: f64) -> f64 {
    if value > SOFT {
        value.min(DENSE)
    } else {
        SOFT + (value - SOFT).max(-SOFT_DEPTH) / SOFT_DAMPING
    }
}

/// How far the density falls outwards at each sample, over `half` samples each way.
fn falls(profile: &Profile, half: usize, is_spine: bool) -> Profile {
    let (mut falls, mut passed) = ([0.0; SAMPLES], 0.0);
    for r in 1..SAMPLES {
        if let Some(before) = r.checked_sub(2 * half + 2) {
            passed += (profile[before] - profile[before + 1]).max(0.0) * f32::from(!is_spine);
        }
        let fall = profile[r.saturating_sub(half)] - profile[(r + half).min(SAMPLES - 1)];
        falls[r] = fall.max(0.0) / (1.0 + (passed / PASSED).powi(2));
    }
    falls
}

/// The sum over some stations.
fn pooled(rings: &[[Profile; ANGLES]]) -> [Profile; ANGLES] {
    let mut sums = [[0.0; SAMPLES]; ANGLES];
    for ring in rings {
        for (sum, value) in sums.as_flattened_mut().iter_mut().zip(ring.as_flattened()) {
            *sum += value;
        }
    }
    sums
}

/// The mean value near the centerline, and the mean of each ray's greatest.
pub(crate) fn densities(ct: &Volume, frame: &Frame) -> [f64; 2] {
    let rays = profiles(ct, frame, DENSITY_UNIT);
    let mean =
        |of: fn(&Profile) -> f32| f64::from(rays.iter().map(of).sum::<f32>()) / ANGLES as f64;
    [
        mean(|ray| ray[..CORE_SAMPLES].iter().sum::<f32>() / CORE_SAMPLES as f32),
        mean(|ray| ray.iter().copied().fold(f32::MIN, f32::max)),
    ]
}

/// How far the rays must go, in mm: a rib's need less than a femur's.
pub(crate) fn reach(ct: &Volume, frames: &[Frame]) -> f64 {
    let mut mean = [0.0; SAMPLES];
    for frame in frames.iter().step_by(frames.len().div_ceil(SURVEYED)) {
        for profile in &profiles(ct, frame, SURVEY_UNIT) {
            for (sum, value) in mean.iter_mut().zip(profile) {
                *sum += (value - SOFT as f32).max(0.0);
            }
        }
    }
    let densest =
        (0..SAMPLES).max_by(|&a, &b| mean[a].total_cmp(&mean[b]).then(b.cmp(&a))).unwrap_or(0);
    let radius = (densest..SAMPLES).find(|&r| mean[r] <= mean[densest] / 2.0).unwrap_or(SAMPLES);
    (REACH_RADII * SURVEY_UNIT * radius as f64).clamp(REACHES[0], REACHES[1])
}

/// The closed ring with most fall, whose radius changes gently, to a fraction of a sample.
fn best_ring(falls: &[Profile; ANGLES]) -> [f32; ANGLES] {
    const LEAD: usize = ANGLES / 4;
    let stiffness = STIFFNESS * falls.as_flattened().iter().copied().fold(LEAST_FALL, f32::max);
    let (mut totals, mut before) = ([0.0; SAMPLES], Vec::new());
    // Going a quarter turn further each way closes the ring.
    for fall in (ANGLES - LEAD..2 * ANGLES + LEAD).map(|angle| &falls[angle % ANGLES]) {
        let best: [(f32, usize); SAMPLES] = std::array::from_fn(|r| {
            let ways = (r.saturating_sub(LONGEST_JUMP).max(LEAST_RADIUS)
                ..SAMPLES.min(r + LONGEST_JUMP + 1))
                .map(|from| (totals[from] - stiffness * r.abs_diff(from).pow(2) as f32, from));
            ways.fold((f32::MIN, r), |best, way| if way.0 > best.0 { way } else { best })
        });
        totals = std::array::from_fn(|r| best[r].0 + fall[r]);
        before.push(best.map(|way| way.1 as u8));
    }
    let best =
        (LEAST_RADIUS..SAMPLES).max_by(|&a, &b| totals[a].total_cmp(&totals[b]).then(b.cmp(&a)));
    let (mut r, mut ring) = (best.unwrap_or(LEAST_RADIUS), [0.0; ANGLES]);
    for (n, before) in before.iter().enumerate().rev() {
        if let Some(fall) = falls.get(n.wrapping_sub(LEAD)) {
            ring[n - LEAD] = r as f32 + peak_offset(fall, r);
        }
        r = before[r].into();
    }
    ring
}

/// From sample `r` to the top of the parabola through it and its neighbours, within half a sample.
fn peak_offset(fall: &Profile, r: usize) -> f32 {
    let (low, middle, high) = (fall[r - 1], fall[r], fall[(r + 1).min(SAMPLES - 1)]);
    let bend = 2.0 * middle - low - high;
    if bend > 0.0 { (0.5 * (high - low) / bend).clamp(-0.5, 0.5) } else { 0.0 }
}

/// Inwards from the cortex's crest, where the density has fallen half way to the marrow's.
fn inner_face(profile: &Profile, outer: f32) -> f32 {
    let last = (outer as usize).min(SAMPLES - 1);
    let crest = (last / 2..=last).max_by(|&a, &b| profile[a].total_cmp(&profile[b])).unwrap_or(0);
    let level = (profile[crest] + profile[..=crest].iter().copied().fold(f32::MAX, f32::min)) / 2.0;
    let below = (0..crest).rev().find(|&r| profile[r] < level);
    below.map_or(0.0, |r| r as f32 + (level - profile[r]) / (profile[r + 1] - profile[r]))
}
