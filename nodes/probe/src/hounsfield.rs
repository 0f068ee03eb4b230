//! Acoustic values from a CT's numbers.
//!
//! The soft tissues are told apart by how they stand to the scan's own liver, so contrast agent and
//! the scanner's calibration matter little.

use crate::ct_noise::CleanCt;
use crate::matter::{self, Matter};
use voxbake_core::kernels::sampling::cell;
use voxbake_core::{Result, Volume, buffer, parallel};

/// In HU: where gas ends, where fat ends, and where bone starts. Each lies half way up its usual edge.
pub(crate) const GAS: f32 = -450.0;
const FAT: f32 = -40.0;
pub(crate) const BONE: f32 = 230.0;
/// Soft tissue's impedance in MRayl at 0 HU, and its rise with each HU.
const IMPEDANCE: [f32; 2] = [1.55, 0.0018];
/// The liver is the brightest large, smooth mass within these HU, and otherwise taken to be the third.
const LIVER: [usize; 3] = [30, 140, 55];
/// A mass is large if it has this share of the largest's voxels.
const LARGE: f32 = 0.25;
/// The scatter at so many HU above the liver: muscle, vessels without contrast, liver, glands, and
/// blood with contrast.
const SCATTERS: [[f32; 2]; 7] = [
    [-22.0, 0.45],
    [-11.0, 0.4],
    [-4.0, 0.95],
    [5.0, 1.0],
    [18.0, 1.35],
    [38.0, 1.35],
    [58.0, 0.08],
];
/// Fat in a CT is mostly between the organs, where it is bright.
const FAT_SCATTER: f32 = 1.7;
/// Fluid lies within these HU, fading over the outer pairs, and is no rougher than this.
const FLUID: [f32; 4] = [-22.0, -12.0, 14.0, 22.0];
const SMOOTH: [f32; 2] = [1.25, 1.6];
/// What scatters less is a fluid, and has a wall.
const ANECHOIC: f32 = 0.25;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Class {
    Gas,
    Fat,
    Fluid,
    Soft,
    Bone,
}

pub(crate) struct CtField {
    size: [usize; 3],
    per_voxel: [f32; 3],
    /// HU, the fourth root of the scatter, the attenuation and the fibres. The root keeps a cyst's
    /// edge crisp between voxels.
    voxels: Vec<[f32; 4]>,
}

impl CtField {
    pub fn of(volume: &Volume) -> Result<Self> {
        let ct = CleanCt::of(volume)?;
        let (liver, mut voxels) = (liver_level(&ct), buffer::zeroed::<[f32; 4]>(ct.values.len())?);
        parallel::chunks(&mut voxels, ct.size[0], |row, out| {
            for (at, out) in (row * ct.size[0]..).zip(out) {
                *out = soft_tissue(ct.values[at], ct.roughness[at], liver);
            }
        });
        Ok(Self { size: ct.size, per_voxel: ct.shrink.map(|side| 1.0 / side as f32), voxels })
    }

    /// `index` is in the scan's voxels.
    #[inline(always)]
    pub fn at(&self, index: [f32; 3]) -> (Class, Matter) {
        let [value, root, attenuation, fibres] = self.blend(index);
        let scatter = (root * root) * (root * root);
        let soft =
            Matter { impedance: impedance(value), attenuation, scatter, fibres, lobules: 0.0 };
        match value {
            ..GAS => (Class::Gas, matter::GAS),
            ..FAT => (Class::Fat, Matter { fibres: 0.0, lobules: 1.0, ..soft }),
            ..BONE => (if scatter < ANECHOIC { Class::Fluid } else { Class::Soft }, soft),
            _ => (Class::Bone, matter::BONE),
        }
    }

    pub fn value(&self, index: [f32; 3]) -> f32 {
        self.blend(index)[0]
    }

    /// The rise in HU over two of its own voxels, and the same per voxel of the scan.
    pub fn slope(&self, index: [f32; 3]) -> (f32, [f32; 3]) {
        let rises = [0, 1, 2].map(|axis| {
            let moved = |sign: f32| {
                std::array::from_fn(|n| {
                    index[n] + if n == axis { sign / self.per_voxel[n] } else { 0.0 }
                })
            };
            self.value(moved(1.0)) - self.value(moved(-1.0))
        });
        (
            rises.iter().map(|rise| rise * rise).sum::<f32>().sqrt(),
            [0, 1, 2].map(|axis| rises[axis] * self.per_voxel[axis]),
        )
    }

    #[inline(always)]
    fn blend(&self, index: [f32; 3]) -> [f32; 4] {
        let own = |axis: usize| f64::from((index[axis] + 0.5) * self.per_voxel[axis] - 0.5);
        cell::clamped(self.size, &self.voxels, [own(0), own(1), own(2)].into())
    }
}

/// The share of the amplitude that a step of so many HU in soft tissue reflects.
pub(crate) fn reflection(rise: f32) -> f32 {
    IMPEDANCE[1] * rise.min(160.0) / (2.0 * IMPEDANCE[0])
}

fn impedance(value: f32) -> f32 {
    IMPEDANCE[0] + IMPEDANCE[1] * value.clamp(-110.0, 100.0)
}

fn soft_tissue(value: f32, roughness: f32, liver: f32) -> [f32; 4] {
    let (above, fat) = (value - liver, 1.0 - ramp(value, [FAT - 30.0, FAT + 15.0]));
    let curve = SCATTERS
        .windows(2)
        .map(|pair| (pair[1][1] - pair[0][1]) * ramp(above, [pair[0][0], pair[1][0]]));
    let fluid = ramp(value, [FLUID[0], FLUID[1]])
        * (1.0 - ramp(value, [FLUID[2], FLUID[3]]))
        * (1.0 - ramp(roughness, SMOOTH));
    let blood = ramp(above, [SCATTERS[5][0], SCATTERS[6][0]]);
    let muscle = (1.0 - ramp(above, [-18.0, -10.0])) * (1.0 - fluid) * (1.0 - fat);
    let mix = |a: f32, b: f32, share: f32| a + (b - a) * share;
    let scatter = mix(
        mix(SCATTERS[0][1] + curve.sum::<f32>(), FAT_SCATTER, fat),
        matter::FLUID.scatter,
        fluid,
    );
    let others = [
        (matter::MUSCLE, muscle),
        (matter::FAT, fat),
        (matter::BLOOD, blood),
        (matter::FLUID, fluid),
    ];
    let attenuation = others.iter().fold(matter::LIVER.attenuation, |so_far, (other, share)| {
        mix(so_far, other.attenuation, *share)
    });
    [value, scatter.sqrt().sqrt(), attenuation, muscle]
}

fn liver_level(ct: &CleanCt) -> f32 {
    let mut counts = [0.0f32; LIVER[1] + 1];
    for (&value, _) in
        ct.values.iter().zip(&ct.roughness).filter(|(_, roughness)| **roughness < SMOOTH[0])
    {
        counts.get_mut((value + 0.5) as usize).into_iter().for_each(|count| *count += 1.0);
    }
    let near = |level: usize| {
        (level - 6..=LIVER[1].min(level + 6))
            .map(|own| counts[own] * (7 - own.abs_diff(level)) as f32)
            .sum::<f32>()
    };
    let most = (LIVER[0]..=LIVER[1]).map(near).fold(1.0, f32::max);
    let is_peak = |&level: &usize| {
        near(level) >= LARGE * most
            && near(level) >= near(level - 1)
            && near(level) >= near(level + 1)
    };
    (LIVER[0]..LIVER[1]).rfind(is_peak).unwrap_or(LIVER[2]) as f32
}

fn ramp(value: f32, [low, high]: [f32; 2]) -> f32 {
    ((value - low) / (high - low)).clamp(0.0, 1.0)
}
