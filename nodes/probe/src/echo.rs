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
/// In soft tissue, in mm per µs, and so the wavelength in mm at 1 MHz.
const SOUND_SPEED: f64 = 1.54;
/// The length of a pulse in wavelengths. A longer one gives coarser speckle and thicker borders.
const PULSE: f64 = 1.5;
/// The cm that sound travels, there and back, for each mm of depth.
const ROUND_TRIP: f64 = 0.2;
/// The deviation of a scatterer's two parts. Interpolation keeps (2/3)³ of each variance, so this
/// makes the mean power about 1.
const SCATTERER: f32 = 1.3;
/// The share of a reflection's power that speckle varies. Less draws cleaner borders.
const ROUGHNESS: f32 = 0.5;
/// In MRayl. An impedance of 0 would be taken for gel.
const LEAST_IMPEDANCE: f64 = 1e-6;
/// The least amplitude, far below black. Numbers that are nearly zero are slow to compute with.
const FAINTEST: f32 = 1e-6;
/// The most that the gain raises a beam to. More brightens what lies behind fluid.
const STRONGEST: f32 = 2.0;
/// In columns from the width: just short of the last, so that there is a next to blend with.
const LAST_COLUMN: f32 = 1.001;
/// The bits of a power that pick its grey: the exponent and 4 more, for steps of under 0.3 dB.
const GREY_BITS: u32 = 12;
const GREY_SHIFT: u32 = 31 - GREY_BITS;

/// A tissue's effect on a beam within one pixel.
#[derive(Clone, Copy)]
pub(crate) struct Medium {
    impedance: f32,
    passes: f32,
    scatter: f32,
}

/// A beam as it leaves a pixel.
#[derive(Clone, Copy)]
struct Beam {
    strength: f32,
    /// Of what it is in, or 0 for gel.
    impedance: f32,
    /// The amplitude of the latest reflection, as it dies away.
    ringing: f32,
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
        let (grain, mut random) =
            ((SOUND_SPEED * PULSE / megahertz).max(pixel), Random::new(seed, 0));
        let grey = |bits: u32| {
            let decibels = 10.0 * libm::log10(f32::from_bits(bits << GREY_SHIFT).into());
            (255.0 * (decibels + LIVER) / RANGE) as u8
        };
        Self {
            path: ROUND_TRIP * pixel * megahertz,
            ringing: libm::exp(-pixel / grain) as f32,
            density: spacing.map(|side| (side / grain) as f32),
            scatterers: (0..TILE.pow(3))
                .map(|_| [(); 2].map(|()| SCATTERER * random.normal() as f32))
                .collect(),
            greys: (0..1 << GREY_BITS).map(grey).collect(),
        }
    }

    pub fn medium(&self, sound: Sound) -> Medium {
        let passes = libm::pow(10.0, (GAIN - sound.attenuation) * self.path / 20.0);
        Medium {
            impedance: sound.impedance.max(LEAST_IMPEDANCE) as f32,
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
        let mut beams = vec![Beam { strength: 1.0, impedance: 0.0, ringing: 0.0 }; width];
        let (mut next, mut powers) = (beams.clone(), vec![0.0f32; width + 2]);
        for (row, greys) in greys.chunks_mut(width).enumerate() {
            let columns = next.iter_mut().zip(&mut powers[1..]).enumerate();
            vectorized!(for (column, (next, power)) in columns {
                let at = row * width + column;
                let beam = arriving(&beams, aperture.apex, column, row);
                let here = medium(at).or((beam.impedance > 0.0).then_some(beyond));
                (*next, *power) = match here.filter(|_| aperture.inside[at]) {
                    Some(here) => self.cross(beam, here, places[at]),
                    None => (Beam { ringing: 0.0, ..beam }, 0.0),
                };
            });
            std::mem::swap(&mut beams, &mut next);
            self.shade(&powers, &aperture.inside[row * width..], greys);
        }
        greys
    }

    /// The beam after a pixel, and the power that the pixel sends back.
    #[inline(always)]
    fn cross(&self, beam: Beam, here: Medium, place: [f32; 3]) -> (Beam, f32) {
        let before =
            if beam.impedance > 0.0 { beam.impedance } else { Sound::WATER.impedance as f32 };
        let reflected = ((here.impedance - before) / (here.impedance + before)).abs();
        let ringing = (beam.ringing * self.ringing).max(MIRROR * reflected * beam.strength);
        let speckle = if place[0].is_nan() { 1.0 } else { self.speckle(place) };
        let power = (beam.strength * here.scatter).powi(2) * speckle
            + ringing * ringing * (1.0 - ROUGHNESS + ROUGHNESS * speckle);
        let strength = beam.strength * (1.0 - reflected * reflected) * here.passes;
        let next = Beam {
            strength: strength.clamp(FAINTEST, STRONGEST),
            impedance: here.impedance,
            ringing: ringing.max(FAINTEST),
        };
        (next, power)
    }

    /// A row's greys. `powers` has a spare column at each end.
    fn shade(&self, powers: &[f32], inside: &[bool], greys: &mut [u8]) {
        // A beam is wider than a pulse is long.
        for ((grey, near), &inside) in greys.iter_mut().zip(powers.array_windows::<3>()).zip(inside)
        {
            let power = (near[0] + near[1] + near[2]) / 3.0;
            let entry = (power.to_bits() as usize >> GREY_SHIFT) % (1 << GREY_BITS);
            *grey = self.greys[entry] * u8::from(inside);
        }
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

/// The beam that enters a pixel from the row above. In a fan it comes from towards the apex.
#[inline(always)]
fn arriving(above: &[Beam], apex: Option<[f32; 2]>, column: usize, row: usize) -> Beam {
    let Some([x, y]) = apex else { return above[column] };
    let from = column as f32 - (column as f32 - x) / (row as f32 - y).max(1.0);
    let from = from.clamp(0.0, above.len() as f32 - LAST_COLUMN);
    let (a, b, t) = (above[from as usize], above[from as usize + 1], from - from as usize as f32);
    Beam {
        strength: a.strength + t * (b.strength - a.strength),
        // A blend of two impedances would reflect where there is no border.
        impedance: if t < 0.5 { a.impedance } else { b.impedance },
        ringing: a.ringing + t * (b.ringing - a.ringing),
    }
}
