//! Labels between the voxels, with smooth borders: the label with most weight among 4×4×4 voxels wins.

use voxbake_core::{Scalar, Volume, with_voxels};

pub(crate) struct LabelField<'a> {
    volume: &'a Volume,
}

/// The voxels round the latest point. The next one along a beam mostly has the same.
pub(crate) struct Block {
    base: [i32; 3],
    /// The labels of the inner eight, each with a bit for each of the 64 voxels that has it.
    rivals: [(u16, u64); 8],
    count: usize,
}

impl Default for Block {
    fn default() -> Self {
        Self { base: [i32::MIN; 3], rivals: [(0, 0); 8], count: 0 }
    }
}

impl<'a> LabelField<'a> {
    pub fn new(volume: &'a Volume) -> Self {
        Self { volume }
    }

    #[inline(always)]
    pub fn at(&self, index: [f32; 3], block: &mut Block) -> u16 {
        let within = self.enter(index, block);
        if block.count == 1 {
            return block.rivals[0].0;
        }
        let kernel = Kernel::new(within.map(weights));
        let mut best = (-1.0, 0);
        for &(label, voxels) in &block.rivals[..block.count] {
            let share = kernel.sum(voxels);
            if share > best.0 {
                best = (share, label);
            }
        }
        best.1
    }

    /// Across the border of the label at a point, per voxel.
    pub fn slope(&self, index: [f32; 3], block: &mut Block) -> [f32; 3] {
        let (label, within) = (self.at(index, block), self.enter(index, block));
        let own = block.rivals[..block.count]
            .iter()
            .find(|rival| rival.0 == label)
            .map_or(0, |rival| rival.1);
        [0, 1, 2].map(|axis| {
            let along = |other: usize| {
                if other == axis { slopes(within[other]) } else { weights(within[other]) }
            };
            let kernel = Kernel::new([0, 1, 2].map(along));
            kernel.sum(own) - kernel.sum(!own)
        })
    }

    /// Gives the point's place between the inner voxels.
    #[inline(always)]
    fn enter(&self, index: [f32; 3], block: &mut Block) -> [f32; 3] {
        let floor = index.map(f32::floor);
        let base = floor.map(|x| x as i32);
        if base != block.base {
            with_voxels!(self.volume.voxels(), data => block.read(data, self.volume.grid().size(), base));
        }
        [0, 1, 2].map(|axis| index[axis] - floor[axis])
    }
}

impl Block {
    fn read<T: Scalar>(&mut self, data: &[T], size: [usize; 3], base: [i32; 3]) {
        let strides = [1, size[0], size[0] * size[1]];
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            [-1, 0, 1, 2].map(|step| {
                base[axis].saturating_add(step).clamp(0, size[axis] as i32 - 1) as usize
                    * strides[axis]
            })
        });
        let inner: [T; 8] = std::array::from_fn(|n| {
            data[xs[1 + (n & 1)] + ys[1 + (n >> 1 & 1)] + zs[1 + (n >> 2)]]
        });
        (self.base, self.count, self.rivals[0]) = (base, 1, (inner[0].to_f32() as u16, u64::MAX));
        if inner.iter().all(|&label| label == inner[0]) {
            return;
        }
        let all: [T; 64] = std::array::from_fn(|n| data[xs[n & 3] + ys[n >> 2 & 3] + zs[n >> 4]]);
        self.count = 0;
        for (_, &label) in
            inner.iter().enumerate().filter(|(n, label)| !inner[..*n].contains(label))
        {
            let voxels = (0..64).fold(0, |bits, n| bits | u64::from(all[n] == label) << n);
            self.rivals[self.count] = (label.to_f32() as u16, voxels);
            self.count += 1;
        }
    }
}

/// The weights of the 64 voxels, ready to be summed over any set of them.
struct Kernel {
    /// For each set of four along a row.
    sets: [f32; 16],
    rows: [f32; 16],
}

impl Kernel {
    #[inline(always)]
    fn new([x, y, z]: [[f32; 4]; 3]) -> Self {
        let [low, high] = [0, 2].map(|n| [0.0, x[n], x[n + 1], x[n] + x[n + 1]]);
        Self {
            sets: std::array::from_fn(|n| low[n & 3] + high[n >> 2]),
            rows: std::array::from_fn(|n| y[n & 3] * z[n >> 2]),
        }
    }

    #[inline(always)]
    fn sum(&self, voxels: u64) -> f32 {
        let row = |n: usize| self.rows[n] * self.sets[(voxels >> (4 * n) & 15) as usize];
        let slice = |k: usize| (row(4 * k) + row(4 * k + 1)) + (row(4 * k + 2) + row(4 * k + 3));
        (slice(0) + slice(1)) + (slice(2) + slice(3))
    }
}

/// The widest bell under which a layer one voxel thick still wins.
#[inline(always)]
fn weights(within: f32) -> [f32; 4] {
    [-1.0, 0.0, 1.0, 2.0].map(|voxel: f32| {
        let fall = 1.0 - (voxel - within) * (voxel - within) / 4.0;
        fall * fall * fall
    })
}

fn slopes(within: f32) -> [f32; 4] {
    [-1.0, 0.0, 1.0, 2.0].map(|voxel: f32| {
        let fall = 1.0 - (voxel - within) * (voxel - within) / 4.0;
        fall * fall * (voxel - within)
    })
}
