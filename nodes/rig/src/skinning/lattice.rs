//! The cells that weights stand on.

use rayon::prelude::*;
use voxbake_core::{Armature, BitVolume, Grid, Influence, Patch, Result, Vec3, Weights, buffer};

/// What the shares of an [`Influence`] add up to.
pub(crate) const FULL_SHARE: u16 = u16::MAX;

/// `weigh(segment, corner, weights)` gives every bone a weight, of any scale.
type Weigh<'a> = dyn Fn(usize, [usize; 3], &mut [f32]) + Sync + 'a;

#[derive(Clone, Copy)]
pub(crate) struct Lattice {
    pub grid: Grid,
    pub cell: [usize; 3],
}

/// A cell, and how many of a segment's voxels lie in it or on its faces.
#[derive(Clone, Copy)]
pub(crate) struct Occupied {
    pub cell: [usize; 3],
    pub voxels: usize,
}

impl Occupied {
    pub fn is_followed_by(&self, next: &Self) -> bool {
        [self.cell[0] + 1, self.cell[1], self.cell[2]] == next.cell
    }
}

impl Lattice {
    pub fn of(weights: &Weights) -> Self {
        Self { grid: weights.grid, cell: weights.cell }
    }

    pub fn cells(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| (self.grid.size()[axis] - 1) / self.cell[axis])
    }

    pub fn sides(&self) -> Vec3 {
        self.cell.map(|side| side as f64).into()
    }

    /// A grid with a voxel at each corner of the cells.
    pub fn corner_grid(&self) -> Grid {
        let to_world = self.grid.to_world() * voxbake_core::Affine::scaling(self.sides());
        Grid::new(self.cells().map(|count| count + 1), to_world).expect("it is a coarser grid")
    }

    /// The cell round a continuous voxel index, and the place within it.
    pub fn locate(&self, index: Vec3) -> ([usize; 3], [f64; 3]) {
        let place = index.component_div(&self.sides());
        let cell = [0, 1, 2].map(|axis| (place[axis] as usize).min(self.cells()[axis] - 1));
        (cell, [0, 1, 2].map(|axis| (place[axis] - cell[axis] as f64).clamp(0.0, 1.0)))
    }

    /// Labels the set voxels. `for_cell` is asked once about each cell that has any, and its answer
    /// labels them.
    pub fn label<F: Fn([usize; 3]) -> u8>(
        &self,
        bits: &BitVolume,
        for_cell: impl Fn([usize; 3]) -> F + Sync,
    ) -> Result<Vec<u8>> {
        self.fill_layers(&|layer, slab| self.label_layer(bits, layer, slab, &for_cell))
    }

    /// Not generic, so that the parallel loop is compiled once.
    fn fill_layers(&self, fill: &(dyn Fn(usize, &mut [u8]) + Sync)) -> Result<Vec<u8>> {
        let [nx, ny, _] = self.grid.size();
        let mut labels = buffer::zeroed(self.grid.voxel_count())?;
        let slabs = labels.par_chunks_mut(nx * ny * self.cell[2]);
        slabs.enumerate().for_each(|(layer, slab)| fill(layer, slab));
        Ok(labels)
    }

    /// `slab` holds the slices of one layer of cells.
    fn label_layer<F: Fn([usize; 3]) -> u8>(
        &self,
        bits: &BitVolume,
        layer: usize,
        slab: &mut [u8],
        for_cell: &impl Fn([usize; 3]) -> F,
    ) {
        let ([nx, ny, _], [cx, cy, cz]) = (self.grid.size(), self.cell);
        let ([columns, rows, _], slices) = (self.cells(), slab.len() / (nx * ny));
        for row in 0..rows {
            let mut answers: Vec<Option<F>> = (0..columns).map(|_| None).collect();
            for (j, k) in (0..slices).flat_map(|k| (row * cy..(row + 1) * cy).map(move |j| (j, k)))
            {
                for (word, &set) in bits.row(j, layer * cz + k).iter().enumerate() {
                    for i in voxbake_core::set_bits(set).map(|bit| word * 64 + bit) {
                        let column = (i as u32 / cx as u32) as usize;
                        let answer =
                            answers[column].get_or_insert_with(|| for_cell([column, row, layer]));
                        slab[(k * ny + j) * nx + i] = answer([i, j, layer * cz + k]);
                    }
                }
            }
        }
    }

    /// For each bone, the cells that its segment reaches.
    pub fn census(&self, labels: &[u8], bones: usize) -> Vec<Vec<Occupied>> {
        let of_layer = |layer| self.census_of_layer(labels, layer);
        let layers: Vec<_> = (0..self.cells()[2]).into_par_iter().map(of_layer).collect();
        let mut census = vec![Vec::new(); bones];
        for (label, occupied) in layers.into_iter().flatten() {
            census[Armature::bone_of(label)].push(occupied);
        }
        census
    }

    fn census_of_layer(&self, labels: &[u8], layer: usize) -> Vec<(u8, Occupied)> {
        let ([columns, rows, _], [cx, cy, cz]) = (self.cells(), self.cell);
        let (mut found, mut counts) = (Vec::new(), vec![Vec::new(); columns]);
        for row in 0..rows {
            for k in layer * cz..=(layer + 1) * cz {
                for j in row * cy..=(row + 1) * cy {
                    let line = &labels[self.grid.offset([0, j, k])..][..self.grid.size()[0]];
                    count_line(line, cx, &mut counts);
                }
            }
            for (column, counts) in counts.iter_mut().enumerate() {
                let cell = [column, row, layer];
                found.extend(
                    counts.drain(..).map(|(label, voxels)| (label, Occupied { cell, voxels })),
                );
            }
        }
        found
    }
}

/// Adds a line's voxels to each cell's counts by label. One on a face counts for both its cells.
#[inline]
fn count_line(line: &[u8], side: usize, counts: &mut [Vec<(u8, usize)>]) {
    for (run, label) in runs(line) {
        let (first, last) = ((run.start - 1) / side, (run.end - 1) / side);
        for (column, counts) in (first..).zip(&mut counts[first..=last]) {
            let voxels = run.end.min((column + 1) * side + 1) - run.start.max(column * side);
            match counts.iter_mut().find(|count| count.0 == label) {
                Some(count) => count.1 += voxels,
                None => counts.push((label, voxels)),
            }
        }
    }
}

/// The stretches of equal labels in a row, other than 0.
pub(crate) fn runs(row: &[u8]) -> impl Iterator<Item = (std::ops::Range<usize>, u8)> {
    let mut end = 0;
    let skip = move |from: usize, label: u8| {
        let words = row[from..].as_chunks::<8>().0.iter().take_while(|word| **word == [label; 8]);
        let from = from + 8 * words.count();
        from + row[from..].iter().take_while(|&&next| next == label).count()
    };
    std::iter::from_fn(move || {
        let start = skip(end, 0);
        let label = *row.get(start)?;
        end = skip(start, label);
        Some((start..end, label))
    })
}

/// First index fastest.
#[inline]
pub(crate) fn corners(cell: [usize; 3]) -> [[usize; 3]; 8] {
    std::array::from_fn(|corner| [0, 1, 2].map(|axis| cell[axis] + (corner >> axis & 1)))
}

/// The trilinear weight of each of [`corners`] at a place in the cell.
#[inline(always)]
pub(crate) fn corner_shares([u, v, w]: [f64; 3]) -> [f64; 8] {
    let [a, b, c, d] = [(1.0 - u) * (1.0 - v), u * (1.0 - v), (1.0 - u) * v, u * v];
    [a * (1.0 - w), b * (1.0 - w), c * (1.0 - w), d * (1.0 - w), a * w, b * w, c * w, d * w]
}

/// Each segment's patch.
pub(crate) fn patches(census: &[Vec<Occupied>], weigh: &Weigh) -> Vec<Patch> {
    let patch = |(segment, cells): (usize, &Vec<Occupied>)| {
        let along = |axis: usize| cells.iter().map(move |occupied| occupied.cell[axis]);
        let start = [0, 1, 2].map(|axis| along(axis).min().unwrap_or(0));
        let size = [0, 1, 2].map(|axis| along(axis).max().map_or(0, |last| last + 2 - start[axis]));
        let mut patch = Patch { start, size, corners: vec![[[0; 2]; 4]; size.iter().product()] };
        let mut weights = vec![0.0; census.len()];
        for corner in cells.iter().flat_map(|occupied| corners(occupied.cell)) {
            if let (None, Some(offset)) = (patch.at(corner), patch.offset(corner)) {
                weigh(segment, corner, &mut weights);
                patch.corners[offset] = strongest(&weights, segment);
            }
        }
        patch
    };
    census.par_iter().enumerate().map(patch).collect()
}

pub(crate) fn strongest(weights: &[f32], fallback: usize) -> Influence {
    let mut best = [(0.0, fallback); 4];
    for (bone, &weight) in weights.iter().enumerate() {
        if let Some(rank) = best.iter().position(|held| weight > held.0) {
            best[rank..].rotate_right(1);
            best[rank] = (weight, bone);
        }
    }
    let total: f32 = best.iter().map(|held| held.0).sum();
    let mut influence =
        best.map(|(weight, bone)| match (weight / total * f32::from(FULL_SHARE)) as u16 {
            0 => [0; 2],
            share => [bone as u16, share],
        });
    influence[0] =
        [best[0].1 as u16, FULL_SHARE - influence[1..].iter().map(|pair| pair[1]).sum::<u16>()];
    influence
}
