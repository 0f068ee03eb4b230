//! B-mode: each beam loses strength with depth, and sends back reflections and speckle.
//!
//! Speckle is a function of a point's place at rest, so it moves with the tissue.

use crate::aperture::Aperture;
use voxbake_core::random::Random;
use voxbake_core::{Sound, vectorized};

/// The attenuation that the scanner's gain makes up for, in dB per cm and MHz.
const GAIN: f64 = 0.55;
/// The decibels from black to white, and liver's place among them.
const RANGE: f64 = 50.0;
const LIVER: f64 = 23.0;
/// A perfect mirror's echo, against liver's speckle.
const MIRROR: f32 = 45.0;
/// The side of the cube of scatterers, which repeats.
const TILE: usize = 64;

/// A tissue's effect on a beam within one pixel.
#[derive(Clone, Copy)]
pub(crate) struct Medium {
    impedance: f32,
    passes: f32,
    scatter: f32,
}

pub(crate) struct Echo {
    /// There and back through a pixel, as decibels for each dB per cm and MHz.
    path: f64,
    /// What remains of a reflection a pixel later.
    ringing: f32,
    /// The lattice of scatterers, in steps per voxel.
    density: [f32; 3],
    scatterers: Vec<[f32; 2]>,
    /// By the top bits of a squared amplitude.
    greys: Vec<u8>,
}

impl Echo {
    pub fn new(pixel: f64, megahertz: f64, spacing: [f64; 3], seed: u64) -> Self {
        let (grain, mut random) = ((1.54 * 1.5 / megahertz).max(pixel), Random::new(seed, 0));
        let grey = |bits: u32| {
            (255.0 * (10.0 * libm::log10(f32::from_bits(bits << 19).into()) + LIVER) / RANGE) as u8
        };
        Self {
            path: 0.2 * pixel * megahertz,
            ringing: libm::exp(-pixel / grain) as f32,
            density: spacing.map(|side| (side / grain) as f32),
            scatterers: (0..TILE.pow(3))
                .map(|_| [(); 2].map(|()| 1.3 * random.normal() as f32))
                .collect(),
            greys: (0..1 << 12).map(grey).collect(),
        }
    }

    pub fn medium(&self, sound: Sound) -> Medium {
        let passes = libm::pow(10.0, (GAIN - sound.attenuation) * self.path / 20.0);
        Medium {
            impedance: sound.impedance.max(1e-6) as f32,
            passes: passes as f32,
            scatter: sound.scatter as f32,
        }
    }

    /// `medium` is `None` outside the body. Gel couples the probe to the skin; past the body, and in
    /// its hollows, there is `beyond`.
    pub fn image(
        &self,
        aperture: &Aperture,
        places: &[[f32; 3]],
        medium: impl Fn(usize) -> Option<Medium>,
        beyond: Medium,
    ) -> Vec<u8> {
        let ([width, _], mut greys) = (aperture.size, vec![0; places.len()]);
        // For each column: the beam's strength, the impedance it is in (0 for gel), and its ringing.
        let (mut beams, mut next) = (vec![[1.0f32, 0.0, 0.0]; width], vec![[0.0; 3]; width]);
        let mut powers = vec![0.0f32; width + 2];
        for (row, greys) in greys.chunks_mut(width).enumerate() {
            vectorized!(for (column, (next, power)) in
                next.iter_mut().zip(&mut powers[1..]).enumerate()
            {
                let at = row * width + column;
                let [strength, before, ringing] = match aperture.apex {
                    Some([x, y]) => {
                        let from = (column as f32
                            - (column as f32 - x) / (row as f32 - y).max(1.0))
                        .clamp(0.0, width as f32 - 1.001);
                        let ([a, b], t) = (
                            [beams[from as usize], beams[from as usize + 1]],
                            from - from as usize as f32,
                        );
                        [
                            a[0] + t * (b[0] - a[0]),
                            if t < 0.5 { a[1] } else { b[1] },
                            a[2] + t * (b[2] - a[2]),
                        ]
                    }
                    None => beams[column],
                };
                let Some(here) =
                    medium(at).or((before > 0.0).then_some(beyond)).filter(|_| aperture.inside[at])
                else {
                    (*next, *power) = ([strength, before, 0.0], 0.0);
                    continue;
                };
                let before = if before > 0.0 { before } else { Sound::WATER.impedance as f32 };
                let reflected = ((here.impedance - before) / (here.impedance + before)).abs();
                let ringing = (ringing * self.ringing).max(MIRROR * reflected * strength);
                let speckle = if places[at][0].is_nan() { 1.0 } else { self.speckle(places[at]) };
                *power = (strength * here.scatter).powi(2) * speckle
                    + ringing * ringing * (0.5 + 0.5 * speckle);
                *next = [
                    (strength * (1.0 - reflected * reflected) * here.passes).clamp(1e-6, 2.0),
                    here.impedance,
                    ringing.max(1e-6),
                ];
            });
            std::mem::swap(&mut beams, &mut next);
            // A beam is wider than a pulse is long.
            for ((grey, near), &inside) in greys
                .iter_mut()
                .zip(powers.array_windows::<3>())
                .zip(&aperture.inside[row * width..])
            {
                *grey = self.greys
                    [((near[0] + near[1] + near[2]) / 3.0).to_bits() as usize >> 19 & 0xfff]
                    * u8::from(inside);
            }
        }
        greys
    }

    /// The power of the scatterers' summed waves: about 1 on average.
    #[inline(always)]
    fn speckle(&self, index: [f32; 3]) -> f32 {
        let place: [f32; 3] = std::array::from_fn(|axis| (index[axis] + 1.0) * self.density[axis]);
        let [(i, u), (j, v), (k, w)] = place.map(|x| (x as i32 as usize, x - x as i32 as f32));
        let lerp =
            |a: [f32; 2], b: [f32; 2], t: f32| [a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])];
        let edge = |j: usize, k: usize| {
            let row = &self.scatterers[(k % TILE * TILE + j % TILE) * TILE..][..TILE];
            lerp(row[i % TILE], row[(i + 1) % TILE], u)
        };
        let [real, imaginary] = lerp(
            lerp(edge(j, k), edge(j + 1, k), v),
            lerp(edge(j, k + 1), edge(j + 1, k + 1), v),
            w,
        );
        real * real + imaginary * imaginary
    }
}

/// A rough guess at what lies behind a CT number.
pub(crate) fn sound_of(hounsfield: f64) -> Sound {
    match hounsfield {
        ..-900.0 => Sound::GAS,
        ..-400.0 => Sound { impedance: 0.18, attenuation: 30.0, scatter: 1.5 },
        ..250.0 => Sound {
            impedance: 1.55 + 0.0015 * hounsfield.max(-120.0),
            attenuation: 0.55,
            scatter: 1.0,
        },
        _ => Sound { impedance: 7.0, attenuation: 15.0, scatter: 1.0 },
    }
}
