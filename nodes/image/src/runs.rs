//! Connected components, labelled by runs of set voxels along the rows.
//!
//! 1. Count each row's runs, sum the counts, and record the runs.
//! 2. Join touching runs with union-find, a slab of slices to a thread, then across the seams.
//! 3. Number the components in order of their first voxel, whatever the thread count.

use rayon::prelude::*;
use std::ops::Range;
use voxbake_core::kernels::groups::Forest;
use voxbake_core::params::Connectivity;
use voxbake_core::{
    BitVolume, Context, Result, Scalar, bail, buffer, parallel, set_bits, vectorized,
};

const SLAB_SLICES: usize = 16;

pub(crate) struct Runs {
    size: [usize; 3],
    /// Where each row's runs start in `spans`.
    row_starts: Vec<usize>,
    /// Each run's first column, and the one past its last.
    spans: Vec<[u32; 2]>,
}

pub(crate) struct Components {
    pub runs: Runs,
    /// The component of each run.
    of_run: Vec<u32>,
    /// The voxels in each component.
    pub sizes: Vec<u64>,
}

impl Runs {
    pub fn of(bits: &BitVolume) -> Result<Self> {
        let [nx, ny, _] = bits.size();
        let rows = bits.words.par_chunks(bits.row_words()).with_min_len(1024);
        let counts: Vec<usize> = rows
            .map(|row| {
                vectorized!(
                    changes(row).map(|word| word.count_ones() as usize).sum::<usize>().div_ceil(2)
                )
            })
            .collect();
        let row_starts = buffer::prefix_sums(counts);
        let count = row_starts[row_starts.len() - 1];
        if count > u32::MAX as usize {
            bail!("the mask has {count} runs of voxels, more than can be numbered"; "smooth or crop the volume first");
        }
        let mut spans = buffer::zeroed::<[u32; 2]>(count)?;
        let per_slice = row_starts.windows(ny + 1).step_by(ny).map(|rows| rows[ny] - rows[0]);
        buffer::split_by(&mut spans, per_slice).into_par_iter().enumerate().for_each(
            |(k, spans)| {
                let (ends, mut next) = (spans.as_flattened_mut(), 0);
                for j in 0..ny {
                    for (word, changed) in changes(bits.row(j, k)).enumerate() {
                        for bit in set_bits(changed) {
                            ends[next] = (word * 64 + bit) as u32;
                            next += 1;
                        }
                    }
                    if next % 2 == 1 {
                        ends[next] = nx as u32;
                        next += 1;
                    }
                }
            },
        );
        Ok(Self { size: bits.size(), row_starts, spans })
    }

    /// The numbers of a row's runs.
    #[inline]
    pub fn in_row(&self, j: usize, k: usize) -> Range<usize> {
        let row = k * self.size[1] + j;
        self.row_starts[row]..self.row_starts[row + 1]
    }

    #[inline]
    pub fn columns(&self, run: usize) -> Range<usize> {
        self.spans[run][0] as usize..self.spans[run][1] as usize
    }

    fn first_in_slice(&self, k: usize) -> usize {
        self.row_starts[k.min(self.size[2]) * self.size[1]]
    }

    /// Joins the runs of slice `k` to those of earlier rows, in the slice itself or the one before.
    fn join_slice(&self, k: usize, across: bool, connectivity: Connectivity, forest: &mut Forest) {
        // Each neighbouring row, and how far along it a neighbour may lie.
        let neighbours: &[(isize, u32)] = match (across, connectivity) {
            (false, Connectivity::Faces) => &[(-1, 0)],
            (false, _) => &[(-1, 1)],
            (true, Connectivity::Faces) => &[(0, 0)],
            (true, Connectivity::Edges) => &[(-1, 0), (0, 1), (1, 0)],
            (true, Connectivity::Corners) => &[(-1, 1), (0, 1), (1, 1)],
        };
        for j in 0..self.size[1] {
            for &(shift, reach) in neighbours {
                let Some(other) = j.checked_add_signed(shift).filter(|&j| j < self.size[1]) else {
                    continue;
                };
                let (mut ours, mut theirs) =
                    (self.in_row(j, k), self.in_row(other, k - usize::from(across)));
                while !ours.is_empty() && !theirs.is_empty() {
                    let (a, b) = (self.spans[ours.start], self.spans[theirs.start]);
                    if a[0] < b[1] + reach && b[0] < a[1] + reach {
                        forest.join(ours.start, theirs.start);
                    }
                    ours.start += usize::from(a[1] <= b[1]);
                    theirs.start += usize::from(b[1] <= a[1]);
                }
            }
        }
    }
}

impl Components {
    pub fn of(bits: &BitVolume, connectivity: Connectivity, cx: &Context) -> Result<Self> {
        let runs = Runs::of(bits)?;
        let nz = runs.size[2];
        let mut parents = buffer::zeroed::<u32>(runs.spans.len())?;
        let slab_starts = (0..nz).step_by(SLAB_SLICES);
        let per_slab = slab_starts
            .clone()
            .map(|k| runs.first_in_slice(k + SLAB_SLICES) - runs.first_in_slice(k));
        cx.begin(nz);
        buffer::split_by(&mut parents, per_slab).into_par_iter().enumerate().try_for_each(
            |(slab, parents)| {
                let start = slab * SLAB_SLICES;
                let first = runs.first_in_slice(start);
                (first..).zip(parents.iter_mut()).for_each(|(run, parent)| *parent = run as u32);
                let mut forest = Forest { parents, first };
                (start..nz.min(start + SLAB_SLICES)).try_for_each(|k| {
                    runs.join_slice(k, false, connectivity, &mut forest);
                    if k > start {
                        runs.join_slice(k, true, connectivity, &mut forest);
                    }
                    cx.tick()
                })
            },
        )?;
        let mut forest = Forest { parents: &mut parents, first: 0 };
        slab_starts.skip(1).for_each(|k| runs.join_slice(k, true, connectivity, &mut forest));

        // A parent precedes its child, so one pass in order turns parents into component numbers.
        let mut sizes = Vec::new();
        for (run, [start, end]) in runs.spans.iter().enumerate() {
            let parent = parents[run] as usize;
            parents[run] = if parent == run {
                sizes.push(0);
                sizes.len() as u32 - 1
            } else {
                parents[parent]
            };
            sizes[parents[run] as usize] += u64::from(end - start);
        }
        Ok(Self { runs, of_run: parents, sizes })
    }

    #[inline]
    pub fn of_run(&self, run: usize) -> usize {
        self.of_run[run] as usize
    }

    /// The component that a voxel is in.
    pub fn at(&self, [i, j, k]: [usize; 3]) -> Option<usize> {
        self.runs
            .in_row(j, k)
            .find(|&run| self.runs.columns(run).contains(&i))
            .map(|run| self.of_run(run))
    }

    /// The voxels of the chosen components.
    pub fn select(&self, chosen: &[bool]) -> Result<BitVolume> {
        let mut bits = BitVolume::empty(self.runs.size)?;
        let (row_words, ny) = (bits.row_words(), self.runs.size[1]);
        bits.words.par_chunks_mut(row_words).enumerate().with_min_len(1024).for_each(
            |(row, words)| {
                for run in
                    self.runs.in_row(row % ny, row / ny).filter(|&run| chosen[self.of_run(run)])
                {
                    let Range { start, end } = self.runs.columns(run);
                    for (word, first) in words[start / 64..end.div_ceil(64)]
                        .iter_mut()
                        .zip((start / 64 * 64..).step_by(64))
                    {
                        *word |= u64::MAX << start.saturating_sub(first)
                            & u64::MAX >> (first + 64).saturating_sub(end);
                    }
                }
            },
        );
        Ok(bits)
    }

    /// Component numbers, largest first. Of two equal in size, the one met first leads.
    pub fn by_size(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.sizes.len()).collect();
        order.sort_by_key(|&component| std::cmp::Reverse(self.sizes[component]));
        order
    }

    /// Makes a voxel array of zeros, and calls `paint(component, offset, voxels)` on each run.
    pub fn paint<T: Scalar>(
        &self,
        paint: impl Fn(usize, usize, &mut [T]) + Sync,
    ) -> Result<Vec<T>> {
        let [nx, ny, nz] = self.runs.size;
        let mut voxels = buffer::zeroed(nx * ny * nz)?;
        parallel::chunks(&mut voxels, nx * ny, |k, slice| {
            for (j, row) in slice.chunks_mut(nx).enumerate() {
                for run in self.runs.in_row(j, k) {
                    let columns = self.runs.columns(run);
                    paint(self.of_run(run), (k * ny + j) * nx + columns.start, &mut row[columns]);
                }
            }
        });
        Ok(voxels)
    }
}

/// For each word of a row, the bits that differ from the one before them.
#[inline(always)]
fn changes(row: &[u64]) -> impl Iterator<Item = u64> {
    row.iter()
        .scan(0, |carry, &word| Some(word ^ (word << 1 | std::mem::replace(carry, word >> 63))))
}
