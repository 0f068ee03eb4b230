//! Takes a rib's line from the coarse maps to the middle of its cortex in the scan.

use crate::lines::path::{self, Frame};
use crate::surface::cortex::{self, Outline};
use crate::tracing::ribs;
use voxbake_core::{Affine, Interpolation, Sampler, Vec3, Volume};

/// The mm between the points of a traced rib.
const TRACED_STEP: f64 = 2.0;
/// In points. More is steadier, but rounds the bend at a rib's neck.
const SMOOTHING: usize = 3;
/// The most mm that a point moves. An outline that suggests more has taken in another bone.
const LONGEST_MOVE: f64 = 3.0;
/// In mm from the middle of a vertebra. A dip further out is the rib's own neck.
const JOINT_RADIUS: f64 = 27.0;
/// The points from a rib's start within which its joint lies.
const JOINT_REACH: usize = 9;
/// The joint has less than this share of the density on either side.
const JOINT: f64 = 0.85;
/// In mm: the cortex within this of a point draws it.
const PULL_REACH: i32 = 9;
/// In HU: what does not pull, as an organ full of contrast must not; and what pulls fully.
const PULLING: [f64; 2] = [170.0, 500.0];

pub(crate) fn rib(ct: &Volume, rough: &[Vec3], spine: &[Vec3]) -> Vec<Vec3> {
    if rough.len() < 3 {
        return rough.to_vec();
    }
    // An outline round a line in a thin rib's cortex would take that cortex for the whole bone.
    let mut line = balanced(ct, &balanced(ct, rough));
    line = centered(ct, &line);
    line.split_off(past_joint(ct, &line, spine))
}

/// Moves each point to the centre of the dense bone round it.
fn balanced(ct: &Volume, rough: &[Vec3]) -> Vec<Vec3> {
    let sampler = Sampler::new(ct, Affine::identity(), Interpolation::Linear);
    let center = |[point, first, second]: &Frame| {
        let steps = || (-PULL_REACH..=PULL_REACH).map(f64::from);
        let (mut moment, mut mass) = (Vec3::zeros(), 1.0);
        for offset in steps().flat_map(|a| steps().map(move |b| first * a + second * b)) {
            let nearness = 1.0 - offset.norm_squared() / f64::from(PULL_REACH * PULL_REACH);
            if nearness > 0.0 {
                let density = (sampler.at(point + offset) - PULLING[0]) / (PULLING[1] - PULLING[0]);
                // NaN pulls nothing.
                let weight = if density > 0.0 { nearness * density.min(1.0) } else { 0.0 };
                (moment, mass) = (moment + offset * weight, mass + weight);
            }
        }
        point + moment / mass
    };
    moved(ct, rough, path::frames(rough).iter().map(center).collect())
}

/// Moves each point to the centre of its outline.
fn centered(ct: &Volume, rough: &[Vec3]) -> Vec<Vec3> {
    let frames = path::frames(rough);
    moved(ct, rough, Outline::from_values(ct, &frames, TRACED_STEP, false).centers(&frames))
}

fn moved(ct: &Volume, rough: &[Vec3], centers: Vec<Vec3>) -> Vec<Vec3> {
    path::smoothed(&towards(ct, rough, centers, LONGEST_MOVE), SMOOTHING)
}

/// Moves each point by up to `longest` mm, but not out of the scan.
pub(crate) fn towards(ct: &Volume, line: &[Vec3], goals: Vec<Vec3>, longest: f64) -> Vec<Vec3> {
    let moved = |(from, to): (&Vec3, Vec3)| {
        let moved = from + (to - from).cap_magnitude(longest);
        if ct.grid().nearest_voxel(moved).is_some() { moved } else { *from }
    };
    line.iter().zip(goals).map(moved).collect()
}

/// How many points lie in the vertebra and the joint, which would look like a fracture.
fn past_joint(ct: &Volume, rib: &[Vec3], spine: &[Vec3]) -> usize {
    if rib.len() < 2 * JOINT_REACH {
        return 0;
    }
    let frames = path::frames(&rib[..rib.len().min(30)]);
    let (core, shell): (Vec<f64>, Vec<f64>) =
        frames.iter().map(|frame| cortex::densities(ct, frame).into()).unzip();
    let most = |values: &[f64]| values.iter().copied().fold(1.0, f64::max);
    let dip =
        |values: &[f64], n: usize| values[n] / most(&values[..n]).min(most(&values[n + 1..n + 5]));
    // Thick slices fill the joint's shell with the walls on either side, but not its core.
    let depth = |n: usize| dip(&shell, n).min(dip(&core, n));
    let is_near = |&n: &usize| spine.iter().any(|body| (body - rib[n]).norm() < JOINT_RADIUS);
    let deepest = (1..JOINT_REACH).filter(is_near).min_by(|&a, &b| depth(a).total_cmp(&depth(b)));
    let past_gap = deepest.filter(|&n| depth(n) < JOINT).map_or(0, |n| n + 2);
    // In thin slices the joint shows by its dense walls instead.
    let past_walls =
        Some(ribs::past_joint(&core, &shell)).filter(|n| is_near(&n.saturating_sub(2)));
    past_gap.max(past_walls.unwrap_or(0))
}
