//! Distances from the bones that stay within the body (Dionne and de Lasa 2013).

use crate::body::Body;
use crate::lattice::{Occupied, corners, patches};
use rayon::prelude::*;
use voxbake_core::{Armature, BitVolume, Context, Grid, Patch, Result, Vec3};

/// Distances are whole numbers of this part of the smallest spacing.
const PARTS: f64 = 16.0;

/// The corners of the cells that hold some of the body.
pub(crate) struct Coarse {
    /// The lattice's corners, with an empty layer round them.
    pub grid: Grid,
    pub bits: BitVolume,
}

impl Coarse {
    pub fn new(body: &Body, census: &[Vec<Occupied>]) -> Result<Self> {
        let inner = body.lattice.corner_grid();
        let grid = inner.window([-1; 3], inner.size().map(|side| side + 2))?;
        let mut bits = BitVolume::empty(grid.size())?;
        for corner in census.iter().flatten().flat_map(|occupied| corners(occupied.cell)) {
            bits.set(corner.map(|i| i + 1));
        }
        Ok(Self { grid, bits })
    }

    pub fn offset(&self, corner: [usize; 3]) -> usize {
        self.grid.offset(corner.map(|i| i + 1))
    }
}

/// Weights that fall with the fourth power of the distance.
pub(crate) fn weights(
    body: &Body,
    census: &[Vec<Occupied>],
    armature: &Armature,
    cx: &Context,
) -> Result<Vec<Patch>> {
    let coarse = Coarse::new(body, census)?;
    let from = |bone| Ok(nearest(&coarse.grid, &coarse.bits, armature, bone..bone + 1, cx)?.1);
    let distances = (0..armature.len()).into_par_iter().map(from).collect::<Result<Vec<_>>>()?;
    Ok(patches(census, |_, corner, weights| {
        for (weight, distances) in weights.iter_mut().zip(&distances) {
            *weight = match distances[coarse.offset(corner)] {
                u32::MAX => 0.0,
                distance => (PARTS as f32 / (distance + 1) as f32).powi(4),
            };
        }
    }))
}

/// Each set voxel's label of the nearest of `bones`, and its distance. Where none can be reached,
/// the straight line decides, and the distance is `u32::MAX`.
pub(crate) fn nearest(
    grid: &Grid,
    bits: &BitVolume,
    armature: &Armature,
    bones: std::ops::Range<usize>,
    cx: &Context,
) -> Result<(Vec<u8>, Vec<u32>)> {
    let ([nx, ny, _], unit) = (grid.size(), grid.spacing().min() / PARTS);
    let step = |n: usize| {
        let [i, j, k] = [n % 3, n / 3 % 3, n / 9].map(|i| i as isize - 1);
        let length = (grid.to_world().linear * Vec3::new(i as f64, j as f64, k as f64)).norm();
        ((k * ny as isize + j) * nx as isize + i, (length / unit).round() as u32)
    };
    let steps: Vec<(isize, u32)> = (0..27).filter(|&n| n != 13).map(step).collect();
    // Voxels outside the body keep 0, so nothing is ever offered to them.
    let (mut labels, mut distances) = (vec![0; grid.voxel_count()], vec![0; grid.voxel_count()]);
    bits.indices().for_each(|voxel| distances[grid.offset(voxel)] = u32::MAX);
    let mut queues: Vec<Vec<u32>> = Vec::new();
    let mut offer =
        |queues: &mut Vec<Vec<u32>>, voxel: usize, distance: u32, from: Result<u8, usize>| {
            if distance < distances[voxel] {
                (distances[voxel], labels[voxel]) =
                    (distance, from.unwrap_or_else(|from| labels[from]));
                if queues.len() <= distance as usize {
                    queues.resize(distance as usize + 1, Vec::new());
                }
                queues[distance as usize].push(voxel as u32);
            }
        };
    for bone in bones {
        let samples = (armature[bone].length() / unit / 4.0).clamp(1.0, 1e5) as usize;
        let point = |n: usize| {
            armature[bone].ends()[0] + armature[bone].vector() * n as f64 / samples as f64
        };
        for voxel in (0..=samples).filter_map(|n| grid.nearest_voxel(point(n))) {
            let distance = armature[bone].squared_distance(grid.position(voxel)).sqrt() / unit;
            offer(&mut queues, grid.offset(voxel), distance as u32, Ok(Armature::label(bone)));
        }
    }
    let (mut distance, mut done) = (0, BitVolume::empty([grid.voxel_count(), 1, 1])?);
    while let Some(queue) = queues.get_mut(distance as usize).map(std::mem::take) {
        for voxel in queue.into_iter().map(|voxel| voxel as usize) {
            if !done.get([voxel, 0, 0]) {
                done.set([voxel, 0, 0]);
                for &(step, length) in &steps {
                    offer(
                        &mut queues,
                        voxel.wrapping_add_signed(step),
                        distance + length,
                        Err(voxel),
                    );
                }
            }
        }
        distance += 1;
        cx.check_cancelled()?;
    }
    for voxel in bits.indices().filter(|&voxel| distances[grid.offset(voxel)] == u32::MAX) {
        labels[grid.offset(voxel)] = Armature::label(armature.nearest_bone(grid.position(voxel)));
    }
    Ok((labels, distances))
}
