use crate::residuals::{fit_robustly, outlier_limit, report};
use crate::wire_dots::{self, Dot};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{
    Affine, Context, Curves, Inputs, Mat3, Node, Output, Port, Result, Sweep, Table, Type, Value,
    Vec3, bail,
};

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
        crate::SWEEP,
        Port::one(
            "wires",
            &[Type::Curves],
            "Each N's side, diagonal and other side, as curves of two points.",
        ),
        Port::optional(
            "validation",
            &[Type::Sweep],
            "More frames, which are scored but not fitted.",
        ),
        Port::optional(
            "registration",
            &[Type::Transform],
            "Takes the wires into the Reference frame, if they are not in it.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("transform", Type::Transform, "From column and row to the probe."),
        Output::new("table", Type::Table, "The residuals, what was rejected, and the pixel size."),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let placement = inputs.optional("registration").copied().unwrap_or_else(Affine::identity);
        let (sweep, validation) = (inputs.get("sweep")?, inputs.optional("validation"));
        let (transform, table) =
            nwire_calibration(sweep, validation, inputs.get("wires")?, placement, cx)?;
        Ok(vec![transform.into(), table.into()])
    }
}

/// The points where the diagonal, if long enough, would meet the first and the last wire.
type Diagonal = [Vec3; 2];
/// A pixel, and where it lies as the probe sees it.
type Pair = (Dot, Vec3);

struct View {
    rows: Vec<[Dot; 3]>,
    to_probe: Affine,
}

/// Which N each row of dots is, and whether its wires run from right to left.
type Reading = Vec<(usize, bool)>;

pub fn nwire_calibration(
    sweep: &Sweep,
    validation: Option<&Sweep>,
    wires: &Curves,
    placement: Affine,
    cx: &Context,
) -> Result<(Affine, Table)> {
    let diagonals = diagonals(wires, placement)?;
    let (seen, readings) = (views(sweep, diagonals.len(), cx)?, readings(&diagonals));
    let probe_at = |view: &View| diagonals[0].map(|end| view.to_probe.apply(end));
    let moved = |view: &View| {
        (0..2).any(|end| (probe_at(view)[end] - probe_at(&seen[0])[end]).norm() > 2.0)
    };
    if !seen.iter().any(moved) {
        bail!("the motion is degenerate: the probe hardly moved, so the order of the wires cannot be told"; "slide and tilt it over the wires while recording");
    }
    let error = |image: &Affine, (dot, point): &Pair| (image.apply(dot.push(0.0)) - point).norm();
    let median = |image: &Affine, pairs: &[Pair]| {
        outlier_limit(&pairs.iter().map(|pair| error(image, pair)).collect::<Vec<_>>())
    };
    // The probe may be turned round between frames, so each frame then picks its own reading.
    let best_pairs = |image: &Affine, views: &[View]| -> Vec<Pair> {
        let misfit = |pairs: &Vec<Pair>| pairs.iter().map(|pair| error(image, pair)).sum::<f64>();
        let best = |view: &View| {
            readings
                .iter()
                .map(|reading| view.pairs(reading, &diagonals))
                .min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
        };
        views.iter().filter_map(best).flatten().collect()
    };
    let attempt = |reading: &Reading| {
        let alike: Vec<Pair> =
            seen.iter().flat_map(|view| view.pairs(reading, &diagonals)).collect();
        let pairs = best_pairs(&fit_robustly(&alike, fit, error)?.0, &seen);
        let (image, errors) = fit_robustly(&pairs, fit, error)?;
        Ok((median(&image, &pairs), image, errors))
    };
    let attempts: Vec<Result<_>> = readings.par_iter().map(attempt).collect();
    let misfit =
        |attempt: &Result<(f64, _, _)>| attempt.as_ref().map_or(f64::INFINITY, |found| found.0);
    let (_, image, errors) = attempts
        .into_iter()
        .min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
        .expect("there are readings")?;

    let mut table = Table::measurements();
    let mut score = |prefix: &str, sweep: &Sweep, views: &[View], kept: Option<Vec<f64>>| {
        let all: Vec<f64> =
            best_pairs(&image, views).iter().map(|pair| error(&image, pair)).collect();
        let limit = outlier_limit(&all);
        let kept =
            kept.unwrap_or_else(|| all.iter().copied().filter(|&error| error <= limit).collect());
        report(&mut table, prefix, &kept, all.len());
        table.add(
            format!("{prefix}mean_error_with_rejected"),
            all.iter().sum::<f64>() / all.len() as f64,
            "mm",
        );
        let cut = voxbake_core::statistics::quantile(all.iter().copied(), 0.95);
        let best = all.iter().filter(|&&error| error <= cut);
        table.add(
            format!("{prefix}mean_error_of_best_95_percent"),
            best.clone().sum::<f64>() / best.count() as f64,
            "mm",
        );
        table.add(format!("{prefix}frames"), views.len() as f64, "");
        table.add(
            format!("{prefix}rejected_frames"),
            (sweep.tracking().times.len() - views.len()) as f64,
            "",
        );
    };
    if let Some(validation) = validation {
        let views =
            views(validation, diagonals.len(), cx).map_err(|error| error.about("validation"))?;
        score("validation_", validation, &views, None);
    }
    score("calibration_", sweep, &seen, Some(errors));
    table.add("pixel_width", image.axis(0).norm(), "mm");
    table.add("pixel_height", image.axis(1).norm(), "mm");
    if let Some(error) = table.metric("calibration_mean_error").filter(|&error| error > 2.0) {
        cx.warn(format!("the mean error is {error:.1} mm, which is no calibration; check the phantom's wires and its registration"));
    }
    Ok((image, table))
}

fn diagonals(wires: &Curves, placement: Affine) -> Result<Vec<Diagonal>> {
    if wires.is_empty()
        || !wires.len().is_multiple_of(3)
        || wires.iter().any(|wire| wire.points.len() != 2)
    {
        bail!("the {} wires do not make patterns of three straight ones", wires.len(); "give each N's side, diagonal and other side");
    }
    let diagonal = |three: &[voxbake_core::Curve]| {
        let [first, slant, last] =
            [0, 1, 2].map(|wire| [0, 1].map(|end| placement.apply(three[wire].points[end].into())));
        let along = (first[1] - first[0]).normalize();
        let across = |point: Vec3| (point - first[0]) - along * along.dot(&(point - first[0]));
        let width = across(last[0]);
        let [start, end] = slant.map(|point| across(point).dot(&width) / width.norm_squared());
        if !((end - start).abs() > 1e-3 && (across(last[1]) - width).norm() < 0.05 * width.norm()) {
            bail!("`{}` does not run slantwise between two parallel wires", three[1].name; "list each N as side, diagonal, side");
        }
        Ok([0.0, 1.0].map(|share| slant[0].lerp(&slant[1], (share - start) / (end - start))))
    };
    wires.chunks(3).map(diagonal).collect()
}

/// The layers are seen in their stacking order or its reverse, and all from one side.
fn readings(diagonals: &[Diagonal]) -> Vec<Reading> {
    let middle = |n: usize| (diagonals[n][0] + diagonals[n][1]) / 2.0;
    let ends = (0..diagonals.len().pow(2))
        .map(|n| middle(n % diagonals.len()) - middle(n / diagonals.len()));
    let stacking = ends.max_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or_default();
    let mut order: Vec<usize> = (0..diagonals.len()).collect();
    order.sort_by(|&a, &b| middle(a).dot(&stacking).total_cmp(&middle(b).dot(&stacking)));
    let reading = |choice: usize| {
        let mut reading: Reading = order.iter().map(|&n| (n, choice & 1 == 1)).collect();
        if choice >= 2 {
            reading.reverse();
        }
        reading
    };
    (0..4).map(reading).collect()
}

fn views(sweep: &Sweep, rows: usize, cx: &Context) -> Result<Vec<View>> {
    let (frames, poses) = (sweep.frames()?, sweep.poses("Probe", cx)?);
    cx.begin(poses.len());
    let view = |&(frame, pose): &(usize, Affine)| {
        cx.tick()?;
        Ok(wire_dots::find(frames, frame, rows)?
            .zip(pose.inverse())
            .map(|(rows, to_probe)| View { rows, to_probe }))
    };
    let views: Vec<View> =
        poses.par_iter().map(view).collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    if views.len() * 10 < poses.len() || views.is_empty() {
        bail!("only {} of {} frames show {rows} rows of three dots", views.len(), poses.len(); "check that this is a scan of this phantom, with every wire in view");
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
    let Some(inverse) =
        spread.try_inverse().filter(|_| spread.symmetric_eigenvalues().min() > 25.0 * count)
    else {
        bail!("the motion is degenerate: the middle dots stay on one line of the image"; "move the probe so that they cover the image, across and in depth");
    };
    let steps = pull * inverse;
    let linear =
        Mat3::from_columns(&[steps.column(0).into(), steps.column(1).into(), Vec3::zeros()]);
    Ok(Affine { linear, offset: point - steps * dot }.with_normal())
}
