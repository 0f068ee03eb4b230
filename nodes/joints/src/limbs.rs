//! Chains links into limbs, and limbs into bodies, keeping the few best at each step.

use crate::figure::{Figure, Frame, STATURE, TIP_FLATTENING, bone_of, direction};
use crate::fit::{Fitted, MISSING_BONE, SKIN_COST};
use crate::limits::strain;
use crate::links::{Link, Links, Skin};
use crate::samples::{POINTS, Samples};
use crate::template::Limb;
use voxbake_core::Vec3;

/// Chains that are kept after each bone, bodies after each limb, and chains that each body tries.
const CHAINS: usize = 24;
const BODIES: usize = 6;
const BRANCHES: usize = 4;
/// Chains are the same if no joints are further apart than this many units: while they grow, and in the end.
const SAME: [f64; 2] = [0.1, 0.22];
/// How far a root may be from where the trunk suggests, as a deviation in statures, and how many are tried.
const ROOT_SPREAD: f64 = 0.04;
const ROOTS: usize = 4;
/// What a point costs that another limb has too, beside the worth of a new one.
const SHARING: f64 = 0.5;
/// The share of a point's cost that a rough bone saves.
const SAVED: f64 = 0.65;

#[derive(Clone)]
struct Chain {
    joints: [Vec3; 4],
    links: usize,
    /// Where it ends.
    stop: usize,
    cost: f64,
    skin: Skin,
}

/// Where one limb can start.
pub(crate) struct Socket {
    limb: Limb,
    frame: Frame,
    maturity: f64,
    /// Each place, its cost, and the ways on.
    roots: Vec<(Vec3, f64, Vec<Link>)>,
}

/// A figure that is not yet fitted.
pub(crate) struct Draft {
    pub figure: Figure,
    pub cost: f64,
    skin: Skin,
}

impl Socket {
    pub fn new(limb: Limb, figure: &Figure, links: &Links) -> Self {
        let usual = figure.joint(limb.joint(0));
        let cost = |place: Vec3| {
            ((place - usual).norm() / (ROOT_SPREAD * figure.numbers[STATURE])).powi(2) / 2.0
        };
        let mut places = links.stops.clone();
        places.sort_by(|a, b| cost(*a).total_cmp(&cost(*b)));
        places.truncate(ROOTS);
        places.push(usual);
        if let Some(stop) = links.given[limb.joint(0)] {
            places = vec![links.stops[stop]];
        }
        Self::at(places.into_iter().map(|place| (place, cost(place))), limb, figure, links)
    }

    /// With its root at one of `places`, each of which has a cost.
    pub fn at(
        places: impl Iterator<Item = (Vec3, f64)>,
        limb: Limb,
        figure: &Figure,
        links: &Links,
    ) -> Self {
        let root = |(place, cost)| (place, cost, links.starting_at(place, limb.kind(0)));
        let (frame, maturity) = (figure.frame(limb), figure.template.maturity);
        Self { limb, frame, maturity, roots: places.map(root).collect() }
    }

    /// The best chains that differ, where other limbs have `taken` some skin.
    fn chains(&self, links: &Links, taken: &Skin) -> Vec<Chain> {
        let start = |root: &(Vec3, f64, Vec<Link>)| Chain {
            joints: [root.0; 4],
            links: 0,
            stop: 0,
            cost: root.1,
            skin: Skin::NONE,
        };
        let (mut growing, mut ended): (Vec<Chain>, Vec<Chain>) =
            (self.roots.iter().map(start).collect(), Vec::new());
        for link in 0..3 {
            let given = |link: usize| links.given[self.limb.joint(link + 1)];
            if (link..3).all(|later| given(later).is_none()) {
                let best = growing.iter().min_by(|a, b| a.cost.total_cmp(&b.cost));
                ended.extend(best.map(|chain| Chain {
                    cost: chain.cost + MISSING_BONE * (3 - link) as f64,
                    ..chain.clone()
                }));
            }
            let mut steps: Vec<(f64, &Chain, &Link)> = Vec::new();
            for (number, chain) in growing.iter().enumerate() {
                let ways = if link == 0 {
                    &self.roots[number].2
                } else {
                    links.leaving(chain.stop, self.limb.kind(link))
                };
                let covered = chain.skin.with(taken);
                for way in ways.iter().filter(|way| given(link).is_none_or(|stop| stop == way.to)) {
                    steps.push((self.cost_of(chain, way, links, [&covered, taken]), chain, way));
                }
            }
            steps.sort_by(|a, b| a.0.total_cmp(&b.0));
            let longer = steps.into_iter().map(|(cost, chain, way)| {
                let mut joints = chain.joints;
                joints[link + 1..].fill(links.stops[way.to]);
                Chain {
                    joints,
                    links: link + 1,
                    stop: way.to,
                    cost,
                    skin: chain.skin.with(&way.skin),
                }
            });
            growing = distinct(longer, SAME[0], CHAINS);
        }
        ended.extend(growing);
        ended.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        distinct(ended.into_iter(), SAME[1], BRANCHES)
    }

    fn cost_of(
        &self,
        chain: &Chain,
        way: &Link,
        links: &Links,
        [covered, taken]: [&Skin; 2],
    ) -> f64 {
        let (mut joints, end) = (chain.joints, links.stops[way.to]);
        joints[chain.links + 1] = end;
        let strains = strain(self.limb, &self.frame, self.maturity, &joints[..chain.links + 2]);
        let gain = f64::from(way.points - way.skin.shared(covered))
            - SHARING * f64::from(way.skin.shared(taken));
        // A joint that is given further on must stay within reach.
        let beyond = (chain.links + 2..4).filter_map(|link| {
            let reach: f64 =
                (chain.links + 1..link).map(|bone| links.usual_length(self.limb.kind(bone))).sum();
            Some(
                ((links.stops[links.given[self.limb.joint(link)]?] - end).norm() / reach - 1.15)
                    .max(0.0)
                    * 100.0,
            )
        });
        chain.cost
            + way.cost
            + strains.iter().map(|own| own * own / 2.0).sum::<f64>()
            + beyond.sum::<f64>()
            - gain * SAVED * SKIN_COST / POINTS as f64
    }
}

/// The first `most` of chains that are each unlike all before.
fn distinct(chains: impl Iterator<Item = Chain>, apart: f64, most: usize) -> Vec<Chain> {
    let mut kept: Vec<Chain> = Vec::new();
    for chain in chains {
        let differs =
            |other: &Chain| (1..4).any(|n| (other.joints[n] - chain.joints[n]).norm() > apart);
        if kept.iter().all(differs) {
            kept.push(chain);
        }
        if kept.len() == most {
            break;
        }
    }
    kept
}

/// Gives a figure new limbs at `sockets`, in that order. Its other limbs keep their skin.
pub(crate) fn drafts(
    base: &Fitted,
    sockets: &[&Socket],
    links: &Links,
    samples: &Samples,
) -> Vec<Draft> {
    let is_kept = |part: u8| {
        bone_of(part.into()).is_some_and(|bone| sockets.iter().all(|own| own.limb != bone.0))
    };
    let skin =
        Skin::of((0..base.owners.len()).filter(|&point| base.owners[point].is_some_and(is_kept)));
    let mut drafts = vec![Draft { figure: base.figure.clone(), cost: 0.0, skin }];
    for socket in sockets {
        let mut grown = Vec::new();
        for draft in &drafts {
            grown.extend(
                socket
                    .chains(links, &draft.skin)
                    .into_iter()
                    .map(|chain| (draft.cost + chain.cost, draft, chain)),
            );
        }
        grown.sort_by(|a, b| a.0.total_cmp(&b.0));
        let attached = |(cost, draft, chain): (f64, &Draft, Chain)| Draft {
            figure: with_limb(&draft.figure, socket.limb, &chain, samples),
            cost,
            skin: draft.skin.with(&chain.skin),
        };
        drafts = grown.into_iter().take(BODIES).map(attached).collect();
    }
    drafts
}

fn with_limb(figure: &Figure, limb: Limb, chain: &Chain, samples: &Samples) -> Figure {
    let (mut figure, [.., wrist, tip]) = (figure.clone(), chain.joints);
    (0..4).for_each(|link| figure.set_joint(limb.joint(link), chain.joints[link]));
    figure.end_limb(limb, chain.links);
    let (flat, along) = (
        samples.flat_side((wrist + tip) / 2.0, (tip - wrist).norm() / 2.0),
        direction(tip - wrist),
    );
    figure
        .set_vector(TIP_FLATTENING + 3 * limb.0, direction(flat - along * flat.dot(&along)) * 0.8);
    figure
}
