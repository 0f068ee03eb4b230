use crate::calibration::nwires::{Diagonal, Phantom, Reading};
use crate::calibration::residuals::{fit_robustly, outlier_limit, report};
use crate::calibration::wire_dots::{self, Dot};
use crate::ports;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Affine, Context, Curves, Mat3, Result, Scale, Sweep, Table, Vec3, bail};

/// Finds the map from pixels to the probe, from scans of N-shaped wires (Zhang 2003, section 5.2).
///
/// Where the middle dot of a row lies between the outer two tells where the frame cuts the diagonal
/// wire. The order of the dots is worked out from the data. The table gives the distances between
/// those points and their calibrated dots, without and with the outliers: those beyond three times
/// the median.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct NwireCalibration {}

impl Node for NwireCalibration {
    const NAME: &str = "nwire_calibration";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::SWEEP,
        Port::one(
            "wires",
            &[Type::CURVES],
            "Each N's side, diagonal and other side, as curves of two points.",
        ),
        Port::optional(
            "validation",
            &[Type::SWEEP],
            "More frames, which are scored but not fitted.",
        ),
        Port::optional(
            "registration",
            &[Type::LINEAR],
            "Takes the wires into the Reference frame, if they are not in it.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("transform", Type::LINEAR, "From column and row to the probe."),
        Output::new("table", Type::TABLE, "The residuals, what was rejected, and the pixel size."),
    ];
    const METRICS: &[Scale] = &[
        Scale::amount("pixel_width"),
        Scale::amount("pixel_height"),
        Scale::amount("*points"),
        Scale::amount("*rejected_points"),
        Scale::amount("*frames"),
        Scale::error("*mean_error"),
        Scale::error("*rms_error"),
        Scale::error("*max_error"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let placement = inputs.optional("registration").copied().unwrap_or_else(Affine::identity);
        let (sweep, validation) = (inputs.get("sweep")?, inputs.optional("validation"));
        let (transform, table) =
            nwire_calibration(sweep, validation, inputs.get("wires")?, placement, cx)?;
        Ok(vec![transform.into(), table.into()])
    }
}

/// In mm. Unless the wires move this far as the probe sees them, every reading fits alike.
const LEAST_MOTION: f64 = 2.0;
/// A mean error above this is no calibration, in mm.
const POOR_FIT: f64 = 2.0;
/// The wires must be found in one of this many frames, or the finds are likely to be chance.
const FRAMES_PER_VIEW: usize = 10;
/// The least variance of the middle dots in any direction, in pixels squared. With less, the
/// scale that way would rest on their noise.
const LEAST_VARIANCE: f64 = 25.0;
/// The share of the points in `mean_error_of_best_95_percent`.
const BEST_SHARE: f64 = 0.95;

/// A pixel, and where it lies as the probe sees it.
type Pair = (Dot, Vec3);

/// A frame in which all the wires were found.
struct View {
    rows: Vec<[Dot; 3]>,
    to_probe: Affine,
}

pub fn nwire_calibration(
    sweep: &Sweep,
    validation: Option<&Sweep>,
    wires: &Curves,
    placement: Affine,
    cx: &Context,
) -> Result<(Affine, Table)> {
    let phantom = Phantom::new(wires, placement)?;
    let seen = views(sweep, phantom.diagonals.len(), cx)?;
    check_motion(&seen, &phantom)?;
    let (image, kept) = best_fit(&seen, &phantom)?;

    let mut table = Table::measurements();
    if let Some(validation) = validation {
        let views = views(validation, phantom.diagonals.len(), cx)
            .map_err(|error| error.about("validation"))?;
        let all = errors(&image, &best_pairs(&image, &views, &phantom));
        let limit = outlier_limit(&all);
        let kept: Vec<f64> = all.iter().copied().filter(|&error| error <= limit).collect();
        report_errors(&mut table, "validation_", &kept, &all);
        report_frames(&mut table, "validation_", validation, &views);
    }
    let all = errors(&image, &best_pairs(&image, &seen, &phantom));
    report_errors(&mut table, "calibration_", &kept, &all);
    report_frames(&mut table, "calibration_", sweep, &seen);
    table.add("pixel_width", image.axis(0).norm(), "mm");
    table.add("pixel_height", image.axis(1).norm(), "mm");
    if let Some(error) = table.metric("calibration_mean_error").filter(|&error| error > POOR_FIT) {
        cx.warn(format!(
            "the mean error is {error:.1} mm, which is no calibration; \
             check the phantom's wires and its registration"
        ));
    }
    Ok((image, table))
}

fn check_motion(seen: &[View], phantom: &Phantom) -> Result<()> {
    let probe_at = |view: &View| phantom.diagonals[0].map(|end| view.to_probe.apply(end));
    let moved = |view: &View| {
        (0..2).any(|end| (probe_at(view)[end] - probe_at(&seen[0])[end]).norm() > LEAST_MOTION)
    };
    if !seen.iter().any(moved) {
        bail!(
            "the motion is degenerate: the probe hardly moved, so the order of the wires cannot \
             be told";
            "slide and tilt it over the wires while recording"
        );
    }
    Ok(())
}

/// Starts from each reading in turn. Gives the best calibration, and the errors of what it kept.
fn best_fit(seen: &[View], phantom: &Phantom) -> Result<(Affine, Vec<f64>)> {
    let attempt = |reading: &Reading| {
        let alike: Vec<Pair> =
            seen.iter().flat_map(|view| view.pairs(reading, &phantom.diagonals)).collect();
        let pairs = best_pairs(&fit_robustly(&alike, fit, error)?.0, seen, phantom);
        let (image, kept) = fit_robustly(&pairs, fit, error)?;
        Ok((outlier_limit(&errors(&image, &pairs)), image, kept))
    };
    let attempts: Vec<Result<_>> = phantom.readings.par_iter().map(attempt).collect();
    let misfit =
        |attempt: &Result<(f64, _, _)>| attempt.as_ref().map_or(f64::INFINITY, |found| found.0);
    let (_, image, kept) = attempts
        .into_iter()
        .min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
        .expect("there are readings")?;
    Ok((image, kept))
}

/// The probe may be turned round between frames, so each frame picks its own reading.
fn best_pairs(image: &Affine, views: &[View], phantom: &Phantom) -> Vec<Pair> {
    let misfit = |pairs: &Vec<Pair>| pairs.iter().map(|pair| error(image, pair)).sum::<f64>();
    let best = |view: &View| {
        let read = phantom.readings.iter().map(|reading| view.pairs(reading, &phantom.diagonals));
        read.min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
    };
    views.iter().filter_map(best).flatten().collect()
}

fn error(image: &Affine, (dot, point): &Pair) -> f64 {
    (image.apply(dot.push(0.0)) - point).norm()
}

fn errors(image: &Affine, pairs: &[Pair]) -> Vec<f64> {
    pairs.iter().map(|pair| error(image, pair)).collect()
}

fn report_errors(table: &mut Table, prefix: &str, kept: &[f64], all: &[f64]) {
    report(table, prefix, kept, all.len());
    let mean = all.iter().sum::<f64>() / all.len() as f64;
    table.add(format!("{prefix}mean_error_with_rejected"), mean, "mm");
    let cut = voxbake_core::statistics::quantile(all.iter().copied(), BEST_SHARE);
    let best = all.iter().filter(|&&error| error <= cut);
    let mean = best.clone().sum::<f64>() / best.count() as f64;
    table.add(format!("{prefix}mean_error_of_best_95_percent"), mean, "mm");
}

fn report_frames(table: &mut Table, prefix: &str, sweep: &Sweep, views: &[View]) {
    let rejected = sweep.tracking().times.len() - views.len();
    table.add(format!("{prefix}frames"), views.len() as f64, "");
    table.add(format!("{prefix}rejected_frames"), rejected as f64, "");
}

fn views(sweep: &Sweep, rows: usize, cx: &Context) -> Result<Vec<View>> {
    let (frames, poses) = (sweep.frames()?, sweep.poses("Probe", cx)?);
    let crops = sweep.crops();
    cx.begin(poses.len());
    let view = |&(frame, pose): &(usize, Affine)| {
        cx.tick()?;
        let mut found = wire_dots::find(frames, frame, rows)?;
        if let Some((crops, rows)) = crops.as_ref().zip(found.as_mut()) {
            rows.iter_mut().flatten().for_each(|dot| *dot = crops[frame].apply(dot.push(0.0)).xy());
        }
        Ok(found.zip(pose.inverse()).map(|(rows, to_probe)| View { rows, to_probe }))
    };
    let views: Vec<View> =
        poses.par_iter().map(view).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    if views.len() * FRAMES_PER_VIEW < poses.len() || views.is_empty() {
        bail!(
            "only {} of {} frames show {rows} rows of three dots", views.len(), poses.len();
            "check that this is a scan of this phantom, with every wire in view"
        );
    }
    Ok(views)
}

impl View {
    fn pairs(&self, reading: &Reading, diagonals: &[Diagonal]) -> Vec<Pair> {
        let pair = |(&[left, middle, right], &(pattern, reversed)): (&[Dot; 3], &(usize, bool))| {
            let share = (middle - left).dot(&(right - left)) / (right - left).norm_squared();
            let [first, last] = diagonals[pattern];
            (
                middle,
                self.to_probe.apply(first.lerp(&last, if reversed { 1.0 - share } else { share })),
            )
        };
        self.rows.iter().zip(reading).map(pair).collect()
    }
}

/// Least squares for the steps of a column and a row, and the first pixel's place.
fn fit(pairs: &[Pair]) -> Result<Affine> {
    let count = pairs.len() as f64;
    let (dot, point) = (
        pairs.iter().map(|pair| pair.0).sum::<Dot>() / count,
        pairs.iter().map(|pair| pair.1).sum::<Vec3>() / count,
    );
    let spread: nalgebra::Matrix2<f64> =
        pairs.iter().map(|pair| (pair.0 - dot) * (pair.0 - dot).transpose()).sum();
    let pull: nalgebra::Matrix3x2<f64> =
        pairs.iter().map(|pair| (pair.1 - point) * (pair.0 - dot).transpose()).sum();
    let Some(inverse) = spread
        .try_inverse()
        .filter(|_| spread.symmetric_eigenvalues().min() > LEAST_VARIANCE * count)
    else {
        bail!(
            "the motion is degenerate: the middle dots stay on one line of the image";
            "move the probe so that they cover the image, across and in depth"
        );
    };
    let steps = pull * inverse;
    let linear =
        Mat3::from_columns(&[steps.column(0).into(), steps.column(1).into(), Vec3::zeros()]);
    Ok(Affine { linear, offset: point - steps * dot }.with_normal())
}
