//! Nearest-item queries over points, segments or triangles: a tree of bounding boxes.

use crate::Vec3;
use crate::geometry::Bounds;

const LEAF: usize = 8;

pub struct BoxTree<T> {
    /// Ordered so that each node covers a range, halved between its children.
    items: Vec<T>,
    /// Node `n` has the children `2n + 1` and `2n + 2`.
    boxes: Vec<Bounds>,
}

impl<T: Send + Sync> BoxTree<T> {
    pub fn new(mut items: Vec<T>, bounds: impl Fn(&T) -> Bounds + Sync) -> Self {
        fn sort<T: Send>(items: &mut [T], bounds: &(impl Fn(&T) -> Bounds + Sync)) {
            if items.len() > LEAF {
                let sample = items.iter().step_by(items.len().div_ceil(64));
                let axis =
                    sample.map(bounds).reduce(Bounds::union).map_or(0, |all| all.extent().imax());
                let middle = items.len() / 2;
                items.select_nth_unstable_by(middle, |a, b| {
                    bounds(a).center()[axis].total_cmp(&bounds(b).center()[axis])
                });
                let (low, high) = items.split_at_mut(middle);
                rayon::join(|| sort(low, bounds), || sort(high, bounds));
            }
        }
        fn enclose<T>(
            items: &[T],
            node: usize,
            boxes: &mut [Bounds],
            bounds: &impl Fn(&T) -> Bounds,
        ) -> Bounds {
            boxes[node] = if items.len() > LEAF {
                let (low, high) = items.split_at(items.len() / 2);
                enclose(low, 2 * node + 1, boxes, bounds).union(enclose(
                    high,
                    2 * node + 2,
                    boxes,
                    bounds,
                ))
            } else {
                items.iter().map(bounds).fold(boxes[node], Bounds::union)
            };
            boxes[node]
        }
        sort(&mut items, &bounds);
        let empty =
            Bounds { low: Vec3::repeat(f64::INFINITY), high: Vec3::repeat(f64::NEG_INFINITY) };
        let mut boxes = vec![empty; 2 * items.len().div_ceil(LEAF).next_power_of_two()];
        enclose(&items, 0, &mut boxes, &bounds);
        Self { items, boxes }
    }

    /// The least `squared_distance` from `point` to any item: infinite if there are none.
    pub fn least(&self, point: Vec3, squared_distance: impl Fn(&T) -> f64) -> f64 {
        let mut best = f64::INFINITY;
        self.search(&self.items, 0, point, &mut best, &squared_distance);
        best
    }

    fn search(
        &self,
        items: &[T],
        node: usize,
        point: Vec3,
        best: &mut f64,
        distance: &impl Fn(&T) -> f64,
    ) {
        if items.len() <= LEAF {
            *best = items.iter().map(distance).fold(*best, f64::min);
            return;
        }
        let gap = |node: usize| {
            let Bounds { low, high } = self.boxes[node];
            (low - point).sup(&(point - high)).sup(&Vec3::zeros()).norm_squared()
        };
        let (low, high) = items.split_at(items.len() / 2);
        let mut halves =
            [(gap(2 * node + 1), low, 2 * node + 1), (gap(2 * node + 2), high, 2 * node + 2)];
        if halves[1].0 < halves[0].0 {
            halves.swap(0, 1);
        }
        for (gap, half, child) in halves {
            if gap < *best {
                self.search(half, child, point, best, distance);
            }
        }
    }
}

/// How far along from `a` to `b`, from 0 to 1, the segment is nearest to `point`.
#[inline]
pub fn along_segment(point: Vec3, a: Vec3, b: Vec3) -> f64 {
    let length_squared = (b - a).norm_squared();
    if length_squared > 0.0 {
        ((point - a).dot(&(b - a)) / length_squared).clamp(0.0, 1.0)
    } else {
        0.0
    }
}

#[inline]
pub fn squared_distance_to_segment(point: Vec3, a: Vec3, b: Vec3) -> f64 {
    (a + (b - a) * along_segment(point, a, b) - point).norm_squared()
}

pub fn squared_distance_to_triangle(point: Vec3, [a, b, c]: [Vec3; 3]) -> f64 {
    let (normal, sides) = ((b - a).cross(&(c - a)), [(a, b), (b, c), (c, a)]);
    if sides.iter().all(|(from, to)| (to - from).cross(&(point - from)).dot(&normal) > 0.0) {
        let height = (point - a).dot(&normal);
        return height * height / normal.norm_squared();
    }
    sides
        .iter()
        .map(|&(from, to)| squared_distance_to_segment(point, from, to))
        .fold(f64::INFINITY, f64::min)
}
