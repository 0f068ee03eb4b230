//! Dijkstra's search over voxels, from labelled seeds.
//!
//! [`HeapFront`] takes any costs. [`BucketFront`] needs small ones, and spares the heap's logarithm on
//! a whole body. They settle ties differently, and released labels depend on each.

use crate::{BitVolume, Context, Grid, Result, Vec3};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The change of offset to each of a voxel's 26 neighbours, and the `cost` of its length in mm.
pub fn neighbour_steps(grid: &Grid, cost: impl Fn(f64) -> u32) -> Vec<(isize, u32)> {
    let [nx, ny, _] = grid.size();
    let step = |n: isize| {
        let [i, j, k] = [n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1];
        let length = (grid.to_world().linear * Vec3::new(i as f64, j as f64, k as f64)).norm();
        ((k * ny as isize + j) * nx as isize + i, cost(length))
    };
    (0..27).filter(|&n| n != 13).map(step).collect()
}

/// Gives each voxel once, with its least cost and the label that came at that cost. A tie goes to the
/// lower voxel, and then to the lower label.
pub struct HeapFront<L> {
    /// One more than the least that each voxel was offered, as far as it fits, or 0 once it is given.
    least: Vec<u32>,
    waiting: BinaryHeap<Reverse<(u64, usize, L)>>,
}

impl<L: Ord> HeapFront<L> {
    pub fn new(voxels: usize) -> Self {
        Self { least: vec![u32::MAX; voxels], waiting: BinaryHeap::new() }
    }

    #[inline]
    pub fn offer(&mut self, voxel: usize, cost: u64, label: L) {
        let own = u32::try_from(cost.saturating_add(1)).unwrap_or(u32::MAX);
        if own <= self.least[voxel] {
            self.least[voxel] = own;
            self.waiting.push(Reverse((cost, voxel, label)));
        }
    }

    /// The cost, the voxel and the label.
    #[inline]
    pub fn take_cheapest(&mut self) -> Option<(u64, usize, L)> {
        loop {
            let Reverse(next) = self.waiting.pop()?;
            if std::mem::take(&mut self.least[next.1]) > 0 {
                return Some(next);
            }
        }
    }
}

pub const UNREACHED: u32 = u32::MAX;

/// Searches the set voxels, with a queue for each whole distance. A tie goes to the first offer.
pub struct BucketFront {
    pub labels: Vec<u8>,
    pub distances: Vec<u32>,
    queues: Vec<Vec<u32>>,
}

impl BucketFront {
    pub fn new(grid: &Grid, bits: &BitVolume) -> Self {
        // Voxels that are not set keep 0, so they take no offer.
        let mut distances = vec![0; grid.voxel_count()];
        bits.indices().for_each(|voxel| distances[grid.offset(voxel)] = UNREACHED);
        Self { labels: vec![0; grid.voxel_count()], distances, queues: Vec::new() }
    }

    pub fn spread(&mut self, steps: &[(isize, u32)], cx: &Context) -> Result<()> {
        let (mut distance, mut done) = (0, BitVolume::empty([self.labels.len(), 1, 1])?);
        while let Some(queue) = self.queues.get_mut(distance as usize).map(std::mem::take) {
            for voxel in queue.into_iter().map(|voxel| voxel as usize) {
                if !done.get([voxel, 0, 0]) {
                    done.set([voxel, 0, 0]);
                    let label = self.labels[voxel];
                    for &(step, length) in steps {
                        self.offer(voxel.wrapping_add_signed(step), distance + length, label);
                    }
                }
            }
            distance += 1;
            cx.check_cancelled()?;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn offer(&mut self, voxel: usize, distance: u32, label: u8) {
        if distance < self.distances[voxel] {
            (self.distances[voxel], self.labels[voxel]) = (distance, label);
            if self.queues.len() <= distance as usize {
                self.queues.resize(distance as usize + 1, Vec::new());
            }
            self.queues[distance as usize].push(voxel as u32);
        }
    }
}
