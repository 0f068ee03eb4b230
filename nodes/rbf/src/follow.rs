//! Marching tetrahedra that follow a level of a field outwards from seeds (Treece, Prager and Gee 1999).
//!
//! The lattice is body-centred cubic, written as a sheared cubic one: then the usual six
//! tetrahedra of a cube are all the same, well-shaped one. Each wave evaluates the corners of the
//! cubes that the surface has newly entered.

use crate::Evaluator;
use crate::regularize::regularize;
use crate::tree::Tree;
use rayon::prelude::*;
use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasherDefault, Hasher};
use voxbake_core::geometry::Bounds;
use voxbake_core::{Affine, Context, Field, Mat3, Mesh, Result, Vec3, bail};

#[derive(Debug, Clone, Copy)]
pub struct Meshing {
    pub level: f64,
    /// The side of a cube that holds one lattice point. By default a hundredth of the data's size.
    pub resolution: Option<f64>,
    /// How far from the data the surface may go. By default 3 mm, or more for sparse data.
    pub trim: Option<f64>,
    pub regularize: bool,
}

const MAX_CUBES: usize = 20_000_000;
/// A lattice point is three indices of this many bits.
const BITS: u32 = 20;

/// The same in every process, and quick for whole numbers.
#[derive(Default)]
pub(crate) struct Mixer(u64);
pub(crate) type Fixed = BuildHasherDefault<Mixer>;

impl Hasher for Mixer {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn write_u64(&mut self, word: u64) {
        let product = u128::from(self.0 ^ word) * 0x9e37_79b9_7f4a_7c15;
        self.0 = (product >> 64) as u64 ^ product as u64;
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

struct Lattice {
    to_world: Affine,
    /// The field less the level, wherever it is known.
    values: HashMap<u64, f64, Fixed>,
}

pub fn mesh_level(field: &Field, params: Meshing, cx: &Context) -> Result<Mesh> {
    let evaluator = Evaluator::new(field);
    let data = Tree::new(field.data.iter().map(|point| point.map(f64::from).into()), 16);
    let bounds = Bounds::of(data.points.iter().map(|point| point.0)).expect("a field has data");
    let resolution = params.resolution.unwrap_or(bounds.extent().max() / 100.0);
    let trim = params.trim.unwrap_or_else(|| (2.0 * typical_gap(&data)).max(3.0));
    if (bounds.extent().norm() + 2.0 * trim) / resolution > f64::from(1 << (BITS - 2)) {
        bail!("a `resolution` of {resolution} mm is too fine for data {:.0} mm across", bounds.extent().norm(); "make it coarser");
    }
    let linear =
        Mat3::new(-1.0, 1.0, 1.0, 1.0, -1.0, 1.0, 1.0, 1.0, -1.0) * resolution * libm::cbrt(2.0)
            / 2.0;
    let to_world = Affine { linear, offset: bounds.center() }
        * Affine::translation(Vec3::repeat(-f64::from(1 << (BITS - 1))));
    let to_index = to_world.inverse().expect("the lattice is solid");
    let mut lattice = Lattice { to_world, values: HashMap::default() };

    let (mut seen, mut crossed) = (HashSet::<u64, Fixed>::default(), Vec::new());
    let cube_of = |point: Vec3| {
        (0..3).map(|axis| (to_index.apply(point)[axis] as u64) << (BITS * axis as u32)).sum()
    };
    let mut wave: Vec<u64> =
        seeds(&evaluator, &data, params.level, resolution).into_iter().map(cube_of).collect();
    while !wave.is_empty() {
        wave.retain(|&cube| seen.insert(cube));
        let is_near = |&cube: &u64| {
            data.nearest((lattice.place(cube) + lattice.place(cube + step(7))) / 2.0, 1, u32::MAX)
                [0]
            .0 <= trim.max(resolution)
        };
        let cubes: Vec<u64> = std::mem::take(&mut wave).into_par_iter().filter(is_near).collect();
        let mut unknown: Vec<u64> = cubes.iter().flat_map(|&cube| corners(cube)).collect();
        unknown.retain(|corner| {
            !lattice.values.contains_key(corner) && lattice.values.insert(*corner, 0.0).is_none()
        });
        let values = evaluator
            .values(&unknown.iter().map(|&corner| lattice.place(corner)).collect::<Vec<_>>());
        lattice
            .values
            .extend(unknown.into_iter().zip(values.into_iter().map(|value| value - params.level)));
        for cube in cubes {
            let inside = corners(cube).map(|corner| lattice.values[&corner] >= 0.0);
            for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
                let on_face =
                    (0..8).filter(|corner| corner >> axis & 1 == side && inside[*corner]).count();
                if on_face % 4 != 0 {
                    wave.push(if side == 1 {
                        cube + step(1 << axis)
                    } else {
                        cube - step(1 << axis)
                    });
                }
            }
            crossed.extend(Some(cube).filter(|_| inside != [inside[0]; 8]));
        }
        if seen.len() > MAX_CUBES {
            bail!("the surface crosses over {MAX_CUBES} cells"; "use a coarser `resolution`, or more smoothing");
        }
        cx.check_cancelled()?;
    }
    crossed.sort_unstable();
    let (vertices, owners, triangles) = lattice.triangulate(&crossed);
    let (vertices, triangles) = if params.regularize {
        regularize(&vertices, &owners, &triangles)
    } else {
        (vertices, triangles)
    };
    Mesh::new(vertices.into_iter().map(|vertex| vertex.cast::<f32>().into()).collect(), triangles)
}

/// How far a point usually has to go for its eighth neighbour.
fn typical_gap(data: &Tree) -> f64 {
    let sample = data.points.iter().step_by(data.points.len().div_ceil(200));
    voxbake_core::statistics::quantile(
        sample.filter_map(|point| Some(data.nearest(point.0, 9, u32::MAX).pop()?.0)),
        0.5,
    )
}

/// Points on the surface: between data points and their nearest partners on its other side.
fn seeds(evaluator: &Evaluator, data: &Tree, level: f64, resolution: f64) -> Vec<Vec3> {
    let mut taken = HashSet::<[i64; 3], Fixed>::default();
    let places = data.points.iter().map(|point| point.0);
    let thinned: Vec<Vec3> = places
        .filter(|place| {
            taken.insert([0, 1, 2].map(|axis| (place[axis] / (2.0 * resolution)).floor() as i64))
        })
        .collect();
    let values = evaluator.values(&thinned);
    let side = |inside: bool| {
        thinned
            .iter()
            .zip(&values)
            .filter(|(_, value)| (**value >= level) == inside)
            .map(|(&place, _)| place)
            .collect()
    };
    let (inside, outside): (Vec<Vec3>, Vec<Vec3>) = (side(true), side(false));
    let (few, many, few_inside) = if inside.len() < outside.len() {
        (inside, outside, true)
    } else {
        (outside, inside, false)
    };
    let partners = Tree::new(many.iter().copied(), 16);
    let pair = |&place: &Vec3| [place, many[partners.nearest(place, 1, u32::MAX)[0].1 as usize]];
    let (mut pairs, mut seeds): (Vec<[Vec3; 2]>, _) =
        (few.par_iter().map(pair).collect(), Vec::new());
    while !pairs.is_empty() {
        let middles: Vec<Vec3> = pairs.iter().map(|[a, b]| (a + b) / 2.0).collect();
        for (pair, (value, middle)) in
            pairs.iter_mut().zip(evaluator.values(&middles).into_iter().zip(middles))
        {
            pair[usize::from((value >= level) != few_inside)] = middle;
        }
        seeds.extend(pairs.extract_if(.., |[a, b]| (*a - *b).norm() < resolution / 2.0).flatten());
    }
    seeds
}

/// The offset to a cube's corner, whose bits are its indices.
fn step(corner: usize) -> u64 {
    (0..3).map(|axis| (corner as u64 >> axis & 1) << (BITS * axis)).sum()
}

fn corners(cube: u64) -> [u64; 8] {
    std::array::from_fn(|corner| cube + step(corner))
}

impl Lattice {
    fn place(&self, point: u64) -> Vec3 {
        self.to_world
            .apply([0, 1, 2].map(|axis| (point >> (BITS * axis) & ((1 << BITS) - 1)) as f64).into())
    }

    /// The vertices, the lattice point that each is nearest to, and the triangles.
    fn triangulate(&self, cubes: &[u64]) -> (Vec<Vec3>, Vec<u64>, Vec<[u32; 3]>) {
        let (mut vertices, mut owners, mut triangles) = (Vec::new(), Vec::new(), Vec::new());
        let mut numbers = HashMap::<u64, u32, Fixed>::default();
        for &cube in cubes {
            let (points, values) =
                (corners(cube), corners(cube).map(|corner| self.values[&corner]));
            let mut vertex = |a: usize, b: usize| {
                let (a, b) = (a.min(b), a.max(b));
                *numbers.entry(points[a] << 3 | (b - a) as u64).or_insert_with(|| {
                    let share = (values[a] / (values[a] - values[b])).clamp(1e-3, 1.0 - 1e-3);
                    vertices.push(self.place(points[a]).lerp(&self.place(points[b]), share));
                    owners.push(points[if share < 0.5 { a } else { b }]);
                    vertices.len() as u32 - 1
                })
            };
            // All six are right-handed.
            for tetrahedron in
                [[0, 1, 3, 7], [0, 2, 6, 7], [0, 4, 5, 7], [0, 5, 1, 7], [0, 3, 2, 7], [0, 6, 4, 7]]
            {
                let inside = tetrahedron.map(|corner| values[corner] >= 0.0);
                let count = inside.iter().filter(|&&inside| inside).count();
                // An even permutation keeps the handedness.
                let Some([a, b, c, d]) = EVEN
                    .iter()
                    .find(|order| match count {
                        1 => inside[order[0]],
                        2 => inside[order[0]] && inside[order[1]],
                        _ => count == 3 && !inside[order[0]],
                    })
                    .map(|order| order.map(|n| tetrahedron[n]))
                else {
                    continue;
                };
                match count {
                    1 => triangles.push([vertex(a, b), vertex(a, c), vertex(a, d)]),
                    3 => triangles.push([vertex(a, b), vertex(a, d), vertex(a, c)]),
                    _ => {
                        let quad = [vertex(a, c), vertex(a, d), vertex(b, d), vertex(b, c)];
                        triangles
                            .extend([[quad[0], quad[1], quad[2]], [quad[0], quad[2], quad[3]]]);
                    }
                }
            }
        }
        (vertices, owners, triangles)
    }
}

const EVEN: [[usize; 4]; 7] = [
    [0, 1, 2, 3],
    [0, 2, 3, 1],
    [0, 3, 1, 2],
    [1, 2, 0, 3],
    [1, 3, 2, 0],
    [2, 3, 0, 1],
    [3, 2, 1, 0],
];
