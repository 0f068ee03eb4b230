use crate::frames::pose_table::pose_table;
use crate::frames::series::Series;
use crate::nodes::align_frames::{AlignFrames, align_frames};
use crate::ports;
use crate::single::speckle::{Speckle, median};
use crate::single::tilt::{Pair, Tilts};
use crate::single::{advance, slide};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::rotation;
use voxbake_core::kernels::plane::Plane;
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Context, Mat3, Result, Sweep, Vec3, Volume};

/// Places the frames of one dense sweep by their speckle.
///
/// How fast it decorrelates tells uneven steps, pauses and short turns back, and how it moves tells
/// the hand's slide. If the frames share too little speckle, it warns and does as `align_frames` does. It
/// also warns if what they share is weak evidence for their steps.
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
    /// Also find how the probe tilts and fans, from where the speckle changes fastest. In real tissue only a
    /// part of each change in angle is followed, and a steady fan is not. `false` keeps the frames parallel.
    pub tilt: bool,
    /// A sideways slide drags the tissue, and changes the speckle as an advance this many times as long would.
    #[schemars(range(min = 0, max = 20))]
    pub drag: f64,
}

impl Default for FollowSpeckle {
    fn default() -> Self {
        Self { length: None, align: true, speckle: true, tilt: false, drag: 3.0 }
    }
}

impl Node for FollowSpeckle {
    const NAME: &str = "follow_speckle";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "A frame in each slice.")];
    const OUTPUTS: &[Output] =
        &[Output::new("sweep", Type::SWEEP, "The frames, placed along z."), ports::POSES];

    const EDITIONS: &[Change] = &[
        Change::default(Edition::TWO, "tilt", ["false", "true"]),
        Change::default(Edition::TWO, "drag", ["3.0", "5.0"]),
    ];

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
/// In widths too. A shorter sweep holds too few independent frames for its steps to be sure.
const SURE_TRAVEL: f64 = 8.0;
/// The most that patches may disagree on the sweep's length. Real soft tissue has under 0.2.
const MOST_DISCORD: f64 = 0.23;
/// Frames further beyond the ends than this share of the length are worth a warning.
const OVERSHOOT: f64 = 0.1;

pub fn follow_speckle(frames: &Volume, params: &FollowSpeckle, cx: &Context) -> Result<Sweep> {
    let mut series = Series::unplaced(frames, 0)?;
    let slices = frames.grid().spacing().z * (series.len() - 1) as f64;
    let length = params.length.unwrap_or(Positive(slices));
    if params.align
        && params.speckle
        && let Some(places) = places(&series, length.0 / series.pixel, params, cx)?
    {
        series.poses = places;
        return series.sweep();
    }
    align_frames(frames, &AlignFrames { align: params.align, length: Some(length) }, cx)
}

/// In pixels, as `length` is. `None`, after a warning, if the speckle cannot tell.
fn places(
    series: &Series,
    length: f64,
    params: &FollowSpeckle,
    cx: &Context,
) -> Result<Option<Vec<Affine>>> {
    let ([width, height], steps) = (series.size(), series.len() - 1);
    let coarser = (width.max(height) as f64 / LONGEST_SIDE).max(1.0);
    let shrunk = |frame: Plane| if coarser > 1.0 { frame.coarser(coarser) } else { frame };
    let frames: Vec<Plane> = (0..=steps).into_par_iter().map(|n| shrunk(series.plane(n))).collect();
    let speckle: Vec<Speckle> = frames.par_iter().map(Speckle::of).collect();
    let shifts = slide::shifts(&frames, &speckle);
    cx.check_cancelled()?;
    let (likeness, pairs) = likeness(&speckle, &shifts);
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
    let depths = slide::without_drag(
        &widths.iter().map(|depth| depth * scale).collect::<Vec<_>>(),
        &shifts,
        params.drag,
    );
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
    let tilts = Tilts::new(&pairs, &speckle[0].patch_middles());
    if widths[steps] < SURE_TRAVEL || tilts.discord > MOST_DISCORD {
        let why = match tilts.discord > MOST_DISCORD {
            true => {
                "its parts disagree on how far the probe went, as they do in water or behind bone"
            }
            false => "the sweep is only a few grains of it long",
        };
        cx.warn(format!(
            "the speckle is weak evidence for these steps, since {why}; the frames may be placed no \
             better than by stacking, so `crop` them to soft tissue, or track the probe"
        ));
    }
    let place = |(shift, depth): (&[f64; 2], &f64)| {
        let [x, y] = [0, 1].map(|axis| (shifts[steps / 2][axis] - shift[axis]) * coarser);
        Vec3::new(x, y, depth / depths[steps] * length)
    };
    let places: Vec<Vec3> = shifts.iter().zip(&depths).map(place).collect();
    if !params.tilt {
        return Ok(Some(places.into_iter().map(Affine::translation).collect()));
    }
    let turns = tilts.turns(&places.iter().map(|place| place.z / coarser).collect::<Vec<_>>());
    Ok(Some(tilted(&places, &turns, series.middle())))
}

/// Each frame advances along its own normal. The first and the last stay as far apart in z as they were.
fn tilted(places: &[Vec3], turns: &[Vec3], middle: Vec3) -> Vec<Affine> {
    let turn = |axis: Vec3| {
        if axis.norm() > 0.0 { rotation(axis, axis.norm().to_degrees()) } else { Mat3::identity() }
    };
    let mut way = vec![Vec3::zeros()];
    for n in 1..places.len() {
        way.push(way[n - 1] + turn((turns[n - 1] + turns[n]) / 2.0) * (places[n] - places[n - 1]));
    }
    let (last, center) = (places.len() - 1, way[(places.len() - 1) / 2]);
    let stretch = places[last].z / way[last].z;
    let pose = |(at, &axis): (&Vec3, &Vec3)| {
        let shift = Vec3::new(at.x - center.x, at.y - center.y, at.z * stretch);
        Affine::translation(shift) * Affine::about(turn(axis), middle)
    };
    way.iter().zip(turns).map(pose).collect()
}

/// See [`advance::Likeness`]. The pairs hold the same for each patch.
fn likeness(speckle: &[Speckle], shifts: &[[f64; 2]]) -> (Vec<Vec<Option<f64>>>, Vec<Pair>) {
    let by_chance = |frame: &Speckle| median(&frame.likeness(&frame.upside_down(), [0; 2]));
    let chances: Vec<f64> = speckle.par_iter().filter_map(by_chance).collect();
    let chance = CHANCE_SHARE * quantile(chances, 0.5).max(0.0);
    let beyond_chance = |alike: Option<f64>| Some((alike? - chance) / (1.0 - chance));
    let row = |to: usize| -> (Vec<Option<f64>>, Vec<Pair>) {
        let with = |from: usize| {
            let shift = [0, 1].map(|axis| (shifts[to][axis] - shifts[from][axis]).round() as isize);
            let patches = speckle[from].likeness(&speckle[to], shift);
            let whole = beyond_chance(median(&patches));
            (whole, Pair { from, to, patches: patches.into_iter().map(beyond_chance).collect() })
        };
        (0..to).rev().take(PARTNERS).map(with).unzip()
    };
    let (wholes, pairs): (Vec<_>, Vec<_>) = (0..speckle.len()).into_par_iter().map(row).unzip();
    (wholes, pairs.into_iter().flatten().collect())
}
