use crate::chest::{self, FINDINGS, PITCH, SOFT};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Grid, Kind, Points, Result, ScalarType, Volume};

/// Generates a CT of a spine and pairs of ribs, with five findings, in 0.8×0.8×0.5 mm voxels.
///
/// A rib is an ellipse of 12 by 7 mm. Its marrow is 150 HU, and its cortex of 900 HU thins from 1.3 mm
/// at the back to 0.5 mm in front. The findings are a `complete`, a `partial` and a `buckle`
/// fracture, and a `lytic` and a `blastic` lesion. `shrink` makes thicker slices.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RibCage {
    /// How many pairs of ribs.
    #[schemars(range(min = 3, max = 12))]
    pub pairs: usize,
}

impl Default for RibCage {
    fn default() -> Self {
        Self { pairs: 6 }
    }
}

impl Node for RibCage {
    const NAME: &str = "rib_cage";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Output] = &[
        Output::new("ct", Type::VOLUME, "The scan, without noise."),
        Output::new("bone", Type::VOLUME, "The ribs' true mask."),
        Output::new("findings", Type::POINTS, "The findings' names and centres."),
    ];

    fn run(&self, _: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (ct, bone, findings) = rib_cage(self.pairs, cx)?;
        Ok(vec![ct.into(), bone.into(), findings.into()])
    }
}

/// Where a rib starts and how far it runs, in degrees round the chest from the spine.
const RIB_START: f64 = 10.0;
const RIB_DEGREES: i32 = 130;
/// Sections of a rib in each degree, and the mm between samples in one. Both are finer than a
/// voxel, so that thin cortex is averaged as a scanner would. Finer still takes longer.
const SECTIONS_PER_DEGREE: i32 = 6;
const SAMPLE_STEP: f64 = 0.3;
/// Samples each way from a rib's middle, outwards and up. They pass its edge by over a voxel, so
/// that voxels on the edge see soft tissue too.
const SAMPLE_REACH: [i32; 2] = [16, 24];

/// The samples that fall in a voxel.
#[derive(Default)]
struct Samples {
    count: f32,
    in_bone: f32,
    density_sum: f32,
}

pub fn rib_cage(pairs: usize, cx: &Context) -> Result<(Volume, Volume, Points)> {
    let depth = PITCH * pairs as f64 + 80.0;
    let grid = Grid::axis_aligned(
        [350, 250, (2.0 * depth) as usize],
        [0.8, 0.8, 0.5],
        [-140.0, -155.0, 45.0 - depth],
    )?;
    let background =
        Volume::from_rows(grid, ScalarType::I16, Kind::Intensity, cx, &|j, k, row| {
            for (i, out) in row.iter_mut().enumerate() {
                *out = chest::background_density(grid.position([i, j, k]));
            }
        })?;
    let mut ct = background.data::<i16>().expect("it was made so").to_vec();
    let mut bone = vec![0u8; grid.voxel_count()];
    let ribs: Vec<_> = (0..2 * pairs).into_par_iter().map(|rib| sample_rib(rib, &grid)).collect();
    for (voxel, Samples { count, in_bone, density_sum }) in ribs.into_iter().flatten() {
        if in_bone > 0.0 {
            ct[voxel] = (density_sum / count) as i16;
            bone[voxel] = u8::from(2.0 * in_bone >= count);
        }
    }
    Ok((
        Volume::new(grid, ct, Kind::Intensity)?,
        Volume::new(grid, bone, Kind::Labels)?,
        findings()?,
    ))
}

/// Fine samples round a rib, by the offset of the voxel that they fall in.
fn sample_rib(rib: usize, grid: &Grid) -> BTreeMap<usize, Samples> {
    let (mut voxels, to_index) = (BTreeMap::<usize, Samples>::new(), grid.to_index());
    let steps = |reach: i32| (-reach..reach + 1).map(|n| f64::from(n) * SAMPLE_STEP);
    for section in 0..RIB_DEGREES * SECTIONS_PER_DEGREE {
        let degrees = RIB_START + f64::from(section) / f64::from(SECTIONS_PER_DEGREE);
        let [center, _, outwards, upwards] = chest::rib_frame(rib, degrees);
        let finding = chest::finding_near(rib, degrees);
        for up in steps(SAMPLE_REACH[1]) {
            for out in steps(SAMPLE_REACH[0]) {
                let index = to_index.apply(center + outwards * out + upwards * up);
                let voxel = grid.offset(index.map(|x| (x + 0.5) as usize).into());
                let density = chest::rib_density([out, up], degrees, finding);
                let samples = voxels.entry(voxel).or_default();
                samples.count += 1.0;
                samples.in_bone += f32::from(density.is_some());
                samples.density_sum += density.unwrap_or(SOFT) as f32;
            }
        }
    }
    voxels
}

fn findings() -> Result<Points> {
    let places =
        FINDINGS.map(|(name, rib, degrees)| chest::finding_center(name, rib, degrees).into());
    Points::new(places.into(), FINDINGS.map(|(name, ..)| name.to_owned()).into(), Vec::new())
}
