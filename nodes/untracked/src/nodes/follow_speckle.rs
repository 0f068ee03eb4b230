use crate::frames::pose_table::pose_table;
use crate::frames::series::Series;
use crate::nodes::align_frames::{AlignFrames, align_frames};
use crate::ports;
use crate::single::speckle::Speckle;
use crate::single::{advance, slide};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::kernels::plane::Plane;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::statistics::quantile;
use voxbake_core::{Context, Result, Sweep, Vec3, Volume};

/// Places the frames of one dense sweep by their speckle.
///
/// How fast it decorrelates tells uneven steps, pauses and short turns back, and how it moves tells
/// the hand's slide. Frames stay parallel. If they share too little speckle, it warns and does as
/// `align_frames` does.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FollowSpeckle {
    /// From the first frame to the last, in mm. By default as far as the volume's slices lie apart.
    pub length: Option<Positive>,
    /// `false` stacks the frames as they are, at even steps.
    pub align: bool,
    /// `false` takes even steps, and aligns neighbours as `align_frames` does.
    pub speckle: bool,
}

impl Default for FollowSpeckle {
    fn default() -> Self {
        Self { length: None, align: true, speckle: true }
    }
}

impl Node for FollowSpeckle {
    const NAME: &str = "follow_speckle";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "A frame in each slice.")];
    const OUTPUTS: &[Output] =
        &[Output::new("sweep", Type::SWEEP, "The frames, placed along z."), ports::POSES];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let sweep = follow_speckle(inputs.get("volume")?, self, cx)?;
        let poses = pose_table(&[Series::of(&sweep, cx)?])?;
        Ok(vec![sweep.into(), poses.into()])
    }
}

/// Frames are shrunk to at most this many pixels a side, where a grain of speckle is a few pixels.
const LONGEST_SIDE: f64 = 400.0;
/// Each frame is compared with this many before it. A turn back shows only among those.
const PARTNERS: usize = 12;
/// The share of the chance correlation that is taken off. Seeking each patch's best shift adds all of
/// it to unrelated frames, and less to related ones.
const CHANCE_SHARE: f64 = 2.0 / 3.0;
/// Neighbours that correlate less than this share too little speckle to measure their step.
const LEAST_LIKENESS: f64 = 0.2;
/// With more than this share of such steps, the speckle is not used at all.
const MOST_LOST: f64 = 0.5;
/// In widths of the speckle. A sweep that seems shorter shows only noise, or has no speckle.
const LEAST_TRAVEL: f64 = 2.0;
/// Frames further beyond the ends than this share of the length are worth a warning.
const OVERSHOOT: f64 = 0.1;

pub fn follow_speckle(frames: &Volume, params: &FollowSpeckle, cx: &Context) -> Result<Sweep> {
    let mut series = Series::unplaced(frames, 0)?;
    let slices = frames.grid().spacing().z * (series.len() - 1) as f64;
    let length = params.length.unwrap_or(Positive(slices));
    if params.align
        && params.speckle
        && let Some(places) = places(&series, length.0 / series.pixel, cx)?
    {
        series.poses.iter_mut().zip(places).for_each(|(pose, place)| pose.offset = place);
        return series.sweep();
    }
    align_frames(frames, &AlignFrames { align: params.align, length: Some(length) }, cx)
}

/// In pixels, as `length` is. `None`, after a warning, if the speckle cannot tell.
fn places(series: &Series, length: f64, cx: &Context) -> Result<Option<Vec<Vec3>>> {
    let ([width, height], steps) = (series.size(), series.len() - 1);
    let coarser = (width.max(height) as f64 / LONGEST_SIDE).max(1.0);
    let shrunk = |frame: Plane| if coarser > 1.0 { frame.coarser(coarser) } else { frame };
    let frames: Vec<Plane> = (0..=steps).into_par_iter().map(|n| shrunk(series.plane(n))).collect();
    let speckle: Vec<Speckle> = frames.par_iter().map(Speckle::of).collect();
    let shifts = slide::shifts(&frames, &speckle);
    cx.check_cancelled()?;
    let likeness = likeness(&speckle, &shifts);
    let is_lost = |frame: &usize| likeness[*frame][0].is_none_or(|alike| alike < LEAST_LIKENESS);
    let lost: Vec<usize> = (1..=steps).filter(is_lost).collect();
    if lost.len() as f64 > MOST_LOST * steps as f64 {
        cx.warn(format!(
            "the frames are too far apart for speckle to tell {} of their {steps} steps, so \
             all are taken to be even; sweep more slowly, and keep every frame",
            lost.len()
        ));
        return Ok(None);
    }
    let widths = advance::depths(&likeness);
    let scale = length / coarser / widths[steps];
    let depths =
        slide::without_drag(&widths.iter().map(|depth| depth * scale).collect::<Vec<_>>(), &shifts);
    if widths[steps] < LEAST_TRAVEL || !depths[steps].is_normal() || depths[steps] < 0.0 {
        cx.warn(
            "the speckle shows almost no advance from the first frame to the last, so the steps \
             are taken to be even; check that the frames are of one sweep in one direction",
        );
        return Ok(None);
    }
    if let Some(first) = lost.first() {
        cx.warn(format!(
            "{} of the {steps} steps are guessed, as their frames are blank or too far \
             apart for speckle to tell; the first leads to frame {first}, counting from 0",
            lost.len()
        ));
    }
    if depths.iter().any(|depth| !(-OVERSHOOT..=1.0 + OVERSHOOT).contains(&(depth / depths[steps])))
    {
        cx.warn(
            "the probe turned back, so some frames lie well before the first or beyond the \
             last; `length` is from the first frame to the last, and the volume starts at the \
             first",
        );
    }
    let place = |(shift, depth): (&[f64; 2], &f64)| {
        let [x, y] = [0, 1].map(|axis| (shifts[steps / 2][axis] - shift[axis]) * coarser);
        Vec3::new(x, y, depth / depths[steps] * length)
    };
    Ok(Some(shifts.iter().zip(&depths).map(place).collect()))
}

/// See [`advance::Likeness`].
fn likeness(speckle: &[Speckle], shifts: &[[f64; 2]]) -> Vec<Vec<Option<f64>>> {
    let by_chance = |frame: &Speckle| frame.likeness(&frame.upside_down(), [0; 2]);
    let chances: Vec<f64> = speckle.par_iter().filter_map(by_chance).collect();
    let chance = CHANCE_SHARE * quantile(chances, 0.5).max(0.0);
    let row = |to: usize| {
        let with = |from: usize| {
            let shift = [0, 1].map(|axis| (shifts[to][axis] - shifts[from][axis]).round() as isize);
            Some((speckle[from].likeness(&speckle[to], shift)? - chance) / (1.0 - chance))
        };
        (0..to).rev().take(PARTNERS).map(with).collect()
    };
    (0..speckle.len()).into_par_iter().map(row).collect()
}
