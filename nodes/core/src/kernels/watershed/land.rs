//! A landscape of any heights, and its flood.

use super::queue::{Droplet, Queue};
use crate::params::Connectivity;
use crate::{
    BitVolume, Context, Grid, Kind, Result, Scalar, Volume, bail, buffer, parallel, statistics,
};

/// Droplets that spread together.
const BATCH: usize = 256;

/// The volume with a wall round it, so that no step needs a test for the border.
pub struct Land {
    grid: Grid,
    /// A height while the voxel is dry, and then its label.
    cells: Vec<u32>,
    dry: Vec<u64>,
    /// Whole words of `dry` long, so that threads can fill rows.
    row_len: usize,
}

impl Land {
    pub fn new(volume: &Volume, mask: Option<&Volume>, invert: bool) -> Result<Self> {
        let (grid, [nx, ny, nz]) = (*volume.grid(), volume.grid().size());
        let open = mask.map_or_else(
            || BitVolume::within(volume, crate::Interval::between(None, None)),
            BitVolume::foreground,
        )?;
        let mut open = open.window([-1; 3], [nx + 2, ny + 2, nz + 2])?;
        let row_len = open.row_words() * 64;
        if open.words.len() * 64 > u32::MAX as usize {
            bail!("the volume has too many voxels to flood"; "`crop` it");
        }
        // Whole heights count up from 0, since the queue sorts them bit by bit.
        let [low, high] = statistics::value_range(volume).unwrap_or_default();
        let is_whole = !volume.scalar_type().is_float();
        let height = |value: f64| match (is_whole, invert) {
            (true, false) => (value - low) as u32,
            (true, true) => (high - value) as u32,
            (false, invert) => {
                let bits = ((if invert { -value } else { value }) as f32 + 0.0).to_bits();
                if value.is_nan() {
                    0
                } else if bits >> 31 == 0 {
                    bits | 1 << 31
                } else {
                    !bits
                }
            }
        };
        let mut cells = buffer::zeroed::<u32>(open.words.len() * 64)?;
        parallel::chunks(
            &mut cells[row_len * (ny + 2)..][..row_len * (ny + 2) * nz],
            row_len * (ny + 2),
            |k, slice| {
                let mut values = vec![0.0; nx];
                for (j, cells) in slice.chunks_mut(row_len).skip(1).take(ny).enumerate() {
                    volume.voxels().read((k * ny + j) * nx, &mut values);
                    for (i, (cell, &value)) in (1..).zip(cells[1..].iter_mut().zip(&values)) {
                        *cell = if open.get([i, j + 1, k + 1]) { height(value) } else { 0 };
                    }
                }
            },
        );
        if !is_whole {
            let has_height = |cells: &[u32]| {
                cells.iter().rev().fold(0, |word, &cell| word << 1 | u64::from(cell != 0))
            };
            open.words
                .iter_mut()
                .zip(cells.chunks(64))
                .for_each(|(word, cells)| *word &= has_height(cells));
        }
        Ok(Self { grid, cells, dry: open.words, row_len })
    }

    pub fn row_start(&self, row: usize) -> usize {
        let ny = self.grid.size()[1];
        ((row / ny + 1) * (ny + 2) + row % ny + 1) * self.row_len + 1
    }

    /// Puts a marker on a voxel. `None` if water cannot stand there.
    pub fn spring(&mut self, at: usize, label: u32) -> Option<Droplet> {
        let height = self.wet(at).then(|| std::mem::replace(&mut self.cells[at], label))?;
        Some(Droplet { height, at: at as u32, label })
    }

    pub fn flood(
        &mut self,
        seeds: Vec<Droplet>,
        connectivity: Connectivity,
        cx: &Context,
    ) -> Result<()> {
        let (steps, mut queue) = (self.steps(connectivity), Queue::default());
        seeds.into_iter().for_each(|seed| queue.push(seed));
        let (mut front, mut reached) = (Vec::new(), vec![Droplet::default(); BATCH * steps.len()]);
        while queue.take_lowest(&mut front) {
            cx.check_cancelled()?;
            // Three loops without branches between their loads, so that many cache misses are under way at once.
            for droplets in front.chunks(BATCH) {
                let mut count = 0;
                for droplet in droplets {
                    for at in
                        steps.iter().map(|&step| (droplet.at as usize).wrapping_add_signed(step))
                    {
                        reached[count] = Droplet { at: at as u32, ..*droplet };
                        count += usize::from(self.wet(at));
                    }
                }
                for droplet in &mut reached[..count] {
                    droplet.height =
                        std::mem::replace(&mut self.cells[droplet.at as usize], droplet.label);
                }
                reached[..count].iter().for_each(|&droplet| queue.push(droplet));
            }
            front.clear();
        }
        Ok(())
    }

    fn steps(&self, connectivity: Connectivity) -> Vec<isize> {
        let most = match connectivity {
            Connectivity::Faces => 1,
            Connectivity::Edges => 2,
            Connectivity::Corners => 3,
        };
        let shifts = (0..27).map(|n: isize| [n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1]);
        let near = shifts
            .filter(|shift| (1..=most).contains(&shift.iter().filter(|&&by| by != 0).count()));
        near.map(|[x, y, z]| {
            x + (y + z * (self.grid.size()[1] as isize + 2)) * self.row_len as isize
        })
        .collect()
    }

    /// Tells whether the voxel was dry.
    #[inline(always)]
    fn wet(&mut self, at: usize) -> bool {
        let (word, bit) = (self.dry[at / 64], 1 << (at % 64));
        self.dry[at / 64] = word & !bit;
        word & bit != 0
    }

    pub fn labels<T: Scalar>(&self) -> Result<Volume> {
        let mut labels = buffer::zeroed::<T>(self.grid.voxel_count())?;
        parallel::chunks(&mut labels, self.grid.size()[0], |row, labels| {
            for (at, label) in (self.row_start(row)..).zip(labels) {
                *label = T::from_f64(if self.dry[at / 64] >> (at % 64) & 1 == 0 {
                    self.cells[at].into()
                } else {
                    0.0
                });
            }
        });
        Volume::new(self.grid, labels, Kind::Labels)
    }
}
