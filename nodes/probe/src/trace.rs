//! Follows one line of sound into the body, and notes what each step of it meets.

use crate::anatomy::{Anatomy, Region};
use crate::beams::Beams;
use crate::hounsfield::Class;
use crate::label_field::Block;
use crate::matter::{self, Matter};
use crate::rest_plane::{RestPlane, dot, moved};
use crate::scatterers::sheets;

/// A perfect mirror's echo, against liver's speckle.
pub(crate) const MIRROR: f32 = 45.0;
/// The share of a border's echo that comes back at any angle: of a soft one, and of bone or gas.
const ROUGH: [f32; 2] = [0.3, 0.14];
/// For muscle and for fat: the mm between sheets, how much longer they are along the bone, and their echo.
const FIBRES: [f32; 3] = [1.5, 9.0, 3.0];
const LOBULES: [f32; 3] = [4.5, 1.6, 3.0];
/// Sheets lie at least so many grains apart, or they would merge with the speckle.
const FINEST_SHEETS: f32 = 3.0;
/// Halvings of a step that find a border in it.
const HALVINGS: usize = 2;
/// The nepers of amplitude, there and back, in a mm of 1 dB per cm.
const NEPERS: f64 = 0.2 * std::f64::consts::LN_10 / 20.0;

/// One step of a line. Amplitudes are against liver's speckle.
#[derive(Clone, Copy, Default)]
pub(crate) struct Met {
    pub scatter: f32,
    pub echo: f32,
    /// The share of the amplitude that goes on, with the gain.
    pub passes: f32,
    /// Where gas starts: how squarely it is met, above 0 and up to 1.
    pub gas: f32,
}

pub(crate) struct Tracer<'a> {
    pub anatomy: &'a Anatomy<'a>,
    pub beams: &'a Beams,
    pub plane: &'a RestPlane,
    pub megahertz: f64,
    /// The attenuation that the scanner makes up for.
    pub gain: f32,
    pub seed: u32,
}

/// The line at one sample.
#[derive(Clone, Copy)]
struct Stop {
    /// At rest, in mm along the voxel axes.
    place: Option<[f32; 3]>,
    region: Region,
    matter: Matter,
    sheet: f32,
}

impl Tracer<'_> {
    /// `aside` gives each sample's mm off the plane.
    #[inline(always)]
    pub fn line(&self, beam: usize, aside: &[f32], out: &mut [Met]) {
        let per_decibel = (NEPERS * self.beams.step * self.megahertz) as f32;
        let (mut block, mut in_gel) = (Block::default(), true);
        let mut before =
            Stop { place: None, region: Region::Outside, matter: matter::WATER, sheet: 0.0 };
        for sample in 0..out.len() {
            let place = self
                .plane
                .at(self.beams.point(beam, sample))
                .map(|[place, normal]| moved(place, normal, aside[sample]));
            let (region, matter) = place.map_or((Region::Outside, matter::WATER), |place| {
                self.anatomy.at(self.index(place), &mut block)
            });
            let mut here = Stop { place, region, matter, sheet: 0.0 };
            // Gel fills the way to the skin.
            in_gel &= matches!(region, Region::Outside | Region::Ct(Class::Gas));
            if in_gel {
                (before.place, before.region, out[sample].passes) = (place, region, 1.0);
                continue;
            }
            if region == Region::Outside {
                here.matter =
                    self.anatomy.beyond.unwrap_or(Matter { scatter: 0.0, ..before.matter });
            }
            let loss = (here.matter.attenuation - self.gain) * per_decibel;
            out[sample].passes = 1.0 / (1.0 + loss + loss * loss / 2.0);
            out[sample].scatter = here.matter.scatter;
            let is_border = region != before.region
                && (region != Region::Outside || self.anatomy.beyond.is_some());
            if is_border && sample > 0 {
                self.cross(&before, &here, &mut block, &mut out[sample - 1..=sample]);
            }
            match sample % 2 {
                0 => {
                    self.add_sheets(&before, &mut here, &mut out[sample.saturating_sub(1)..=sample])
                }
                _ => here.sheet = before.sheet,
            }
            before = here;
            // Nothing comes back from beyond the air.
            if region == Region::Outside && here.matter.is_gas() {
                break;
            }
        }
    }

    #[inline(always)]
    fn index(&self, place: [f32; 3]) -> [f32; 3] {
        [0, 1, 2].map(|axis| place[axis] / self.anatomy.spacing[axis])
    }

    /// Shares a border's echo between the samples on both sides of it.
    fn cross(&self, before: &Stop, here: &Stop, block: &mut Block, out: &mut [Met]) {
        let (mut share, mut squareness, mut least) = (0.5, 1.0, 0.0);
        if let Some((from, to)) = before.place.zip(here.place) {
            let (way, mut span) = (moved(to, from, -1.0), [0.0, 1.0]);
            for _ in 0..HALVINGS {
                let middle = (span[0] + span[1]) / 2.0;
                span[usize::from(
                    self.anatomy.at(self.index(moved(from, way, middle)), block).0 == here.region,
                )] = middle;
            }
            let (normal, wall) = self.anatomy.border(
                self.index(moved(from, way, span[1])),
                [before.region, here.region],
                block,
            );
            let lengths = dot(normal, normal) * dot(way, way);
            (share, least) = ((span[0] + span[1]) / 2.0, wall);
            squareness =
                if lengths > 0.0 { dot(normal, way) * dot(normal, way) / lengths } else { 1.0 };
        }
        let [near, far] = [before, here].map(|stop| stop.matter.impedance.max(1e-6));
        let reflected = ((far - near) / (far + near)).abs();
        let (lobe, rough) = (squareness * squareness, ROUGH[usize::from(reflected > 0.3)]);
        let echo = MIRROR * reflected.max(least) * (rough + (1.0 - rough) * lobe);
        out[0].echo += echo * (1.0 - share);
        out[1].echo += echo * share;
        out[1].passes *= 1.0 - reflected * reflected;
        if here.matter.is_gas() && !before.matter.is_gas() {
            out[1].gas = (lobe * lobe * lobe).max(f32::MIN_POSITIVE);
        }
    }

    /// A sheet that the line crosses squarely is one that it crosses fast. It is sought at every second sample.
    #[inline(always)]
    fn add_sheets(&self, before: &Stop, here: &mut Stop, out: &mut [Met]) {
        let Matter { fibres, lobules, .. } = here.matter;
        let Some(place) = here.place.filter(|_| fibres + lobules > 0.05) else { return };
        let [size, stretch, echo] = if fibres > lobules { FIBRES } else { LOBULES };
        let size = size.max(FINEST_SHEETS * self.beams.grain as f32);
        here.sheet =
            sheets(place, self.anatomy.fibre_axis(self.index(place)), size, stretch, self.seed);
        if here.sheet * before.sheet < 0.0 && here.region == before.region {
            let rise = here.sheet - before.sheet;
            let slope = (rise * size / self.beams.step as f32 / 2.6).abs().min(1.0);
            let sample = if here.sheet / rise > 0.5 { 0 } else { out.len() - 1 };
            out[sample].echo += echo * fibres.max(lobules) * slope * slope;
        }
    }
}
