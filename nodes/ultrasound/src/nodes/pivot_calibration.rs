use crate::calibration::residuals::{fit_robustly, report};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Affine, Context, Mat3, Result, Scale, Sweep, Table, Vec3, bail};

/// Finds a stylus's tip from a recording in which it swivels about that tip.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct PivotCalibration {
    /// The tracked tool's name.
    pub tool: String,
}

impl Default for PivotCalibration {
    fn default() -> Self {
        Self { tool: "Stylus".into() }
    }
}

impl Node for PivotCalibration {
    const NAME: &str = "pivot_calibration";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] =
        &[Port::one("sweep", &[Type::SWEEP], "The recording. It needs no pixels.")];
    const OUTPUTS: &[Output] = &[
        Output::new("transform", Type::LINEAR, "The shift from the tip to the tool."),
        Output::new("table", Type::TABLE, "The tip, the pivot point, and the residuals."),
    ];
    const METRICS: &[Scale] = &[
        Scale::any("tip"),
        Scale::any("pivot"),
        Scale::error("mean_error"),
        Scale::error("rms_error"),
        Scale::error("max_error"),
        Scale::amount("points"),
        Scale::amount("rejected_points"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (tip, table) = pivot_calibration(inputs.get("sweep")?, &self.tool, cx)?;
        Ok(vec![Affine::translation(tip).into(), table.into()])
    }
}

/// The least that every direction of the tool must swing, in degrees RMS.
const LEAST_SWING: f64 = 2.0;
/// A tip that wanders further than this did not pivot, in mm.
const WANDERING: f64 = 2.0;

pub fn pivot_calibration(sweep: &Sweep, tool: &str, cx: &Context) -> Result<(Vec3, Table)> {
    let poses: Vec<Affine> = sweep.poses(tool, cx)?.into_iter().map(|(_, pose)| pose).collect();
    let ([tip, pivot], errors) =
        fit_robustly(&poses, fit, |[tip, pivot], pose| (pose.apply(*tip) - pivot).norm())?;
    let mut table = Table::measurements();
    for (name, point) in [("tip", tip), ("pivot", pivot)] {
        "xyz"
            .chars()
            .zip(&point)
            .for_each(|(axis, &value)| table.add(format!("{name}_{axis}"), value, "mm"));
    }
    report(&mut table, "", &errors, poses.len());
    if let Some(error) = table.metric("mean_error").filter(|&error| error > WANDERING) {
        cx.warn(format!(
            "the tip wandered by {error:.1} mm on average, so it was not held in one place \
             and this is no calibration"
        ));
    }
    Ok((tip, table))
}

/// Least squares for `rotation × tip + shift = pivot`.
fn fit(poses: &[Affine]) -> Result<[Vec3; 2]> {
    let count = poses.len() as f64;
    let mean = Affine {
        linear: poses.iter().map(|pose| pose.linear).sum::<Mat3>() / count,
        offset: poses.iter().map(|pose| pose.offset).sum::<Vec3>() / count,
    };
    let (mut normal, mut pull) = (Mat3::zeros(), Vec3::zeros());
    for pose in poses {
        let turn = pose.linear - mean.linear;
        normal += turn.tr_mul(&turn) / count;
        pull -= turn.tr_mul(&(pose.offset - mean.offset)) / count;
    }
    let swing = normal.symmetric_eigenvalues().min().max(0.0).sqrt().to_degrees();
    let Some(inverse) = normal.try_inverse().filter(|_| swing >= LEAST_SWING) else {
        bail!(
            "the motion is degenerate: the tool turned about one axis at most, so the tip could \
             lie anywhere along it";
            "swivel it in a cone of 30° or so"
        );
    };
    Ok([inverse * pull, mean.apply(inverse * pull)])
}
