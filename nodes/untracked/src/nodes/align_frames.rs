use crate::frames::matching::matched;
use crate::frames::series::Series;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Affine, Context, Result, Sweep, Volume};
use voxbake_register::Model;

/// Aligns each frame with its neighbour, outwards from the middle one (Kvasova 2022, section 4.3).
///
/// That removes the hand's shake, and also any real bend of the object.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AlignFrames {
    /// How frames may move. `false` leaves them as they are.
    pub align: bool,
    /// From the first frame to the last, in mm. By default they are a pixel apart.
    pub length: Option<Positive>,
}

impl Default for AlignFrames {
    fn default() -> Self {
        Self { align: true, length: None }
    }
}

impl Node for AlignFrames {
    const NAME: &str = "align_frames";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "A frame in each slice.")];
    const OUTPUTS: &[Output] =
        &[Output::new("sweep", Type::SWEEP, "The frames, evenly spaced along z.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![align_frames(inputs.get("volume")?, self, cx)?.into()])
    }
}

/// The largest shift between neighbours that is believed, as a share of their height.
const FURTHEST: f64 = 0.1;

pub fn align_frames(frames: &Volume, params: &AlignFrames, cx: &Context) -> Result<Sweep> {
    let mut series = Series::unplaced(frames, 0)?;
    let (count, middle) = (series.len(), (series.len() - 1) / 2);
    if params.align {
        let inward = |frame: usize| if frame < middle { frame + 1 } else { frame - 1 };
        let outwards: Vec<usize> = (0..middle).rev().chain(middle + 1..count).collect();
        let to_inner = |&frame: &usize| step(&series, frame, inward(frame));
        let steps: Vec<Option<Affine>> = outwards.par_iter().map(to_inner).collect();
        if steps.contains(&None) {
            cx.warn(format!(
                "{} frames could not be aligned, as they or their neighbours are blank",
                count - 1 - steps.iter().flatten().count()
            ));
        }
        for (frame, step) in outwards.into_iter().zip(steps) {
            series.poses[frame] = series.poses[inward(frame)] * step.unwrap_or(Affine::identity());
        }
    }
    series
        .spread([0.0, params.length.map_or(count as f64 - 1.0, |length| length.0 / series.pixel)]);
    series.sweep()
}

/// From the pixels of `frame` to those of its neighbour `inner`. `None` if one is blank.
fn step(series: &Series, frame: usize, inner: usize) -> Option<Affine> {
    let map = matched(&series.plane(inner), &series.plane(frame), Model::Rigid)?.inverse()?;
    // Along a vessel, frames can slide far at almost no cost. No hand shook that much.
    let shift = map.apply(series.middle()) - series.middle();
    let furthest = FURTHEST * series.size()[1] as f64;
    let slid = shift.map(|part| if part.abs() > furthest { part } else { 0.0 });
    Some(Affine::translation(-slid) * map)
}
