//! Cubes of an image round a voxel, and the search for the one that is most like another.

use voxbake_core::{Volume, vectorized};

/// Shifts along a row that are tried at once.
const LANES: usize = 8;
/// A cube whose variance is under this share of its image's is flat, and like no other.
const FLAT: f32 = 1e-6;

pub(super) type Voxel = [isize; 3];

/// A box of an image, which may reach past its borders. Those repeat outwards, and NaN counts as 0.
pub(super) struct Region {
    first: Voxel,
    size: [usize; 3],
    values: Vec<f32>,
    /// The least sum of squares, for each of its voxels, that a cube with detail has.
    floor: f32,
}

impl Region {
    pub fn new(volume: &Volume, [first, last]: [Voxel; 2]) -> Self {
        let sides = volume.grid().size();
        let within = |n: isize, axis: usize| n.clamp(0, sides[axis] as isize - 1) as usize;
        let (mut row, mut values) = (vec![0.0; sides[0]], Vec::new());
        for k in first[2]..=last[2] {
            for j in first[1]..=last[1] {
                volume
                    .voxels()
                    .read(volume.grid().offset([0, within(j, 1), within(k, 2)]), &mut row);
                let own = (first[0]..=last[0]).map(|i| row[within(i, 0)] as f32);
                values.extend(own.map(|value| if value.is_finite() { value } else { 0.0 }));
            }
        }
        let mean = |term: &dyn Fn(f64) -> f64| {
            values.iter().map(|&own| term(own.into())).sum::<f64>() / values.len() as f64
        };
        let middle = mean(&|own| own);
        let floor = FLAT * mean(&|own| (own - middle).powi(2)) as f32 + f32::MIN_POSITIVE;
        // The lanes of the last row read on past it.
        values.extend([0.0; LANES]);
        let size = [0, 1, 2].map(|axis| (last[axis] - first[axis] + 1) as usize);
        Self { first, size, values, floor }
    }

    #[inline(always)]
    pub fn offset(&self, voxel: Voxel) -> usize {
        let [i, j, k] = [0, 1, 2].map(|axis| (voxel[axis] - self.first[axis]) as usize);
        (k * self.size[1] + j) * self.size[0] + i
    }

    /// The steps from a voxel to each of those within `radii` of it.
    pub fn cube(&self, radii: Voxel) -> Vec<isize> {
        let [nx, ny, _] = self.size.map(|side| side as isize);
        around(radii).map(|[i, j, k]| (k * ny + j) * nx + i).collect()
    }

    /// The values of a cube, scaled to a mean of 0 and a variance of 1.
    pub fn patch(&self, center: usize, cube: &[isize], out: &mut [f32]) {
        for (out, &step) in out.iter_mut().zip(cube) {
            *out = self.values[center.wrapping_add_signed(step)] - self.values[center];
        }
        let (out, count) = (&mut out[..cube.len()], cube.len() as f32);
        let mean = out.iter().sum::<f32>() / count;
        let variance = out.iter().map(|own| (own - mean).powi(2)).sum::<f32>() / count;
        let scale = 1.0 / (variance + self.floor).sqrt();
        out.iter_mut().for_each(|own| *own = (*own - mean) * scale);
    }

    /// The shift within `reach` at which the cube correlates best with `patch`. No shift wins a tie.
    pub fn best_shift(&self, voxel: Voxel, reach: Voxel, cube: &[isize], patch: &[f32]) -> Voxel {
        let (count, origin) = (cube.len() as f32, self.values[self.offset(voxel)]);
        let mut best = (f32::MIN, [0; 3]);
        for [_, j, k] in around([0, reach[1], reach[2]]) {
            for i in (-reach[0]..=reach[0]).step_by(LANES) {
                let first = self.offset([voxel[0] + i, voxel[1] + j, voxel[2] + k]);
                let [products, sums, squares] = vectorized!(self.sums(first, cube, patch, origin));
                for lane in 0..LANES.min((reach[0] - i + 1) as usize) {
                    let spread = (squares[lane] - sums[lane] * sums[lane] / count).max(0.0);
                    let likeness = products[lane] / (spread + count * self.floor).sqrt();
                    let shift = [i + lane as isize, j, k];
                    if likeness > best.0 || likeness == best.0 && shift == [0; 3] {
                        best = (likeness, shift);
                    }
                }
            }
        }
        best.1
    }

    /// For the cubes at `first` and after it: the sums of their products with `patch`, of their values,
    /// and of their squares. Measuring from `origin` keeps the last two from cancelling.
    #[inline(always)]
    fn sums(&self, first: usize, cube: &[isize], patch: &[f32], origin: f32) -> [[f32; LANES]; 3] {
        let [mut products, mut sums, mut squares] = [[0.0; LANES]; 3];
        for (&step, &own) in cube.iter().zip(patch) {
            let row: &[f32; LANES] = self.values[first.wrapping_add_signed(step)..]
                .first_chunk()
                .expect("there is room");
            for lane in 0..LANES {
                let value = row[lane] - origin;
                products[lane] += own * value;
                sums[lane] += value;
                squares[lane] += value * value;
            }
        }
        [products, sums, squares]
    }
}

/// Every shift within these radii, first axis fastest.
pub(super) fn around([x, y, z]: Voxel) -> impl Iterator<Item = Voxel> {
    (-z..=z).flat_map(move |k| (-y..=y).flat_map(move |j| (-x..=x).map(move |i| [i, j, k])))
}
