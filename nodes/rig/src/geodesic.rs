//! Distances from the bones that stay within the body (Dionne and de Lasa 2013).

use crate::body::Body;
use crate::lattice::{Occupied, corners, patches};
use rayon::prelude::*;
use voxbake_core::{Armature, BitVolume, Context, Grid, Patch, Result, Vec3};

/// Distances are whole numbers of this part of the smallest spacing. More parts round the diagonal
/// steps less, and need more queues.
const PARTS: f64 = 16.0;
/// The power of the distance that weights fall with. A higher one makes joints stiffer.
const FALLOFF: i32 = 4;
/// The step between seeds along a bone, in units of distance: well under a voxel, to miss few.
const SEED_STEP: f64 = 4.0;
/// The most steps along a bone, which bounds the work on one far longer than the grid.
const MAX_SEED_STEPS: f64 = 1e5;
const UNREACHED: u32 = u32::MAX;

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
    let mut front = Front::new(grid, bits);
    for bone in bones {
        front.seed(grid, armature, bone, unit);
    }
    front.spread(&neighbour_steps(grid, unit), cx)?;
    let Front { mut labels, distances, .. } = front;
    for voxel in bits.indices().filter(|&voxel| distances[grid.offset(voxel)] == UNREACHED) {
        labels[grid.offset(voxel)] = Armature::label(armature.nearest_bone(grid.position(voxel)));
    }
    Ok((labels, distances))
}

/// The change of offset to each of the 26 neighbours, and its length in units.
fn neighbour_steps(grid: &Grid, unit: f64) -> Vec<(isize, u32)> {
    let [nx, ny, _] = grid.size();
    let step = |n: usize| {
        let [i, j, k] = [n % 3, n / 3 % 3, n / 9].map(|i| i as isize - 1);
        let length = (grid.to_world().linear * Vec3::new(i as f64, j as f64, k as f64)).norm();
        ((k * ny as isize + j) * nx as isize + i, (length / unit).round() as u32)
    };
    (0..27).filter(|&n| n != 13).map(step).collect()
}

/// Dijkstra's search, with a queue for each whole distance.
struct Front {
    labels: Vec<u8>,
    distances: Vec<u32>,
    queues: Vec<Vec<u32>>,
}

impl Front {
    fn new(grid: &Grid, bits: &BitVolume) -> Self {
        // Voxels outside the body keep 0, so they take no offer.
        let mut distances = vec![0; grid.voxel_count()];
        bits.indices().for_each(|voxel| distances[grid.offset(voxel)] = UNREACHED);
        Self { labels: vec![0; grid.voxel_count()], distances, queues: Vec::new() }
    }

    /// Starts from the voxels that a bone passes through.
    fn seed(&mut self, grid: &Grid, armature: &Armature, number: usize, unit: f64) {
        let bone = &armature[number];
        let steps = (bone.length() / unit / SEED_STEP).clamp(1.0, MAX_SEED_STEPS) as usize;
        let point = |n: usize| bone.ends()[0] + bone.vector() * n as f64 / steps as f64;
        for voxel in (0..=steps).filter_map(|n| grid.nearest_voxel(point(n))) {
            let distance = bone.squared_distance(grid.position(voxel)).sqrt() / unit;
            self.offer(grid.offset(voxel), distance as u32, Armature::label(number));
        }
    }

    fn spread(&mut self, steps: &[(isize, u32)], cx: &Context) -> Result<()> {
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
    fn offer(&mut self, voxel: usize, distance: u32, label: u8) {
        if distance < self.distances[voxel] {
            (self.distances[voxel], self.labels[voxel]) = (distance, label);
            if self.queues.len() <= distance as usize {
                self.queues.resize(distance as usize + 1, Vec::new());
            }
            self.queues[distance as usize].push(voxel as u32);
        }
    }
}
