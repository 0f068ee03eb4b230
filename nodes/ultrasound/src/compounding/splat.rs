//! Putting pixels into voxels, and reading frames at voxels. A thread owns a slab of slices and
//! takes the frames in order, so sums come out the same on any number of threads.

use crate::compounding::mixing::Sum;
use crate::frames::placed::Placed;
use rayon::prelude::*;
use voxbake_core::{Affine, Context, Grid, Interpolation, Result, Sampler, Vec3, buffer};

/// Slices in a slab. Thinner ones share out more evenly, but each goes through all the frames.
const SLAB: usize = 8;
/// The eight voxels round a place, from the lowest.
const CORNERS: [[usize; 3]; 8] =
    [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 1, 1]];

/// Placed frames, and the grid that they go into.
#[derive(Clone, Copy)]
pub(crate) struct Scan<'a> {
    pub placed: &'a Placed<'a>,
    pub grid: &'a Grid,
}

impl Scan<'_> {
    /// Calls `add(sum, value, weight)` for each pixel and the one or eight voxels round it.
    pub fn pixels(
        self,
        linear: bool,
        add: impl Fn(&mut Sum, f32, f32) + Sync,
        cx: &Context,
    ) -> Result<Vec<Sum>> {
        by_slab(self.grid, cx, &|first, sums| self.pixels_into(first, sums, linear, &add))
    }

    /// Calls `add(sum, value, distance)` for each voxel and each frame within `reach` mm of it,
    /// with the value at the nearest point of the frame.
    pub fn voxels(
        self,
        reach: f64,
        add: impl Fn(&mut Sum, f32, f32) + Sync,
        cx: &Context,
    ) -> Result<Vec<Sum>> {
        by_slab(self.grid, cx, &|first, sums| self.voxels_into(first, sums, reach, &add))
    }

    /// [`Self::pixels`] for the slab that starts at slice `first`.
    fn pixels_into(
        self,
        first: usize,
        sums: &mut [Sum],
        linear: bool,
        add: &impl Fn(&mut Sum, f32, f32),
    ) {
        let Self { placed: placed @ Placed { frames, poses, .. }, grid } = self;
        let is_clipped = placed.is_clipped();
        let ([nx, ny, _], [width, height, _]) = (grid.size(), frames.grid().size());
        let (size, mut values) = ([nx, ny, sums.len() / (nx * ny)], vec![0.0; width]);
        for &(frame, pose) in poses {
            // Counted from one voxel before the slab, so that nothing is negative.
            let to_index = Affine::translation(Vec3::new(1.0, 1.0, 1.0 - first as f64))
                * grid.to_index()
                * pose;
            for row in 0..height {
                let reaching = Sampler::covered(to_index, size.map(|side| side + 2), row, 0, width);
                let values = &mut values[..reaching.len()];
                frames.voxels().read(frames.grid().offset([reaching.start, row, frame]), values);
                for (column, &value) in
                    reaching.zip(&*values).filter(|(_, value)| value.is_finite())
                {
                    let pixel = Vec3::new(column as f64, row as f64, 0.0);
                    if is_clipped && !placed.keeps(frame, pixel, value) {
                        continue;
                    }
                    share_out(to_index.apply(pixel), linear, |voxel, weight| {
                        let [i, j, k] = voxel.map(|index| (index - 1) as usize);
                        if i < nx && j < ny && k < size[2] && weight > 0.0 {
                            add(&mut sums[(k * ny + j) * nx + i], value as f32, weight);
                        }
                    });
                }
            }
        }
    }

    /// [`Self::voxels`] for the slab that starts at slice `first`.
    fn voxels_into(
        self,
        first: usize,
        sums: &mut [Sum],
        reach: f64,
        add: &impl Fn(&mut Sum, f32, f32),
    ) {
        let Self { placed: placed @ Placed { frames, poses, .. }, grid } = self;
        let is_clipped = placed.is_clipped();
        let ([nx, ny, _], [width, height, _]) = (grid.size(), frames.grid().size());
        let mut values = vec![0.0; nx];
        for &(frame, pose) in poses {
            let Some(to_image) = pose.inverse() else { continue };
            // Column and row, and a depth that runs from -0.5 to 0.5 within the reach.
            let to_layer =
                Affine::scaling(Vec3::new(1.0, 1.0, pose.axis(2).norm() / (2.0 * reach)))
                    * to_image
                    * grid.to_world();
            let flatten = Affine::translation(Vec3::z() * frame as f64)
                * Affine::scaling(Vec3::new(1.0, 1.0, 0.0));
            let sampler = Sampler::new(frames, flatten * to_layer, Interpolation::Linear);
            for (row, sums) in sums.chunks_mut(nx).enumerate() {
                let (j, k) = (row % ny, first + row / ny);
                let near = Sampler::covered(to_layer, [width, height, 1], j, k, nx);
                sampler.row(j, k, &mut values[..near.end]);
                for i in near.filter(|&i| values[i].is_finite()) {
                    let place = to_layer.apply(Vec3::new(i as f64, j as f64, k as f64));
                    if !is_clipped || placed.keeps(frame, place.xy().push(0.0), values[i]) {
                        add(&mut sums[i], values[i] as f32, (place.z.abs() * 2.0 * reach) as f32);
                    }
                }
            }
        }
    }
}

/// Calls `give(voxel, weight)` for the voxel nearest to `place`, or if `linear` for all eight.
#[inline(always)]
fn share_out(place: Vec3, linear: bool, mut give: impl FnMut([i32; 3], f32)) {
    if !linear {
        return give([0, 1, 2].map(|axis| (place[axis] + 0.5) as i32), 1.0);
    }
    let low = [0, 1, 2].map(|axis| (place[axis] + 1.0) as i32 - 1);
    let shares =
        [0, 1, 2].map(|axis| (place[axis] - f64::from(low[axis])) as f32).map(|t| [1.0 - t, t]);
    for [x, y, z] in CORNERS {
        give(
            [low[0] + x as i32, low[1] + y as i32, low[2] + z as i32],
            shares[0][x] * shares[1][y] * shares[2][z],
        );
    }
}

/// Calls `fill(first slice, sums)` for each slab. It is `dyn` so that this loop is compiled once.
fn by_slab(
    grid: &Grid,
    cx: &Context,
    fill: &(dyn Fn(usize, &mut [Sum]) + Sync),
) -> Result<Vec<Sum>> {
    let ([nx, ny, nz], mut sums) = (grid.size(), buffer::zeroed(grid.voxel_count())?);
    cx.begin(nz.div_ceil(SLAB));
    sums.par_chunks_mut(nx * ny * SLAB).with_max_len(1).enumerate().try_for_each(
        |(slab, sums)| {
            fill(slab * SLAB, sums);
            cx.tick()
        },
    )?;
    Ok(sums)
}
