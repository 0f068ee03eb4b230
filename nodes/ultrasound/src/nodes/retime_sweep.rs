use crate::ports;
use nalgebra::{Rotation3, UnitQuaternion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::statistics::quantile;
use voxbake_core::sweep::Tracking;
use voxbake_core::{Affine, Context, Result, Sweep, bail};

/// Gives each frame the poses of its own moment, from a separate recording or corrected by a lag.
///
/// Poses are interpolated between the tracker's readings. A frame beyond them, or in a gap among
/// them, has lost its tracking.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RetimeSweep {
    /// The seconds by which the tracker lags the frames, as `probe_delay` and PLUS give it.
    pub lag: f64,
}

impl Node for RetimeSweep {
    const NAME: &str = "retime_sweep";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::SWEEP, ports::TRACKER];
    const OUTPUTS: &[Output] = &[Output::new("sweep", Type::SWEEP, "The frames with those poses.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![retime_sweep(inputs.get("sweep")?, inputs.optional("tracker"), self.lag)?.into()])
    }
}

/// Readings this many of their usual steps apart have a gap between them.
const GAP_STEPS: f64 = 4.0;

pub fn retime_sweep(sweep: &Sweep, tracker: Option<&Sweep>, lag: f64) -> Result<Sweep> {
    let (own, source) = (sweep.tracking(), tracker.unwrap_or(sweep).tracking());
    let clock = Clock::new(own, source)?;
    let moments: Vec<_> = own.times.iter().map(|time| clock.between(time + lag)).collect();
    if moments.iter().all(Option::is_none) {
        bail!("a `lag` of {lag} s puts every frame outside the tracking"; "give it in seconds");
    }
    let mut tracking = own.clone();
    // A crop belongs to its frame, whatever the time.
    for (name, poses) in source.transforms.iter().filter(|it| !it.0.contains("CroppedImage")) {
        let pose = |&(before, share): &(usize, f64)| match share {
            0.0 => poses[before],
            _ => Some(blended(poses[before]?, poses[before + 1]?, share)),
        };
        let poses = moments.iter().map(|moment| pose(moment.as_ref()?)).collect();
        tracking.transforms.insert(name.clone(), poses);
    }
    let frames = sweep.frames()?;
    let [width, height, _] = frames.grid().size();
    Sweep::new(Some(([width, height], frames.voxels().clone())), tracking)
}

/// The times of a tracker's readings.
pub(crate) struct Clock<'a> {
    times: &'a [f64],
    longest_step: f64,
}

impl<'a> Clock<'a> {
    /// Checks that the frames and the readings tell time, and share some.
    pub fn new(frames: &Tracking, tracker: &'a Tracking) -> Result<Self> {
        for (times, whose) in [(&frames.times, "sweep"), (&tracker.times, "tracker")] {
            if times.len() > 1 && times.iter().enumerate().all(|(n, &time)| time == n as f64) {
                bail!("the {whose} has no timestamps"; "give a recording with a `Timestamp` for each frame");
            }
        }
        let times = &tracker.times[..];
        if tracker.transforms.is_empty() {
            bail!("there is no tracking"; "give the tracker's recording as `tracker`");
        }
        if let Some(before) = times.windows(2).position(|pair| pair[1] < pair[0]) {
            bail!("the tracker's time goes back after reading {before}"; "split the recording there");
        }
        let span = |times: &[f64]| [times[0], times[times.len() - 1]];
        let ([start, end], [first, last]) = (span(times), span(&frames.times));
        if last < start || end < first {
            bail!(
                "the frames were taken from {first:.1} to {last:.1} s, but the tracking from \
                 {start:.1} to {end:.1} s";
                "give recordings made together, on one clock"
            );
        }
        let steps = times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0);
        Ok(Self { times, longest_step: GAP_STEPS * quantile(steps, 0.5) })
    }

    /// The reading at or before a time, and how far on towards the next that time lies.
    pub fn between(&self, time: f64) -> Option<(usize, f64)> {
        let before = self.times.partition_point(|&read| read <= time).checked_sub(1)?;
        if self.times[before] == time {
            return Some((before, 0.0));
        }
        let step = self.times.get(before + 1)? - self.times[before];
        (step <= self.longest_step).then(|| (before, (time - self.times[before]) / step))
    }
}

/// Blends the turn between them rather than the matrices, which would shrink the result.
fn blended(from: Affine, to: Affine, share: f64) -> Affine {
    let Some(back) = from.linear.try_inverse() else { return from };
    let turn = Rotation3::from_matrix_unchecked(to.linear * back);
    let turn = UnitQuaternion::new_normalize(*UnitQuaternion::from_rotation_matrix(&turn));
    let turn = if turn.w < 0.0 { -turn.into_inner() } else { turn.into_inner() };
    let part =
        UnitQuaternion::new_normalize(UnitQuaternion::identity().into_inner().lerp(&turn, share));
    Affine {
        linear: part.to_rotation_matrix().into_inner() * from.linear,
        offset: from.offset.lerp(&to.offset, share),
    }
}
