//! Points along the middle of bones as thick as a rib, each with the direction that it runs in.

use crate::evidence::Evidence;
use crate::map::{Map, VOXEL};
use rayon::prelude::*;
use voxbake_core::{Mat3, Vec3};

/// In mm: enough to merge a rib's two cortices into one ridge.
const SCALE: f64 = 2.6;
/// The least curvature across a ridge, in bone per squared voxel.
const FAINTEST: f64 = 0.004;
/// A ridge that curves this much in its flatter direction has half the strength.
const HALF_STRENGTH: f64 = 0.008;
/// The share of the sharper curvature that counts too, so that a flat rib keeps a ridge.
const FLATNESS: f64 = 0.12;
/// In HU. Where the tissue is thinner than this, a ridge is a vessel in the lung or a cable.
const LEAST_TISSUE: f32 = -100.0;

pub(crate) struct Ridge {
    pub point: Vec3,
    pub axis: Vec3,
    /// From 0 to 1.
    pub strength: f64,
    /// How surely `axis` is the bone's direction: 1 in a tube, 0 in a plate or a ball.
    pub sureness: f64,
}

/// The bone, blurred to the scale of a rib.
pub(crate) fn smooth_bone(evidence: &Evidence) -> Map {
    evidence.bone.clone().blurred([SCALE; 3])
}

pub(crate) fn find(evidence: &Evidence, smooth: &Map) -> Vec<Ridge> {
    let [nx, ny, nz] = smooth.size;
    let in_slice = |k: usize| {
        let voxels = (0..nx * ny).map(move |n| [n % nx, n / nx, k]);
        let likely = |voxel: &[usize; 3]| {
            smooth.get(*voxel) > 0.03 && evidence.tissue.get(*voxel) > LEAST_TISSUE
        };
        voxels.filter(likely).filter_map(|voxel| ridge(smooth, voxel)).collect::<Vec<_>>()
    };
    (0..nz).into_par_iter().flat_map_iter(in_slice).collect()
}

fn ridge(smooth: &Map, voxel: [usize; 3]) -> Option<Ridge> {
    let at = |steps: &[(usize, isize)]| {
        let mut voxel = voxel;
        for &(axis, step) in steps {
            voxel[axis] = voxel[axis].saturating_add_signed(step).min(smooth.size[axis] - 1);
        }
        f64::from(smooth.get(voxel))
    };
    let bends = Vec3::from_fn(|n, _| at(&[(n, 1)]) + at(&[(n, -1)]) - 2.0 * at(&[]));
    if bends.sum() > -FAINTEST {
        return None;
    }
    let twist = |a: usize, b: usize| {
        let across = |step| at(&[(a, step), (b, 1)]) - at(&[(a, step), (b, -1)]);
        (across(1) - across(-1)) / 4.0
    };
    let eigen = Mat3::from_fn(|a, b| if a == b { bends[a] } else { twist(a, b) }).symmetric_eigen();
    let mut order = [0, 1, 2];
    order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
    let [sharp, flat, along] = order.map(|n| -eigen.eigenvalues[n]);
    let [thin, wide, axis] = order.map(|n| Vec3::from(eigen.eigenvectors.column(n)));
    let slope = Vec3::from_fn(|n, _| (at(&[(n, 1)]) - at(&[(n, -1)])) / 2.0);
    // The voxels to the crest, across the bone's thickness and across its width.
    let curvature = flat.max(0.0) + FLATNESS * sharp;
    let (through, across) = (slope.dot(&thin) / sharp, slope.dot(&wide) / curvature);
    (sharp > FAINTEST && through.abs() < 0.65 && across.abs() < 0.8).then(|| Ridge {
        point: smooth.position(voxel) + (thin * through + wide * across / 2.0) * VOXEL,
        axis,
        strength: curvature / (curvature + HALF_STRENGTH),
        sureness: ((flat - along) / (0.25 * sharp)).clamp(0.0, 1.0),
    })
}
