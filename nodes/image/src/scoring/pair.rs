//! One region as a volume and its reference have it, cut down to the box that holds both.

use rayon::prelude::*;
use std::collections::BTreeMap;
use voxbake_core::geometry::Bounds;
use voxbake_core::{BitVolume, Grid, Result, Scalar, Vec3, Volume, parallel, with_voxels};

pub(crate) struct Pair {
    /// Of the whole volumes.
    pub grid: Grid,
    /// The box's first voxel.
    pub start: [usize; 3],
    /// The volume's, then the reference's.
    pub masks: [BitVolume; 2],
    /// Voxels in the volume, in the reference, and in both.
    pub counts: [usize; 3],
}

/// Each label of either volume, with the least and greatest indices of its voxels.
pub(crate) type Boxes = BTreeMap<u64, Bounds>;

impl Pair {
    /// All nonzero voxels.
    pub fn whole([volume, reference]: [&Volume; 2]) -> Result<Self> {
        let [a, b] = [BitVolume::foreground(volume)?, BitVolume::foreground(reference)?];
        let (start, size) = enclosing(a.bounds().into_iter().chain(b.bounds()));
        let cut = |mask: BitVolume| mask.window(start.map(|index| index as i64), size);
        Ok(Self::new(*volume.grid(), start, [cut(a)?, cut(b)?]))
    }

    /// The voxels that have any of their own volume's `labels`.
    pub fn of_labels(
        [volume, reference]: [&Volume; 2],
        labels: &[Vec<u64>; 2],
        boxes: &Boxes,
    ) -> Result<Self> {
        let (start, size) =
            enclosing(labels.iter().flatten().filter_map(|label| boxes.get(label).copied()));
        let cut = |volume: &Volume, labels: &[u64]| {
            let mut mask = BitVolume::empty(size)?;
            let row_words = mask.row_words();
            with_voxels!(volume.voxels(), data => parallel::chunks(&mut mask.words, row_words, |row, words| {
                let first = [start[0], start[1] + row % size[1], start[2] + row / size[1]];
                mark(&data[volume.grid().offset(first)..][..size[0]], labels, words)
            }));
            Result::<_>::Ok(mask)
        };
        Ok(Self::new(
            *volume.grid(),
            start,
            [cut(volume, &labels[0])?, cut(reference, &labels[1])?],
        ))
    }

    fn new(grid: Grid, start: [usize; 3], masks: [BitVolume; 2]) -> Self {
        let counts = [masks[0].count(), masks[1].count(), shared(&masks[0], &masks[1])];
        Self { grid, start, masks, counts }
    }

    /// A single slice is a 2D image, whose faces are no border.
    pub fn is_flat(&self) -> bool {
        self.grid.size()[2] == 1
    }

    /// The side that is empty while the other is not.
    pub fn lone_empty_side(&self) -> Option<usize> {
        (0..2).find(|&side| self.counts[side] == 0 && self.counts[1 - side] > 0)
    }

    /// Two empty regions agree, and nothing is no share of something.
    pub fn share(&self, part: usize, whole: usize) -> f64 {
        if self.counts == [0; 3] { 1.0 } else { part as f64 / whole.max(1) as f64 }
    }
}

pub(crate) fn shared(a: &BitVolume, b: &BitVolume) -> usize {
    a.words.iter().zip(&b.words).map(|(a, b)| (a & b).count_ones() as usize).sum()
}

pub(crate) fn label_boxes(volumes: [&Volume; 2]) -> Boxes {
    fn add(mut boxes: Boxes, (label, bounds): (u64, Bounds)) -> Boxes {
        boxes.entry(label).and_modify(|known| *known = known.union(bounds)).or_insert(bounds);
        boxes
    }
    fn of_slice<T: Scalar>(data: &[T], [nx, ny, _]: [usize; 3], k: usize) -> Boxes {
        let mut boxes = Boxes::new();
        for (j, row) in data[k * nx * ny..][..nx * ny].chunks(nx).enumerate() {
            let mut end = 0;
            for run in row.chunk_by(|a, b| a == b) {
                end += run.len();
                if run[0].is_foreground() {
                    let [low, high] =
                        [end - run.len(), end - 1].map(|i| Vec3::new(i as f64, j as f64, k as f64));
                    boxes = add(boxes, (run[0].to_f64() as u64, Bounds { low, high }));
                }
            }
        }
        boxes
    }
    let size = volumes[0].grid().size();
    let slice =
        |n: usize| with_voxels!(volumes[n % 2].voxels(), data => of_slice(data, size, n / 2));
    let slices: Vec<Boxes> = (0..2 * size[2]).into_par_iter().map(slice).collect();
    slices.into_iter().flatten().fold(Boxes::new(), add)
}

/// The first voxel and the size of a box round all of `parts`. One voxel if there are none.
fn enclosing(parts: impl Iterator<Item = Bounds>) -> ([usize; 3], [usize; 3]) {
    let whole = |vector: Vec3| <[f64; 3]>::from(vector).map(|index| index as usize);
    parts
        .reduce(Bounds::union)
        .map_or(([0; 3], [1; 3]), |all| (whole(all.low), whole(all.extent().add_scalar(1.0))))
}

fn mark<T: Scalar>(row: &[T], labels: &[u64], words: &mut [u64]) {
    for &label in labels {
        let value = T::from_f64(label as f64);
        if value.to_f64() == label as f64 {
            for (word, values) in words.iter_mut().zip(row.chunks(64)) {
                *word |= values.iter().rfold(0, |word, &own| word << 1 | u64::from(own == value));
            }
        }
    }
}
