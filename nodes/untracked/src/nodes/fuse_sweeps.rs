use crate::frames::between::{Between, Stack};
use crate::frames::series::{self, Series, extent};
use crate::ports;
use nalgebra::Matrix2;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Kind, Result, Sweep, Vec3, Volume, vectorized};

/// Builds one volume from two placed sweeps.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct FuseSweeps {
    /// `distance` weighs each sweep by the inverse distance to its nearest frame (Kvasova 2022,
    /// section 4.7). `confidence` weighs it by how well it predicts the other's frames, and by how
    /// alike its own are near the voxel.
    pub method: Fusion,
    /// As in `stack_frames`. By default each sweep takes `flow` or `linear`, whichever predicts the
    /// other's frames better.
    pub interpolation: Option<Between>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Fusion {
    #[default]
    Confidence,
    Distance,
}

impl Node for FuseSweeps {
    const NAME: &str = "fuse_sweeps";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::TRANSVERSAL, ports::LONGITUDINAL];
    const OUTPUTS: &[Output] = &[Output::new(
        "volume",
        Type::VOLUME,
        "As wide and high as a transversal frame, and as long as a longitudinal one.",
    )];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![fuse_sweeps(ports::both(inputs)?, self, cx)?.into()])
    }
}

/// The share of the better sweep's error that is held against every estimate: even on a frame there
/// is noise, and an error of place.
const ERROR_ON_FRAME: f32 = 0.1;
/// In the values' unit squared. Keeps the weights finite when both sweeps predict perfectly.
const LEAST_ERROR: f32 = 1e-12;
/// In pixels. Keeps the weights finite where two frames cross.
const LEAST_DISTANCE: f32 = 1e-3;
/// Predictions are judged on one in this many rows, to save time.
const ROW_STRIDE: usize = 2;
/// A voxel nearer than this to a frame, in pixels, counts as on it.
const ON_FRAME: f32 = 1.0;
/// The share of the error on frames that is the other sweep's noise, if both are as noisy.
const NOISE_SHARE: f64 = 0.5;
/// The share of the larger error that always remains, so that no sweep is trusted without limit.
const LEAST_SHARE: f64 = 0.25;

pub fn fuse_sweeps(sweeps: [&Sweep; 2], params: &FuseSweeps, cx: &Context) -> Result<Volume> {
    let pair = Series::pair(sweeps, cx)?;
    let size = extent(&pair);
    let best = |side: usize| best_stack(&pair[side], &pair[1 - side], size, params.interpolation);
    let ((first_error, first), (second_error, second)) = (best(0)?, best(1)?);
    let floor = ERROR_ON_FRAME * first_error.min(second_error) + LEAST_ERROR;
    let scalar = pair[0].frames.scalar_type().common(pair[1].frames.scalar_type());
    Volume::from_rows(
        series::grid(size, pair[0].pixel)?,
        scalar,
        Kind::Intensity,
        cx,
        &|j, k, row| {
            let mut gaps = [0; 2];
            vectorized!(for (i, out) in row.iter_mut().enumerate() {
                let (a, b) =
                    (first.at([i, j, k], &mut gaps[0]), second.at([i, j, k], &mut gaps[1]));
                let [against_a, against_b] = match params.method {
                    Fusion::Distance => [a.distance + LEAST_DISTANCE, b.distance + LEAST_DISTANCE],
                    Fusion::Confidence => {
                        [floor + a.doubt * first_error, floor + b.doubt * second_error]
                    }
                };
                *out = (a.value + (b.value - a.value) * against_a / (against_a + against_b)).into();
            })
        },
    )
}

/// The stack that predicts the other sweep best, unless its method is `given`, after its error.
fn best_stack(
    own: &Series,
    other: &Series,
    size: [usize; 3],
    given: Option<Between>,
) -> Result<(f32, Stack)> {
    let methods = given.map_or(vec![Between::Linear, Between::Flow], |given| vec![given]);
    let judged = |method| {
        Stack::new(own, size, method).map(|stack| (prediction_error(&stack, other, size), stack))
    };
    let stacks = methods.into_iter().map(judged).collect::<Result<Vec<_>>>()?;
    Ok(stacks.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there is a method"))
}

/// The mean squared error with which a stack predicts the other sweep's frames, less what it has
/// even on its own frames: noise, which no interpolation can help.
fn prediction_error(stack: &Stack, other: &Series, size: [usize; 3]) -> f32 {
    let of_frame = |frame: usize| squared_errors(stack, other, frame, size);
    let sums: Matrix2<f64> =
        (0..other.len()).into_par_iter().map(of_frame).collect::<Vec<_>>().into_iter().sum();
    let [between, on] = [0, 1].map(|n| sums[(0, n)] / sums[(1, n)].max(1.0));
    (between - NOISE_SHARE * on).max(LEAST_SHARE * between.max(on)) as f32
}

/// Over one frame of `other`: a column of their sum and count between the stack's frames, and one
/// for those on them.
fn squared_errors(stack: &Stack, other: &Series, frame: usize, size: [usize; 3]) -> Matrix2<f64> {
    let (plane, pose, mut sums) = (other.plane(frame), other.poses[frame], [[0.0f64; 2]; 2]);
    let back = pose.inverse().expect("a pose is rigid");
    let rows = (0..plane.height).step_by(ROW_STRIDE);
    for (x, y) in rows.flat_map(|y| (0..plane.width).map(move |x| (x, y))) {
        let point = pose.apply(Vec3::new(x as f64, y as f64, 0.0)).map(|x| (x + 0.5).floor());
        if !(0..3).all(|axis| (0.0..size[axis] as f64).contains(&point[axis])) {
            continue;
        }
        let estimate = stack.at([0, 1, 2].map(|axis| point[axis] as usize), &mut 0);
        let place = back.apply(point);
        let error = f64::from(estimate.value - plane.at(place.x as f32, place.y as f32));
        if !estimate.is_beyond {
            let sums = &mut sums[usize::from(estimate.distance < ON_FRAME)];
            *sums = [sums[0] + error * error, sums[1] + 1.0];
        }
    }
    Matrix2::from(sums)
}
