use crate::crossed::lines;
use crate::frames::between::{Between, Stack};
use crate::frames::series::{ADVANCE, Series, extent};
use crate::ports;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::random::Random;
use voxbake_core::{Affine, Context, Result, Sweep, Vec3, bail};
use voxbake_image::VolumeMetric;

/// Moves each frame along its sweep to where it fits the other sweep's volume (Kvasova 2022, section 4.6).
///
/// A slab of half a step round the frame is matched by mutual information, within half a step.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RefineFrames {
    /// How often both sweeps are moved.
    #[schemars(range(max = 100))]
    pub rounds: usize,
    /// As in `stack_frames`.
    pub interpolation: Between,
}

impl Default for RefineFrames {
    fn default() -> Self {
        Self { rounds: 2, interpolation: Between::Linear }
    }
}

impl Node for RefineFrames {
    const NAME: &str = "refine_frames";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::TRANSVERSAL,
        ports::LONGITUDINAL,
        Port::optional(
            "transform",
            &[Type::LINEAR],
            "From `register`, with the transversal volume fixed. It is applied first.",
        ),
    ];
    const OUTPUTS: &[Output] = ports::BOTH_PLACED;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(refine_frames(ports::both(inputs)?, inputs.optional("transform"), self, cx)?
            .map(Value::from)
            .into())
    }
}

/// Random points of a frame's slab that are compared. More steady the histogram, and take longer.
const SAMPLES: usize = 5000;
/// Shifts tried each way within half a step. More place a frame more finely, and take longer.
const TRIES: i32 = 8;

pub fn refine_frames(
    sweeps: [&Sweep; 2],
    transform: Option<&Affine>,
    params: &RefineFrames,
    cx: &Context,
) -> Result<[Sweep; 2]> {
    let mut pair = Series::pair(sweeps, cx)?;
    let Some(back) = transform.unwrap_or(&Affine::identity()).inverse() else {
        bail!("the transform flattens space"; "use a rigid one");
    };
    let back = Affine { offset: back.offset / pair[1].pixel, ..back };
    pair[1].poses.iter_mut().for_each(|pose| *pose = back * *pose);
    let size = extent(&pair);
    let stack = |series: &Series| Stack::new(series, size, params.interpolation);
    let mut stacks = [stack(&pair[0])?, stack(&pair[1])?];
    for side in (0..params.rounds).flat_map(|_| [1, 0]) {
        let (series, volumes) = (&pair[side], [&stacks[side], &stacks[1 - side]]);
        let moved = |frame: usize| best_pose(series, frame, volumes, size);
        let poses = (0..series.len()).into_par_iter().map(moved).collect::<Result<_>>()?;
        pair[side].poses = poses;
        stacks[side] = stack(&pair[side])?;
        cx.check_cancelled()?;
    }
    lines::warn_if_poor(&pair, cx)?;
    Ok([pair[0].sweep()?, pair[1].sweep()?])
}

/// Moves a frame to where its slab of its `own` volume tells most about the `other`.
fn best_pose(
    series: &Series,
    frame: usize,
    [own, other]: [&Stack; 2],
    size: [usize; 3],
) -> Result<Affine> {
    let steps = series.len() - 1;
    let step = (series.poses[steps].offset - series.poses[0].offset).norm() / steps as f64;
    let points = slab_points(series, frame, step);
    let values: Vec<f32> = points.iter().map(|&point| nearest(own, size, point)).collect();
    let (axis, mut best) = (ADVANCE[series.kind()], (f64::MIN, Vec3::zeros()));
    // The shortest shifts come first, and so win a tie.
    for n in (0..=TRIES).flat_map(|n| [n, -n]).skip(1) {
        let shift = Vec3::ith(axis, step / 2.0 * f64::from(n) / f64::from(TRIES));
        let others = points.iter().map(|point| nearest(other, size, point + shift)).collect();
        let information =
            lines::agreement([values.clone(), others], VolumeMetric::MutualInformation)?;
        best = if information > best.0 { (information, shift) } else { best };
    }
    Ok(Affine::translation(best.1) * series.poses[frame])
}

/// Random points in a slab of half a `step` round a frame.
fn slab_points(series: &Series, frame: usize, step: f64) -> Vec<Vec3> {
    let (pose, middle) = (series.poses[frame], series.middle());
    let mut random = Random::new(0, frame as u64);
    let point = |_| {
        let [x, y, z] = [(); 3].map(|()| random.uniform());
        pose.apply(Vec3::new(x * 2.0 * middle.x, y * 2.0 * middle.y, (z - 0.5) * step / 2.0))
    };
    (0..SAMPLES).map(point).collect()
}

/// The value of the voxel nearest to a point.
#[inline]
fn nearest(stack: &Stack, size: [usize; 3], point: Vec3) -> f32 {
    stack.at([0, 1, 2].map(|axis| ((point[axis] + 0.5) as usize).min(size[axis] - 1)), &mut 0).value
}
