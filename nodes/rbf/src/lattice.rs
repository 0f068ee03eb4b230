//! A field's values on a lattice, and the triangles where they change sign.
//!
//! The lattice is body-centred cubic, written as a sheared cubic one: then the usual six
//! tetrahedra of a cube are all the same, well-shaped one. A cube has its first corner's number.

use crate::Evaluator;
use crate::hashing::FixedMap;
use voxbake_core::{Affine, Mat3, Vec3};

/// A lattice point is three indices of this many bits, which leaves room for an edge's direction.
const BITS: u32 = 20;
/// The most cells that a surface may span, leaving the indices room for the shear.
pub(crate) const MAX_SPAN: i32 = 1 << (BITS - 2);
/// The share of an edge that a vertex keeps from its ends, so that no triangle collapses.
const END_MARGIN: f64 = 1e-3;

/// The corners of a cube's tetrahedra. All six are right-handed.
const TETRAHEDRA: [[usize; 4]; 6] =
    [[0, 1, 3, 7], [0, 2, 6, 7], [0, 4, 5, 7], [0, 5, 1, 7], [0, 3, 2, 7], [0, 6, 4, 7]];
/// Even permutations, which keep the handedness. Any corner, or any two, lead one of them.
const EVEN: [[usize; 4]; 7] = [
    [0, 1, 2, 3],
    [0, 2, 3, 1],
    [0, 3, 1, 2],
    [1, 2, 0, 3],
    [1, 3, 2, 0],
    [2, 3, 0, 1],
    [3, 2, 1, 0],
];

pub(crate) struct Lattice {
    to_world: Affine,
    /// The field less the level, wherever it is known.
    values: FixedMap<u64, f64>,
}

pub(crate) struct Triangulation {
    pub vertices: Vec<Vec3>,
    /// The lattice point that each vertex is nearest to.
    pub owners: Vec<u64>,
    pub triangles: Vec<[u32; 3]>,
}

impl Lattice {
    /// There is one point in each cube of `resolution` mm.
    pub fn new(center: Vec3, resolution: f64) -> Self {
        let linear = Mat3::new(-1.0, 1.0, 1.0, 1.0, -1.0, 1.0, 1.0, 1.0, -1.0)
            * resolution
            * libm::cbrt(2.0)
            / 2.0;
        let to_world = Affine { linear, offset: center }
            * Affine::translation(Vec3::repeat(-f64::from(1 << (BITS - 1))));
        Self { to_world, values: FixedMap::default() }
    }

    pub fn cubes_of(&self, points: Vec<Vec3>) -> Vec<u64> {
        let to_index = self.to_world.inverse().expect("the lattice is solid");
        let cube_of = |point: Vec3| {
            (0..3).map(|axis| (to_index.apply(point)[axis] as u64) << (BITS * axis as u32)).sum()
        };
        points.into_iter().map(cube_of).collect()
    }

    #[inline]
    pub fn middle(&self, cube: u64) -> Vec3 {
        (self.place(cube) + self.place(cube + step(7))) / 2.0
    }

    /// Finds the values at those corners of the cubes that have none yet.
    pub fn evaluate(&mut self, cubes: &[u64], evaluator: &Evaluator, level: f64) {
        let mut unknown: Vec<u64> = cubes.iter().flat_map(|&cube| corners(cube)).collect();
        // The placeholder keeps a shared corner from being listed twice.
        unknown.retain(|corner| {
            !self.values.contains_key(corner) && self.values.insert(*corner, 0.0).is_none()
        });
        let places: Vec<Vec3> = unknown.iter().map(|&corner| self.place(corner)).collect();
        let values = evaluator.values(&places).into_iter().map(|value| value - level);
        self.values.extend(unknown.into_iter().zip(values));
    }

    /// Which corners of an evaluated cube reach the level.
    #[inline]
    pub fn inside(&self, cube: u64) -> [bool; 8] {
        corners(cube).map(|corner| self.values[&corner] >= 0.0)
    }

    pub fn triangulate(&self, cubes: &[u64]) -> Triangulation {
        let (mut vertices, mut owners, mut triangles) = (Vec::new(), Vec::new(), Vec::new());
        let mut numbers = FixedMap::<u64, u32>::default();
        for &cube in cubes {
            let points = corners(cube);
            let values = points.map(|corner| self.values[&corner]);
            let mut vertex = |a: usize, b: usize| {
                let (a, b) = (a.min(b), a.max(b));
                *numbers.entry(points[a] << 3 | (b - a) as u64).or_insert_with(|| {
                    let share =
                        (values[a] / (values[a] - values[b])).clamp(END_MARGIN, 1.0 - END_MARGIN);
                    vertices.push(self.place(points[a]).lerp(&self.place(points[b]), share));
                    owners.push(points[if share < 0.5 { a } else { b }]);
                    vertices.len() as u32 - 1
                })
            };
            for tetrahedron in TETRAHEDRA {
                cut(tetrahedron, &values, &mut vertex, &mut triangles);
            }
        }
        Triangulation { vertices, owners, triangles }
    }

    fn place(&self, point: u64) -> Vec3 {
        self.to_world
            .apply([0, 1, 2].map(|axis| (point >> (BITS * axis) & ((1 << BITS) - 1)) as f64).into())
    }
}

/// Adds a tetrahedron's triangles. `vertex` numbers the crossing between two of the cube's corners.
#[inline]
fn cut(
    tetrahedron: [usize; 4],
    values: &[f64; 8],
    vertex: &mut impl FnMut(usize, usize) -> u32,
    triangles: &mut Vec<[u32; 3]>,
) {
    let inside = tetrahedron.map(|corner| values[corner] >= 0.0);
    let count = inside.iter().filter(|&&inside| inside).count();
    let leads = |order: &&[usize; 4]| match count {
        1 => inside[order[0]],
        2 => inside[order[0]] && inside[order[1]],
        _ => count == 3 && !inside[order[0]],
    };
    let Some(order) = EVEN.iter().find(leads) else { return };
    let [a, b, c, d] = order.map(|n| tetrahedron[n]);
    match count {
        1 => triangles.push([vertex(a, b), vertex(a, c), vertex(a, d)]),
        3 => triangles.push([vertex(a, b), vertex(a, d), vertex(a, c)]),
        _ => {
            let quad = [vertex(a, c), vertex(a, d), vertex(b, d), vertex(b, c)];
            triangles.extend([[quad[0], quad[1], quad[2]], [quad[0], quad[2], quad[3]]]);
        }
    }
}

/// The offset to a cube's corner, whose bits are its indices.
#[inline]
pub(crate) fn step(corner: usize) -> u64 {
    (0..3).map(|axis| (corner as u64 >> axis & 1) << (BITS * axis)).sum()
}

#[inline]
fn corners(cube: u64) -> [u64; 8] {
    std::array::from_fn(|corner| cube + step(corner))
}
