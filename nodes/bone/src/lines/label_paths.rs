//! Centerlines from a segmentation.

use crate::lines::{geodesic, path};
use crate::ports::SPINE;
use rayon::prelude::*;
use std::collections::BTreeMap;
use voxbake_core::{Context, Curve, Grid, Result, Vec3, Volume, bail, statistics};

/// TotalSegmentator's labels (Wasserthal et al. 2023, version 2).
const RIBS: std::ops::RangeInclusive<i64> = 92..=115;
const VERTEBRAE: std::ops::RangeInclusive<i64> = 26..=50;
/// The left ribs come first.
const RIBS_PER_SIDE: i64 = 12;
/// More labels than this suggest an image, not a segmentation of bones.
const MOST_BONES: usize = 200;
/// The share of a vertebra's voxels, from the front, that stands for its body without its arch.
const BODY_SHARE: f64 = 0.7;
/// A rib's head is the end that lies further in, back and up. These weigh back and up against in.
const HEADWARDS: [f64; 2] = [1.5, 0.5];

pub(crate) fn curves(labels: &Volume, cx: &Context) -> Result<Vec<Curve>> {
    if !statistics::could_be_labels(labels) {
        bail!("`labels` has negative or fractional values"; "give a segmentation");
    }
    let voxels = voxels_by_label(labels);
    let has_ribs = voxels.keys().any(|label| RIBS.contains(label));
    if voxels.is_empty() || !has_ribs && voxels.len() > MOST_BONES {
        bail!(
            "`labels` has {} labels", voxels.len();
            "give TotalSegmentator's output, or a label for each of up to {MOST_BONES} bones"
        );
    }
    let vertebrae = voxels.range(VERTEBRAE).filter(|_| has_ribs);
    let mut bodies: Vec<Vec3> = vertebrae.map(|(_, voxels)| body(labels.grid(), voxels)).collect();
    bodies.sort_by(|a, b| b.z.total_cmp(&a.z));
    let bones: Vec<_> =
        voxels.iter().filter(|(label, _)| !has_ribs || RIBS.contains(label)).collect();
    let curve = |&(&label, voxels): &(&i64, &Vec<[u32; 3]>)| {
        let mut path = geodesic::centerline(labels.grid(), voxels, cx)?;
        let (name, start) = name_and_start(label, has_ribs);
        if path.len() > 1 && start.dot(&(path[0] - path[path.len() - 1])) < 0.0 {
            path.reverse();
        }
        Ok(path::curve(name, &path))
    };
    let mut curves = bones.par_iter().map(curve).collect::<Result<Vec<_>>>()?;
    curves.extend((bodies.len() > 1).then(|| path::curve(SPINE, &bodies)));
    Ok(curves)
}

fn voxels_by_label(labels: &Volume) -> BTreeMap<i64, Vec<[u32; 3]>> {
    let [nx, ny, nz] = labels.grid().size();
    let (mut voxels, mut row) = (BTreeMap::<i64, Vec<[u32; 3]>>::new(), vec![0.0; nx]);
    for line in 0..ny * nz {
        labels.voxels().read(line * nx, &mut row);
        for (i, &label) in row.iter().enumerate().filter(|(_, label)| **label > 0.0) {
            voxels
                .entry(label as i64)
                .or_default()
                .push([i, line % ny, line / ny].map(|index| index as u32));
        }
    }
    voxels
}

/// The middle of a vertebra's body.
fn body(grid: &Grid, voxels: &[[u32; 3]]) -> Vec3 {
    let place = |voxel: &[u32; 3]| grid.position(voxel.map(|index| index as usize));
    let front = statistics::quantile(voxels.iter().map(|voxel| place(voxel).y), BODY_SHARE);
    let ahead = voxels.iter().map(place).filter(|point| point.y <= front);
    ahead.clone().sum::<Vec3>() / ahead.count() as f64
}

/// A bone's name, and the direction of its first end: ribs run from the back, and others from the top.
fn name_and_start(label: i64, is_rib: bool) -> (String, Vec3) {
    if !is_rib {
        return (format!("bone_{label}"), Vec3::z());
    }
    let rib = label - RIBS.start();
    let (side, inwards) = if rib < RIBS_PER_SIDE { ("left", -1.0) } else { ("right", 1.0) };
    let name = format!("rib_{side}_{}", rib % RIBS_PER_SIDE + 1);
    (name, Vec3::new(inwards, HEADWARDS[0], HEADWARDS[1]))
}
