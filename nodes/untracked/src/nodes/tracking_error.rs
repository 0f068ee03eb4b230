use crate::frames::pose_table::transversal_poses;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Affine, Context, Mat3, Result, Scale, Sweep, Table, Vec3, bail};

/// Scores the poses found for a sweep's frames against its tracking.
///
/// The error is the mean distance of 5×5 points spread over each frame, after the one rigid motion
/// that fits them best. That may mirror them, since no picture tells which way a probe went.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TrackingError {}

impl Node for TrackingError {
    const NAME: &str = "tracking_error";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one(
            "poses",
            &[Type::TABLE],
            "From `follow_speckle` or `describe_sweeps`. The transversal frames are scored.",
        ),
        Port::one("reference", &[Type::SWEEP], "The `truth` from `withhold_tracking`."),
    ];
    const OUTPUTS: &[Output] = &[Output::new(
        "table",
        Type::TABLE,
        "`position_error`, its parts `along_error` and `in_plane_error`, and the normals' `tilt_error`.",
    )];
    const METRICS: &[Scale] = &[
        Scale::error("position_error"),
        Scale::error("along_error"),
        Scale::error("in_plane_error"),
        Scale::error("tilt_error"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![tracking_error(inputs.get("poses")?, inputs.get("reference")?, cx)?.into()])
    }
}

/// The points along each side of a frame, corners included.
const POINTS: usize = 5;
/// Far more than a 3×3 matrix takes, unless its numbers are not finite.
const SVD_ROUNDS: usize = 1000;

pub fn tracking_error(poses: &Table, reference: &Sweep, cx: &Context) -> Result<Table> {
    let found = transversal_poses(poses)?;
    let truth: Vec<Affine> =
        reference.image_poses(None, cx)?.into_iter().map(|pose| pose.1).collect();
    if found.len() != truth.len() {
        bail!(
            "there are poses for {} frames, and tracking for {}", found.len(), truth.len();
            "place the frames that `withhold_tracking` gives, all of them"
        );
    }
    let size = reference.frames()?.grid().size();
    let [ours, theirs] = [&found, &truth].map(|poses| centered_points(poses, size));
    let moment: Mat3 = ours.iter().zip(&theirs).map(|(a, b)| a * b.transpose()).sum();
    let parts = Some(moment).filter(|moment| moment.sum().is_finite());
    let parts = parts.and_then(|moment| moment.try_svd(true, true, f64::EPSILON, SVD_ROUNDS));
    let Some(turn) = parts.and_then(|parts| Some(parts.u? * parts.v_t?)) else {
        bail!("the poses cannot be fitted to the tracking"; "check that their numbers are finite, and in mm");
    };
    let normal = |pose: &Affine| pose.axis(0).cross(&pose.axis(1)).normalize();
    let errors = |(n, (ours, theirs)): (usize, (&Vec3, &Vec3))| {
        let (error, normal) = (ours - turn * theirs, turn * normal(&truth[n / (POINTS * POINTS)]));
        Vec3::new(error.norm(), error.dot(&normal).abs(), error.cross(&normal).norm())
    };
    let means = ours.iter().zip(&theirs).enumerate().map(errors).sum::<Vec3>() / ours.len() as f64;
    let tilt = |(found, truth): (&Affine, &Affine)| {
        libm::acos(normal(found).dot(&(turn * normal(truth))).abs().min(1.0)).to_degrees()
    };
    let mut table = Table::measurements();
    for (name, &mean) in ["position_error", "along_error", "in_plane_error"].into_iter().zip(&means)
    {
        table.add(name, mean, "mm");
    }
    let tilts: f64 = found.iter().zip(&truth).map(tilt).sum();
    table.add("tilt_error", tilts / found.len() as f64, "degrees");
    Ok(table)
}

/// Every frame's points in turn, less their mean.
fn centered_points(poses: &[Affine], [width, height, _]: [usize; 3]) -> Vec<Vec3> {
    let pixel = |n: usize| {
        let [x, y] = [n % POINTS * (width - 1), n / POINTS * (height - 1)];
        Vec3::new(x as f64, y as f64, 0.0) / (POINTS - 1) as f64
    };
    let points: Vec<Vec3> =
        poses.iter().flat_map(|pose| (0..POINTS * POINTS).map(|n| pose.apply(pixel(n)))).collect();
    let mean = points.iter().sum::<Vec3>() / points.len() as f64;
    points.iter().map(|point| point - mean).collect()
}
