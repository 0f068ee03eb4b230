//! Marching tetrahedra that follow a level of a field outwards from seeds (Treece, Prager and Gee 1999).
//!
//! Each wave evaluates the corners of the cubes that the surface has newly entered.

use crate::Evaluator;
use crate::hashing::FixedSet;
use crate::lattice::{Lattice, MAX_SPAN, Triangulation, step};
use crate::regularize::regularize;
use crate::seeds::seeds;
use rayon::prelude::*;
use voxbake_core::geometry::Bounds;
use voxbake_core::kernels::trees::clusters::{SEARCH_LEAF, Tree};
use voxbake_core::{Context, Field, Mesh, Result, Vec3, bail};

#[derive(Debug, Clone, Copy)]
pub struct Meshing {
    pub level: f64,
    /// The side of a cube that holds one lattice point. By default a hundredth of the data's size.
    pub resolution: Option<f64>,
    /// How far from the data the surface may go. By default 3 mm, or more for sparse data.
    pub trim: Option<f64>,
    pub regularize: bool,
}

/// The most cubes that are visited, which bounds the memory.
const MAX_CUBES: usize = 20_000_000;
/// Default resolution, in cells along the data's longest side. Triangles grow with its square.
const DEFAULT_CELLS: f64 = 100.0;
/// Default trim, in typical gaps between data points: more closes wider holes, but also keeps
/// more surface that no data supports.
const TRIM_GAPS: f64 = 2.0;
/// The least default trim in mm, since dense frames can still lie well apart.
const LEAST_TRIM: f64 = 3.0;
/// A gap is the distance to this neighbour: the nearest alone would measure only the densest way.
const GAP_NEIGHBOUR: usize = 8;
/// The most points whose gaps are measured. A median needs few.
const GAP_SAMPLES: usize = 200;

pub fn mesh_level(field: &Field, params: Meshing, cx: &Context) -> Result<Mesh> {
    let evaluator = Evaluator::new(field);
    let data = Tree::new(field.data.iter().map(|point| point.map(f64::from).into()), SEARCH_LEAF);
    let bounds = Bounds::of(data.points.iter().map(|point| point.0)).expect("a field has data");
    let resolution = params.resolution.unwrap_or(bounds.extent().max() / DEFAULT_CELLS);
    let trim = params.trim.unwrap_or_else(|| (TRIM_GAPS * typical_gap(&data)).max(LEAST_TRIM));
    if (bounds.extent().norm() + 2.0 * trim) / resolution > f64::from(MAX_SPAN) {
        bail!(
            "a `resolution` of {resolution} mm is too fine for data {:.0} mm across",
            bounds.extent().norm();
            "make it coarser"
        );
    }
    let mut lattice = Lattice::new(bounds.center(), resolution);
    let first = lattice.cubes_of(seeds(&evaluator, &data, params.level, resolution));
    let surface = Surface { evaluator, level: params.level, data, reach: trim.max(resolution) };
    let crossed = surface.follow(first, &mut lattice, cx)?;
    let Triangulation { vertices, owners, triangles } = lattice.triangulate(&crossed);
    let (vertices, triangles) = if params.regularize {
        regularize(&vertices, &owners, &triangles)
    } else {
        (vertices, triangles)
    };
    Mesh::new(vertices.into_iter().map(|vertex| vertex.cast::<f32>().into()).collect(), triangles)
}

/// A level of a field, within `reach` mm of its data.
struct Surface<'a> {
    evaluator: Evaluator<'a>,
    level: f64,
    data: Tree,
    reach: f64,
}

impl Surface<'_> {
    /// The cubes that it crosses, in order, from those of the first `wave` outwards.
    fn follow(&self, mut wave: Vec<u64>, lattice: &mut Lattice, cx: &Context) -> Result<Vec<u64>> {
        let (mut seen, mut crossed) = (FixedSet::<u64>::default(), Vec::new());
        while !wave.is_empty() {
            wave.retain(|&cube| seen.insert(cube));
            let is_near = |&cube: &u64| {
                self.data.nearest(lattice.middle(cube), 1, u32::MAX)[0].0 <= self.reach
            };
            let cubes: Vec<u64> =
                std::mem::take(&mut wave).into_par_iter().filter(is_near).collect();
            lattice.evaluate(&cubes, &self.evaluator, self.level);
            for cube in cubes {
                let inside = lattice.inside(cube);
                add_entered_neighbours(cube, inside, &mut wave);
                crossed.extend(Some(cube).filter(|_| inside != [inside[0]; 8]));
            }
            if seen.len() > MAX_CUBES {
                bail!("the surface crosses over {MAX_CUBES} cells"; "use a coarser `resolution`, or more smoothing");
            }
            cx.check_cancelled()?;
        }
        crossed.sort_unstable();
        Ok(crossed)
    }
}

/// The surface leaves a cube through each face whose corners are not all on one side.
fn add_entered_neighbours(cube: u64, inside: [bool; 8], wave: &mut Vec<u64>) {
    for (axis, side) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        let on_face = (0..8).filter(|corner| corner >> axis & 1 == side && inside[*corner]).count();
        if on_face % 4 != 0 {
            wave.push(if side == 1 { cube + step(1 << axis) } else { cube - step(1 << axis) });
        }
    }
}

/// How far a point usually has to go for its [`GAP_NEIGHBOUR`]th neighbour.
fn typical_gap(data: &Tree) -> f64 {
    let sample = data.points.iter().step_by(data.points.len().div_ceil(GAP_SAMPLES));
    // The nearest point is the point itself.
    let gap = |place: Vec3| Some(data.nearest(place, GAP_NEIGHBOUR + 1, u32::MAX).pop()?.0);
    voxbake_core::statistics::quantile(sample.filter_map(|point| gap(point.0)), 0.5)
}
