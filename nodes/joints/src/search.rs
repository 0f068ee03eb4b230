//! Tries figures from many starts, and gives all that were fitted, the best first.

use crate::figure::{Figure, Frame, LIMB_LENGTH};
use crate::fit::{Fitted, fit};
use crate::limbs::{Draft, Socket, drafts};
use crate::links::Links;
use crate::priors::Given;
use crate::samples::Samples;
use crate::template::{JOINTS, LIMBS, NECK_BASE, PELVIS};
use crate::trunk;
use rayon::prelude::*;
use voxbake_core::geometry::sin_cos;
use voxbake_core::{Context, Result};

/// The ways that each trunk is made to face.
const FACINGS: u32 = 12;
/// A trunk that costs this much more than the best is dropped.
const TRUNK_MARGIN: f64 = 90.0;
/// Steps of the fit for a trunk or a draft, and for the few best in the end.
pub(crate) const STEPS: [usize; 2] = [14, 30];
/// The drafts that are fitted: for each facing, of the rest, and for each pair of limbs later.
const FITTED: [usize; 3] = [2, 12, 4];
/// The most times that pairs of limbs are sought again.
const ROUNDS: usize = 4;
/// Figures are the same if no joints are further apart than this many units.
const SAME: f64 = 0.17;
/// Orders in which the limbs are sought. Legs are thicker and easier, so they go first.
const ORDERS: [[usize; 4]; 2] = [[1, 3, 0, 2], [3, 1, 2, 0]];

pub(crate) fn search(samples: &Samples, given: &Given, cx: &Context) -> Result<Vec<Fitted>> {
    let fit_all = |figures, given: &Given, steps| fit_each(figures, samples, given, steps, cx);
    // Which way the trunk faces is not known yet, so only the spine's joints can be held.
    let on_spine = std::array::from_fn(|joint| given[joint].filter(|_| joint < LIMBS[0].joint(0)));
    let mut trunks = ranked(fit_all(trunk::starts(samples, given), &on_spine, STEPS[0])?);
    let Some(least) = trunks.first().map(|trunk| trunk.cost) else { return Ok(Vec::new()) };
    trunks.retain(|trunk| trunk.cost < least + TRUNK_MARGIN);
    let mut tried = first_drafts(&trunks, samples, given);
    let mut found = ranked(fit_all(tried.clone(), given, STEPS[0])?);
    for _ in 0..ROUNDS {
        let Some(best) = found.first().cloned() else { break };
        tried.extend(found.iter().map(|own| own.figure.clone()));
        let mut fresh = with_pairs_redone(&best, samples, given, &mut tried);
        fresh.push(best.figure.turned_round());
        fresh.extend(shortened(&best.figure, given));
        found.extend(fit_all(fresh, given, STEPS[0])?);
        found = ranked(found);
        let leaders = found.iter().take(2).map(|own| own.figure.clone()).collect();
        found.extend(fit_all(leaders, given, STEPS[1])?);
        found = ranked(found);
        if is_same(&found[0].figure, &best.figure) {
            break;
        }
    }
    Ok(found)
}

pub(crate) fn fit_each(
    figures: Vec<Figure>,
    samples: &Samples,
    given: &Given,
    steps: usize,
    cx: &Context,
) -> Result<Vec<Fitted>> {
    cx.check_cancelled()?;
    let each = figures.into_par_iter().with_max_len(1);
    Ok(each.map(|figure| fit(figure, samples, given, steps)).collect())
}

pub(crate) fn ranked(mut all: Vec<Fitted>) -> Vec<Fitted> {
    all.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    all
}

pub(crate) fn is_same(a: &Figure, b: &Figure) -> bool {
    a.links == b.links && (0..JOINTS).all(|joint| (a.joint(joint) - b.joint(joint)).norm() < SAME)
}

/// Adds to `tried` the best `most` drafts that are new, and gives them.
pub(crate) fn best_new(
    mut drafts: Vec<Draft>,
    most: usize,
    tried: &mut Vec<Figure>,
) -> Vec<Figure> {
    drafts.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    let before = tried.len();
    for draft in drafts {
        if tried.len() < before + most && !tried.iter().any(|other| is_same(other, &draft.figure)) {
            tried.push(draft.figure);
        }
    }
    tried[before..].into()
}

fn first_drafts(trunks: &[Fitted], samples: &Samples, given: &Given) -> Vec<Figure> {
    let (mut chosen, mut rest) = (Vec::new(), Vec::new());
    for trunk in trunks {
        let (links, figure) = (Links::new(samples, trunk, given), &trunk.figure);
        let frame =
            Frame::new(figure.joint(NECK_BASE) - figure.joint(PELVIS), figure.frame(LIMBS[1]).left);
        let facing = |turn: u32| {
            let (mut base, (sin, cos)) = (trunk.clone(), sin_cos(f64::from(360 * turn / FACINGS)));
            base.figure.face(frame.left * cos + frame.front * sin);
            let sockets = LIMBS.map(|limb| Socket::new(limb, &base.figure, &links));
            let of_order = |order: &[usize; 4]| {
                drafts(&base, &order.map(|limb| &sockets[limb]), &links, samples)
            };
            let mut all: Vec<Draft> = ORDERS.iter().flat_map(of_order).collect();
            all.iter_mut().for_each(|draft| draft.cost += trunk.cost);
            all.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            all
        };
        for mut all in (0..FACINGS).into_par_iter().map(facing).collect::<Vec<_>>() {
            rest.extend(all.split_off(FITTED[0].min(all.len())));
            best_new(all, FITTED[0], &mut chosen);
        }
    }
    best_new(rest, FITTED[1], &mut chosen);
    chosen
}

/// Limbs that touch can each take a piece of the other, which only moving both can mend.
fn with_pairs_redone(
    best: &Fitted,
    samples: &Samples,
    given: &Given,
    tried: &mut Vec<Figure>,
) -> Vec<Figure> {
    // A wrong limb has pulled the sizes and its root astray, so those start afresh.
    let mut best = best.clone();
    best.figure.numbers[LIMB_LENGTH] = (1.0 + best.figure.numbers[LIMB_LENGTH]) / 2.0;
    let (best, mut plain) = (&best, best.figure.clone());
    plain.face(plain.frame(LIMBS[1]).left);
    let links = Links::new(samples, best, given);
    let sockets = LIMBS.map(|limb| Socket::new(limb, &plain, &links));
    let pairs: Vec<[usize; 2]> = (0..4).flat_map(|a| (0..a).map(move |b| [a, b])).collect();
    let of_pair = |&[a, b]: &[usize; 2]| -> Vec<Draft> {
        let of_order =
            |order: [usize; 2]| drafts(best, &order.map(|limb| &sockets[limb]), &links, samples);
        [[a, b], [b, a]].into_iter().flat_map(of_order).collect()
    };
    let all: Vec<Vec<Draft>> = pairs.par_iter().map(of_pair).collect();
    all.into_iter().flat_map(|drafts| best_new(drafts, FITTED[2], tried)).collect()
}

/// With each limb cut off at each of its joints. A limb that is not there can hide in the trunk.
fn shortened(figure: &Figure, given: &Given) -> Vec<Figure> {
    let cuts = LIMBS
        .into_iter()
        .flat_map(|limb| (0..figure.links[limb.0]).map(move |links| (limb, links)));
    let cuts = cuts.filter(|(limb, links)| {
        given[limb.joint(*links) + 1..=limb.joint(3)].iter().all(Option::is_none)
    });
    let cut = |(limb, links)| {
        let mut figure = figure.clone();
        figure.end_limb(limb, links);
        figure
    };
    cuts.map(cut).collect()
}
