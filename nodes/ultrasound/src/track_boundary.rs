use crate::edgels::{self, Edgel};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use voxbake_core::nearest::squared_distance_to_segment;
use voxbake_core::params::{NotNegative, Positive};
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
        crate::SWEEP,
        crate::CALIBRATION,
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
    let (start, first_band, first) = match outline {
        Some(outline) => {
            let band = outlined(outline, [width, height], params.cutoff as f64)?;
            let first = within(&edgels[0], &band, width, params);
            (0, Some(band), first)
        }
        None => {
            let found = edgels.iter().map(|edgels| strongest(edgels, height, params)).enumerate();
            let (start, (_, first)) =
                found.max_by(|a, b| a.1.0.total_cmp(&b.1.0)).expect("there are frames");
            (start, None, first)
        }
    };
    let fronts = first.iter().filter(|edgel| edgel.slope > 0.0);
    let front_only = params.echo == Echo::Front
        && 2 * fronts.clone().filter(|edgel| edgel.front.is_some()).count() > fronts.count();
    let strength = |edgels: &[Edgel]| {
        edgels.iter().map(|edgel| edgel.slope.abs()).sum::<f32>() / edgels.len().max(1) as f32
    };
    let first_band =
        first_band.map_or_else(|| next_band(&first, None, [width, height], params), Ok)?;

    let count = params.points.get();
    // Each pixel draws a lot, and the lowest lots are kept.
    let follow = |places: Vec<usize>| {
        let (mut band, mut picked, mut lost, mut highest) =
            (first_band.clone(), Vec::<(u64, u32, u32)>::new(), 0, u64::MAX);
        for place in places {
            cx.tick()?;
            let candidates: Vec<Edgel> = edgels[place]
                .iter()
                .copied()
                .filter(|edgel| !(front_only && edgel.slope < 0.0))
                .collect();
            let found = within(&candidates, &band, width, params);
            // In a frame without the boundary, the strongest edges are noise.
            if strength(&found) <= strength(&first) / 4.0 {
                lost += 1;
                continue;
            }
            band = next_band(&found, Some(&band), [width, height], params)?;
            let rows = front_rows(if front_only { &found } else { &[] }, width, params.cutoff);
            let mut random = Random::new(params.seed, place as u64);
            for pixel in (0..band.len())
                .filter(|&pixel| band[pixel] && rows[pixel % width].contains(&(pixel / width)))
            {
                picked.extend(
                    Some((random.bits(), place as u32, pixel as u32))
                        .filter(|pixel| pixel.0 <= highest),
                );
            }
            if picked.len() / 2 > count {
                highest = picked.select_nth_unstable(count).1.0;
                picked.truncate(count);
            }
        }
        Ok::<_, voxbake_core::Error>((picked, lost))
    };
    let (onwards, back) = rayon::join(
        || follow((start..poses.len()).collect()),
        || follow((0..start).rev().collect()),
    );
    let (onwards, back) = (onwards?, back?);
    let (mut picked, lost) = ([onwards.0, back.0].concat(), onwards.1 + back.1);
    if picked.is_empty() {
        bail!("no boundary was found in any frame"; "give an `outline` along it in the first frame, in pixels");
    }
    if 4 * lost > poses.len() {
        cx.warn(format!("the boundary was not found in {lost} of {} frames", poses.len()));
    }
    picked.sort_unstable();
    picked.truncate(count);
    picked.sort_unstable_by_key(|&(_, place, pixel)| (place, pixel));
    let of_frame = |picked: &[(u64, u32, u32)]| {
        let (frame, pose) = poses[picked[0].1 as usize];
        let (image, pixels) = (
            crate::frame::blurred(frames, frame, params.blur.0)?,
            picked.iter().map(|pixel| pixel.2 as usize),
        );
        let place = |pixel: usize| {
            <[f64; 3]>::from(pose.apply(Vec3::new(
                (pixel % width) as f64,
                (pixel / width) as f64,
                0.0,
            )))
        };
        Ok(pixels.map(|pixel| (place(pixel), f64::from(image[pixel]))).collect::<Vec<_>>())
    };
    let points =
        picked.par_chunk_by(|a, b| a.1 == b.1).map(of_frame).collect::<Result<Vec<_>>>()?;
    let (positions, values) = points.into_iter().flatten().unzip();
    Points::new(positions, Vec::new(), vec![("value".into(), values)])
}

fn within(edgels: &[Edgel], band: &[bool], width: usize, params: &TrackBoundary) -> Vec<Edgel> {
    let inside: Vec<Edgel> =
        edgels.iter().copied().filter(|edgel| band[edgel.row * width + edgel.column]).collect();
    chief(edgels::chains(&inside, 2 * params.cutoff), |edgel| edgel.slope * edgel.slope, 0.1).1
}

fn strongest(edgels: &[Edgel], height: usize, params: &TrackBoundary) -> (f32, Vec<Edgel>) {
    // The skin and the fat under it are bright in every scan. Of thin echoes, one with a shadow counts most.
    let worth = |edgel: &Edgel| {
        let below_skin = (5.0 * edgel.row as f32 / height as f32).min(1.0).powi(4);
        let shadow = if edgel.front.is_some() || edgel.is_back { edgel.depth.powi(2) } else { 1.0 };
        (edgel.slope * below_skin).powi(2) * shadow
    };
    chief(edgels::chains(edgels, 2 * params.cutoff), worth, 0.45)
}

/// The best chain's worth, and the edgels of the chains that have at least `share` of it.
fn chief(chains: Vec<Vec<Edgel>>, worth: impl Fn(&Edgel) -> f32, share: f32) -> (f32, Vec<Edgel>) {
    let total = |chain: &Vec<Edgel>| chain.iter().map(&worth).sum::<f32>();
    let best = chains.iter().map(total).fold(0.0, f32::max);
    (best, chains.into_iter().filter(|chain| total(chain) >= share * best).flatten().collect())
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

/// For each column, the rows to keep: the rising front of the echoes nearest to it.
fn front_rows(
    edgels: &[Edgel],
    width: usize,
    reach: usize,
) -> Vec<std::ops::RangeInclusive<usize>> {
    let mut deepest = vec![None; width];
    for edgel in edgels {
        let front =
            edgel.front.unwrap_or([edgel.row.saturating_sub(reach / 2), edgel.row + reach / 2]);
        deepest[edgel.column] = deepest[edgel.column].max(Some(front));
    }
    let rows = |column: usize| {
        let near = (0..=reach / 4).flat_map(|step| [column.wrapping_sub(step), column + step]);
        let fronts: Vec<[usize; 2]> =
            near.filter_map(|column| *deepest.get(column)?).take(9).collect();
        // The median of none is NaN, which leaves only the top row.
        let [first, last] = [0, 1].map(|end| {
            voxbake_core::statistics::quantile(fronts.iter().map(|front| front[end] as f64), 0.5)
                as usize
        });
        if edgels.is_empty() { 0..=usize::MAX } else { first..=last }
    };
    (0..width).map(rows).collect()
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
