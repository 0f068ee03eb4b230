//! Moves a figure onto the skin: each point goes to the part that suits it best, and a damped
//! Gauss-Newton step follows.

use crate::capsule::{Beside, Capsule, NUMBERS};
use crate::figure::*;
use crate::priors::{Given, Priors};
use crate::samples::{POINTS, Samples};
use crate::template::LIMBS;
use voxbake_core::Vec3;
use voxbake_core::kernels::least_squares::NormalEquations;

/// The cost of leaving the whole skin unexplained. A hand is a fortieth of it.
pub(crate) const SKIN_COST: f64 = 900.0;
/// The cost of each bone that a limb lacks.
pub(crate) const MISSING_BONE: f64 = 5.0;
/// How far the skin may be off a part: a share of its radius, plus units.
const SLACK: [f64; 2] = [0.13, 0.012];
/// How far the cosine between their normals may fall short of 1.
const NORMAL_SLACK: f64 = 0.35;
/// The squared misfit at which a point is half explained, in the first step and from half way on.
const TOLERANCE: [f64; 2] = [5.0, 1.5];
/// A point with a greater squared misfit is no part's.
const STRAY: f64 = 4.0;
/// The change in a number by which slopes are found, and the most that one changes in a step.
const NUDGE: f64 = 1e-5;
const LONGEST_STEP: f64 = 0.08;
/// Added to the curvature of joints and radii, and of the other numbers.
const DAMPING: [f64; 2] = [300.0, 2.0];

#[derive(Clone)]
pub(crate) struct Fitted {
    pub figure: Figure,
    pub cost: f64,
    /// The part of it that comes from odd proportions, bends and overlaps.
    pub oddness: f64,
    /// The part that explains each point of the skin, if one does.
    pub owners: Vec<Option<u8>>,
}

/// A part with what is worked out once for all points.
struct Candidate<'a> {
    part: usize,
    capsule: &'a Capsule,
    center: Vec3,
    reach: f64,
    slack: f64,
}

pub(crate) fn fit(mut figure: Figure, samples: &Samples, given: &Given, steps: usize) -> Fitted {
    for step in 0..steps {
        let settled = (2.0 * step as f64 / steps as f64).min(1.0);
        let tolerance = TOLERANCE[0] + (TOLERANCE[1] - TOLERANCE[0]) * settled;
        // Half of the points do while it is far off.
        let stride = if settled < 1.0 { 2 } else { 1 };
        improve(&mut figure, samples, given, tolerance, stride);
    }
    judged(figure, samples, given)
}

fn judged(figure: Figure, samples: &Samples, given: &Given) -> Fitted {
    let (parts, mut terms) = (figure.parts(), Vec::new());
    Priors::near(&figure, &parts, &samples.shape, given).terms(&figure, &parts, &mut terms);
    let missing: usize = figure.links.iter().map(|links| 3 - links).sum();
    let oddness: f64 = terms.iter().map(|term| term * term / 2.0).sum();
    let mut cost = oddness + MISSING_BONE * missing as f64;
    let (candidates, mut owners) = (candidates(&figure, &parts), Vec::new());
    for point in &samples.skin {
        let best = best_part(&candidates, point);
        let unexplained = best.as_ref().map_or(1.0, |best| best.2 / (best.2 + TOLERANCE[1]));
        cost += unexplained * SKIN_COST / POINTS as f64;
        owners.push(best.filter(|best| best.2 < STRAY).map(|best| best.0.part as u8));
    }
    Fitted { figure, cost: if cost.is_finite() { cost } else { f64::MAX }, oddness, owners }
}

fn candidates<'a>(figure: &Figure, parts: &'a [Capsule]) -> Vec<Candidate<'a>> {
    let candidate = |part: usize| {
        let (capsule, slack) = (&parts[part], SLACK[0] * figure.usual_radius(part) + SLACK[1]);
        let reach = capsule.length() / 2.0 + capsule.radii[0].max(capsule.radii[1]) + 6.0 * slack;
        Candidate { part, capsule, center: capsule.center(0.5), reach, slack }
    };
    (0..PARTS).filter(|&part| figure.has(part)).map(candidate).collect()
}

/// With the point's place beside it, and its squared misfit.
#[inline]
fn best_part<'a>(
    candidates: &'a [Candidate],
    [point, normal]: &[Vec3; 2],
) -> Option<(&'a Candidate<'a>, Beside, f64)> {
    let mut best: Option<(&Candidate, Beside, f64)> = None;
    for own in
        candidates.iter().filter(|own| (point - own.center).norm_squared() < own.reach * own.reach)
    {
        let at = own.capsule.beside(*point);
        let (off, askew) = (at.distance / own.slack, (1.0 - at.normal.dot(normal)) / NORMAL_SLACK);
        let misfit = off * off + askew * askew;
        if best.as_ref().is_none_or(|best| misfit < best.2) {
            best = Some((own, at, misfit));
        }
    }
    best
}

fn improve(figure: &mut Figure, samples: &Samples, given: &Given, tolerance: f64, stride: usize) {
    let (parts, mut terms, mut nudged_terms) = (figure.parts(), Vec::new(), Vec::new());
    let priors = Priors::near(figure, &parts, &samples.shape, given);
    priors.terms(figure, &parts, &mut terms);
    // For each term, and each number of each part: the unknowns that change it, and how fast.
    let mut of_terms = vec![Vec::new(); terms.len()];
    let mut of_parts = vec![Vec::new(); PARTS * NUMBERS];
    let numbers = parts.map(|part| part.numbers());
    for unknown in (0..UNKNOWNS)
        .filter(|&unknown| unknown >= HEAD_LENGTH || figure.has_joint(unknown / 3))
        .collect::<Vec<_>>()
    {
        let before = figure.numbers[unknown];
        figure.numbers[unknown] += NUDGE;
        let nudged = figure.parts();
        priors.terms(figure, &nudged, &mut nudged_terms);
        figure.numbers[unknown] = before;
        note_slopes(unknown, &terms, &nudged_terms, &mut of_terms);
        note_slopes(
            unknown,
            numbers.as_flattened(),
            nudged.map(|part| part.numbers()).as_flattened(),
            &mut of_parts,
        );
    }
    let mut equations = damped();
    for (term, slopes) in terms.iter().zip(&of_terms) {
        equations.couple(slopes, slopes, 1.0);
        equations.pull_along(slopes, *term);
    }
    let sums = skin_sums(figure, &parts, samples, tolerance, stride);
    for (sums, slopes) in sums.iter().zip(of_parts.chunks(NUMBERS)) {
        for (row, own) in sums.iter().zip(slopes) {
            slopes
                .iter()
                .zip(row)
                .for_each(|(other, weight)| equations.couple(own, other, *weight));
            equations.pull_along(own, row[NUMBERS]);
        }
    }
    let Some(changes) = equations.solve() else { return };
    for (unknown, change) in changes.iter().enumerate() {
        let longest = if is_length(unknown) { LONGEST_STEP } else { 4.0 * LONGEST_STEP };
        figure.numbers[unknown] -= change.clamp(-longest, longest);
    }
    figure.numbers[HEAD_RADIUS..].iter_mut().for_each(|size| *size = size.max(0.02));
    LIMBS.into_iter().for_each(|limb| figure.end_limb(limb, figure.links[limb.0]));
}

fn is_length(unknown: usize) -> bool {
    unknown < HEAD_FLATTENING || (HEAD_RADIUS..TRUNK_FLATTENING).contains(&unknown)
}

fn note_slopes(unknown: usize, before: &[f64], after: &[f64], slopes: &mut [Vec<(usize, f64)>]) {
    for ((before, after), slopes) in before.iter().zip(after).zip(slopes) {
        if before != after {
            slopes.push((unknown, (after - before) / NUDGE));
        }
    }
}

/// By part: the normal equations of its own numbers, with the right side as a last column.
fn skin_sums(
    figure: &Figure,
    parts: &[Capsule],
    samples: &Samples,
    tolerance: f64,
    stride: usize,
) -> [[[f64; NUMBERS + 1]; NUMBERS]; PARTS] {
    let (candidates, mut sums) =
        (candidates(figure, parts), [[[0.0; NUMBERS + 1]; NUMBERS]; PARTS]);
    let worth = 2.0 * SKIN_COST * stride as f64 / POINTS as f64;
    for point in samples.skin.iter().step_by(stride) {
        let Some((own, at, misfit)) = best_part(&candidates, point) else { continue };
        let spread = (misfit + tolerance) * own.slack;
        let (weight, slopes) = (worth * tolerance / (spread * spread), own.capsule.slopes(&at));
        for (row, slope) in sums[own.part].iter_mut().zip(slopes) {
            row.iter_mut().zip(slopes).for_each(|(sum, other)| *sum += weight * slope * other);
            row[NUMBERS] += weight * slope * at.distance;
        }
    }
    sums
}

fn damped() -> NormalEquations {
    let mut equations = NormalEquations::new(UNKNOWNS);
    for unknown in 0..UNKNOWNS {
        equations.normal[(unknown, unknown)] = DAMPING[usize::from(!is_length(unknown))];
    }
    equations
}
