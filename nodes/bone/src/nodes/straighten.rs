use crate::lines::path;
use crate::nodes::centerlines::{stations, step_in};
use crate::ports;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{
    Affine, Context, Curves, Grid, Interpolation, Kind, Result, Sampler, Volume, bail, statistics,
};

/// Lays each bone out straight, without unrolling it: a curved planar reformation.
///
/// The bones are rows, one under another. The middle slice cuts each along its length.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Straighten {
    /// Across each bone, in mm.
    pub width: Positive,
}

impl Default for Straighten {
    fn default() -> Self {
        Self { width: Positive(24.0) }
    }
}

impl Node for Straighten {
    const NAME: &str = "straighten";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::CT, ports::CENTERLINES];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "Columns run along the bones.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            straighten(inputs.get("ct")?, inputs.get("centerlines")?, self.width.0, cx)?.into(),
        ])
    }
}

/// In voxels. Keeps an absurd `width` from overflowing the size of the grid.
const MAX_HALF_WIDTH: f64 = 1e6;

/// Any scan may give a result of this many voxels, and a large one of so many for each of its own.
const MOST_VOXELS: [usize; 2] = [1 << 25, 32];

/// The usual step, unless the result would then be far larger than the scan.
fn step_for(ct: &Volume, centerlines: &Curves, width: f64, cx: &Context) -> f64 {
    let lengths = || centerlines.iter().map(|curve| curve.length()).filter(|&length| length > 0.0);
    let space = lengths().fold(0.0, f64::max) * lengths().count() as f64 * width * width;
    let most = MOST_VOXELS[0].max(MOST_VOXELS[1] * ct.grid().voxel_count()) as f64;
    let mut step = step_in(ct);
    while space > most * step * step * step {
        step *= 1.25;
    }
    if step > step_in(ct) {
        cx.warn(format!("its voxels are {step:.3} mm, since finer ones would be too many; lower `width` for finer"));
    }
    step
}

pub fn straighten(ct: &Volume, centerlines: &Curves, width: f64, cx: &Context) -> Result<Volume> {
    let (step, fill) =
        (step_for(ct, centerlines, width, cx), statistics::value_range(ct).unwrap_or_default()[0]);
    let paths =
        centerlines.iter().map(|curve| stations(curve, step)).collect::<Result<Vec<_>>>()?;
    let bones: Vec<_> =
        paths.iter().filter(|path| path.len() > 1).map(|path| path::frames(path)).collect();
    let Some(longest) = bones.iter().map(Vec::len).max() else {
        bail!("no centerline has a length"; "give each two or more points");
    };
    let half = (width / step / 2.0).min(MAX_HALF_WIDTH) as usize;
    let (side, sampler) =
        (2 * half + 1, Sampler::new(ct, Affine::identity(), Interpolation::Linear));
    let grid = Grid::axis_aligned([longest, side * bones.len(), side], [step; 3], [0.0; 3])?;
    // The sampler takes a lattice that matches the scan's for a plain copy, which this is not.
    let sampler = sampler.blending(Interpolation::Linear);
    Volume::from_rows(grid, ct.scalar_type(), Kind::Intensity, cx, &|j, k, row| {
        row.fill(fill);
        let [down, deep] = [j % side, k].map(|n| (n as f64 - half as f64) * step);
        for (out, [center, first, second]) in row.iter_mut().zip(&bones[j / side]) {
            *out = sampler.at(center - second * down + first * deep);
        }
    })
}
