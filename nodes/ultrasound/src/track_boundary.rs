use crate::band;
use crate::edgels::{self, Edgel};
use crate::ports;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use voxbake_core::params::{NotNegative, Positive};
use voxbake_core::random::Random;
use voxbake_core::{
    Affine, Context, Curves, Inputs, Node, Output, Points, Port, Result, Sweep, Type, Value, Vec3,
    Volume, bail,
};

/// Follows a boundary from frame to frame, and gives the pixels in a band round it (Zhang 2003, chapter 6).
///
/// Edges are sought down each column within the last frame's band. A pixel's likelihood is a
/// Gaussian of its distance to the nearest. It joins the band if likelihood × prior + `outside`
/// exceeds `threshold`, the prior being `inside` in the last band and `outside` elsewhere.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TrackBoundary {
    /// The most points to give, picked at random.
    pub points: NonZeroUsize,
    /// Picks them.
    pub seed: u64,
    /// Each point's value is blurred over this many pixels, so that those left out still count.
    pub blur: NotNegative,
    /// Of a thin echo such as a bone's, keep the `front` up to its crest, which gives one sheet, or
    /// the `whole`, which gives an outer and an inner one.
    pub echo: Echo,
    /// The Gaussian's deviation in pixels.
    pub sigma: Positive,
    /// The distance in pixels at which it is cut off.
    #[schemars(range(min = 1, max = 1000))]
    pub cutoff: usize,
    /// The prior within the last band.
    pub inside: Positive,
    /// The prior elsewhere.
    pub outside: Positive,
    /// The least probability in the band.
    pub threshold: Positive,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Echo {
    Front,
    Whole,
}

impl Default for TrackBoundary {
    fn default() -> Self {
        Self {
            points: NonZeroUsize::new(100_000).expect("it is not zero"),
            seed: 0,
            blur: NotNegative(2.0),
            echo: Echo::Front,
            sigma: Positive(15.0),
            cutoff: 32,
            inside: Positive(1.0),
            outside: Positive(0.2),
            threshold: Positive(0.35),
        }
    }
}

impl Node for TrackBoundary {
    const NAME: &str = "track_boundary";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::SWEEP,
        ports::CALIBRATION,
        Port::optional(
            "outline",
            &[Type::Curves],
            "Along or, if closed, round the boundary in the first frame: x is the column and y the row. By default the strongest edges below the skin, in the frame where they are clearest.",
        ),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("points", Type::Points, "Pixels in the world, with their `value`.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            track_boundary(
                inputs.get("sweep")?,
                inputs.optional("calibration"),
                inputs.optional("outline"),
                self,
                cx,
            )?
            .into(),
        ])
    }
}

/// The boundary is lost where its edges are this many times weaker than in the first frame: in a
/// frame without it, the strongest edges are noise.
const FADING: f32 = 4.0;
/// A warning is given if it is lost in more than one of this many frames.
const FRAMES_PER_LOSS: usize = 4;
/// Within a band, chains with this share of the best one's worth are kept. It is low, since the
/// band already shuts most other edges out.
const BAND_SHARE: f32 = 0.1;
/// The same for a whole frame, where nothing else shuts them out.
const FRAME_SHARE: f32 = 0.45;
/// The top one of this many layers of a frame counts less: the skin and the fat under it are
/// bright in every scan.
const SKIN_LAYERS: f32 = 5.0;
/// The power of the depth by which it counts less. Higher shuts more of that layer out.
const SKIN_POWER: i32 = 4;
/// Keeps the logarithm finite when `outside` alone passes the threshold.
const LEAST_LIKELIHOOD: f64 = 1e-300;

/// A pixel's lot, its frame's place among the poses, and its number. The lowest lots are kept.
type Pick = (u64, u32, u32);

pub fn track_boundary(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    outline: Option<&Curves>,
    params: &TrackBoundary,
    cx: &Context,
) -> Result<Points> {
    let (frames, poses) = (sweep.frames()?, sweep.image_poses(calibration, cx)?);
    let [width, height, _] = frames.grid().size();
    cx.begin(2 * poses.len());
    let find = |pose: &(usize, Affine)| {
        cx.tick().and_then(|()| edgels::all(frames, pose.0, 2 * params.cutoff))
    };
    let edgels = poses.par_iter().map(find).collect::<Result<Vec<_>>>()?;
    let tracker = Tracker::new(&edgels, outline, [width, height], params)?;
    let (onwards, back) = rayon::join(
        || tracker.follow((tracker.start..poses.len()).collect(), cx),
        || tracker.follow((0..tracker.start).rev().collect(), cx),
    );
    let (onwards, back) = (onwards?, back?);
    let (mut picked, lost) = ([onwards.0, back.0].concat(), onwards.1 + back.1);
    if picked.is_empty() {
        bail!("no boundary was found in any frame"; "give an `outline` along it in the first frame, in pixels");
    }
    if FRAMES_PER_LOSS * lost > poses.len() {
        cx.warn(format!("the boundary was not found in {lost} of {} frames", poses.len()));
    }
    picked.sort_unstable();
    picked.truncate(params.points.get());
    picked.sort_unstable_by_key(|&(_, place, pixel)| (place, pixel));
    in_world(&picked, frames, &poses, params.blur.0)
}

/// What is followed from frame to frame, and where that starts.
struct Tracker<'a> {
    /// For each pose.
    edgels: &'a [Vec<Edgel>],
    size: [usize; 2],
    params: &'a TrackBoundary,
    /// The first frame's place among the poses, its band, and the strength of its boundary.
    start: usize,
    first_band: Vec<bool>,
    first_strength: f32,
    /// Whether the boundary is a thin echo, of which only the front is wanted.
    front_only: bool,
}

impl<'a> Tracker<'a> {
    fn new(
        edgels: &'a [Vec<Edgel>],
        outline: Option<&Curves>,
        size @ [width, height]: [usize; 2],
        params: &'a TrackBoundary,
    ) -> Result<Self> {
        let (start, first_band, first) = match outline {
            Some(outline) => {
                let band = band::outlined(outline, size, params.cutoff as f64)?;
                let first = within(&edgels[0], &band, width, params);
                (0, band, first)
            }
            None => {
                let found =
                    edgels.iter().map(|edgels| strongest(edgels, height, params)).enumerate();
                let (start, (_, first)) =
                    found.max_by(|a, b| a.1.0.total_cmp(&b.1.0)).expect("there are frames");
                (start, band::round(&first, None, size, params.reaches())?, first)
            }
        };
        let front_only = params.echo == Echo::Front && is_mostly_thin(&first);
        Ok(Self {
            edgels,
            size,
            params,
            start,
            first_band,
            first_strength: strength(&first),
            front_only,
        })
    }

    /// Goes through some frames in order. Gives the pixels picked, and how often it was lost.
    fn follow(&self, places: Vec<usize>, cx: &Context) -> Result<(Vec<Pick>, usize)> {
        let (params, width, count) = (self.params, self.size[0], self.params.points.get());
        let (mut band, mut lost) = (self.first_band.clone(), 0);
        let (mut picked, mut highest) = (Vec::<Pick>::new(), u64::MAX);
        for place in places {
            cx.tick()?;
            let Some(found) = self.boundary(place, &band) else {
                lost += 1;
                continue;
            };
            band = band::round(&found, Some(&band), self.size, params.reaches())?;
            let fronts: &[Edgel] = if self.front_only { &found } else { &[] };
            let rows = band::front_rows(fronts, width, params.cutoff);
            let is_wanted =
                |&pixel: &usize| band[pixel] && rows[pixel % width].contains(&(pixel / width));
            let mut random = Random::new(params.seed, place as u64);
            for pixel in (0..band.len()).filter(is_wanted) {
                let lot = random.bits();
                if lot <= highest {
                    picked.push((lot, place as u32, pixel as u32));
                }
            }
            // Dropping the losers as it goes bounds the memory.
            if picked.len() / 2 > count {
                highest = picked.select_nth_unstable(count).1.0;
                picked.truncate(count);
            }
        }
        Ok((picked, lost))
    }

    /// The boundary's edgels in one frame, unless it is lost there.
    fn boundary(&self, place: usize, band: &[bool]) -> Option<Vec<Edgel>> {
        let all = self.edgels[place].iter().copied();
        let candidates: Vec<Edgel> =
            all.filter(|edgel| !(self.front_only && edgel.slope < 0.0)).collect();
        let found = within(&candidates, band, self.size[0], self.params);
        if strength(&found) <= self.first_strength / FADING { None } else { Some(found) }
    }
}

impl TrackBoundary {
    /// How far from an edge a pixel passes `threshold`: within the last band, and outside it.
    fn reaches(&self) -> [f32; 2] {
        [self.inside, self.outside].map(|prior| {
            let likelihood = ((self.threshold.0 - self.outside.0) / prior.0).max(LEAST_LIKELIHOOD);
            let distance = self.sigma.0 * (-2.0 * libm::log(likelihood)).max(0.0).sqrt();
            distance.min(self.cutoff as f64) as f32
        })
    }
}

/// The picked pixels as points with blurred values. They must be in order of their frames.
fn in_world(
    picked: &[Pick],
    frames: &Volume,
    poses: &[(usize, Affine)],
    blur: f64,
) -> Result<Points> {
    let width = frames.grid().size()[0];
    let of_frame = |picked: &[Pick]| {
        let (frame, pose) = poses[picked[0].1 as usize];
        let image = crate::frame::blurred(frames, frame, blur)?;
        let point = |pixel: usize| {
            let place = pose.apply(Vec3::new((pixel % width) as f64, (pixel / width) as f64, 0.0));
            (<[f64; 3]>::from(place), f64::from(image[pixel]))
        };
        Ok(picked.iter().map(|pick| point(pick.2 as usize)).collect::<Vec<_>>())
    };
    let points =
        picked.par_chunk_by(|a, b| a.1 == b.1).map(of_frame).collect::<Result<Vec<_>>>()?;
    let (positions, values) = points.into_iter().flatten().unzip();
    Points::new(positions, Vec::new(), vec![("value".into(), values)])
}

/// Whether most of the edges that brighten with depth are the fronts of thin echoes.
fn is_mostly_thin(edgels: &[Edgel]) -> bool {
    let rising = edgels.iter().filter(|edgel| edgel.slope > 0.0);
    2 * rising.clone().filter(|edgel| edgel.front.is_some()).count() > rising.count()
}

fn strength(edgels: &[Edgel]) -> f32 {
    edgels.iter().map(|edgel| edgel.slope.abs()).sum::<f32>() / edgels.len().max(1) as f32
}

fn within(edgels: &[Edgel], band: &[bool], width: usize, params: &TrackBoundary) -> Vec<Edgel> {
    let inside: Vec<Edgel> =
        edgels.iter().copied().filter(|edgel| band[edgel.row * width + edgel.column]).collect();
    chief(edgels::chains(&inside, 2 * params.cutoff), |edgel| edgel.slope * edgel.slope, BAND_SHARE)
        .1
}

fn strongest(edgels: &[Edgel], height: usize, params: &TrackBoundary) -> (f32, Vec<Edgel>) {
    // Of thin echoes, one with a shadow counts most.
    let worth = |edgel: &Edgel| {
        let below_skin = (SKIN_LAYERS * edgel.row as f32 / height as f32).min(1.0).powi(SKIN_POWER);
        let shadow = if edgel.front.is_some() || edgel.is_back { edgel.depth.powi(2) } else { 1.0 };
        (edgel.slope * below_skin).powi(2) * shadow
    };
    chief(edgels::chains(edgels, 2 * params.cutoff), worth, FRAME_SHARE)
}

/// The best chain's worth, and the edgels of the chains that have at least `share` of it.
fn chief(chains: Vec<Vec<Edgel>>, worth: impl Fn(&Edgel) -> f32, share: f32) -> (f32, Vec<Edgel>) {
    let total = |chain: &Vec<Edgel>| chain.iter().map(&worth).sum::<f32>();
    let best = chains.iter().map(total).fold(0.0, f32::max);
    (best, chains.into_iter().filter(|chain| total(chain) >= share * best).flatten().collect())
}
