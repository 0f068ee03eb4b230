//! Carries a mesh's vertices into a pose.

use crate::posing::cover::whole_between;
use crate::posing::deform::Deformer;
use crate::skinning::lattice::{Lattice, corner_shares, corners};
use rayon::prelude::*;
use voxbake_core::{Armature, Context, Mesh, Result, Vec3, Weights};

/// How far from a vertex its segment is sought, in voxels. A surface may lie just off the body.
const SEARCH: f64 = 2.0;
/// The weight of a vertex's own bone, which only tells where no corner of its cell has weights.
const FALLBACK_SHARE: f64 = 1e-9;
/// A triangle is a web if its perimeter grows to this many times its own, plus `WEB_CELLS`.
/// Less would warn of skin that is merely stretched over a joint.
const WEB_STRETCH: f64 = 4.0;
/// In sums of a cell's three sides. It keeps tiny triangles from counting as webs.
const WEB_CELLS: f64 = 4.0;

pub(crate) fn carry_mesh(
    mesh: &Mesh,
    weights: &Weights,
    deformer: &Deformer,
    cx: &Context,
) -> Result<Mesh> {
    let (lattice, to_index) = (Lattice::of(weights), weights.grid.to_index());
    let vertices = mesh.vertices().par_iter().map(|vertex| {
        let point = Vec3::from(vertex.map(f64::from));
        moved(point, to_index.apply(point), weights, &lattice, deformer).cast::<f32>().into()
    });
    let posed = Mesh::new(vertices.collect(), mesh.triangles().into())?;
    let webs = count_webs(mesh, &posed, &lattice);
    if webs > 0 {
        cx.warn(format!(
            "{webs} triangles join parts that have moved apart; \
             for a clean surface, pose the volume and mesh that"
        ));
    }
    posed.with_colors(mesh.colors().into())
}

/// Where a point goes. `index` is its place in the weights' grid.
fn moved(
    point: Vec3,
    index: Vec3,
    weights: &Weights,
    lattice: &Lattice,
    deformer: &Deformer,
) -> Vec3 {
    let segment =
        segment_near(index, weights).unwrap_or_else(|| weights.armature.nearest_bone(point));
    let (cell, place) = lattice.locate(index);
    let mut sum = deformer.apply(segment, None, point) * FALLBACK_SHARE;
    let mut total = FALLBACK_SHARE;
    for (corner, share) in corners(cell).into_iter().zip(corner_shares(place)) {
        if let Some(influence) = weights.patches[segment].at(corner) {
            sum += deformer.apply(segment, Some(influence), point) * share;
            total += share;
        }
    }
    sum / total
}

/// The segment of the nearest voxel of the body within [`SEARCH`].
pub(crate) fn segment_near(index: Vec3, weights: &Weights) -> Option<usize> {
    let [columns, rows, slices] = [0, 1, 2].map(|axis| {
        whole_between(index[axis] - SEARCH, index[axis] + SEARCH, &(0..weights.grid.size()[axis]))
    });
    let mut nearest: Option<(f64, u8)> = None;
    for k in slices {
        for j in rows.clone() {
            for i in columns.clone() {
                let label = weights.labels[weights.grid.offset([i, j, k])];
                let distance = (Vec3::new(i as f64, j as f64, k as f64) - index).norm_squared();
                if label > 0 && nearest.is_none_or(|(least, _)| distance < least) {
                    nearest = Some((distance, label));
                }
            }
        }
    }
    nearest.map(|(_, label)| Armature::bone_of(label))
}

/// Triangles that are stretched between parts that touched at rest.
fn count_webs(rest: &Mesh, posed: &Mesh, lattice: &Lattice) -> usize {
    let perimeter = |mesh: &Mesh, triangle| {
        let [a, b, c] = mesh.corners(triangle);
        (a - b).norm() + (b - c).norm() + (c - a).norm()
    };
    let far = WEB_CELLS * lattice.corner_grid().spacing().sum();
    let is_web =
        |triangle| perimeter(posed, triangle) > WEB_STRETCH * perimeter(rest, triangle) + far;
    rest.triangles().iter().filter(|&&triangle| is_web(triangle)).count()
}
