//! Choosing among starts: each is followed a little way on a coarse level, and then judged.

use super::model::Model;
use super::optimize::Limits;
use super::search::Search;
use super::wide::{Wide, all_turns};
use crate::images::{Subject, coarsest_level};
use crate::likeness::{Judge, Likeness};
use rayon::prelude::*;
use voxbake_core::{Affine, Context, Mat3, Result};

/// The smaller body has at least this many voxels on the coarsest level.
pub(super) const LEAST_VOXELS: f64 = 2500.0;
/// The samples that a start is followed by, and how far.
const SAMPLES: f64 = 4000.0;
const LIMITS: Limits = Limits { iterations: 25, tolerance: 0.05 };

/// With less agreement than this, turns are tried with far longer shifts too.
const POOR: f64 = 0.56;
/// The cells in the smaller body and the places that are compared, for shifts and for turns.
const SHIFT_GRID: (f64, usize) = (2000.0, 600);
const TURN_GRID: (f64, usize) = (700.0, 150);
/// The shifts that are tried with each turn, along each axis in cells: at first, and after a poor match.
const TURN_SHIFTS: [[usize; 3]; 2] = [[8, 5, 5], [16, 13, 13]];
/// How many of the best shifts and turns are followed.
const FOLLOWED: [usize; 2] = [4, 6];
/// Scans are mostly placed alike. So a start that was searched for must win by this share of its
/// evidence, and by up to the second share more as it is turned further.
const HANDICAPS: [f64; 2] = [0.03, 0.15];

struct Tried {
    map: Affine,
    likeness: Likeness,
    is_near: bool,
}

/// The best of the `near` starts, and with `widely` of all turns and shifts too.
/// `None` if the images overlap from none.
pub(super) fn best(
    search: &Search,
    subjects: &[Subject; 2],
    near: &[Affine],
    widely: bool,
    cx: &Context,
) -> Result<Option<Affine>> {
    let level = search.level(coarsest_level(subjects, LEAST_VOXELS), SAMPLES);
    let Ok(cost) = search.cost(&level) else { return Ok(None) };
    let judge = Judge::new(subjects, Judge::COARSE)?;
    let follow = |starts: &[Affine], is_near: bool| -> Result<Vec<Tried>> {
        let one = |&start: &Affine| {
            let (outcome, _) =
                search.refine(&level, &cost, search.confined(start), true, LIMITS, cx)?;
            let map = outcome.map(|outcome| outcome.map);
            Ok(map.map(|map| Tried { map, likeness: judge.likeness(&map.into()), is_near }))
        };
        let all: Result<Vec<_>> = starts.par_iter().map(one).collect();
        Ok(all?.into_iter().flatten().collect())
    };
    let mut tried = follow(near, true)?;
    if widely && !tried.iter().any(|own| own.likeness.is_sure()) {
        let shifts = Wide::new(subjects, SHIFT_GRID)?.shifts(FOLLOWED[0]);
        tried.extend(follow(&shifts, false)?);
        if search.params.transform != Model::Translation {
            let (wide, turns) = (Wide::new(subjects, TURN_GRID)?, all_turns(&search.axes));
            for shifts in TURN_SHIFTS {
                tried.extend(follow(&wide.turns(&turns, shifts, FOLLOWED[1]), false)?);
                if winner(&tried).is_some_and(|own| own.likeness.agreement() >= POOR) {
                    break;
                }
            }
        }
    }
    Ok(winner(&tried).map(|own| own.map))
}

fn winner(tried: &[Tried]) -> Option<&Tried> {
    let merit = |Tried { map, likeness, is_near }: &Tried| {
        // From 0 to 1 at a turn of 60°.
        let turned = (2.0 - 2.0 * cosine_of_turn(map.linear)).clamp(0.0, 1.0).sqrt();
        let handicap = HANDICAPS[0] * f64::from(!is_near) + HANDICAPS[1] * turned;
        likeness.evidence() * (1.0 - handicap)
    };
    tried.iter().max_by(|a, b| merit(a).total_cmp(&merit(b)))
}

fn cosine_of_turn(linear: Mat3) -> f64 {
    (linear.trace() / libm::cbrt(linear.determinant()) - 1.0) / 2.0
}
