use crate::between::{Between, Stack};
use crate::lines;
use crate::series::{ADVANCE, Series, extent};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::random::Random;
use voxbake_core::{
    Affine, Context, Inputs, Node, Output, Port, Result, Sweep, Type, Value, Vec3, bail,
};
use voxbake_image::Metric;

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
        crate::TRANSVERSAL,
        crate::LONGITUDINAL,
        Port::optional(
            "transform",
            &[Type::Transform],
            "From `register`, with the transversal volume fixed. It is applied first.",
        ),
    ];
    const OUTPUTS: &[Output] = crate::BOTH_PLACED;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(refine_frames(crate::both(inputs)?, inputs.optional("transform"), self, cx)?
            .map(Value::from)
            .into())
    }
}

const SAMPLES: usize = 5000;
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
        let (series, axis) = (&pair[side], ADVANCE[pair[side].kind()]);
        let step = (series.poses[series.len() - 1].offset - series.poses[0].offset).norm()
            / (series.len() - 1) as f64;
        let read = |side: usize, point: Vec3| {
            stacks[side]
                .at(
                    [0, 1, 2].map(|axis| ((point[axis] + 0.5) as usize).min(size[axis] - 1)),
                    &mut 0,
                )
                .value
        };
        let best_shift = |(frame, pose): (usize, &Affine)| {
            let mut random = Random::new(0, frame as u64);
            let point = |_| {
                let [x, y, z] = [(); 3].map(|()| random.uniform());
                pose.apply(Vec3::new(
                    x * 2.0 * series.middle().x,
                    y * 2.0 * series.middle().y,
                    (z - 0.5) * step / 2.0,
                ))
            };
            let points: Vec<Vec3> = (0..SAMPLES).map(point).collect();
            let own: Vec<f32> = points.iter().map(|&point| read(side, point)).collect();
            let mut best = (f64::MIN, Vec3::zeros());
            for n in (0..=TRIES).flat_map(|n| [n, -n]).skip(1) {
                let shift = Vec3::ith(axis, step / 2.0 * f64::from(n) / f64::from(TRIES));
                let other = points.iter().map(|point| read(1 - side, point + shift)).collect();
                let information =
                    lines::agreement([own.clone(), other], Metric::MutualInformation)?;
                best = if information > best.0 { (information, shift) } else { best };
            }
            Ok(Affine::translation(best.1) * *pose)
        };
        let poses = series.poses.par_iter().enumerate().map(best_shift).collect::<Result<_>>()?;
        pair[side].poses = poses;
        stacks[side] = stack(&pair[side])?;
        cx.check_cancelled()?;
    }
    lines::warn_if_poor(&pair, cx)?;
    Ok([pair[0].sweep()?, pair[1].sweep()?])
}
