//! Carries a volume's values into a pose, a slab of slices at a time.

use crate::posing::cover::{Cover, whole_between};
use crate::posing::warp::{PosedCell, Warp};
use rayon::prelude::*;
use voxbake_core::{
    Armature, Context, Grid, Result, Scalar, Voxels, buffer, vectorized, with_voxels,
};

/// Slices that a thread fills at a time. Fewer share the work better, but cut more cells twice.
const SLAB: usize = 16;

struct Carrier<'a> {
    warp: &'a Warp<'a>,
    grid: &'a Grid,
    /// The cells that reach into each slab.
    slabs: Vec<Vec<&'a PosedCell>>,
    blends: bool,
    fill: f64,
}

/// Fills one slab. It hides the type of voxel, so that the parallel loop is compiled once.
type Job<'a> = Box<dyn FnOnce() + Send + 'a>;

/// The posed values and segments on `grid`. `voxels` lie on the weights' grid.
pub(crate) fn carry(
    voxels: &Voxels,
    warp: &Warp,
    grid: &Grid,
    blends: bool,
    fill: f64,
    cx: &Context,
) -> Result<(Voxels, Vec<u8>)> {
    let carrier = Carrier { warp, grid, slabs: cells_by_slab(warp, grid), blends, fill };
    with_voxels!(voxels, data => carrier.carry(data, cx))
}

impl Carrier<'_> {
    fn carry<T: Scalar>(&self, data: &[T], cx: &Context) -> Result<(Voxels, Vec<u8>)> {
        let [nx, ny, _] = self.grid.size();
        let mut values = buffer::zeroed::<T>(self.grid.voxel_count())?;
        let mut labels = buffer::zeroed::<u8>(self.grid.voxel_count())?;
        let parts = values.chunks_mut(nx * ny * SLAB).zip(labels.chunks_mut(nx * ny * SLAB));
        let mut jobs: Vec<Job> = Vec::new();
        for (slab, (values, labels)) in parts.enumerate() {
            jobs.push(Box::new(move || self.fill_slab(slab, data, values, labels)));
        }
        run_in_parallel(jobs, cx)?;
        Ok((T::wrap(values), labels))
    }

    fn fill_slab<T: Scalar>(&self, slab: usize, data: &[T], values: &mut [T], labels: &mut [u8]) {
        let Self { warp, grid, blends, fill, .. } = *self;
        if fill != 0.0 {
            values.fill(T::from_f64(fill));
        }
        let ([nx, ny, nz], first) = (grid.size(), slab * SLAB);
        let window = [0..nx, 0..ny, first..nz.min(first + SLAB)];
        let mut cover = Cover::new(warp.weights, &grid.to_index(), window);
        vectorized!(for cell in &self.slabs[slab] {
            cover.visit(
                cell,
                #[inline(always)]
                |[i, j, k], index| {
                    let at = ((k - first) * ny + j) * nx + i;
                    if labels[at] == 0
                        && let Some(found) = warp.find(index, cell.segment)
                    {
                        labels[at] = Armature::label(cell.segment);
                        values[at] = if blends {
                            T::from_f64(found.blend(data))
                        } else {
                            data[found.nearest]
                        };
                    }
                },
            );
        });
    }
}

fn cells_by_slab<'a>(warp: &'a Warp, grid: &Grid) -> Vec<Vec<&'a PosedCell>> {
    let (nz, to_index) = (grid.size()[2], grid.to_index());
    let mut slabs = vec![Vec::new(); nz.div_ceil(SLAB)];
    for cell in &warp.cells {
        let bounds = cell.bounds(&to_index);
        let slices = whole_between(bounds.low.z, bounds.high.z, &(0..nz));
        if !slices.is_empty() {
            for slab in &mut slabs[slices.start / SLAB..slices.end.div_ceil(SLAB)] {
                slab.push(cell);
            }
        }
    }
    slabs
}

fn run_in_parallel(jobs: Vec<Job>, cx: &Context) -> Result<()> {
    cx.begin(jobs.len());
    jobs.into_par_iter().with_max_len(1).try_for_each(|job| {
        job();
        cx.tick()
    })
}
