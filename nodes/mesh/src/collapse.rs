//! What collapsing an edge costs, and whether it is sound. Four edges or triangles go at a time.

use crate::adjacency::Adjacency;
use rayon::prelude::*;
use voxbake_core::simd::prefetch;
use voxbake_core::{Vec3, vectorized};

const LANES: usize = 4;
pub(crate) const MOST_NEIGHBOURS: usize = 24;

/// The summed squared distance of `x` from some planes is `[x, 1]ᵀ Q [x, 1]`. This is Q's upper triangle, by rows.
pub(crate) type Quadric = [f64; 10];

#[derive(Clone, Copy, Default)]
pub(crate) struct Collapse {
    pub other: u32,
    pub place: Vec3,
    pub cost: f64,
}

impl Collapse {
    /// Orders the collapses of all vertices by cost, with no ties. The vertex is in the low half.
    #[inline(always)]
    pub fn rank(&self, vertex: usize) -> u64 {
        u64::from((self.cost as f32).to_bits()) << 32 | vertex as u64
    }
}

/// Room for a vertex's collapses.
type Options = [Collapse; MOST_NEIGHBOURS];

pub(crate) struct Work {
    pub positions: Vec<Vec3>,
    pub quadrics: Vec<Quadric>,
    pub free: Vec<bool>,
    pub adjacency: Adjacency,
}

#[inline(always)]
fn sum(a: Quadric, b: Quadric) -> Quadric {
    std::array::from_fn(|n| a[n] + b[n])
}

impl Work {
    pub fn new(positions: Vec<Vec3>, triangles: &[[u32; 3]]) -> Self {
        /// A slight pull towards the old vertices keeps flat regions evenly meshed and solvable.
        const PULL: f64 = 1e-4;
        let adjacency = Adjacency::of(triangles, positions.len());
        let quadric = |(vertex, own): (usize, &Vec3)| {
            vectorized!({
                let plane = |normal: Vec3| {
                    let [x, y, z, w] = [normal.x, normal.y, normal.z, -normal.dot(own)];
                    [x * x, x * y, x * z, x * w, y * y, y * z, y * w, z * z, z * w, w * w]
                };
                let (mut planes, mut area) = ([0.0; 10], 0.0);
                for corners in adjacency.around(vertex) {
                    let normal = (positions[corners[0] as usize] - own)
                        .cross(&(positions[corners[1] as usize] - own));
                    let (length, own) = (normal.norm(), plane(normal));
                    if length > 0.0 {
                        planes.iter_mut().zip(own).for_each(|(sum, own)| *sum += own / length);
                        area += length;
                    }
                }
                let pull = sum(sum(plane(Vec3::x()), plane(Vec3::y())), plane(Vec3::z()));
                std::array::from_fn(|n| planes[n] + pull[n] * (PULL * area))
            })
        };
        let quadrics = positions.par_iter().enumerate().map(quadric).collect();
        let free = (0..positions.len())
            .into_par_iter()
            .map(|vertex| vectorized!(adjacency.is_inner(vertex)))
            .collect();
        Self { positions, quadrics, free, adjacency }
    }

    /// Gives each vertex's `best` what `price` finds for it, if that is anything.
    #[inline(always)]
    pub fn price_all(
        &self,
        best: &mut [Option<Collapse>],
        price: impl Fn(usize, &mut Options) -> Option<Option<Collapse>> + Sync,
    ) {
        const BLOCK: usize = 2048;
        best.par_chunks_mut(BLOCK).enumerate().for_each(|(block, best)| {
            let mut options = Default::default();
            vectorized!(for (vertex, best) in (block * BLOCK..).zip(best) {
                self.look_ahead(vertex);
                if let Some(found) = price(vertex, &mut options) {
                    *best = found;
                }
            })
        });
    }

    /// Starts fetching what the vertices after this one will need. Their furthest neighbours are not in the cache yet.
    #[inline(always)]
    fn look_ahead(&self, vertex: usize) {
        const AHEAD: usize = 12;
        if vertex + AHEAD < self.positions.len() {
            for &[other, _] in self.adjacency.around(vertex + AHEAD) {
                let quadric = &self.quadrics[other as usize];
                [&quadric[0], &quadric[9], &self.positions[other as usize][0]]
                    .into_iter()
                    .for_each(|number| prefetch(number));
                prefetch(self.adjacency.around(other as usize).as_ptr());
            }
        }
    }

    /// Of the edges to higher-numbered neighbours, or with `only_sound` of those whose collapse is sound.
    #[inline(always)]
    pub fn cheapest(
        &self,
        vertex: usize,
        only_sound: bool,
        options: &mut Options,
    ) -> Option<Collapse> {
        let (ring, mut others, mut count) =
            (self.adjacency.around(vertex), [vertex as u32; MOST_NEIGHBOURS + LANES], 0);
        if !self.free[vertex] || ring.len() > MOST_NEIGHBOURS {
            return None;
        }
        for &[other, _] in ring {
            others[count] = other;
            count += usize::from((other as usize > vertex) & self.free[other as usize]);
        }
        for (others, options) in
            others.as_chunks().0.iter().zip(options.as_chunks_mut().0).take(count.div_ceil(LANES))
        {
            self.price(vertex, others, options);
        }
        let mut options = &mut options[..count];
        while let Some(best) = (0..options.len()).min_by_key(|&n| options[n].cost.to_bits()) {
            let Collapse { other, place, .. } = options[best];
            let rings = || [ring, self.adjacency.around(other as usize)];
            if !only_sound || is_sound([vertex as u32, other], rings(), place, &self.positions) {
                return Some(options[best]);
            }
            options.copy_within(..best, 1);
            options = &mut options[1..];
        }
        None
    }

    /// Each goes where the two quadrics' sum is least, by Cramer's rule.
    #[inline(always)]
    fn price(&self, vertex: usize, others: &[u32; LANES], out: &mut [Collapse; LANES]) {
        let (mut all, mut found) = ([[0.0; LANES]; 13], [[0.0; LANES]; 4]);
        for (lane, &other) in others.iter().enumerate() {
            (0..10).for_each(|n| all[n][lane] = self.quadrics[other as usize][n]);
            (0..3).for_each(|n| all[10 + n][lane] = self.positions[other as usize][n]);
        }
        let own = &self.quadrics[vertex];
        for lane in 0..LANES {
            let entry = |n: usize| own[n] + all[n][lane];
            let (xx, xy, xz, xw, yy, yz, yw, zz, zw, ww) = (
                entry(0),
                entry(1),
                entry(2),
                entry(3),
                entry(4),
                entry(5),
                entry(6),
                entry(7),
                entry(8),
                entry(9),
            );
            let minors = [yy * zz - yz * yz, xy * zz - xz * yz, xy * yz - xz * yy];
            let whole = xx * minors[0] - xy * minors[1] + xz * minors[2];
            let (a, b, c) = (minors[0] / whole, -minors[1] / whole, minors[2] / whole);
            let (d, e, f) = (
                (xx * zz - xz * xz) / whole,
                (xz * xy - yz * xx) / whole,
                (xx * yy - xy * xy) / whole,
            );
            let place = |n: usize, [p, q, r]: [f64; 3]| {
                std::hint::select_unpredictable(
                    whole == 0.0,
                    all[10 + n][lane],
                    -(p * xw + q * yw + r * zw),
                )
            };
            let (x, y, z) = (place(0, [a, b, c]), place(1, [b, d, e]), place(2, [c, e, f]));
            let row = |[p, q, r, s]: [f64; 4]| p * x + q * y + r * z + s;
            let cost = (x * row([xx, xy, xz, xw]) + z * row([xz, yz, zz, zw]))
                + (y * row([xy, yy, yz, yw]) + row([xw, yw, zw, ww]));
            [found[0][lane], found[1][lane], found[2][lane], found[3][lane]] =
                [x, y, z, cost.abs()];
        }
        for (lane, out) in out.iter_mut().enumerate() {
            *out = Collapse {
                other: others[lane],
                place: Vec3::new(found[0][lane], found[1][lane], found[2][lane]),
                cost: found[3][lane],
            };
        }
    }
}

/// The second end takes the place of both.
#[inline(always)]
pub(crate) fn merge(
    [vertex, other]: [usize; 2],
    place: Vec3,
    positions: &mut [Vec3],
    quadrics: &mut [Quadric],
) {
    (positions[other], quadrics[other]) = (place, sum(quadrics[vertex], quadrics[other]));
}

/// The ends may share only the two neighbours beside the edge, and no triangle may fold over.
#[inline(always)]
pub(crate) fn is_sound(
    [vertex, other]: [u32; 2],
    [own, theirs]: [&[[u32; 2]]; 2],
    place: Vec3,
    positions: &[Vec3],
) -> bool {
    if !(7..=MOST_NEIGHBOURS).contains(&(own.len() + theirs.len())) {
        return false;
    }
    let (mut neighbours, mut kept, mut count, mut shared) =
        ([u32::MAX; MOST_NEIGHBOURS], [[vertex; 3]; MOST_NEIGHBOURS + LANES], 0, 0);
    for (neighbour, &[b, c]) in neighbours.iter_mut().zip(theirs) {
        (*neighbour, kept[count]) = (b, [other, b, c]);
        count += usize::from((b != vertex) & (c != vertex));
    }
    for &[b, c] in own {
        shared += u32::from(neighbours.iter().fold(false, |any, &far| any | (far == b)));
        kept[count] = [vertex, b, c];
        count += usize::from((b != other) & (c != other));
    }
    let first = kept[0];
    kept[count..][..LANES].fill(first);
    let mut is_sound = shared == 2;
    for triangles in kept.as_chunks().0.iter().take(count.div_ceil(LANES)) {
        is_sound &= keep_facing(triangles, place, positions);
    }
    is_sound
}

/// When each one's first corner goes to `place`.
#[inline(always)]
fn keep_facing(triangles: &[[u32; 3]; LANES], place: Vec3, positions: &[Vec3]) -> bool {
    let (mut all, mut keeps) = ([[[0.0; LANES]; 3]; 3], [0u64; LANES]);
    for (lane, triangle) in triangles.iter().enumerate() {
        for (corner, &vertex) in triangle.iter().enumerate() {
            (0..3).for_each(|axis| all[corner][axis][lane] = positions[vertex as usize][axis]);
        }
    }
    for (lane, keeps) in keeps.iter_mut().enumerate() {
        let corner = |n: usize| [all[n][0][lane], all[n][1][lane], all[n][2][lane]];
        let normal = |a: [f64; 3]| {
            let (b, c) = (corner(1), corner(2));
            let ([p, q, r], [u, v, w]) =
                ([b[0] - a[0], b[1] - a[1], b[2] - a[2]], [c[0] - a[0], c[1] - a[1], c[2] - a[2]]);
            [q * w - r * v, r * u - p * w, p * v - q * u]
        };
        let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
        let (before, after) = (normal(corner(0)), normal(place.into()));
        let along = dot(before, after);
        let has_area = (after[0] != 0.0) | (after[1] != 0.0) | (after[2] != 0.0);
        *keeps = u64::from(
            (along >= 0.0)
                & (along * along >= 0.04 * dot(before, before) * dot(after, after))
                & has_area,
        );
    }
    keeps == [1; LANES]
}
