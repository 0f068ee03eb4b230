//! Smooth weights from segments, blended only round the joints.
//!
//! Each joint has two sides: the bones beyond it, and the rest. Near the joint, the share of flesh
//! that lies beyond it is blurred, and both sides use that one value. Further off, and for bones
//! that are far away along the skeleton, each segment keeps to its own side.

use crate::girth::{Girth, is_buried};
use crate::lattice::{Lattice, Occupied, corners, patches};
use rayon::prelude::*;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Armature, Grid, Patch, Vec3};

/// The two sides have parted fully at this many times the joint's reach.
const PARTED: f64 = 1.6;

struct Joint {
    /// By bone: whether it lies beyond the joint, and whether it takes part in the blend.
    beyond: Vec<bool>,
    takes_part: Vec<bool>,
    /// The box of lattice corners that it covers.
    patch: Patch,
    /// At each of them, how firmly the sides are joined, and the share that lies beyond.
    blend: Vec<[f32; 2]>,
}

/// `width` is the blur's deviation, in radii of the joint.
pub(crate) fn weights(
    lattice: &Lattice,
    census: &[Vec<Occupied>],
    armature: &Armature,
    girths: &[Girth],
    width: f64,
) -> Vec<Patch> {
    let grid = lattice.corner_grid();
    let joint = |bone| Joint::new(bone, &grid, census, armature, girths, width);
    let joints: Vec<Joint> = (0..armature.len()).into_par_iter().map(joint).collect();
    let order = armature.parents_first();
    patches(census, |segment, corner, weights| {
        // Until its own turn, a bone's entry adds up what its children took.
        let mut taken = [0.0f32; Armature::MAX_BONES];
        for &bone in order.iter().rev() {
            let share = joints[bone].share_beyond(segment, corner).max(taken[bone]);
            weights[bone] = share - taken[bone];
            if let Some(parent) = armature[bone].parent {
                taken[parent] += share;
            }
        }
    })
}

impl Joint {
    fn new(
        bone: usize,
        grid: &Grid,
        census: &[Vec<Occupied>],
        armature: &Armature,
        girths: &[Girth],
        width: f64,
    ) -> Self {
        let bones = 0..armature.len();
        let beyond: Vec<bool> =
            bones.clone().map(|other| armature.lineage(other).any(|up| up == bone)).collect();
        let Some(parent) = armature[bone].parent else {
            return Self {
                takes_part: beyond.clone(),
                beyond,
                patch: Patch::default(),
                blend: Vec::new(),
            };
        };
        let [head, tail] = armature[bone].ends();
        let end = girths[parent].end_near(head);
        let radius = girths[bone].radius_at(0, 0.95).min(girths[parent].radius_at(end, 0.95));
        let buried = is_buried(bone, girths, armature);
        // The crease of a bent joint lies further out than its radius.
        let cosine =
            girths[bone].axes[2].dot(&girths[parent].axes[2]) * if end == 1 { 1.0 } else { -1.0 };
        let reach = match buried {
            true => 1.5 * girths[parent].radius_at(end, 1.0).max(girths[parent].typical),
            false => radius / ((1.0 + cosine) / 2.0).sqrt().clamp(0.45, 0.85),
        };
        // Flesh that is thicker than the girths say must not crack either.
        let seam = seam_reach(&census[bone], &census[parent], grid, head)
            .min(2.0 * radius.max(girths[bone].typical));
        let reach = if is_buried(parent, girths, armature) { 1.3 * reach } else { reach.max(seam) };
        let core = [head, if buried { tail } else { head }];
        let paths = along_skeleton(bone, armature);
        let takes_part: Vec<bool> = bones
            .map(|other| {
                let kin = armature.lineage(bone).take(3).any(|up| up == other)
                    || armature[other].parent == Some(parent);
                kin || paths[other] < 1.3 * (reach + girths[other].typical)
            })
            .collect();

        let spacing = grid.spacing();
        let margin = Vec3::repeat(PARTED * reach + 2.0 * width * radius)
            .component_div(&spacing)
            .add_scalar(2.0);
        let ends = Bounds::of(core.map(|end| grid.to_index().apply(end))).expect("there are two");
        let index =
            |place: Vec3| [0, 1, 2].map(|axis| (place[axis] as usize).min(grid.size()[axis]));
        let (start, stop) = (index(ends.low - margin), index(ends.high + margin));
        let patch = Patch {
            start,
            size: [0, 1, 2].map(|axis| stop[axis] - start[axis]),
            corners: Vec::new(),
        };
        let mut flesh = vec![[0.0f32; 2]; patch.size.iter().product()];
        for (other, cells) in census.iter().enumerate().filter(|(other, _)| takes_part[*other]) {
            for occupied in cells {
                for offset in
                    corners(occupied.cell).into_iter().filter_map(|corner| patch.offset(corner))
                {
                    flesh[offset][usize::from(beyond[other])] += occupied.voxels as f32;
                }
            }
        }
        for axis in 0..3 {
            let passes = 2.0 * (width * radius / spacing[axis]).powi(2);
            (0..passes.round().min(200.0) as usize)
                .for_each(|_| blur(&mut flesh, patch.size, axis));
        }
        let [nx, ny, _] = patch.size;
        let blend = flesh.iter().enumerate().map(|(n, &[before, after])| {
            let point =
                grid.position([start[0] + n % nx, start[1] + n / nx % ny, start[2] + n / nx / ny]);
            let distance =
                voxbake_core::nearest::squared_distance_to_segment(point, core[0], core[1]).sqrt();
            // A cell that holds joined flesh must have all its corners joined.
            let firm =
                ((PARTED - (distance - spacing.max()) / reach) / (PARTED - 1.0)).clamp(0.0, 1.0);
            if before + after > 0.0 { [firm as f32, after / (before + after)] } else { [0.0; 2] }
        });
        Self { beyond, takes_part, blend: blend.collect(), patch }
    }

    fn share_beyond(&self, segment: usize, corner: [usize; 3]) -> f32 {
        let own = f32::from(self.beyond[segment]);
        match self
            .patch
            .offset(corner)
            .filter(|_| self.takes_part[segment])
            .map(|at| self.blend[at])
        {
            Some([firm, shared]) => firm * shared + (1.0 - firm) * own,
            None => own,
        }
    }
}

/// How far from a joint two segments share cells.
fn seam_reach(own: &[Occupied], other: &[Occupied], grid: &Grid, joint: Vec3) -> f64 {
    let order = |occupied: &Occupied| grid.offset(occupied.cell);
    let shared = own.iter().filter(|cell| other.binary_search_by_key(&order(cell), order).is_ok());
    let center = |occupied: &Occupied| {
        grid.to_world().apply(Vec3::from(occupied.cell.map(|i| i as f64 + 0.5)))
    };
    shared.map(|occupied| (center(occupied) - joint).norm()).fold(0.0, f64::max)
}

/// The way from a bone's head to each bone, walking along the bones between.
fn along_skeleton(from: usize, armature: &Armature) -> Vec<f64> {
    let way = |to: usize| {
        let fork =
            armature.lineage(from).find(|&up| armature.lineage(to).any(|other| other == up))?;
        let below = |bone| armature.lineage(bone).take_while(|&up| up != fork).collect::<Vec<_>>();
        let mut stops = vec![from];
        stops.extend(below(from).into_iter().chain(below(to).into_iter().rev()));
        let leg =
            |pair: &[usize]| (armature[pair[0]].ends()[0] - armature[pair[1]].ends()[0]).norm();
        Some(stops.windows(2).map(leg).sum())
    };
    (0..armature.len()).map(|to| way(to).unwrap_or(f64::INFINITY)).collect()
}

/// One pass of the filter 1 2 1.
fn blur(values: &mut [[f32; 2]], size: [usize; 3], axis: usize) {
    let stride: usize = size[..axis].iter().product();
    if values.is_empty() {
        return;
    }
    let mut before = Vec::new();
    for block in values.chunks_mut(stride * size[axis]) {
        block.clone_into(&mut before);
        for (n, value) in block.iter_mut().enumerate() {
            let [low, high] = [n.wrapping_sub(stride), n + stride]
                .map(|next| before.get(next).unwrap_or(&before[n]));
            *value = [0, 1].map(|side| (low[side] + high[side] + 2.0 * value[side]) / 4.0);
        }
    }
}
