//! Ends each rib where its marrow does.
//!
//! A rib is a tube, and its cartilage is solid, whether or not it is calcified. A thin rib looks solid
//! too, so none is cut to much less than its fellow and its neighbours suggest.

use crate::lines::path::{self, Frame};
use crate::strips::sheet::rib_place;
use crate::surface::cortex;
use voxbake_cage::Traced;
use voxbake_core::statistics::quantile;
use voxbake_core::{Vec3, Volume};

/// The mm between a line's points, and between the samples of a ray.
const STEPS: [f64; 2] = [2.0, 0.5];
/// The samples of a ray, and those of them that are its core.
const SAMPLES: [usize; 2] = [18, 3];
/// In points: the most that is cut off, and the stretch before that which shows how hollow the rib is.
const REACH: [usize; 2] = [38, 25];
/// A section is solid with less than this share of that.
const SOLID: f64 = 0.35;
/// In HU. A rib that is less hollow shows no marrow to go by.
const LEAST_HOLLOW: f64 = 25.0;
/// In mm: how much shorter than expected a rib may become, and how much longer it is without doubt.
const PLAY: [f64; 2] = [10.0, 35.0];
/// Ribs up to this one are often too thin to show marrow, and are cut only if others tell their length.
const LAST_THIN: usize = 4;

pub(crate) fn trim(ct: &Volume, bones: &mut [Traced]) {
    let floors: Vec<_> = bones.iter().map(|bone| expected(bone, bones).reduce(f64::min)).collect();
    for (bone, expected) in bones.iter_mut().zip(floors) {
        let is_thick = rib_place(&bone.name).is_some_and(|place| place.1 > LAST_THIN);
        if let Some(least) = expected.map(|mm| mm - PLAY[0]).or(is_thick.then_some(0.0)) {
            let count = hollow_part(ct, &bone.points, (least / STEPS[0]) as usize);
            bone.points.truncate(count);
        }
    }
    let is_long = |bone: &Traced| {
        let excess: Vec<f64> =
            expected(bone, bones).map(|mm| path::length(&bone.points) - mm).collect();
        excess.len() == 2 && excess.iter().all(|mm| *mm > PLAY[1])
    };
    let long: Vec<bool> = bones.iter().map(is_long).collect();
    for (bone, _) in bones.iter_mut().zip(long).filter(|own| own.1) {
        bone.doubts.push("it may run on into its cartilage");
    }
}

/// The lengths that its fellow and its two neighbours suggest, if they are whole and trusted.
fn expected(bone: &Traced, bones: &[Traced]) -> impl Iterator<Item = f64> + use<> {
    let length = |place: (bool, usize)| {
        let other = bones.iter().find(|other| rib_place(&other.name) == Some(place))?;
        let is_sound = !other.is_partial && other.doubts.is_empty() && !other.points.is_empty();
        is_sound.then(|| path::length(&other.points))
    };
    let both = rib_place(&bone.name).filter(|place| place.1 > 1).map(|(side, number)| {
        let neighbours = length((side, number - 1)).zip(length((side, number + 1)));
        [length((!side, number)), neighbours.map(|(above, below)| (above + below) / 2.0)]
    });
    both.into_iter().flatten().flatten()
}

/// How many points to keep, which is at least `least`.
fn hollow_part(ct: &Volume, line: &[Vec3], least: usize) -> usize {
    let count = line.len();
    let Some(first) = count.checked_sub(REACH[0] + REACH[1]) else { return count };
    let frames = path::frames(line);
    let hollows: Vec<f64> = frames[first..].iter().map(|frame| hollowness(ct, frame)).collect();
    let usual = quantile(hollows[..REACH[1]].iter().copied(), 0.5);
    if usual < LEAST_HOLLOW {
        return count;
    }
    let (mut best, mut solid) = ((1.0, count), 0.0);
    for n in (least.max(count - REACH[0])..count).rev() {
        solid += (1.0 - hollows[n - first] / usual / SOLID).clamp(-1.0, 1.0);
        if solid > best.0 {
            best = (solid, n);
        }
    }
    best.1
}

/// How much denser the usual ray gets than the core.
fn hollowness(ct: &Volume, frame: &Frame) -> f64 {
    let of_ray = |angle: usize| {
        let mut ray = [0.0; SAMPLES[0]];
        cortex::cast(ct, frame, angle, STEPS[1], &mut ray);
        let (core, rest) = ray.split_at(SAMPLES[1]);
        rest.iter().copied().fold(f64::MIN, f64::max) - core.iter().sum::<f64>() / core.len() as f64
    };
    quantile((0..cortex::ANGLES).step_by(2).map(of_ray), 0.5)
}

#[cfg(test)]
mod tests {
    use voxbake_core::{Grid, Kind, Vec3, Volume};

    #[test]
    fn a_tube_ends_where_it_turns_solid_but_not_before_its_expected_length() {
        let grid = Grid::axis_aligned([25, 220, 25], [1.0; 3], [-12.0, 0.0, -12.0]).unwrap();
        let value = |at: usize| {
            let point = grid.position([at % 25, at / 25 % 220, at / 25 / 220]);
            match point.xz().norm() {
                ..5.0 if point.y > 160.0 => 500.0f32,
                3.5..5.0 => 600.0,
                _ => 60.0,
            }
        };
        let ct = Volume::new(grid, (0..grid.voxel_count()).map(value).collect(), Kind::Intensity)
            .unwrap();
        let line: Vec<Vec3> = (0..108).map(|n| Vec3::y() * 2.0 * f64::from(n)).collect();
        assert_eq!([0, 95].map(|least| super::hollow_part(&ct, &line, least)), [81, 95]);
    }
}
