//! Tries each limb of the best figure in other ways. That mends a limb which the first search got wrong,
//! and shows how nearly as well another would fit.

use crate::figure::{Figure, STATURE, direction};
use crate::fit::Fitted;
use crate::limbs::{Socket, drafts};
use crate::links::Links;
use crate::priors::Given;
use crate::samples::Samples;
use crate::search::{STEPS, best_new, fit_each, is_same, ranked};
use crate::template::{LIMBS, Limb};
use rayon::prelude::*;
use voxbake_core::{Context, Result, Vec3};

/// The most times that the best figure is replaced.
const ROUNDS: usize = 3;
/// In statures: how far from the present root others are tried, and how far from each other.
const ROOT_REACH: [f64; 2] = [0.16, 0.045];
const MOST_ROOTS: usize = 8;
/// The chains of each limb that are fitted.
const FITTED: usize = 3;
/// The best figures that are fitted to the end, so that their costs can be compared.
const LEADERS: usize = 4;

/// `found` has the best figure first, and so has the result.
pub(crate) fn with_more(
    mut found: Vec<Fitted>,
    samples: &Samples,
    given: &Given,
    cx: &Context,
) -> Result<Vec<Fitted>> {
    for _ in 0..ROUNDS {
        let Some(best) = found.first().cloned() else { break };
        let mut tried: Vec<Figure> = found.iter().map(|own| own.figure.clone()).collect();
        let links = Links::new(samples, &best, given);
        let is_free = |limb: &&Limb| (0..4).any(|link| given[limb.joint(link)].is_none());
        let anew = |&limb: &Limb| {
            drafts(&best, &[&wide_socket(limb, &best.figure, &links)], &links, samples)
        };
        let all: Vec<_> = LIMBS.par_iter().filter(is_free).map(anew).collect();
        let mut fresh: Vec<Figure> =
            all.into_iter().flat_map(|own| best_new(own, FITTED, &mut tried)).collect();
        fresh.extend(LIMBS.iter().filter(is_free).flat_map(|&limb| rearranged(&best.figure, limb)));
        fresh.push(best.figure.turned_round());
        found.extend(fit_each(fresh, samples, given, STEPS[0], cx)?);
        found = ranked(found);
        found.extend(fit_each(leaders(&found), samples, given, STEPS[0], cx)?);
        found = ranked(found);
        if is_same(&found[0].figure, &best.figure) {
            break;
        }
    }
    Ok(found)
}

fn leaders(found: &[Fitted]) -> Vec<Figure> {
    let mut leaders: Vec<Figure> = Vec::new();
    for own in found {
        if leaders.len() < LEADERS && !leaders.iter().any(|other| is_same(other, &own.figure)) {
            leaders.push(own.figure.clone());
        }
    }
    leaders
}

fn wide_socket(limb: Limb, figure: &Figure, links: &Links) -> Socket {
    let root = figure.joint(limb.joint(0));
    let [reach, apart] = ROOT_REACH.map(|share| share * figure.numbers[STATURE]);
    let (mut near, mut places) = (links.stops.clone(), vec![root]);
    near.retain(|stop| (stop - root).norm() < reach && links.given[limb.joint(0)].is_none());
    near.sort_by(|a, b| (a - root).norm().total_cmp(&(b - root).norm()));
    for stop in near {
        if places.len() < MOST_ROOTS && places.iter().all(|place| (place - stop).norm() > apart) {
            places.push(stop);
        }
    }
    Socket::at(places.into_iter().map(|place| (place, 0.0)), limb, figure, links)
}

/// A folded limb backwards, a limb that has slid along itself, and twins that have crossed.
fn rearranged(figure: &Figure, limb: Limb) -> Vec<Figure> {
    let with = |figure: &Figure, limb: Limb, joints: [Vec3; 4]| {
        let mut figure = figure.clone();
        (0..4).for_each(|link| figure.set_joint(limb.joint(link), joints[link]));
        figure.links[limb.0] = 3;
        figure
    };
    let [root, middle, base, tip] = figure.limb_joints(limb);
    let (length, mut all) = (figure.usual_length(limb.kind(2)), Vec::new());
    if (root - base).norm() < (root - middle).norm() {
        all.push(with(
            figure,
            limb,
            [base, middle, root, root + direction(root - middle) * length],
        ));
    }
    all.push(with(figure, limb, [root, middle, base.lerp(&middle, 0.3), base.lerp(&tip, 0.3)]));
    if limb.side() > 0.0 {
        let twin = Limb(limb.0 + 2);
        let [own, other] = [limb, twin].map(|limb| figure.limb_joints(limb));
        for from in (1..4).filter(|&link| (own[link] - other[link]).norm() < 2.0 * length) {
            let crossed = |a: [Vec3; 4], b: [Vec3; 4]| {
                std::array::from_fn(|link| if link < from { a[link] } else { b[link] })
            };
            all.push(with(&with(figure, limb, crossed(own, other)), twin, crossed(other, own)));
        }
    }
    all
}
