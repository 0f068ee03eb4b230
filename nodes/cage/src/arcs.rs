//! The best ridges that run round one side of the chest, each found as a whole.
//!
//! Ridge points are ordered by their angle round the chest, so a path can never turn back along
//! another rib. The best path of all is taken first, then the best of what is left.

use crate::line;
use crate::ridges::Ridge;
use crate::spine::{Place, Spine};
use rayon::prelude::*;
use std::collections::BTreeMap;
use voxbake_core::Vec3;

/// A place that every rib curves round, from the first to the last.
const HUB: Place = Place { out: 15.0, ahead: 45.0 };
/// In mm. No rib comes nearer to the hub.
const HUB_RADIUS: f64 = 20.0;
/// In mm from the midline: where ribs lie.
const OUT: std::ops::Range<f64> = 13.0..230.0;
/// Inside this place, and behind the diagonal from it to the head, bone is a vertebra's arch.
const ARCH: Place = Place { out: 30.0, ahead: -8.0 };
/// Where a rib's head is.
pub(crate) const HEAD: Place = Place { out: 17.0, ahead: 8.0 };
/// In mm: the longest step between ridge points, which spans a fracture.
const LONGEST_STEP: f64 = 11.0;
/// In mm: a step up to this long has no gap in it.
const PLAIN_STEP: f64 = 3.8;
/// Scores are in mm of perfect ridge. This much strength only pays its way.
const LEAST_STRENGTH: f64 = 0.3;
/// The cost of a mm of gap; and at a neck, where a gap is the way to a transverse process.
const GAP: [f64; 2] = [1.0, 3.0];
/// In mm from the midline: where necks end.
const NECK: f64 = 48.0;
/// The cost of a mm square to the ridges' direction.
const ASKEW: f64 = 3.0;
/// As squared sines: what counts as the skew where a ridge has no direction, and the most allowed.
const UNSURE_SKEW: f64 = 0.06;
const MOST_SKEW: f64 = 0.5;
/// The degrees round the chest that a fall of 1 mm counts as, so that a steep rib is in order too.
const FALL_WORTH: f64 = 0.25;
/// In mm ahead of the canal: where the side of the chest begins.
const BESIDE: f64 = 25.0;
/// The cost of a mm that runs square to the path so far, and the mm over which that is taken.
const TURN: [f64; 2] = [2.0, 8.0];
/// The least cosine between a step and the way round the chest.
const LEAST_PROGRESS: f64 = 0.25;
/// The reward for starting at a head, and the mm from there at which it has run out.
const HEAD_REWARD: [f64; 2] = [12.0, 22.0];
/// The least score of an arc.
const LEAST_SCORE: f64 = 6.0;
/// In mm. Points this near to an arc are its own.
const WIDTH: f64 = 7.0;
/// More than a side has ribs, processes and other bones.
const MOST_ARCS: usize = 70;
/// The mm between an arc's points.
pub(crate) const STEP: f64 = 2.0;

/// Degrees round the chest: 0 straight behind the hub, 90 beside it and 180 before it.
pub(crate) fn angle(place: Place) -> f64 {
    libm::atan2(place.out - HUB.out, HUB.ahead - place.ahead).to_degrees()
}

struct Node<'a> {
    ridge: &'a Ridge,
    place: Place,
    /// It grows along every path.
    order: f64,
    strength: f64,
    /// The level direction in which the angle grows.
    onwards: Vec3,
}

/// Each runs from the back to the front.
pub(crate) fn find(ridges: &[Ridge], spine: &Spine, side: f64) -> Vec<Vec<Vec3>> {
    let node = |ridge| Node::new(ridge, spine, side);
    let mut nodes: Vec<Node> = ridges.iter().filter_map(node).collect();
    nodes.sort_by(|a, b| a.order.total_cmp(&b.order));
    let cells = Cells::new(&nodes);
    let steps_to = |to: usize| {
        let earlier = cells.near(nodes[to].ridge.point).filter(|&from| from < to);
        earlier.filter_map(|from| Some((from, gain(&nodes[from], &nodes[to])?))).collect()
    };
    let steps: Vec<Vec<(usize, f64)>> = (0..nodes.len()).into_par_iter().map(steps_to).collect();
    let (mut is_free, mut arcs) = (vec![true; nodes.len()], Vec::new());
    // Paths from a head go first, so that no other bone can take over a rib's far end.
    let mut from_heads = true;
    while arcs.len() < MOST_ARCS {
        let Some(path) = best_path(&nodes, &steps, &is_free, from_heads) else {
            if std::mem::take(&mut from_heads) {
                continue;
            }
            break;
        };
        let rough: Vec<Vec3> = path.iter().map(|&n| nodes[n].ridge.point).collect();
        let points = line::resampled(&line::smoothed(&line::resampled(&rough, STEP), 3), STEP);
        for point in points.iter().chain(&rough) {
            let own = cells.near(*point).filter(|&n| (nodes[n].ridge.point - point).norm() < WIDTH);
            own.for_each(|n| is_free[n] = false);
        }
        arcs.push(points);
    }
    arcs
}

impl<'a> Node<'a> {
    /// `None` where no rib can be: in a vertebra, behind it, or in the middle of the chest.
    fn new(ridge: &'a Ridge, spine: &Spine, side: f64) -> Option<Self> {
        let place @ Place { out, ahead } = spine.place(ridge.point, side);
        let index = spine.index_at(ridge.point.z);
        let (body, radius) = spine.bodies[index];
        let in_body = (ridge.point - body).xy().norm() < radius + 2.0;
        let behind_neck = ahead < OUT.start - out;
        let round = spine.left * side * (HUB.ahead - ahead) + spine.front * (out - HUB.out);
        let square_ahead = ahead * spine.direction(index).z;
        let at_arch = out < ARCH.out && square_ahead < ARCH.ahead + ARCH.out - out;
        (OUT.contains(&out) && !in_body && !behind_neck && round.norm() > HUB_RADIUS).then(|| {
            Self {
                ridge,
                place,
                order: angle(place) - FALL_WORTH * ridge.point.dot(&spine.up),
                strength: if at_arch { 0.0 } else { ridge.strength },
                onwards: round.normalize(),
            }
        })
    }

    fn start(&self) -> f64 {
        let from_head = libm::hypot(self.place.out - HEAD.out, self.place.ahead - HEAD.ahead);
        HEAD_REWARD[0] * (1.0 - from_head / HEAD_REWARD[1]).max(0.0)
    }
}

/// What a step adds to a path's score, if it may be taken.
fn gain(from: &Node, to: &Node) -> Option<f64> {
    let step = to.ridge.point - from.ridge.point;
    let length = step.norm();
    // Beside the chest a rib may fall steeply, and then makes little way round it. Behind the
    // chest, what falls so is a shoulder blade.
    let falling =
        if to.place.ahead < BESIDE { to.onwards } else { (to.onwards - Vec3::z()).normalize() };
    let progress = step.dot(&to.onwards).max(step.dot(&falling)) / length;
    if !(1.0..LONGEST_STEP).contains(&length) || progress < LEAST_PROGRESS {
        return None;
    }
    let askew = |ridge: &Ridge| {
        let sine_squared = 1.0 - (step.dot(&ridge.axis) / length).powi(2);
        ridge.sureness * sine_squared + (1.0 - ridge.sureness) * UNSURE_SKEW
    };
    let askew = (askew(from.ridge) + askew(to.ridge)) / 2.0;
    let strength = (from.strength + to.strength) / 2.0;
    // Only progress round the chest is rewarded, so that a zigzag gains nothing.
    let gain = length.min(PLAIN_STEP) * (strength * progress.sqrt() - LEAST_STRENGTH)
        - GAP[usize::from(to.place.out < NECK)] * (length - PLAIN_STEP).max(0.0)
        - ASKEW * askew * length;
    (askew < MOST_SKEW).then_some(gain)
}

fn best_path(
    nodes: &[Node],
    steps: &[Vec<(usize, f64)>],
    is_free: &[bool],
    from_heads: bool,
) -> Option<Vec<usize>> {
    let mut totals = vec![(f64::NEG_INFINITY, None); nodes.len()];
    // The recent direction of the best path to each node: shorter than 1 while it is young.
    let mut headings = vec![Vec3::zeros(); nodes.len()];
    for to in (0..nodes.len()).filter(|&n| is_free[n]) {
        let start = nodes[to].start();
        let mut best = (if from_heads && start == 0.0 { f64::NEG_INFINITY } else { start }, None);
        for &(from, gain) in &steps[to] {
            if totals[from].0 + gain <= best.0 {
                continue;
            }
            let step = nodes[to].ridge.point - nodes[from].ridge.point;
            let heading: Vec3 = headings[from];
            let turn = step.norm() * heading.norm() - step.dot(&heading);
            let total = totals[from].0 + gain - TURN[0] * turn;
            if total > best.0 {
                best = (total, Some(from));
                headings[to] = heading.lerp(&step.normalize(), (step.norm() / TURN[1]).min(1.0));
            }
        }
        totals[to] = best;
    }
    // A start alone is no path, whatever its reward.
    let far_enough = |&n: &usize| totals[n].1.is_some() && nodes[n].start() < HEAD_REWARD[0] / 3.0;
    let end = line::best((0..nodes.len()).filter(far_enough), |&n| totals[n].0)?;
    let mut path: Vec<usize> = std::iter::successors(Some(end), |&n| totals[n].1).collect();
    path.reverse();
    (totals[end].0 > LEAST_SCORE).then_some(path)
}

/// The nodes in cubes as large as the longest step.
struct Cells(BTreeMap<[i64; 3], Vec<usize>>);

impl Cells {
    fn new(nodes: &[Node]) -> Self {
        let mut cells = BTreeMap::<_, Vec<usize>>::new();
        for (n, node) in nodes.iter().enumerate() {
            cells.entry(Self::cell(node.ridge.point)).or_default().push(n);
        }
        Self(cells)
    }

    fn cell(point: Vec3) -> [i64; 3] {
        point.map(|mm| (mm / LONGEST_STEP).floor() as i64).into()
    }

    fn near(&self, point: Vec3) -> impl Iterator<Item = usize> {
        let [x, y, z] = Self::cell(point);
        let column = move |n: i64| {
            let [x, y] = [x - 1 + n % 3, y - 1 + n / 3];
            self.0.range([x, y, z - 1]..=[x, y, z + 1])
        };
        (0..9).flat_map(column).flat_map(|(_, nodes)| nodes.iter().copied())
    }
}
