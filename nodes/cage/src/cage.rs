//! The ribs and the spine as they are reported: named, and with their doubts.

use crate::checks::{self, Surroundings};
use crate::numbering::PAIRS;
use crate::solution::Solution;
use crate::spine::SIDES;
use voxbake_core::{Context, Result, Vec3, Volume};

pub(crate) const UNSURE: &str = "its number is uncertain";

/// A bone's rough centerline, and what speaks against it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Traced {
    /// As in `rib_left_7`, `spine` or `T7`.
    pub name: String,
    /// Empty for a rib that should be in view, but was not found.
    pub points: Vec<Vec3>,
    /// Whether the scan ends before the bone does.
    pub is_partial: bool,
    pub doubts: Vec<&'static str>,
}

/// The left ribs from the top, the right ones, and the line down the vertebral bodies.
pub fn find_ribs(ct: &Volume, cx: &Context) -> Result<Vec<Traced>> {
    let cage = Solution::new(ct, cx)?;
    let in_view = cage.numbering.first..cage.numbering.first + cage.levels.len() as i32;
    let all = (0..2).flat_map(|side| (1..=PAIRS).map(move |number| (side, number)));
    let expected = all.filter(|&(_, number)| {
        in_view.contains(&number) || cage.slots.iter().any(|side| side[number as usize].is_some())
    });
    let spine = Traced {
        name: "spine".into(),
        points: cage.spine.bodies.iter().rev().map(|body| body.0).collect(),
        is_partial: false,
        doubts: checks::spine_doubts(&cage.spine.bodies, &cage.evidence),
    };
    Ok(expected.map(|(side, number)| rib(&cage, side, number)).chain([spine]).collect())
}

fn rib(cage: &Solution, side: usize, number: i32) -> Traced {
    let (name, n) = (format!("rib_{}_{number}", SIDES[side].0), number as usize);
    let Some(trace) = &cage.slots[side][n] else {
        return Traced { name, points: Vec::new(), is_partial: false, doubts: Vec::new() };
    };
    let around = Surroundings {
        number,
        size: cage.numbering.size,
        above: cage.slots[side][n - 1].as_ref(),
        below: cage.slots[side][n + 1].as_ref(),
        fellow: cage.slots[1 - side][n].as_ref(),
        up: cage.spine.up,
    };
    let mut doubts = checks::doubts(trace, &around, &cage.smooth);
    doubts.extend((!cage.numbering.is_sure).then_some(UNSURE));
    Traced { name, points: trace.points.clone(), is_partial: trace.is_partial(), doubts }
}
