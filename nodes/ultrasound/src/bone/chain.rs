//! Picking one arc a frame, so that together they make the likeliest continuous surface.

use super::echoes::{Arc, SHORTEST, arcs_in, best_stretch};
use super::plane::{PIXEL, margins};
use crate::frames::placed::Placed;
use rayon::prelude::*;
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Context, Result, Vec3};

/// Scores. An arc below the first is not bone, and nor is a chain whose median is below the second.
const LEAST_SCORE: f64 = 0.03;
const LEAST_MEDIAN: f64 = 0.07;
/// Arcs of one surface lie within this many mm of each other, and so many more for each mm between
/// their frames.
const JITTER: f64 = 0.7;
const SLANT: f64 = 0.5;
/// The share of an arc that has to lie that near.
const OVERLAP: f64 = 0.3;
/// An arc may follow any arc of this many frames before it, or the best chain so far.
const LOOK_BACK: usize = 12;
/// The share of its score that an arc loses for only just fitting.
const MISFIT_COST: f64 = 0.5;
/// An arc is judged by this many of its chain to each side.
const NEIGHBOURS: usize = 6;
/// It is left out with less than this share of their median score.
const FADED: f64 = 0.2;
/// A point of it is confirmed by a neighbour that passes within this many mm, plus the slant.
const CONFIRMING: f64 = 0.4;
/// A probe that moves this many mm between two frames was lifted.
const LIFTED: f64 = 15.0;

pub(crate) struct Bone {
    /// For each pose.
    pub arcs: Vec<Option<Arc>>,
    /// The greatest score of a chain of other arcs, as a share of the bone's, and how many mm away.
    pub rival: (f64, f64),
}

/// A frame's place among the poses, and an arc's among that frame's.
type Link = (usize, usize);

pub(crate) fn follow(placed: &Placed, cx: &Context) -> Result<Bone> {
    cx.begin(placed.poses.len());
    let mut bone = Bone { arcs: vec![None; placed.poses.len()], rival: (0.0, 0.0) };
    let is_one_pass = |a: &(usize, Affine), b: &(usize, Affine)| {
        placed.times[a.0] <= placed.times[b.0] && (a.1.offset - b.1.offset).norm() < LIFTED
    };
    let mut first = 0;
    for pass in placed.poses.chunk_by(is_one_pass) {
        let margins = margins(placed, pass);
        let find = |&pose: &_| cx.tick().and_then(|()| arcs_in(placed, pose, &margins));
        let mut found = pass.par_iter().map(find).collect::<Result<Vec<_>>>()?;
        found.iter_mut().for_each(|arcs| arcs.retain(|arc| arc.score >= LEAST_SCORE));
        let (score, chain) = best_chain(&found);
        let arcs: Vec<Arc> = chain.iter().map(|&(frame, n)| found[frame].remove(n)).collect();
        if quantile(arcs.iter().map(|arc| arc.score), 0.5) >= LEAST_MEDIAN {
            // What shows in the bone's shadow is an artefact, and no rival.
            chain
                .iter()
                .zip(&arcs)
                .for_each(|(link, bone)| found[link.0].retain(|arc| !arc.is_under(bone)));
            let (rival_score, rivals) = best_chain(&found);
            let away = |&(frame, n): &Link| {
                let own = &arcs[chain.partition_point(|link| link.0 < frame).min(arcs.len() - 1)];
                (found[frame][n].middle() - own.middle()).norm()
            };
            if rival_score / score > bone.rival.0 {
                bone.rival = (rival_score / score, quantile(rivals.iter().map(away), 0.5));
            }
            let kept: Vec<_> =
                (0..arcs.len()).into_par_iter().map(|n| confirmed(&arcs, n)).collect();
            chain.iter().zip(kept).for_each(|(link, arc)| bone.arcs[first + link.0] = arc);
        }
        first += pass.len();
    }
    Ok(bone)
}

/// The chain with the greatest total, by dynamic programming. Frames may be skipped.
fn best_chain(found: &[Vec<Arc>]) -> (f64, Vec<Link>) {
    let mut totals: Vec<Vec<(f64, Option<Link>)>> = Vec::new();
    let mut best: (f64, Option<Link>) = (0.0, None);
    for (frame, arcs) in found.iter().enumerate() {
        let recent = (frame.saturating_sub(LOOK_BACK)..frame)
            .flat_map(|at| (0..found[at].len()).map(move |n| (at, n)));
        let mut earlier: Vec<Link> = recent.chain(best.1).collect();
        earlier.sort_by(|a, b| totals[b.0][b.1].0.total_cmp(&totals[a.0][a.1].0));
        let total = |arc: &Arc| {
            let mut own = (arc.score, None);
            for &(at, n) in &earlier {
                if totals[at][n].0 + arc.score <= own.0 {
                    break;
                }
                let misfit = misfit(arc, &found[at][n]);
                let total = totals[at][n].0 + arc.score * (1.0 - MISFIT_COST * misfit);
                if misfit <= 1.0 && total > own.0 {
                    own = (total, Some((at, n)));
                }
            }
            own
        };
        totals.push(arcs.iter().map(total).collect());
        for (n, &(total, _)) in totals[frame].iter().enumerate() {
            if total > best.0 {
                best = (total, Some((frame, n)));
            }
        }
    }
    let mut chain: Vec<Link> = std::iter::successors(best.1, |&(at, n)| totals[at][n].1).collect();
    chain.reverse();
    (best.0, chain)
}

/// How far two arcs lie apart, as a share of what one surface allows.
fn misfit(a: &Arc, b: &Arc) -> f64 {
    const THINNING: usize = 4;
    let (short, long) = if a.rows.len() < b.rows.len() { (a, b) } else { (b, a) };
    let offsets = offsets(short.points().step_by(THINNING), long);
    quantile(offsets.map(|[within, across]| within / (JITTER + SLANT * across)), OVERLAP)
}

/// Each point's distance from an arc in mm: within the arc's frame, and across it.
fn offsets(points: impl Iterator<Item = Vec3>, arc: &Arc) -> impl Iterator<Item = [f64; 2]> {
    let to_frame = arc.to_world.inverse().expect("a placed frame is not flat");
    points.map(move |point| {
        let pixel = to_frame.apply(point);
        let squares = arc.pixels().map(|own| (own - pixel).xy().norm_squared());
        [squares.fold(f64::INFINITY, f64::min).sqrt() * PIXEL, pixel.z.abs() * PIXEL]
    })
}

/// The part of an arc that its neighbours bear out. A ridge often runs on into a fascia.
fn confirmed(arcs: &[Arc], n: usize) -> Option<Arc> {
    let (arc, near) = (&arcs[n], n.saturating_sub(NEIGHBOURS)..arcs.len().min(n + NEIGHBOURS + 1));
    if arc.score < FADED * quantile(arcs[near.clone()].iter().map(|arc| arc.score), 0.5) {
        return None;
    }
    let (mut votes, mut voters) = (vec![0.0; arc.rows.len()], 0.0);
    for other in near.filter(|&other| other != n) {
        for (vote, [within, across]) in votes.iter_mut().zip(offsets(arc.points(), &arcs[other])) {
            *vote += f64::from(u8::from(within <= CONFIRMING + SLANT * across));
        }
        voters += 1.0;
    }
    // A little under half, so that the neighbours on one side are enough.
    let best = best_stretch(votes.iter().map(|votes| votes - 0.45 * voters));
    (best.len() >= SHORTEST).then(|| Arc {
        first_column: arc.first_column + best.start,
        rows: arc.rows[best].into(),
        ..*arc
    })
}
