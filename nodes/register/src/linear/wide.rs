//! Starts for a search, from trying every turn and shift on very coarse grids of edges.

use crate::images::{Subject, common_cell};
use crate::lattice::Lattice;
use crate::likeness::{chance_in, dot, edges};
use rayon::prelude::*;
use voxbake_core::geometry::rotation;
use voxbake_core::{Affine, Grid, Mat3, Result, Transform, Vec3, vectorized};

/// Shifts along the first axis that are tried at once.
const LANES: usize = 8;
/// The most cells in the box round a body, for each one in the smaller body.
const BOX_SHARE: f64 = 15.0;
/// The least squared length of an edge that is worth comparing.
const STRONG: f32 = 0.3;
/// What the agreement of the edges' lines counts for, beside that of their directions.
const FOR_LINES: f32 = 2.0;
/// Guesses are alike if they lie within this many cells, and their matrices differ by less than a
/// turn of about 37°.
const ALIKE: [f64; 2] = [3.5, 0.9];
/// The best shifts crowd together, so this many are kept for each distinct one that is wanted.
const CROWD: usize = 40;
/// So many turns lie within about 13° of any other, and in a plane within 5°.
const TURNS: [usize; 2] = [1200, 36];

/// A place of the fixed image from its centre, and its edge there, both in the world's axes.
#[derive(Clone, Copy)]
struct Probe {
    place: Vec3,
    edge: Vec3,
}

/// The moving image's edges, part by part and then their squared length, in a margin of zeros.
struct Target {
    grid: Grid,
    parts: [Vec<f32>; 4],
}

/// For shifts along a row: the agreement of the edges' directions, and of their lines.
type Sums = [[f32; LANES]; 2];

#[derive(Clone, Copy)]
struct Guess {
    score: f32,
    linear: Mat3,
    /// Where the fixed image's centre goes.
    center: Vec3,
}

pub(super) struct Wide {
    probes: Vec<Probe>,
    target: Target,
    centers: [Vec3; 2],
    cell: f64,
}

impl Wide {
    /// On cells of which the smaller body has about `cells`, with at most so many `probes`.
    pub fn new(
        subjects @ [fixed, moving]: &[Subject; 2],
        (cells, probes): (f64, usize),
    ) -> Result<Self> {
        let cell = common_cell(subjects, cells, BOX_SHARE);
        let edges_of = |subject: &Subject| -> Result<_> {
            let grid = subject.body.grid(cell)?;
            Ok((grid, edges(&subject.scan.seen(&grid, &Transform::default()))))
        };
        let ((grid, own), centers) = (edges_of(fixed)?, [fixed.body.center, moving.body.center]);
        let strong = own.nodes().filter(|(_, edge)| dot(*edge, *edge) > STRONG);
        let all: Vec<Probe> = strong
            .map(|(node, edge)| Probe {
                place: grid.position(node) - centers[0],
                edge: grid.direction() * Vec3::from(edge.map(f64::from)),
            })
            .collect();
        let count = probes.min(all.len());
        let probes = (0..count).map(|n| all[n * all.len() / count]).collect();
        let (grid, own) = edges_of(moving)?;
        Ok(Self { probes, target: Target::new(grid, &own)?, centers, cell })
    }

    /// The best few shifts, wherever in the other image they lead.
    pub fn shifts(&self, count: usize) -> Vec<Affine> {
        let reach = self.probes.iter().map(|probe| probe.place.norm()).fold(0.0, f64::max);
        let sides = self.target.grid.size().map(|side| side + (reach / self.cell) as usize);
        let middle = self.target.grid.center();
        self.distinct(self.best(Mat3::identity(), middle, sides, CROWD * count), count)
    }

    /// The best few of these turns, each with a box of shifts round the one that joins the centres.
    pub fn turns(&self, turns: &[Mat3], sides: [usize; 3], count: usize) -> Vec<Affine> {
        let best = |&linear: &Mat3| self.best(linear, self.centers[1], sides, 1);
        self.distinct(turns.par_iter().flat_map_iter(best).collect(), count)
    }

    /// The `keep` best in a box of shifts that are a cell apart, and lead the centre near `middle`.
    fn best(&self, linear: Mat3, middle: Vec3, sides: [usize; 3], keep: usize) -> Vec<Guess> {
        let (grid, [_, ny, nz]) = (&self.target.grid, self.target.grid.size());
        let sides @ [sx, sy, sz] = [
            sides[0].next_multiple_of(LANES),
            if ny > 1 { sides[1] } else { 1 },
            if nz > 1 { sides[2] } else { 1 },
        ];
        let first = grid.to_index().apply(middle) - Vec3::from(sides.map(|n| (n / 2) as f64));
        let to_cells = grid.to_index().linear * linear;
        let mut sums = vec![[[0.0; LANES]; 2]; sx / LANES * sy * sz];
        vectorized!(for Probe { place, edge } in &self.probes {
            let edge = (to_cells * edge * self.cell).cast().into();
            self.target.add(first + to_cells * place, edge, sides, &mut sums);
        });
        let score = |[signed, lines]: &Sums| -> [f32; LANES] {
            std::array::from_fn(|n| signed[n].abs() + FOR_LINES * lines[n])
        };
        let mut scores: Vec<(f32, usize)> = sums.iter().flat_map(score).zip(0..).collect();
        let keep = keep.min(scores.len());
        scores.select_nth_unstable_by(keep - 1, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        scores[..keep].sort_by_key(|own| own.1);
        let guess = |&(score, at): &(f32, usize)| {
            let shift = Vec3::from([at % sx, at / sx % sy, at / sx / sy].map(|n| n as f64));
            Guess { score, linear, center: grid.to_world().apply(first + shift) }
        };
        scores[..keep].iter().map(guess).collect()
    }

    /// The best `count` that are not like a better one.
    fn distinct(&self, mut guesses: Vec<Guess>, count: usize) -> Vec<Affine> {
        guesses.sort_by(|a, b| b.score.total_cmp(&a.score));
        let mut kept: Vec<Guess> = Vec::new();
        for guess in guesses {
            let is_near = |other: &Guess| {
                (other.center - guess.center).norm() < ALIKE[0] * self.cell
                    && (other.linear - guess.linear).norm() < ALIKE[1]
            };
            if kept.len() < count && !kept.iter().any(is_near) {
                kept.push(guess);
            }
        }
        let map = |it: Guess| Affine {
            linear: it.linear,
            offset: it.center - it.linear * self.centers[0],
        };
        kept.into_iter().map(map).collect()
    }
}

impl Target {
    fn new(grid: Grid, edges: &Lattice<3>) -> Result<Self> {
        let [nx, ny, nz] = grid.size();
        let grid = grid.window([-(LANES as i64), 0, 0], [nx + 2 * LANES, ny, nz])?;
        let mut parts = [(); 4].map(|()| vec![0.0; grid.voxel_count()]);
        for ([i, j, k], edge @ [x, y, z]) in edges.nodes().filter(|(_, edge)| !edge[0].is_nan()) {
            for (part, value) in parts.iter_mut().zip([x, y, z, dot(edge, edge)]) {
                part[grid.offset([i + LANES, j, k])] = value;
            }
        }
        Ok(Self { grid, parts })
    }

    /// Adds how well `edge` agrees with each cell of a box with these sides, which starts at `first`.
    #[inline(always)]
    fn add(&self, first: Vec3, edge: [f32; 3], sides: [usize; 3], sums: &mut [Sums]) {
        let size @ [nx, ny, nz] = self.grid.size();
        let [i, j, k] = [0, 1, 2]
            .map(|axis| if size[axis] > 1 { (first[axis] + 0.5).floor() as isize } else { 0 });
        let within = |from: isize, count: usize, side: usize| {
            (-from).max(0) as usize..(side as isize - from).clamp(0, count as isize) as usize
        };
        let (xs, expected) =
            (within(i, sides[0], nx + 1 - LANES), chance_in(size) as f32 * dot(edge, edge));
        for z in within(k, sides[2], nz) {
            for y in within(j, sides[1], ny) {
                let row = (z.wrapping_add_signed(k) * ny + y.wrapping_add_signed(j)) * nx;
                for block in xs.start.div_ceil(LANES)..xs.end.div_ceil(LANES) {
                    let at = (row + block * LANES).wrapping_add_signed(i);
                    let part = |n: usize| -> [f32; LANES] {
                        *self.parts[n][at..].first_chunk().expect("the margin holds it")
                    };
                    let (xs, ys, zs, squares) = (part(0), part(1), part(2), part(3));
                    let [signed, lines] =
                        &mut sums[(z * sides[1] + y) * (sides[0] / LANES) + block];
                    for n in 0..LANES {
                        let along = dot(edge, [xs[n], ys[n], zs[n]]);
                        signed[n] += along;
                        lines[n] += along * along - expected * squares[n];
                    }
                }
            }
        }
    }
}

/// Turns that are spread evenly over all there are within the span of two or three `axes`.
pub(super) fn all_turns(axes: &[Vec3]) -> Vec<Mat3> {
    if let [across, down] = axes {
        let turn = |n: usize| rotation(across.cross(down), 360.0 * n as f64 / TURNS[1] as f64);
        return (0..TURNS[1]).map(turn).collect();
    }
    // The super-Fibonacci spiral of Alexa (2022), as unit quaternions.
    let count = TURNS[0];
    let turn = |n: usize| {
        let (step, share) = (n as f64 + 0.5, (n as f64 + 0.5) / count as f64);
        let [(a, b), (c, d)] = [std::f64::consts::SQRT_2, 1.533_751_168_755_204_3]
            .map(|pitch| libm::sincos(std::f64::consts::TAU * step / pitch));
        let (inner, outer) = (share.sqrt(), (1.0 - share).sqrt());
        let turn = nalgebra::Quaternion::new(inner * a, inner * b, outer * c, outer * d);
        nalgebra::UnitQuaternion::new_unchecked(turn).to_rotation_matrix().into_inner()
    };
    (0..count).map(turn).collect()
}
