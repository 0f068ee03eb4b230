//! Labels as runs along the rows, which are far fewer than voxels.

use rayon::prelude::*;
use std::ops::Range;
use voxbake_core::params::Connectivity;
use voxbake_core::{
    Grid, Groups, Kind, Result, Scalar, ScalarType, Volume, bail, buffer, parallel, vectorized,
    with_type, with_voxels,
};

#[derive(Clone, Copy)]
pub(crate) struct Run {
    pub start: u32,
    pub end: u32,
    pub label: u32,
}

/// Those of label 0 are left out.
#[derive(Clone)]
pub(crate) struct LabelRuns {
    pub grid: Grid,
    pub runs: Vec<Run>,
    row_starts: Vec<usize>,
}

impl LabelRuns {
    /// `name` says which volume it is, in an error.
    pub fn of(volume: &Volume, name: &str) -> Result<Self> {
        let [nx, ny, nz] = volume.grid().size();
        let slices = parallel::try_map(nz, &|k| {
            let mut runs = Vec::new();
            let count = |row: usize| {
                let before = runs.len();
                with_voxels!(volume.voxels(), data => vectorized!(find_runs(&data[row * nx..][..nx], &mut runs)))?;
                Some(runs.len() - before)
            };
            Some(((k * ny..(k + 1) * ny).map(count).collect::<Option<Vec<_>>>()?, runs))
        });
        let Some(slices) = slices else {
            bail!(
                "{name} has values that are not labels, which are whole numbers from 0";
                "`threshold` or `cast` it first"
            );
        };
        Ok(Self::joined(*volume.grid(), slices))
    }

    /// From each slice's count of runs in each row, and those runs.
    pub fn joined(grid: Grid, slices: Vec<(Vec<usize>, Vec<Run>)>) -> Self {
        let (counts, runs): (Vec<_>, Vec<_>) = slices.into_iter().unzip();
        Self { grid, runs: runs.concat(), row_starts: buffer::prefix_sums(counts.concat()) }
    }

    pub fn in_row(&self, row: usize) -> Range<usize> {
        self.row_starts[row]..self.row_starts[row + 1]
    }

    /// Beyond the borders, that of the nearest voxel.
    pub fn label_at(&self, voxel: [isize; 3]) -> u32 {
        let size = self.grid.size();
        let [i, j, k] =
            [0, 1, 2].map(|axis| voxel[axis].clamp(0, size[axis] as isize - 1) as usize);
        let runs = &self.runs[self.in_row(k * size[1] + j)];
        let next = runs.get(runs.partition_point(|run| run.end as usize <= i));
        next.filter(|run| run.start as usize <= i).map_or(0, |run| run.label)
    }

    /// Which runs touch others of their own label.
    pub fn pieces(&self, connectivity: Connectivity) -> Groups {
        // The earlier rows that touch a row, and whether they do so diagonally along it too.
        let neighbours: &[(isize, usize, u32)] = match connectivity {
            Connectivity::Faces => &[(-1, 0, 0), (0, 1, 0)],
            Connectivity::Edges => &[(-1, 0, 1), (-1, 1, 0), (0, 1, 1), (1, 1, 0)],
            Connectivity::Corners => &[(-1, 0, 1), (-1, 1, 1), (0, 1, 1), (1, 1, 1)],
        };
        let ([_, ny, nz], mut pieces) = (self.grid.size(), Groups::new(self.runs.len()));
        for row in 0..ny * nz {
            for pair in self.in_row(row).skip(1).filter(|&run| {
                self.runs[run - 1].end == self.runs[run].start
                    && self.runs[run - 1].label == self.runs[run].label
            }) {
                pieces.join(pair - 1, pair);
            }
            for &(aside, back, reach) in neighbours {
                let j = (row % ny).checked_add_signed(aside).filter(|&j| j < ny);
                let Some((j, k)) = j.zip((row / ny).checked_sub(back)) else { continue };
                let mut others = self.in_row(k * ny + j);
                for run in self.in_row(row) {
                    let own = self.runs[run];
                    others.start += others
                        .clone()
                        .take_while(|&other| self.runs[other].end + reach <= own.start)
                        .count();
                    let touching = others
                        .clone()
                        .take_while(|&other| self.runs[other].start < own.end + reach);
                    touching
                        .filter(|&other| self.runs[other].label == own.label)
                        .for_each(|other| pieces.join(run, other));
                }
            }
        }
        pieces
    }

    /// The volume in which each run has the value that its label leads to.
    pub fn paint<T: Scalar>(&self, kind: Kind, value: impl Fn(u32) -> T + Sync) -> Result<Volume> {
        let mut voxels = buffer::zeroed::<T>(self.grid.voxel_count())?;
        parallel::chunks(&mut voxels, self.grid.size()[0], |row, voxels| {
            for run in &self.runs[self.in_row(row)] {
                voxels[run.start as usize..run.end as usize].fill(value(run.label));
            }
        });
        Volume::new(self.grid, voxels, kind)
    }

    /// Like [`Self::paint`], in the narrowest type that holds the labels.
    pub fn labels(&self, label: &(dyn Fn(u32) -> u32 + Sync)) -> Result<Volume> {
        let greatest = self.runs.par_iter().map(|run| label(run.label)).max().unwrap_or(0);
        with_type!(narrowest(greatest), T => self.paint(Kind::Labels, |own| T::from_f64(label(own).into())))
    }
}

pub(crate) fn narrowest(greatest: u32) -> ScalarType {
    [ScalarType::U8, ScalarType::U16]
        .into_iter()
        .find(|scalar| scalar.holds(greatest.into()))
        .unwrap_or(ScalarType::U32)
}

#[inline(always)]
fn find_runs<T: Scalar>(row: &[T], runs: &mut Vec<Run>) -> Option<()> {
    let mut start = 0;
    let mut end_at = |end: usize| {
        let (value, first) = (row[start].to_f64(), std::mem::replace(&mut start, end));
        if value != 0.0 {
            runs.push(Run { start: first as u32, end: end as u32, label: value as u32 });
        }
        (f64::from(value as u32) == value).then_some(())
    };
    for first in (0..row.len() - 1).step_by(64) {
        // The last window steps back to be whole, which keeps it on the vector path.
        let from = first.min(row.len().saturating_sub(65));
        let word = match row[from..].first_chunk::<65>() {
            Some(window) => changes(window) >> (first - from),
            None => changes(row),
        };
        for bit in voxbake_core::set_bits(word) {
            end_at(first + bit + 1)?;
        }
    }
    end_at(row.len())
}

/// A bit for each of up to 64 values, set if the next one differs.
#[inline(always)]
fn changes<T: Scalar>(values: &[T]) -> u64 {
    let mut changes = [0u8; 64];
    for (change, (a, b)) in changes.iter_mut().zip(values.iter().zip(&values[1..])) {
        *change = u8::from(a != b);
    }
    if changes == [0; 64] {
        return 0;
    }
    // The product gathers the lowest bit of each of eight bytes.
    let gathered =
        |bytes: &[u8; 8]| u64::from_le_bytes(*bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    changes.as_chunks().0.iter().rev().fold(0, |word, bytes| word << 8 | gathered(bytes))
}
