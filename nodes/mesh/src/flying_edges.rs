//! Isosurfaces after flying edges (Schroeder, Maynard and Geveci 2015), on rows of bits.
//!
//! 1. Classify: one bit a voxel says inside or outside. Exclusive-or then finds the crossed edges
//!    64 at a time, which takes the place of the paper's row trimming.
//! 2. Count each row's crossed edges along the three axes, and its triangles.
//! 3. Prefix-sum the counts, so that every row knows its place in the output.
//! 4. Fill. Threads write disjoint parts, and the order does not depend on them.
//!
//! The work is in index space, and each vertex goes to the world as it is written.

use crate::cube_cases::{CASES, Case};
use rayon::prelude::*;
use voxbake_core::{
    BitVolume, Context, Grid, Interval, Mesh, Result, Scalar, Vec3, Volume, bail, buffer, set_bits,
    statistics, vectorized, with_voxels,
};

/// Keeps a vertex off the voxel centre when a value equals the level. Otherwise several would
/// coincide there, and programs that weld vertices by position would see a pinched mesh.
const END_CLEARANCE: f64 = 1e-3;

/// The surface where `volume` crosses `level`. With `closed`, it is capped at the volume's border.
pub fn level_surface(volume: &Volume, level: f64, closed: bool, cx: &Context) -> Result<Mesh> {
    let mesh = extract(volume, level, closed, cx)?;
    if mesh.triangles().is_empty() {
        let [low, high] = statistics::value_range(volume).unwrap_or([f64::NAN; 2]);
        cx.warn(format!("the mesh is empty at level {level}; the values run from {low} to {high}"));
    }
    Ok(mesh)
}

fn extract(volume: &Volume, level: f64, closed: bool, cx: &Context) -> Result<Mesh> {
    let mut bits = BitVolume::within(volume, Interval::between(Some(level), None))?;
    if closed {
        bits = bits.window([-1; 3], volume.grid().size().map(|side| side + 2))?;
    }
    let [_, ny, nz] = bits.size();
    if bits.size().contains(&1) {
        return Ok(Mesh::default());
    }
    let lattice = Lattice { bits, cases: &CASES };
    cx.begin(2 * nz);

    let mut rows = buffer::zeroed::<RowCounts>(ny * nz)?;
    let per_slice: Vec<[usize; 2]> = rows
        .par_chunks_mut(ny)
        .enumerate()
        .map(|(k, rows)| cx.tick().map(|()| vectorized!(lattice.count_slice(k, rows))))
        .collect::<Result<_>>()?;

    let [vertex_count, triangle_count] =
        [0, 1].map(|n| per_slice.iter().map(|counts| counts[n]).sum::<usize>());
    if vertex_count > u32::MAX as usize {
        bail!("the surface has {vertex_count} vertices, more than a mesh can index"; "crop or smooth the volume first");
    }
    let mut next = 0;
    for count in rows.as_flattened_mut() {
        next += std::mem::replace(count, next);
    }

    let (mut vertices, mut triangles) =
        (buffer::to_overwrite(vertex_count)?, buffer::to_overwrite(triangle_count)?);
    let vertex_parts = buffer::split_by(&mut vertices, per_slice.iter().map(|counts| counts[0]));
    let triangle_parts = buffer::split_by(&mut triangles, per_slice.iter().map(|counts| counts[1]));
    let (grid, border) = (volume.grid(), usize::from(closed));
    vertex_parts.into_par_iter().zip(triangle_parts).enumerate().try_for_each(
        |(k, (vertices, triangles))| {
            with_voxels!(volume.voxels(), data => {
                vectorized!(lattice.fill_vertices(k, &rows, &Crossings { data, grid: *grid, level, border }, vertices))
            });
            if !triangles.is_empty() {
                vectorized!(lattice.fill_triangles(k, &rows, grid.is_mirrored(), triangles));
            }
            cx.tick()
        },
    )?;
    Mesh::new(vertices, triangles)
}

/// For each axis, a row's count of crossed edges; after the prefix sum, the first one's vertex.
type RowCounts = [u32; 3];

struct Lattice {
    bits: BitVolume,
    cases: &'static [Case; 256],
}

impl Lattice {
    /// Fills in a slice's rows, and returns its vertex and triangle counts.
    #[inline(always)]
    fn count_slice(&self, k: usize, rows: &mut [RowCounts]) -> [usize; 2] {
        let (mut vertices, mut triangles) = (0, 0);
        for (j, counts) in rows.iter_mut().enumerate().filter(|(j, _)| !self.is_blank(*j, k)) {
            for (axis, count) in counts.iter_mut().enumerate() {
                self.crossed_edges(axis, j, k, |_, crossed| *count += crossed.count_ones());
                vertices += *count as usize;
            }
            self.cut_cubes(j, k, |case| triangles += case.count as usize);
        }
        [vertices, triangles]
    }

    #[inline(always)]
    fn fill_vertices<T: Scalar>(
        &self,
        k: usize,
        rows: &[RowCounts],
        crossings: &Crossings<T>,
        out: &mut [[f32; 3]],
    ) {
        let (ny, mut next) = (self.bits.size()[1], 0);
        for j in 0..ny {
            if rows.get(k * ny + j + 1).is_some_and(|following| following[0] == rows[k * ny + j][0])
            {
                continue;
            }
            for axis in 0..3 {
                self.crossed_edges(
                    axis,
                    j,
                    k,
                    #[inline(always)]
                    |first, crossed| {
                        for bit in set_bits(crossed) {
                            out[next] = crossings.vertex([first + bit, j, k], axis);
                            next += 1;
                        }
                    },
                );
            }
        }
    }

    #[inline(always)]
    fn fill_triangles(&self, k: usize, rows: &[RowCounts], mirrored: bool, out: &mut [[u32; 3]]) {
        let (ny, mut next) = (self.bits.size()[1], 0);
        for j in (0..ny - 1).filter(|&j| !self.is_blank(j, k)) {
            let row = k * ny + j;
            let [a, b, c, d] = [rows[row], rows[row + 1], rows[row + ny], rows[row + ny + 1]];
            // The vertex that each cube edge has if it is crossed. Every crossed edge belongs to a
            // cut cube, so counting along the cut cubes misses none.
            let mut vertex =
                [a[0], b[0], c[0], d[0], a[1], 0, c[1], 0, a[2], 0, b[2], 0, 0, 0, 0, 0];
            self.cut_cubes(j, k, |case| {
                let crossed = |edge: usize| u32::from(case.crossed >> edge & 1);
                for near in [4, 6, 8, 10] {
                    vertex[near + 1] = vertex[near] + crossed(near);
                }
                for edges in &case.triangles[..case.count as usize] {
                    let [p, q, r] = [0, 1, 2].map(|n| vertex[edges[n] as usize % 16]);
                    out[next] = if mirrored { [p, r, q] } else { [p, q, r] };
                    next += 1;
                }
                for edge in [0, 1, 2, 3, 4, 6, 8, 10] {
                    vertex[edge] += crossed(edge);
                }
            });
        }
    }

    /// Whether the row and those after it along both axes are all outside, as most of a mask's are.
    #[inline(always)]
    fn is_blank(&self, j: usize, k: usize) -> bool {
        let [_, ny, nz] = self.bits.size();
        let (next_j, next_k) = ((j + 1).min(ny - 1), (k + 1).min(nz - 1));
        let any = |j, k| self.bits.row(j, k).iter().fold(0, |any, word| any | word);
        any(j, k) == 0 && any(next_j, k) | any(j, next_k) | any(next_j, next_k) == 0
    }

    /// Visits the edges that leave row `(j, k)` along `axis`: a first column, and 64 bits from it.
    #[inline(always)]
    fn crossed_edges(&self, axis: usize, j: usize, k: usize, mut visit: impl FnMut(usize, u64)) {
        let (row, [_, ny, nz]) = (self.bits.row(j, k), self.bits.size());
        let other = match axis {
            0 => {
                for w in 0..row.len() {
                    visit(w * 64, (row[w] ^ shifted(row, w)) & self.has_successor(w));
                }
                return;
            }
            1 if j + 1 < ny => self.bits.row(j + 1, k),
            2 if k + 1 < nz => self.bits.row(j, k + 1),
            _ => return,
        };
        for (w, (a, b)) in row.iter().zip(other).enumerate() {
            visit(w * 64, a ^ b);
        }
    }

    /// Visits the case of each cube that the surface cuts, of those whose first corner is in the row.
    #[inline(always)]
    fn cut_cubes(&self, j: usize, k: usize, mut visit: impl FnMut(&Case)) {
        let [_, ny, nz] = self.bits.size();
        if j + 1 == ny || k + 1 == nz {
            return;
        }
        let (a, b) = (self.bits.row(j, k), self.bits.row(j + 1, k));
        let (c, d) = (self.bits.row(j, k + 1), self.bits.row(j + 1, k + 1));
        for w in 0..a.len() {
            let corners = [
                a[w],
                shifted(a, w),
                b[w],
                shifted(b, w),
                c[w],
                shifted(c, w),
                d[w],
                shifted(d, w),
            ];
            let mixed = corners.iter().fold(0, |mixed, corner| mixed | (corner ^ corners[0]));
            for bit in set_bits(mixed & self.has_successor(w)) {
                let inside = (0..8).fold(0, |inside, n| inside | (corners[n] >> bit & 1) << n);
                visit(&self.cases[inside as usize]);
            }
        }
    }

    /// The bits of word `w` that are not the row's last column, nor past it.
    #[inline(always)]
    fn has_successor(&self, w: usize) -> u64 {
        let columns = self.bits.size()[0] - 1 - w * 64;
        if columns >= 64 { u64::MAX } else { (1 << columns) - 1 }
    }
}

/// Word `w` of the row moved down one column.
#[inline(always)]
fn shifted(row: &[u64], w: usize) -> u64 {
    row[w] >> 1 | row.get(w + 1).map_or(0, |next| next << 63)
}

/// Finds where on an edge the values pass the level.
struct Crossings<'a, T> {
    data: &'a [T],
    grid: Grid,
    level: f64,
    /// Layers that the lattice adds round the volume.
    border: usize,
}

impl<T: Scalar> Crossings<'_, T> {
    #[inline(always)]
    fn vertex(&self, start: [usize; 3], axis: usize) -> [f32; 3] {
        let (size, border) = (self.grid.size(), self.border);
        let mut fraction = 0.5;
        if start[axis] >= border && start[axis] + 1 < size[axis] + border {
            let offset =
                self.grid.offset([start[0] - border, start[1] - border, start[2] - border]);
            let stride = [1, size[0], size[0] * size[1]][axis];
            let (a, b) = (self.data[offset].to_f64(), self.data[offset + stride].to_f64());
            if !T::IS_FLOAT || (b - a).is_finite() {
                fraction = ((self.level - a) / (b - a)).clamp(END_CLEARANCE, 1.0 - END_CLEARANCE);
            }
        }
        let along = |a: usize| {
            (start[a] as i32 - border as i32) as f64 + if a == axis { fraction } else { 0.0 }
        };
        let world = self.grid.to_world().apply(Vec3::new(along(0), along(1), along(2)));
        [world.x as f32, world.y as f32, world.z as f32]
    }
}
