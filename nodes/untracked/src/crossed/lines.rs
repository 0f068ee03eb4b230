//! Where a transversal frame meets a longitudinal one, both should show the same.

use crate::frames::series::{NAMES, Series};
use voxbake_core::kernels::plane::Plane;
use voxbake_core::{Affine, Context, Grid, Kind, Result, Vec3, Volume};
use voxbake_image::{ScoreVolume, VolumeMetric};

/// Below this correlation the sweeps do not show one object.
const AGREEING: f64 = 0.8;
/// A sweep with fewer frames than this crosses the other too seldom to place it.
const FEW_FRAMES: usize = 5;
/// For the correlation, frames are blurred over their height divided by this. More blur hides
/// more speckle, and more misfit too.
const BLURS_PER_HEIGHT: f64 = 120.0;
/// In pixels, so that small frames are still smoothed.
const LEAST_BLUR: f64 = 0.7;
/// Its samples lie this many blurs apart, since closer ones would repeat each other.
const SAMPLE_BLURS: f64 = 2.0;
/// Detail is what a blur down the rows, this many times as wide, would remove.
const DETAIL_BLURS: f64 = 3.0;
/// The histogram's bins for mutual information, as in Kvasova 2022.
const BINS: usize = 30;

/// Points of the line that lie in both frames, `step` rows apart: each in the world, then in the
/// two frames' pixels.
pub(crate) fn meeting(
    poses: [Affine; 2],
    sizes: [[usize; 2]; 2],
    step: f64,
) -> impl Iterator<Item = (Vec3, [[f32; 2]; 2])> {
    let other = poses[1].inverse().expect("a pose is rigid") * poses[0];
    let [by_column, by_row, _, constant] = other.rows()[2];
    (0..(sizes[0][1] as f64 / step) as usize).filter_map(move |n| {
        let row = (n as f64 + 0.5) * step;
        let first = Vec3::new(-(constant + by_row * row) / by_column, row, 0.0);
        let places = [first, other.apply(first)];
        let inside = |side: usize| {
            (0..2).all(|axis| (-0.5..sizes[side][axis] as f64 - 0.5).contains(&places[side][axis]))
        };
        (inside(0) && inside(1))
            .then(|| (poses[0].apply(first), places.map(|place| [place.x as f32, place.y as f32])))
    })
}

/// Of the two sweeps' values along all their lines, with speckle smoothed away.
pub(crate) fn correlation(pair: &[Series; 2]) -> Result<f64> {
    correlation_of(pair, |plane, _| plane)
}

/// The same of their layers and edges alone, without the shadows and the fading with depth.
pub(crate) fn detail_correlation(pair: &[Series; 2]) -> Result<f64> {
    correlation_of(pair, |plane, blur| {
        let shading = plane.blurred([0.0, DETAIL_BLURS * blur]);
        Plane::from_fn(plane.size(), |x, y| plane.get(x, y) - shading.get(x, y))
    })
}

/// `filter` takes each smoothed frame, and its blur.
fn correlation_of(pair: &[Series; 2], filter: fn(Plane, f64) -> Plane) -> Result<f64> {
    let blur = (pair[0].size()[1] as f64 / BLURS_PER_HEIGHT).max(LEAST_BLUR);
    let planes = pair.each_ref().map(|series| {
        series.blurred([blur; 2]).into_iter().map(|plane| filter(plane, blur)).collect::<Vec<_>>()
    });
    let (sizes, mut values) = (pair.each_ref().map(Series::size), [Vec::new(), Vec::new()]);
    for frames in
        (0..pair[0].len()).flat_map(|first| (0..pair[1].len()).map(move |second| [first, second]))
    {
        let poses = [0, 1].map(|side| pair[side].poses[frames[side]]);
        for (_, places) in meeting(poses, sizes, SAMPLE_BLURS * blur) {
            for (side, [x, y]) in places.into_iter().enumerate() {
                values[side].push(planes[side][frames[side]].at(x, y));
            }
        }
    }
    agreement(values, VolumeMetric::Ncc)
}

/// 0 if there are no values, or they are all alike.
pub(crate) fn agreement([first, second]: [Vec<f32>; 2], metric: VolumeMetric) -> Result<f64> {
    let Ok(grid) = Grid::axis_aligned([first.len(), 1, 1], [1.0; 3], [0.0; 3]) else {
        return Ok(0.0);
    };
    let (first, second) =
        (Volume::new(grid, first, Kind::Intensity)?, Volume::new(grid, second, Kind::Intensity)?);
    let mut params = ScoreVolume::default();
    (params.metrics, params.bins) = (Some(vec![metric]), BINS);
    let table = voxbake_image::score_volume(&first, &second, &params, &Context::default())?;
    Ok(Some(table.metrics()[0].1).filter(|value| value.is_finite()).unwrap_or(0.0))
}

pub(crate) fn warn_if_poor(pair: &[Series; 2], cx: &Context) -> Result<()> {
    let correlation = correlation(pair)?;
    let fit =
        format!("along the lines where the frames cross, their correlation is {correlation:.2}");
    for (series, name) in pair.iter().zip(NAMES).filter(|(series, _)| series.len() < FEW_FRAMES) {
        cx.warn(format!(
            "the {name} sweep has too few slices, {}, so the fit is poorly determined and \
             most of the volume is guessed; {fit}",
            series.len()
        ));
    }
    if correlation < AGREEING {
        cx.warn(format!(
            "the sweeps do not agree, so the fit is poor: {fit}, where a good fit has over \
             {AGREEING}; check that they show one object, and the order of their frames"
        ));
    }
    Ok(())
}
