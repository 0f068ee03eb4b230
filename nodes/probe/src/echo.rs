//! B-mode: the picture is formed along beams, and then converted to pixels.
//!
//! Lines on both sides of the plane find the tissues, borders and shadows (`trace`, `propagate`). The
//! scatterers within the beam's thickness are summed as waves, weighted by that, and blurred by the
//! point spread. The sum's power is shown in decibels.

use crate::anatomy::Anatomy;
use crate::aperture::Aperture;
use crate::beams::Beams;
use crate::filters::{Filters, convolve};
use crate::propagate::propagate;
use crate::rest_plane::{RestPlane, Stations};
use crate::scatterers::{VARIANCE, in_grains, wave};
use crate::trace::{Met, Tracer};
use rayon::prelude::*;
use voxbake_core::kernels::sampling::cell::lerp;
use voxbake_core::random::Random;
use voxbake_core::{Vec3, vectorized};

/// Liver's place in the range from black to white.
const LIVER: f64 = 0.46;
/// The share of a border's echo that speckles, and the share that is steady.
const BORDER: [f32; 2] = [0.6, 1.1];
/// How far the two planes of lines lie off the middle, in deviations of the beam's thickness.
const ASIDE: f64 = 0.7;
/// Where kernels are cut, in deviations: within the plane, and through it.
const REACH: [f64; 2] = [2.6, 1.9];
/// The grains between the layers of scatterers that are summed through the plane.
const LAYER: f64 = 0.5;
/// The bits of a power that pick its grey: the exponent and 5 more, for steps of under 0.14 dB.
const GREY_BITS: u32 = 13;
const GREY_SHIFT: u32 = 31 - GREY_BITS;
/// Rows of samples that a thread takes at a time.
const ROWS: usize = 16;

/// The scanner's knobs.
pub(crate) struct Knobs {
    pub megahertz: f64,
    pub focus: f64,
    pub gain: f64,
    pub range: f64,
    pub seed: u64,
    pub compounding: f64,
    pub smoothing: f64,
}

pub(crate) struct Echo<'a> {
    pub stations: Stations,
    anatomy: Anatomy<'a>,
    beams: Beams,
    knobs: Knobs,
    seed: u32,
    /// Each of unit gain for speckle. By sample: across the beams and through the plane.
    kernels: Vec<[Vec<f32>; 2]>,
    pulse: Vec<f32>,
    filters: Option<Filters>,
    /// By pixel: the sample before it, and its place towards the next beam and sample.
    pixels: Vec<Option<(u32, [f32; 2])>>,
    /// By the top bits of a power.
    greys: Vec<u8>,
}

impl<'a> Echo<'a> {
    pub fn new(anatomy: Anatomy<'a>, aperture: &Aperture, knobs: Knobs) -> Self {
        let beams = Beams::new(aperture, knobs.megahertz, knobs.focus);
        let kernels = |sample: usize| {
            let spread = beams.spread(sample);
            [
                kernel(spread.across, beams.gap(sample), beams.grain, REACH[0]),
                kernel(spread.through, LAYER * beams.grain, beams.grain, REACH[1]),
            ]
        };
        let pixel = |(at, &inside): (usize, &bool)| {
            let [column, row] = [at % aperture.size[0], at / aperture.size[0]].map(|n| n as f64);
            let place = beams.locate(aperture.to_probe.apply(Vec3::new(column, row, 0.0)));
            let [beam, sample] = [(place[0], beams.rays.len()), (place[1], beams.samples)]
                .map(|(x, count)| x.clamp(0.0, count as f64 - 1.001));
            inside.then(|| {
                (
                    (sample as usize * beams.rays.len() + beam as usize) as u32,
                    [beam.fract() as f32, sample.fract() as f32],
                )
            })
        };
        let grey = |bits: u32| {
            let decibels = 10.0
                * libm::log10(f32::from_bits(bits << GREY_SHIFT | 1 << (GREY_SHIFT - 1)).into());
            (255.0 * (decibels / knobs.range + LIVER) + 0.5) as u8
        };
        let voxel = anatomy.spacing.into_iter().fold(f32::MAX, f32::min);
        Self {
            stations: Stations::new(
                aperture,
                (f64::from(voxel) / 2.0).clamp(beams.step, 3.0 * beams.step),
            ),
            kernels: (0..beams.samples).map(kernels).collect(),
            pulse: kernel(beams.spread(0).along, beams.step, beams.grain, REACH[0]),
            pixels: aperture.inside.par_iter().enumerate().map(pixel).collect(),
            greys: (0..1 << GREY_BITS).map(grey).collect(),
            seed: Random::new(knobs.seed, 0).bits() as u32,
            filters: Filters::new(&beams, knobs.compounding, knobs.smoothing),
            anatomy,
            beams,
            knobs,
        }
    }

    /// `places` are the voxel indices of the stations, or NaN.
    pub fn image(&self, places: &[[f32; 3]]) -> Vec<u8> {
        let plane = RestPlane::new(&self.stations, places, self.anatomy.spacing);
        let answers = [0, 1].map(|side| self.answers(&plane, side));
        let count = self.beams.rays.len();
        let mut waves = vec![[0.0f32; 2]; count * self.beams.samples];
        waves.par_chunks_mut(count * ROWS).enumerate().for_each(|(block, rows)| {
            for (sample, row) in (block * ROWS..).zip(rows.chunks_mut(count)) {
                vectorized!(self.fill_row(sample, &plane, &answers, row));
            }
        });
        let mut padded = vec![[0.0; 2]; count * (self.pulse.len() / 2)];
        padded = [&padded[..], &waves, &padded].concat();
        vectorized!(convolve(
            padded.as_flattened(),
            &self.pulse,
            2 * count,
            waves.as_flattened_mut()
        ));
        if let Some(filters) = &self.filters {
            let greys = filters.greys(&waves, |power| self.grey_of(power));
            let pixel = |(at, [u, v]): (u32, [f32; 2])| {
                let [near, far] = [0, count]
                    .map(|row| lerp(greys[at as usize + row], greys[at as usize + row + 1], u));
                (lerp(near, far, v) + 0.5) as u8
            };
            return self
                .pixels
                .par_iter()
                .with_min_len(1 << 14)
                .map(|own| own.map_or(0, pixel))
                .collect();
        }
        self.pixels
            .par_iter()
            .with_min_len(1 << 14)
            .map(|pixel| pixel.map_or(0, |(at, within)| self.grey(&waves[at as usize..], within)))
            .collect()
    }

    /// The even beams are traced on one side of the plane, and the odd ones on the other.
    fn answers(&self, plane: &RestPlane, side: usize) -> Vec<[f32; 2]> {
        let (beams, Knobs { megahertz, gain, .. }) = (&self.beams, &self.knobs);
        let tracer = Tracer {
            anatomy: &self.anatomy,
            beams,
            plane,
            megahertz: *megahertz,
            gain: *gain as f32,
            seed: self.seed,
        };
        let aside: Vec<f32> = (0..beams.samples)
            .map(|sample| ([-ASIDE, ASIDE][side] * beams.spread(sample).through) as f32)
            .collect();
        let mut lines = vec![Met::default(); beams.rays.len().div_ceil(2) * beams.samples];
        lines
            .par_chunks_mut(beams.samples)
            .enumerate()
            .for_each(|(line, out)| vectorized!(tracer.line(2 * line + side, &aside, out)));
        propagate(&lines, beams)
    }

    /// The waves from one depth, blurred across the beams.
    #[inline(always)]
    fn fill_row(
        &self,
        sample: usize,
        plane: &RestPlane,
        answers: &[Vec<[f32; 2]>; 2],
        out: &mut [[f32; 2]],
    ) {
        let ([across, through], count) = (&self.kernels[sample], out.len());
        let noise = self.scatterers(sample, plane, through);
        let (first, steady) = (
            sample * count.div_ceil(2),
            BORDER[1] / across.iter().sum::<f32>() / self.pulse[self.pulse.len() / 2],
        );
        let scale = (0.5 / VARIANCE).sqrt() as f32;
        let of_beam = |beam: usize| {
            let near =
                [beam.abs_diff(1), beam, beam, if beam + 1 < count { beam + 1 } else { beam - 1 }];
            let lines = near.map(|beam| answers[beam % 2][first + beam / 2]);
            let [power, echo] =
                [0, 1].map(|n| lines.iter().map(|answer| answer[n]).sum::<f32>() / 4.0);
            let amplitude = scale * (power + BORDER[0] * echo * BORDER[0] * echo).sqrt();
            [noise[0][beam] * amplitude + echo * steady, noise[1][beam] * amplitude]
        };
        let mut padded = vec![[0.0; 2]; count + across.len() - 1];
        padded[across.len() / 2..][..count]
            .iter_mut()
            .enumerate()
            .for_each(|(beam, wave)| *wave = of_beam(beam));
        convolve(padded.as_flattened(), across, 2, out.as_flattened_mut());
    }

    /// For each beam, the real and the imaginary sum over the scatterers within its thickness.
    #[inline(always)]
    fn scatterers(&self, sample: usize, plane: &RestPlane, through: &[f32]) -> [Vec<f32>; 2] {
        let (count, per_grain) = (self.beams.rays.len(), 1.0 / self.beams.grain as f32);
        let mut frames = [(); 6].map(|()| vec![0.0f32; count]);
        for beam in 0..count {
            // The haze below gas has no tissue to be fixed in.
            let [x, y] = self.beams.point(beam, sample);
            let [place, normal] = plane.at([x, y]).unwrap_or([[x, y, 0.0], [0.0, 0.0, 1.0]]);
            let both = [in_grains(place, per_grain), in_grains(normal, 1.0)];
            frames.iter_mut().zip(both.as_flattened()).for_each(|(all, own)| all[beam] = *own);
        }
        let [x, y, z, nx, ny, nz] = frames.each_ref().map(|all| &all[..count]);
        let [mut real, mut imaginary] = [(); 2].map(|()| vec![0.0f32; count]);
        for (layer, &weight) in through.iter().enumerate() {
            let aside = (layer as f32 - (through.len() / 2) as f32) * LAYER as f32;
            for (n, (real, imaginary)) in
                real.iter_mut().zip(&mut imaginary).enumerate().take(count)
            {
                let own = wave(
                    [x[n] + nx[n] * aside, y[n] + ny[n] * aside, z[n] + nz[n] * aside],
                    self.seed,
                );
                (*real, *imaginary) = (*real + weight * own[0], *imaginary + weight * own[1]);
            }
        }
        [real, imaginary]
    }

    /// Waves are blended before their power is taken, which keeps the speckle's statistics.
    #[inline(always)]
    fn grey(&self, waves: &[[f32; 2]], [u, v]: [f32; 2]) -> u8 {
        let below = &waves[self.beams.rays.len()..];
        let [real, imaginary] = [0, 1].map(|n| {
            let [near, far] = [waves, below].map(|row| row[0][n] + (row[1][n] - row[0][n]) * u);
            near + (far - near) * v
        });
        self.grey_of(real * real + imaginary * imaginary)
    }

    #[inline(always)]
    fn grey_of(&self, power: f32) -> u8 {
        self.greys[(power.to_bits() >> GREY_SHIFT) as usize % (1 << GREY_BITS)]
    }
}

/// A Gaussian that keeps the power of samples `step` apart, of which those within one `grain` are partly alike.
fn kernel(deviation: f64, step: f64, grain: f64, reach: f64) -> Vec<f32> {
    const MOST_TAPS: f64 = 200.0;
    let half = (reach * deviation / step).ceil().min(MOST_TAPS) as i32;
    let bell: Vec<f64> = (-half..=half)
        .map(|n| libm::exp(-(f64::from(n) * step / deviation).powi(2) / 2.0))
        .collect();
    let lagged = |lag: usize| {
        let alike = (1.0 - lag as f64 * step / grain) * if lag == 0 { 1.0 } else { 2.0 };
        alike * bell.iter().zip(&bell[lag..]).map(|(a, b)| a * b).sum::<f64>()
    };
    let power: f64 = (0..bell.len().min((grain / step).ceil() as usize)).map(lagged).sum();
    bell.iter().map(|weight| (weight / power.sqrt()) as f32).collect()
}
