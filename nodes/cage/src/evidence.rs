//! The scan as coarse maps of tissue and bone.

use crate::map::{Map, VOXEL};
use voxbake_core::kernels::sampling::cell;
use voxbake_core::{
    Affine, Context, Grid, Result, Scalar, Vec3, Volume, bail, parallel, with_voxels,
};

/// In HU. Values are cut off below this before they are averaged, so that lung beside a rib does
/// not cancel it; and above the second, so that metal does not swell.
const BONE_RANGE: [f32; 2] = [0.0, 1200.0];
/// In HU: what still counts as no bone.
const SOFT: f32 = 50.0;
/// In HU above `SOFT`: what counts as half bone. The scale flattens beyond, so that a faint rib
/// weighs nearly as much as a dense one.
const HALF_BONE: f32 = 300.0;
/// In HU: air, and what stands for it outside the scan.
pub(crate) const AIR: f32 = -1000.0;
/// The least and most voxels of a map along an axis: 24 mm and 2.4 m.
const SIDES: std::ops::RangeInclusive<usize> = 12..=1200;

pub(crate) struct Evidence {
    /// The scan's own grid.
    pub scan: Grid,
    /// Mean Hounsfield units.
    pub tissue: Map,
    /// From 0 in soft tissue towards 1 in metal. Beyond the scan its border repeats, so that a
    /// bone that is cut off keeps its shape.
    pub bone: Map,
}

impl Evidence {
    pub fn new(ct: &Volume, cx: &Context) -> Result<Self> {
        let scan = *ct.grid();
        let bounds = scan.bounds(Affine::identity());
        let size = [0, 1, 2].map(|axis| (bounds.extent()[axis] / VOXEL) as usize + 1);
        if !size.iter().all(|side| SIDES.contains(side)) {
            bail!(
                "the scan measures {:.0?} mm, which cannot be a rib cage",
                bounds.extent().as_slice();
                "give a scan of 24 mm to 2.4 m each way; if it is one, check its spacing"
            );
        }
        let blocks = Blocks::new(ct);
        check_units(&blocks.means[0])?;
        if with_voxels!(ct.voxels(), data => data.iter().any(|value| value.to_f32().is_nan())) {
            cx.warn(
                "the scan has NaN values, which count as air; \
                 within the body they can cut the spine or a rib short",
            );
        }
        let to_index = scan.to_index();
        let index = |voxel: [usize; 3]| {
            to_index.apply(bounds.low + Vec3::from(voxel.map(|n| n as f64)) * VOXEL)
        };
        let tissue = Map::from_fn(size, bounds.low, |voxel| {
            let index = index(voxel);
            let within = |axis: usize| (-1.0..=scan.size()[axis] as f64).contains(&index[axis]);
            if (0..3).all(within) { blocks.at(0, index) } else { AIR }
        });
        let bone = Map::from_fn(size, bounds.low, |voxel| {
            let excess = (blocks.at(1, index(voxel)) - SOFT).max(0.0);
            excess / (excess + HALF_BONE)
        });
        Ok(Self { scan, tissue, bone })
    }

    /// Whether a face of the scan is within so many mm of a point.
    pub fn ends_within(&self, mm: f64, point: Vec3) -> bool {
        let axes = self.scan.direction();
        (0..6).any(|n| !self.shows(point + axes.column(n / 2) * mm * [1.0, -1.0][n % 2]))
    }

    pub fn shows(&self, point: Vec3) -> bool {
        self.scan.nearest_voxel(point).is_some()
    }
}

/// The scan averaged over blocks about as large as a map's voxel.
struct Blocks {
    size: [usize; 3],
    factors: [usize; 3],
    /// Of the values as they are, and of those within `BONE_RANGE`.
    means: [Vec<f32>; 2],
}

impl Blocks {
    fn new(ct: &Volume) -> Self {
        let (fine, spacing) = (ct.grid().size(), ct.grid().spacing());
        let factors = [0, 1, 2].map(|n| ((VOXEL / spacing[n] + 0.25) as usize).clamp(1, fine[n]));
        let size = [0, 1, 2].map(|axis| fine[axis] / factors[axis]);
        let share = 1.0 / factors.iter().product::<usize>() as f32;
        let mut sums = vec![[0.0_f32; 2]; size.iter().product()];
        parallel::chunks(&mut sums, size[0] * size[1], |k, slice| {
            let (mut row, mut columns) = (vec![0.0; fine[0]], vec![[0.0_f32; 2]; fine[0]]);
            for (j, sums) in slice.chunks_mut(size[0]).enumerate() {
                columns.fill([0.0; 2]);
                for line in 0..factors[1] * factors[2] {
                    let [j, k] =
                        [j * factors[1] + line % factors[1], k * factors[2] + line / factors[1]];
                    ct.voxels().read(ct.grid().offset([0, j, k]), &mut row);
                    for (column, &value) in columns.iter_mut().zip(&row) {
                        let value = if value.is_nan() {
                            AIR
                        } else {
                            (value as f32).clamp(AIR, BONE_RANGE[1])
                        };
                        *column = [column[0] + value, column[1] + value.max(BONE_RANGE[0])];
                    }
                }
                for (sum, block) in sums.iter_mut().zip(columns.chunks(factors[0])) {
                    *sum = [0, 1].map(|n| share * block.iter().map(|sums| sums[n]).sum::<f32>());
                }
            }
        });
        Self { size, factors, means: [0, 1].map(|n| sums.iter().map(|sum| sum[n]).collect()) }
    }

    /// `index` is the scan's.
    fn at(&self, mean: usize, index: Vec3) -> f32 {
        let block = Vec3::from_fn(|n, _| (index[n] + 0.5) / self.factors[n] as f64 - 0.5);
        cell::clamped_scalar(self.size, &self.means[mean], block)
    }
}

/// Any CT of a trunk has fat or air below 0 HU, and much more soft tissue than dense bone.
fn check_units(values: &[f32]) -> Result<()> {
    let share = |range: std::ops::Range<f32>| {
        values.iter().filter(|value| range.contains(value)).count() as f64 / values.len() as f64
    };
    let (soft, dense) = (share(-200.0..200.0), share(700.0..f32::MAX));
    let reason = match () {
        _ if share(f32::MIN..-30.0) < 0.002 => "it has neither fat nor air below 0",
        _ if soft < 0.01 || dense > 0.4 * soft => "it has too little soft tissue near 0",
        _ => return Ok(()),
    };
    bail!("the scan is not in Hounsfield units: {reason}";
        "give a CT with its rescale slope and intercept applied, or the bones' `labels` or `centerlines`")
}
