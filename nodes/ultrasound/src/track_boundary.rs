use crate::edgels::{self, Edgel};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use voxbake_core::nearest::squared_distance_to_segment;
use voxbake_core::params::Positive;
use voxbake_core::random::Random;
use voxbake_core::{
    Affine, BitVolume, Context, Curves, Inputs, Node, Output, Points, Port, Result, Sweep, Type,
    Value, Vec3, bail,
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
        crate::SWEEP,
        crate::CALIBRATION,
        Port::optional(
            "outline",
            &[Type::Curves],
            "Along or, if closed, round the boundary in the first frame: x is the column and y the row. By default the strongest edges below the skin.",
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

pub fn track_boundary(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    outline: Option<&Curves>,
    params: &TrackBoundary,
    cx: &Context,
) -> Result<Points> {
    let (frames, poses) = (sweep.frames()?, sweep.image_poses(calibration, cx)?);
    let [width, height, _] = frames.grid().size();
    let mut band = outline
        .map(|outline| outlined(outline, [width, height], params.cutoff as f64))
        .transpose()?;
    let (mut picked, mut lost, count) = (Vec::<(u64, u32, u32)>::new(), 0, params.points.get());
    let (mut usual, mut highest_lot) = (0.0, u64::MAX);
    cx.begin(poses.len());
    for (first, batch) in (0..).step_by(16).zip(poses.chunks(16)) {
        let found = batch
            .par_iter()
            .map(|pose| edgels::all(frames, pose.0, params.cutoff * 3 / 2))
            .collect::<Result<Vec<_>>>()?;
        for (place, mut edgels) in (first..).zip(found) {
            cx.tick()?;
            edgels.retain(|edgel| !(params.echo == Echo::Front && edgel.is_back));
            let edgels = chosen(edgels, band.as_deref(), [width, height]);
            let strength = edgels.iter().map(|edgel| edgel.slope.abs()).sum::<f32>()
                / edgels.len().max(1) as f32;
            // In a frame without the boundary, the strongest edges are noise.
            if edgels.is_empty() || strength < usual / 4.0 {
                lost += 1;
                continue;
            }
            usual += (strength - usual) / 4.0;
            let next = next_band(&edgels, band.as_deref(), [width, height], params)?;
            let crests = crests(&edgels, width, params);
            let mut random = Random::new(params.seed, place.into());
            for pixel in (0..next.len())
                .filter(|&pixel| next[pixel] && pixel / width <= crests[pixel % width])
            {
                picked.extend(
                    Some((random.bits(), place, pixel as u32))
                        .filter(|pixel| pixel.0 <= highest_lot),
                );
            }
            band = Some(next);
            if picked.len() / 2 > count {
                highest_lot = picked.select_nth_unstable(count).1.0;
                picked.truncate(count);
            }
        }
    }
    if picked.is_empty() {
        bail!("no boundary was found in any frame"; "give an `outline` along it in the first frame, in pixels");
    }
    if lost > 0 {
        cx.warn(format!("the boundary was not found in {lost} of {} frames", poses.len()));
    }
    picked.sort_unstable();
    picked.truncate(count);
    picked.sort_unstable_by_key(|&(_, place, pixel)| (place, pixel));
    let point = |&(_, place, pixel): &(u64, u32, u32)| {
        let ((frame, pose), column, row) =
            (poses[place as usize], pixel as usize % width, pixel as usize / width);
        (
            <[f64; 3]>::from(pose.apply(Vec3::new(column as f64, row as f64, 0.0))),
            frames.get([column, row, frame]),
        )
    };
    let (positions, values) = picked.iter().map(point).unzip();
    Points::new(positions, Vec::new(), vec![("value".into(), values)])
}

/// The edgels of the chief edges within the band, or without one in the whole frame.
fn chosen(
    mut edgels: Vec<Edgel>,
    band: Option<&[bool]>,
    [width, height]: [usize; 2],
) -> Vec<Edgel> {
    match band {
        Some(band) => edgels.retain(|edgel| band[edgel.row * width + edgel.column]),
        // The skin and the fat under it are bright in every scan.
        None => edgels.iter_mut().for_each(|edgel| {
            edgel.slope *= (4.0 * edgel.row as f32 / height as f32).min(1.0).powi(2)
        }),
    }
    let chains = edgels::chains(edgels);
    let worth =
        |chain: &Vec<Edgel>| chain.iter().map(|edgel| edgel.slope * edgel.slope).sum::<f32>();
    let least =
        chains.iter().map(worth).fold(0.0, f32::max) * if band.is_some() { 0.08 } else { 0.4 };
    chains.into_iter().filter(|chain| worth(chain) >= least).flatten().collect()
}

fn next_band(
    edgels: &[Edgel],
    band: Option<&[bool]>,
    [width, height]: [usize; 2],
    params: &TrackBoundary,
) -> Result<Vec<bool>> {
    let mut elsewhere = BitVolume::empty([width, height, 1])?;
    edgels.iter().for_each(|edgel| elsewhere.set([edgel.column, edgel.row, 0]));
    elsewhere.invert();
    let distances =
        voxbake_image::distances_to_unset(&elsewhere, Vec3::repeat(1.0), &Context::default())?;
    let [far, near] = [params.inside, params.outside].map(|prior| {
        let likelihood = ((params.threshold.0 - params.outside.0) / prior.0).max(1e-300);
        (params.sigma.0 * (-2.0 * libm::log(likelihood)).max(0.0).sqrt()).min(params.cutoff as f64)
            as f32
    });
    Ok((0..distances.len())
        .map(|pixel| {
            distances[pixel] < if band.is_none_or(|band| band[pixel]) { far } else { near }
        })
        .collect())
}

/// For each column, the last row to keep: the crest of the deepest edge near it, if that is a thin echo.
fn crests(edgels: &[Edgel], width: usize, params: &TrackBoundary) -> Vec<usize> {
    let mut deepest: Vec<Option<Edgel>> = vec![None; width];
    for &edgel in edgels.iter().filter(|_| params.echo == Echo::Front) {
        if deepest[edgel.column].is_none_or(|held| held.row < edgel.row) {
            deepest[edgel.column] = Some(edgel);
        }
    }
    let crest = |column: usize| {
        let mut near =
            (0..=params.cutoff).flat_map(|step| [column.wrapping_sub(step), column + step]);
        let mut crests: Vec<usize> = near
            .by_ref()
            .filter_map(|column| *deepest.get(column)?)
            .take(9)
            .map(|edgel| edgel.crest.unwrap_or(usize::MAX))
            .collect();
        crests.sort_unstable();
        crests.get(crests.len() / 2).copied().unwrap_or(usize::MAX)
    };
    (0..width).map(crest).collect()
}

/// The pixels within `reach` of a curve, or inside a closed one.
fn outlined(outline: &Curves, [width, height]: [usize; 2], reach: f64) -> Result<Vec<bool>> {
    let covers = |curve: &voxbake_core::Curve, pixel: Vec3| {
        let last = if curve.closed { curve.points.first() } else { curve.points.last() };
        let sides = curve.points.iter().zip(curve.points.iter().skip(1).chain(last));
        let mut sides = sides.map(|(a, b)| [a, b].map(|end| Vec3::new(end[0], end[1], 0.0)));
        let crosses = |[a, b]: &[Vec3; 2]| {
            (a.y > pixel.y) != (b.y > pixel.y)
                && pixel.x < a.x + (b.x - a.x) * (pixel.y - a.y) / (b.y - a.y)
        };
        curve.closed && sides.clone().filter(crosses).count() % 2 == 1
            || sides.any(|[a, b]| squared_distance_to_segment(pixel, a, b) < reach * reach)
    };
    let inside = |pixel: usize| {
        outline.iter().any(|curve| {
            covers(curve, Vec3::new((pixel % width) as f64, (pixel / width) as f64, 0.0))
        })
    };
    let band: Vec<bool> = (0..width * height).into_par_iter().map(inside).collect();
    if !band.contains(&true) {
        bail!("the outline lies outside the frames, which have {width} columns and {height} rows"; "give it in pixels: x is the column and y the row");
    }
    Ok(band)
}
