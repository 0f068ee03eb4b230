//! Distances from the bones that stay within the body (Dionne and de Lasa 2013).

use crate::skinning::body::Body;
use crate::skinning::lattice::{Occupied, corners, patches};
use rayon::prelude::*;
use voxbake_core::kernels::shortest_paths::{BucketFront, UNREACHED, neighbour_steps};
use voxbake_core::{Armature, BitVolume, Context, Grid, Patch, Result};

/// Distances are whole numbers of this part of the smallest spacing. More parts round the diagonal
/// steps less, and need more queues.
const PARTS: f64 = 16.0;
/// The power of the distance that weights fall with. A higher one makes joints stiffer.
const FALLOFF: i32 = 4;
/// The step between seeds along a bone, in units of distance: well under a voxel, to miss few.
const SEED_STEP: f64 = 4.0;
/// The most steps along a bone, which bounds the work on one far longer than the grid.
const MAX_SEED_STEPS: f64 = 1e5;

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

/// Weights that fall with the distance from each bone.
pub(crate) fn weights(
    body: &Body,
    census: &[Vec<Occupied>],
    armature: &Armature,
    cx: &Context,
) -> Result<Vec<Patch>> {
    let coarse = Coarse::new(body, census)?;
    let from = |bone| Ok(nearest(&coarse.grid, &coarse.bits, armature, bone..bone + 1, cx)?.1);
    let distances = (0..armature.len()).into_par_iter().map(from).collect::<Result<Vec<_>>>()?;
    Ok(patches(census, &|_, corner, weights| {
        for (weight, distances) in weights.iter_mut().zip(&distances) {
            *weight = match distances[coarse.offset(corner)] {
                UNREACHED => 0.0,
                distance => (PARTS as f32 / (distance + 1) as f32).powi(FALLOFF),
            };
        }
    }))
}

/// Each set voxel's label of the nearest of `bones`, and its distance. Where none can be reached,
/// the straight line decides, and the distance is [`UNREACHED`].
pub(crate) fn nearest(
    grid: &Grid,
    bits: &BitVolume,
    armature: &Armature,
    bones: std::ops::Range<usize>,
    cx: &Context,
) -> Result<(Vec<u8>, Vec<u32>)> {
    let unit = grid.spacing().min() / PARTS;
    let mut front = BucketFront::new(grid, bits);
    for bone in bones {
        seed(&mut front, grid, armature, bone, unit);
    }
    front.spread(&neighbour_steps(grid, |length| (length / unit).round() as u32), cx)?;
    let BucketFront { mut labels, distances, .. } = front;
    for voxel in bits.indices().filter(|&voxel| distances[grid.offset(voxel)] == UNREACHED) {
        labels[grid.offset(voxel)] = Armature::label(armature.nearest_bone(grid.position(voxel)));
    }
    Ok((labels, distances))
}

/// Starts from the voxels that a bone passes through.
fn seed(front: &mut BucketFront, grid: &Grid, armature: &Armature, number: usize, unit: f64) {
    let bone = &armature[number];
    let steps = (bone.length() / unit / SEED_STEP).clamp(1.0, MAX_SEED_STEPS) as usize;
    let point = |n: usize| bone.ends()[0] + bone.vector() * n as f64 / steps as f64;
    for voxel in (0..=steps).filter_map(|n| grid.nearest_voxel(point(n))) {
        let distance = bone.squared_distance(grid.position(voxel)).sqrt() / unit;
        front.offer(grid.offset(voxel), distance as u32, Armature::label(number));
    }
}
