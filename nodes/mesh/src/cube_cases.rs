//! The triangles for each of the 256 ways that a cube's corners lie inside or outside.
//!
//! The table is derived, not typed in. On each face, the surface cuts off every stretch of outside
//! corners. That rule looks at the face alone, so two cubes always agree on it and the mesh has no
//! cracks. The cuts chain into loops, and each loop is filled with triangles.
//!
//! Corner `c` is at `(c & 1, c >> 1 & 1, c >> 2)`. Edge `4 * axis + n` runs along `axis`, and the two
//! bits of `n` give its place on the other two axes, lower axis first.

use std::sync::LazyLock;
use voxbake_core::Vec3;

#[derive(Clone, Copy, Default)]
pub(crate) struct Case {
    /// Bit `e` is set if the surface crosses edge `e`.
    pub crossed: u16,
    pub count: u8,
    pub triangles: [[u8; 3]; 5],
}

pub(crate) static CASES: LazyLock<[Case; 256]> = LazyLock::new(|| std::array::from_fn(derive_case));

fn derive_case(inside: usize) -> Case {
    let mut next = cuts(inside);
    let mut case = Case::default();
    for start in 0..12 {
        let (mut ring, mut edge) = (Vec::new(), start);
        while let Some(following) = next[edge].take() {
            ring.push(edge);
            case.crossed |= 1 << edge;
            edge = following;
        }
        for triangle in fill(&ring).1 {
            case.triangles[case.count as usize] = triangle.map(|edge| edge as u8);
            case.count += 1;
        }
    }
    case
}

/// For each crossed edge, the next one round its loop, anticlockwise seen from outside the surface.
fn cuts(inside: usize) -> [Option<usize>; 12] {
    let mut next = [None; 12];
    for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        let (u, v) = (1 << ((axis + 1) % 3), 1 << ((axis + 2) % 3));
        let ring = if side == 1 { [0, u, u | v, v] } else { [0, v, u | v, u] };
        let corner = |n: usize| ring[n % 4] | side << axis;
        let is_inside = |n: usize| inside >> corner(n) & 1 == 1;
        for enter in (0..4).filter(|&n| !is_inside(n) && is_inside(n + 1)) {
            let leave =
                (enter + 1..enter + 4).rfind(|&n| is_inside(n)).expect("one corner is inside");
            next[edge_between(corner(enter), corner(enter + 1))] =
                Some(edge_between(corner(leave), corner(leave + 1)));
        }
    }
    next
}

/// The cheapest triangles that fill a loop, and their cost.
fn fill(ring: &[usize]) -> (f64, Vec<[usize; 3]>) {
    let [first, _, .., last] = *ring else { return (0.0, Vec::new()) };
    let options = (1..ring.len() - 1).map(|apex| {
        let (mut cost, mut triangles) = (0.0, vec![[first, ring[apex], last]]);
        for side in [&ring[..=apex], &ring[apex..]].into_iter().filter(|side| side.len() > 2) {
            let (side_cost, side_triangles) = fill(side);
            cost += side_cost + diagonal_cost(side[0], side[side.len() - 1]);
            triangles.extend(side_triangles);
        }
        (cost, triangles)
    });
    options.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a loop has three edges or more")
}

/// A diagonal in a face could be the neighbouring cube's too, and four triangles would meet there.
fn diagonal_cost(a: usize, b: usize) -> f64 {
    let (a, b) = (midpoint(a), midpoint(b));
    let in_a_face = (0..3).any(|axis| a[axis] == b[axis] && a[axis] != 0.5);
    if in_a_face { f64::INFINITY } else { (a - b).norm_squared() }
}

fn other_axes(axis: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][axis]
}

fn edge_between(a: usize, b: usize) -> usize {
    let axis = (a ^ b).trailing_zeros() as usize;
    let [low, high] = other_axes(axis);
    4 * axis + (a >> low & 1) + 2 * (a >> high & 1)
}

fn midpoint(edge: usize) -> Vec3 {
    let [low, high] = other_axes(edge / 4);
    let mut point = Vec3::repeat(0.5);
    (point[low], point[high]) = ((edge & 1) as f64, (edge >> 1 & 1) as f64);
    point
}
