//! Corrects a freed body from a few strokes, which spread as far as the narrowest place between them.

use crate::freeing::region::Region;
use voxbake_core::kernels::watershed::in_place::{self, LEVELS, UNDECIDED};
use voxbake_core::{Context, Result, Volume, bail};

const BODY: u8 = 2;
const OTHER: u8 = 3;
/// In units of the body: how far tissue that was left out is taken in round a stroke on the body.
const REACH: f64 = 0.12;
/// What lies deeper in the body than this share of its greatest depth is surely its own, unless it is struck out.
const CORE: f32 = 0.7;
/// In units of the body: a ball that fits in the trunk and the head, but in no limb.
const BALL: f64 = 0.24;

pub(crate) fn corrected(
    body: &Region,
    tissue: &Region,
    strokes: &Volume,
    cx: &Context,
) -> Result<Region> {
    let (grid, strokes) = (&body.grid, strokes.to_f64());
    if let Some(odd) = strokes.iter().find(|label| ![0.0, 1.0, 2.0].contains(label)) {
        bail!("the strokes have the label {odd}"; "paint the body with 1, and what is not the body with 2");
    }
    let reach = REACH * body.unit();
    let away = Region::from_fn(grid, |at| strokes[at] != 1.0).depths(cx)?;
    let is_added = |at: usize| strokes[at] == 1.0 || tissue.has(at) && f64::from(away[at]) < reach;
    let all = Region::from_fn(grid, |at| !body.is_on_border(at) && (body.has(at) || is_added(at)));
    let depths = all.depths(cx)?;
    let deepest = depths.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
    let (cores, count) = Region::from_fn(grid, |at| depths[at] > CORE * deepest).pieces(cx)?;
    let mut is_sure: Vec<bool> = (0..=count).map(|core| core > 0).collect();
    all.members()
        .filter(|&at| strokes[at] == 2.0)
        .for_each(|at| is_sure[cores[at] as usize] = false);
    let label = |at: usize| match strokes[at] {
        _ if !all.has(at) => 0,
        2.0 => OTHER,
        own if own == 1.0 || is_sure[cores[at] as usize] => BODY,
        _ => UNDECIDED,
    };
    let mut labels: Vec<u8> = (0..strokes.len()).map(label).collect();
    let level = |at: usize| (depths[at] / deepest * (LEVELS - 1) as f32) as usize;
    in_place::highest_first(&mut labels, grid.size(), level);
    let kept = Region::from_fn(grid, |at| matches!(labels[at], BODY | UNDECIDED));
    // A bulge has no narrow place. It is what only those large balls reach that hold a struck voxel.
    let whole = Region::from_fn(grid, |at| kept.has(at) || all.has(at) && strokes[at] == 2.0);
    let ball = BALL * body.unit();
    let (before, after) = (whole.opened(ball, cx)?, kept.opened(ball, cx)?);
    let is_bulge = |at: usize| before.has(at) && !after.has(at) && strokes[at] != 1.0;
    Region::from_fn(grid, |at| kept.has(at) && !is_bulge(at)).largest_piece(cx)
}
