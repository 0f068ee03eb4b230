//! Smooth weights from segments, blended only round the joints.
//!
//! Each joint has two sides: the bones beyond it, and the rest. Near the joint, the share of flesh
//! that lies beyond it is blurred, and both sides use that one value. Further off, and for bones
//! that are far away along the skeleton, each segment keeps to its own side.

use crate::skinning::girth::{Girth, is_buried};
use crate::skinning::lattice::{Lattice, Occupied, corners, patches};
use rayon::prelude::*;
use voxbake_core::geometry::Bounds;
use voxbake_core::nearest::squared_distance_to_segment;
use voxbake_core::{Armature, Grid, Patch, Vec3, vectorized};

/// The two sides have parted fully at this many times the joint's reach.
const PARTED: f64 = 1.6;
/// The share of the rays at a joint within its radius: nearly all, but for a few strays.
const RADIUS_SHARE: f64 = 0.95;
/// Limits on the cosine of half a joint's bend, which divides its radius. The lower keeps a folded
/// limb from joining along its length, and the upper gives a straight one a margin.
const HALF_BEND_COSINES: [f64; 2] = [0.45, 0.85];
/// A buried bone's reach in its parent's widest radii. It must join all the flesh round it.
const BURIED_REACH: f64 = 1.5;
/// The factor on the reach where a limb leaves a buried bone, as at a shoulder. More blends more of
/// the trunk with the limb.
const SOCKET_REACH: f64 = 1.3;
/// The most that a seam widens the reach to, in radii. Further off, the parts only touch.
const MAX_SEAM: f64 = 2.0;
/// The most that a tight joint reaches, in radii.
const TIGHT_REACH: f64 = 1.1;
/// A bone, its parent and its grandparent take part in its joint however long they are.
const GENERATIONS: usize = 3;
/// Another bone takes part if its way along the skeleton is under this many times the reach plus its
/// own radius. More would join parts that only touch.
const NEARBY: f64 = 1.3;
/// A joint's box goes this many deviations of the blur further, so that its sides matter little.
const BLUR_MARGIN: f64 = 2.0;
/// And this many cells, for the corners of cells at its edge and for rounding.
const CELL_MARGIN: f64 = 2.0;
/// The most passes of the blur along an axis, which bounds the time for a very wide one.
const MAX_PASSES: f64 = 200.0;

struct Joint {
    /// By bone: whether it lies beyond the joint, and whether it takes part in the blend.
    beyond: Vec<bool>,
    takes_part: Vec<bool>,
    /// The box of lattice corners that it covers.
    patch: Patch,
    /// At each of them, how firmly the sides are joined, and the share that lies beyond.
    blend: Vec<[f32; 2]>,
}

/// The size of a joint, in mm.
struct Extent {
    radius: f64,
    /// How far from the core the two sides are joined firmly.
    reach: f64,
    /// The joint itself, or the whole of a buried bone.
    core: [Vec3; 2],
}

/// How far the blend round a joint goes.
#[derive(Clone, Copy)]
pub(crate) struct Blending {
    /// The blur's deviation, in radii of the joint.
    pub width: f64,
    /// Whether a folded limb and the trunk part soon, so that neither drags a flap off the other.
    pub is_tight: bool,
}

pub(crate) fn weights(
    lattice: &Lattice,
    census: &[Vec<Occupied>],
    armature: &Armature,
    girths: &[Girth],
    blending: Blending,
) -> Vec<Patch> {
    let grid = lattice.corner_grid();
    let joint = |bone| Joint::new(bone, &grid, census, armature, girths, blending);
    let joints: Vec<Joint> = (0..armature.len()).into_par_iter().map(joint).collect();
    let order = armature.parents_first();
    patches(census, &|segment, corner, weights| {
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
        Blending { width, is_tight }: Blending,
    ) -> Self {
        let beyond: Vec<bool> =
            (0..armature.len()).map(|other| armature.lineage(other).any(|up| up == bone)).collect();
        let Some(parent) = armature[bone].parent else {
            return Self {
                takes_part: beyond.clone(),
                beyond,
                patch: Patch::default(),
                blend: Vec::new(),
            };
        };
        let mut extent = Extent::new(bone, parent, grid, census, armature, girths);
        if is_tight && extent.core[0] == extent.core[1] {
            extent.reach = extent.reach.min(TIGHT_REACH * extent.radius);
        }
        let takes_part = taking_part(bone, extent.reach, armature, girths);
        let patch = extent.patch(grid, width);
        let mut flesh = flesh_by_side(&patch, census, &takes_part, &beyond);
        for axis in 0..3 {
            // Each pass adds a variance of half a cell squared.
            let passes = 2.0 * (width * extent.radius / grid.spacing()[axis]).powi(2);
            vectorized!(blur(
                &mut flesh,
                patch.size,
                axis,
                passes.round().min(MAX_PASSES) as usize
            ));
        }
        let blend = extent.blend(&flesh, &patch, grid);
        Self { beyond, takes_part, patch, blend }
    }

    fn share_beyond(&self, segment: usize, corner: [usize; 3]) -> f32 {
        let own = f32::from(self.beyond[segment]);
        let at = self.patch.offset(corner).filter(|_| self.takes_part[segment]);
        match at.map(|at| self.blend[at]) {
            Some([firm, shared]) => firm * shared + (1.0 - firm) * own,
            None => own,
        }
    }
}

impl Extent {
    fn new(
        bone: usize,
        parent: usize,
        grid: &Grid,
        census: &[Vec<Occupied>],
        armature: &Armature,
        girths: &[Girth],
    ) -> Self {
        let ([head, tail], own, outer) = (armature[bone].ends(), &girths[bone], &girths[parent]);
        let end = outer.end_near(head);
        let radius = own.radius_at(0, RADIUS_SHARE).min(outer.radius_at(end, RADIUS_SHARE));
        let buried = is_buried(bone, girths, armature);
        let reach = if buried {
            BURIED_REACH * outer.radius_at(end, 1.0).max(outer.typical)
        } else {
            // The crease of a bent joint lies further out than its radius.
            let cosine = own.axes[2].dot(&outer.axes[2]) * if end == 1 { 1.0 } else { -1.0 };
            let [least, most] = HALF_BEND_COSINES;
            radius / ((1.0 + cosine) / 2.0).sqrt().clamp(least, most)
        };
        let reach = if is_buried(parent, girths, armature) {
            SOCKET_REACH * reach
        } else {
            // Flesh that is thicker than the girths say must not crack either.
            let seam = seam_reach(&census[bone], &census[parent], grid, head);
            reach.max(seam.min(MAX_SEAM * radius.max(own.typical)))
        };
        Self { radius, reach, core: [head, if buried { tail } else { head }] }
    }

    /// The box of corners that the blend needs.
    fn patch(&self, grid: &Grid, width: f64) -> Patch {
        let margin = Vec3::repeat(PARTED * self.reach + BLUR_MARGIN * width * self.radius)
            .component_div(&grid.spacing())
            .add_scalar(CELL_MARGIN);
        let ends =
            Bounds::of(self.core.map(|end| grid.to_index().apply(end))).expect("there are two");
        let index =
            |place: Vec3| [0, 1, 2].map(|axis| (place[axis] as usize).min(grid.size()[axis]));
        let (start, stop) = (index(ends.low - margin), index(ends.high + margin));
        Patch { start, size: [0, 1, 2].map(|axis| stop[axis] - start[axis]), corners: Vec::new() }
    }

    /// At each corner, how firmly the sides are joined, and the share of `flesh` that lies beyond.
    fn blend(&self, flesh: &[[f32; 2]], patch: &Patch, grid: &Grid) -> Vec<[f32; 2]> {
        let ([nx, ny, _], start, cell) = (patch.size, patch.start, grid.spacing().max());
        let at = |(n, &[before, after]): (usize, &[f32; 2])| {
            let point =
                grid.position([start[0] + n % nx, start[1] + n / nx % ny, start[2] + n / nx / ny]);
            let distance = squared_distance_to_segment(point, self.core[0], self.core[1]).sqrt();
            // A cell that holds joined flesh must have all its corners joined.
            let firm = ((PARTED - (distance - cell) / self.reach) / (PARTED - 1.0)).clamp(0.0, 1.0);
            if before + after > 0.0 { [firm as f32, after / (before + after)] } else { [0.0; 2] }
        };
        flesh.iter().enumerate().map(at).collect()
    }
}

/// By bone: whether it is close kin to `bone`, or near its head along the skeleton.
fn taking_part(bone: usize, reach: f64, armature: &Armature, girths: &[Girth]) -> Vec<bool> {
    let paths = along_skeleton(bone, armature);
    let takes_part = |other: usize| {
        let kin = armature.lineage(bone).take(GENERATIONS).any(|up| up == other)
            || armature[other].parent == armature[bone].parent;
        kin || paths[other] < NEARBY * (reach + girths[other].typical)
    };
    (0..armature.len()).map(takes_part).collect()
}

/// At each corner of a patch, the voxels round it that lie before the joint and beyond it.
fn flesh_by_side(
    patch: &Patch,
    census: &[Vec<Occupied>],
    takes_part: &[bool],
    beyond: &[bool],
) -> Vec<[f32; 2]> {
    let mut flesh = vec![[0.0f32; 2]; patch.size.iter().product()];
    for (bone, cells) in census.iter().enumerate().filter(|(bone, _)| takes_part[*bone]) {
        for occupied in cells {
            for at in corners(occupied.cell).into_iter().filter_map(|corner| patch.offset(corner)) {
                flesh[at][usize::from(beyond[bone])] += occupied.voxels as f32;
            }
        }
    }
    flesh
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

/// Passes of the filter 1 2 1, in which each end stands in for what lies past it.
#[inline(always)]
fn blur(values: &mut [[f32; 2]], size: [usize; 3], axis: usize, passes: usize) {
    let stride = 2 * size[..axis].iter().product::<usize>();
    if values.is_empty() {
        return;
    }
    let mut padded = vec![0.0; stride * (size[axis] + 2)];
    let len = stride * size[axis];
    let blocks = values.as_flattened_mut().chunks_mut(len);
    for block in blocks.filter(|block| block.iter().any(|&value| value != 0.0)) {
        for _ in 0..passes {
            padded[..stride].copy_from_slice(&block[..stride]);
            padded[stride..][..len].copy_from_slice(block);
            padded[stride + len..].copy_from_slice(&block[len - stride..]);
            for ((value, low), high) in block.iter_mut().zip(&padded).zip(&padded[2 * stride..]) {
                *value = (low + high + 2.0 * *value) / 4.0;
            }
        }
    }
}
