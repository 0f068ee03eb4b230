//! The pixels of a frame that lie round a boundary. A band has a flag for each, by rows.

use crate::boundary::edgels::Edgel;
use rayon::prelude::*;
use voxbake_core::nearest::squared_distance_to_segment;
use voxbake_core::{BitVolume, Context, Curve, Curves, Result, Vec3, bail};

/// A column takes its front from columns within the reach over this. Less bridges wider dropouts,
/// but carries a front further past its end.
const SIDEWAYS: usize = 4;
/// It takes the median of this many of the nearest, so that a stray edgel does not move it.
const FRONTS: usize = 9;

/// The pixels nearer to an edgel than `far` within the last `band`, or than `near` outside it.
pub(crate) fn round(
    edgels: &[Edgel],
    band: Option<&[bool]>,
    [width, height]: [usize; 2],
    [far, near]: [f32; 2],
) -> Result<Vec<bool>> {
    let mut elsewhere = BitVolume::empty([width, height, 1])?;
    edgels.iter().for_each(|edgel| elsewhere.set([edgel.column, edgel.row, 0]));
    elsewhere.invert();
    let distances =
        voxbake_image::distances_to_unset(&elsewhere, Vec3::repeat(1.0), &Context::default())?;
    let reach = |pixel: usize| if band.is_none_or(|band| band[pixel]) { far } else { near };
    Ok((0..distances.len()).map(|pixel| distances[pixel] < reach(pixel)).collect())
}

/// For each column, the rows to keep: the rising front of the echoes nearest to it.
pub(crate) fn front_rows(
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
        let near =
            (0..=reach / SIDEWAYS).flat_map(|step| [column.wrapping_sub(step), column + step]);
        let fronts: Vec<[usize; 2]> =
            near.filter_map(|column| *deepest.get(column)?).take(FRONTS).collect();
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
pub(crate) fn outlined(
    outline: &Curves,
    [width, height]: [usize; 2],
    reach: f64,
) -> Result<Vec<bool>> {
    let inside = |pixel: usize| {
        let pixel = Vec3::new((pixel % width) as f64, (pixel / width) as f64, 0.0);
        outline.iter().any(|curve| covers(curve, pixel, reach))
    };
    let band: Vec<bool> = (0..width * height).into_par_iter().map(inside).collect();
    if !band.contains(&true) {
        bail!(
            "the outline lies outside the frames, which have {width} columns and {height} rows";
            "give it in pixels: x is the column and y the row"
        );
    }
    Ok(band)
}

fn covers(curve: &Curve, pixel: Vec3, reach: f64) -> bool {
    let last = if curve.closed { curve.points.first() } else { curve.points.last() };
    let sides = curve.points.iter().zip(curve.points.iter().skip(1).chain(last));
    let mut sides = sides.map(|(a, b)| [a, b].map(|end| Vec3::new(end[0], end[1], 0.0)));
    let crosses = |[a, b]: &[Vec3; 2]| {
        (a.y > pixel.y) != (b.y > pixel.y)
            && pixel.x < a.x + (b.x - a.x) * (pixel.y - a.y) / (b.y - a.y)
    };
    curve.closed && sides.clone().filter(crosses).count() % 2 == 1
        || sides.any(|[a, b]| squared_distance_to_segment(pixel, a, b) < reach * reach)
}
