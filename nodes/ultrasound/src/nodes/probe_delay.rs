use crate::calibration::floor_line::{Line, still_pixels};
use crate::nodes::retime_sweep::Clock;
use crate::ports;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::statistics::quantile;
use voxbake_core::{Cell, Context, Mat3, Result, Scale, Sweep, Table, Vec3, bail};

/// Finds the delay between tracker and frames, from a probe moved up and down over a tank's floor.
///
/// The floor's depth in the frames is correlated with the probe's place along its main direction
/// of motion. `tracker_lag` is positive if the tracker is the later, as in PLUS.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ProbeDelay {
    /// The longest lag tried either way, in seconds.
    #[schemars(range(min = 0.01, max = 10))]
    pub most: f64,
    /// The probe's name in the tracking. By default `Probe`, or else `Image`.
    pub tool: Option<String>,
}

impl Default for ProbeDelay {
    fn default() -> Self {
        Self { most: 0.5, tool: None }
    }
}

impl Node for ProbeDelay {
    const NAME: &str = "probe_delay";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::SWEEP, ports::TRACKER];
    const OUTPUTS: &[Output] = &[
        Output::new(
            "table",
            Type::TABLE,
            "`tracker_lag`, the `correlation` there, and the frames used.",
        ),
        Output::new(
            "signals",
            Type::TABLE,
            "Each frame's `time`, the floor's `row`, and the `probe`'s place in mm at that lag.",
        ),
    ];
    const METRICS: &[Scale] = &[
        Scale::any("tracker_lag"),
        Scale::correlation("correlation"),
        Scale::amount("frames"),
        Scale::amount("rejected_frames"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (table, signals) =
            probe_delay(inputs.get("sweep")?, inputs.optional("tracker"), self, cx)?;
        Ok(vec![table.into(), signals.into()])
    }
}

const LAGS_PER_SECOND: f64 = 2000.0;
/// Beyond `most`, this many lags are looked at either way, so many seconds apart.
const FAR_LAGS: i32 = 500;
const FAR_STEP: f64 = 0.01;
/// In seconds. Over a shorter time the probe's tilting does not average out.
const LEAST_DURATION: f64 = 8.0;
/// Fewer frames with a floor and tracking tell nothing.
const LEAST_FRAMES: usize = 15;
/// In mm. Less motion is the tracker's noise.
const LEAST_SWING: f64 = 2.0;
/// Below the first correlation the two do not show one motion, and below the second the lag is rough.
const UNRELATED: f64 = 0.7;
const ROUGH: f64 = 0.95;
/// Even motion fits again half a period on. A lag that leaves at most this many times the best
/// one's misfit is taken for such a repeat.
const REPEAT: f64 = 2.0;
/// The fit must be at least [`REPEAT`] times worse this many seconds off the lag.
const SHARPNESS: f64 = 0.1;

pub fn probe_delay(
    sweep: &Sweep,
    tracker: Option<&Sweep>,
    params: &ProbeDelay,
    cx: &Context,
) -> Result<(Table, Table)> {
    if sweep.frames().is_err() && tracker.is_some_and(|tracker| tracker.frames().is_ok()) {
        bail!("`sweep` has no frames, but `tracker` has"; "swap them");
    }
    let tracker = tracker.unwrap_or(sweep);
    let clock = Clock::new(sweep.tracking(), tracker.tracking())?;
    let (heights, floor) = (heights(tracker, params.tool.as_deref())?, floor_rows(sweep, cx)?);
    let signals = |lag: f64| {
        let signal = |&[time, row]: &[f64; 2]| {
            let (before, share) = clock.between(time + lag)?;
            let (from, to) = (heights[before]?, (*heights.get(before + 1)?)?);
            Some([time, row, from + share * (to - from)])
        };
        floor.iter().filter_map(signal).collect::<Vec<_>>()
    };
    let fit = |lag: f64| correlation(&signals(lag));
    let steps = (params.most * LAGS_PER_SECOND) as i32;
    let lags = (-steps..=steps).into_par_iter().map(|step| f64::from(step) / LAGS_PER_SECOND);
    let fits: Vec<(f64, f64)> = lags.map(|lag| (lag, fit(lag))).collect();
    let best = fits.iter().map(|fit| fit.1).fold(0.0, f64::max);
    let beyond = (1..=FAR_LAGS)
        .flat_map(|step| [-1.0, 1.0].map(|sign| sign * (params.most + FAR_STEP * f64::from(step))));
    let far =
        beyond.filter(|&lag| 4 * signals(lag).len() >= 3 * floor.len()).map(|lag| (lag, fit(lag)));
    if let Some((lag, found)) = far.max_by(|a, b| a.1.total_cmp(&b.1))
        && found > UNRELATED
        && REPEAT * (1.0 - found) < 1.0 - best
    {
        bail!("a lag of {lag:.2} s fits much better than any within {} s", params.most; "raise `most`");
    }
    if best < UNRELATED {
        bail!(
            "the floor does not move as the probe does: they correlate {best:.2} at best";
            "move the probe up and down over a flat floor for 10 s, or raise `most` if the lag \
             may exceed {} s",
            params.most
        );
    }
    // One peak for each stretch of lags that fit nearly as well as the best.
    let is_good = |fit: &(f64, f64)| 1.0 - fit.1 <= REPEAT * (1.0 - best);
    let stretches = fits.chunk_by(|a, b| is_good(a) == is_good(b)).filter(|it| is_good(&it[0]));
    let peaks = stretches.filter_map(|it| it.iter().copied().max_by(|a, b| a.1.total_cmp(&b.1)));
    let (lag, found) =
        peaks.min_by(|a, b| a.0.abs().total_cmp(&b.0.abs())).expect("the best is good");
    if lag.abs() >= f64::from(steps) / LAGS_PER_SECOND {
        bail!("the lag is {} s or longer", params.most; "raise `most`");
    }
    if found < ROUGH {
        cx.warn(format!(
            "the floor and the probe correlate only {found:.2}, so the lag is rough; keep \
             the probe upright as it moves, and check that both recordings have one clock"
        ));
    } else if [-SHARPNESS, SHARPNESS].iter().any(|off| is_good(&(0.0, fit(lag + off)))) {
        cx.warn(format!("lags {SHARPNESS} s away fit nearly as well; move the probe up and down about once a second"));
    }
    let (signals, mut table) = (signals(lag), Table::measurements());
    let duration = signals[signals.len() - 1][0] - signals[0][0];
    if duration < LEAST_DURATION {
        cx.warn(format!(
            "only {duration:.1} s could be used, so the lag may be off by some hundredths \
             of a second; record for 10 s or more"
        ));
    }
    table.add("tracker_lag", lag, "s");
    table.add("correlation", found, "");
    table.add("frames", signals.len() as f64, "");
    table.add("rejected_frames", (sweep.tracking().times.len() - signals.len()) as f64, "");
    let rows = signals.into_iter().map(|signal| signal.map(Cell::from).into()).collect();
    Ok((table, Table::new(["time", "row", "probe"].map(String::from).into(), rows)?))
}

/// The probe's place at each reading, along its main direction of motion.
fn heights(tracker: &Sweep, tool: Option<&str>) -> Result<Vec<Option<f64>>> {
    // Lost readings cost only the frames beside them, which are counted.
    let poses = |tool: &str| tracker.poses(tool, &Context::default());
    let poses = match tool {
        Some(tool) => poses(tool)?,
        None => poses("Probe").or_else(|error| poses("Image").map_err(|_| error))?,
    };
    let mean = poses.iter().map(|pose| pose.1.offset).sum::<Vec3>() / poses.len() as f64;
    let spread: Mat3 =
        poses.iter().map(|pose| pose.1.offset - mean).map(|v| v * v.transpose()).sum();
    let axes = spread.symmetric_eigen();
    let direction = axes.eigenvectors.column(axes.eigenvalues.imax());
    let mut heights = vec![None; tracker.tracking().times.len()];
    poses.iter().for_each(|(n, pose)| heights[*n] = Some((pose.offset - mean).dot(&direction)));
    let [low, high] = [0.02, 0.98].map(|share| quantile(heights.iter().flatten().copied(), share));
    if high - low < LEAST_SWING {
        bail!("the probe moved by only {:.1} mm", high - low; "move it up and down by a few centimetres");
    }
    Ok(heights)
}

/// The time of each frame that shows the floor, and the floor's row in one column.
fn floor_rows(sweep: &Sweep, cx: &Context) -> Result<Vec<[f64; 2]>> {
    let (frames, times) = (sweep.frames()?, &sweep.tracking().times);
    let still = still_pixels(frames);
    cx.begin(times.len());
    let find = |frame: usize| cx.tick().map(|()| Line::find(frames, frame, &still));
    let lines = (0..times.len()).into_par_iter().map(find).collect::<Result<Vec<_>>>()?;
    let column = quantile(lines.iter().flatten().map(|line| line.middle), 0.5);
    let row = |(line, &time): (&Option<Line>, &f64)| Some([time, line.as_ref()?.at(column)]);
    let rows: Vec<_> = lines.iter().zip(times).filter_map(row).collect();
    if rows.len() < LEAST_FRAMES.max(times.len() / 4) {
        bail!(
            "only {} of {} frames show a straight line that moves", rows.len(), times.len();
            "record a water tank's floor while moving the probe up and down"
        );
    }
    Ok(rows)
}

/// Of the last two columns, without its sign. 0 if it cannot be told.
fn correlation(signals: &[[f64; 3]]) -> f64 {
    let mean =
        [0, 1, 2].map(|n| signals.iter().map(|it| it[n]).sum::<f64>() / signals.len() as f64);
    let moment = |a: usize, b: usize| {
        signals.iter().map(|it| (it[a] - mean[a]) * (it[b] - mean[b])).sum::<f64>()
    };
    let found = moment(1, 2).abs() / (moment(1, 1) * moment(2, 2)).sqrt();
    if signals.len() >= LEAST_FRAMES && found.is_finite() { found.min(1.0) } else { 0.0 }
}
