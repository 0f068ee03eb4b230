//! Centerlines from a segmentation.

use crate::path;
use rayon::prelude::*;
use std::collections::{BTreeMap, BinaryHeap};
use voxbake_core::geometry::Bounds;
use voxbake_core::{Context, Curve, Kind, Result, Vec3, Volume, bail, statistics};
use voxbake_image::{LargestComponent, Morphology, Shape, largest_component, morphology};

/// TotalSegmentator's labels (Wasserthal et al. 2023, version 2).
const RIBS: std::ops::RangeInclusive<i64> = 92..=115;
const VERTEBRAE: std::ops::RangeInclusive<i64> = 26..=50;
const MOST_BONES: usize = 200;

pub(crate) fn curves(labels: &Volume, cx: &Context) -> Result<Vec<Curve>> {
    if !statistics::could_be_labels(labels) {
        bail!("`labels` has negative or fractional values"; "give a segmentation");
    }
    let (grid, [nx, ny, nz]) = (labels.grid(), labels.grid().size());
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
    let has_ribs = voxels.keys().any(|label| RIBS.contains(label));
    if voxels.is_empty() || !has_ribs && voxels.len() > MOST_BONES {
        bail!("`labels` has {} labels", voxels.len(); "give TotalSegmentator's output, or a label for each of up to {MOST_BONES} bones");
    }
    let place = |voxel: &[u32; 3]| grid.position(voxel.map(|index| index as usize));
    // The front third of a vertebra is the middle of its body.
    let body = |voxels: &Vec<[u32; 3]>| {
        let front = statistics::quantile(voxels.iter().map(|voxel| place(voxel).y), 0.7);
        let ahead = voxels.iter().map(place).filter(|point| point.y <= front);
        ahead.clone().sum::<Vec3>() / ahead.count() as f64
    };
    let mut bodies: Vec<Vec3> =
        voxels.range(VERTEBRAE).filter(|_| has_ribs).map(|(_, voxels)| body(voxels)).collect();
    bodies.sort_by(|a, b| b.z.total_cmp(&a.z));
    let bones: Vec<_> =
        voxels.iter().filter(|(label, _)| !has_ribs || RIBS.contains(label)).collect();
    let curve = |&(&label, voxels): &(&i64, &Vec<[u32; 3]>)| {
        let mut path = through(labels, voxels, cx)?;
        let name = match label - RIBS.start() {
            rib if has_ribs => {
                format!("rib_{}_{}", if rib < 12 { "left" } else { "right" }, rib % 12 + 1)
            }
            _ => format!("bone_{label}"),
        };
        // Ribs run from the back, and other bones from the top.
        let along = if has_ribs {
            Vec3::new(if label < 104 { -1.0 } else { 1.0 }, 1.5, 0.5)
        } else {
            Vec3::z()
        };
        if path.len() > 1 && along.dot(&(path[0] - path[path.len() - 1])) < 0.0 {
            path.reverse();
        }
        Ok(path::curve(name, &path))
    };
    let mut curves = bones.par_iter().map(curve).collect::<Result<Vec<_>>>()?;
    curves.extend((bodies.len() > 1).then(|| path::curve(crate::SPINE, &bodies)));
    Ok(curves)
}

/// The centres of the shells of equal distance from one end of the bone, measured within it.
fn through(labels: &Volume, voxels: &[[u32; 3]], cx: &Context) -> Result<Vec<Vec3>> {
    let spacing = labels.grid().spacing();
    let bounds = Bounds::of(voxels.iter().map(|voxel| voxel.map(f64::from).into()))
        .expect("a label has voxels");
    // Growing joins the pieces of a broken bone, and fills its marrow.
    let grow = spacing.map(|side| side.max(3.0));
    let margin = [0, 1, 2].map(|axis| (grow[axis] / spacing[axis]) as usize + 1);
    let start = [0, 1, 2].map(|axis| bounds.low[axis] as i64 - margin[axis] as i64);
    let grid = labels.grid().window(
        start,
        [0, 1, 2].map(|axis| bounds.extent()[axis] as usize + 1 + 2 * margin[axis]),
    )?;
    let mut own = vec![0u8; grid.voxel_count()];
    voxels.iter().for_each(|voxel| {
        own[grid.offset([0, 1, 2].map(|axis| (i64::from(voxel[axis]) - start[axis]) as usize))] = 1
    });
    let grown = morphology(
        &Volume::new(grid, own, Kind::Labels)?,
        Morphology::Dilate,
        grow,
        Shape::Ball,
        cx,
    )?;
    let joined = largest_component(&grown, &LargestComponent::default(), cx)?;
    let (inside, [nx, ny, _]) = (joined.data::<u8>().expect("a mask is bytes"), grid.size());
    let steps: Vec<(isize, u32)> = (0..27)
        .filter(|&n| n != 13)
        .map(|n| {
            let [i, j, k] = [n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1];
            (
                (k * ny as isize + j) * nx as isize + i,
                (100.0 * (grid.to_world().linear * Vec3::new(i as f64, j as f64, k as f64)).norm())
                    as u32
                    + 1,
            )
        })
        .collect();
    // In hundredths of a millimetre, nearest first.
    let spread = |from: usize| {
        let (mut known, mut waiting, mut order) = (
            vec![u32::MAX; inside.len()],
            BinaryHeap::from([std::cmp::Reverse((0, from))]),
            Vec::new(),
        );
        known[from] = 0;
        while let Some(std::cmp::Reverse((distance, voxel))) = waiting.pop() {
            if distance == known[voxel] {
                order.push((distance, voxel));
                for (next, further) in steps
                    .iter()
                    .map(|&(step, length)| (voxel.wrapping_add_signed(step), distance + length))
                {
                    if inside[next] > 0 && further < known[next] {
                        known[next] = further;
                        waiting.push(std::cmp::Reverse((further, next)));
                    }
                }
            }
        }
        order
    };
    let any = inside.iter().position(|&value| value > 0).expect("the largest piece has voxels");
    let order = spread(spread(any).last().expect("the start is reached").1);
    let width = (100.0 * spacing.max().max(2.0)) as u32;
    let center = |shell: &[(u32, usize)]| {
        shell.iter().map(|&(_, n)| grid.position([n % nx, n / nx % ny, n / nx / ny])).sum::<Vec3>()
            / shell.len() as f64
    };
    let centers: Vec<Vec3> =
        order.chunk_by(|a, b| a.0 / width == b.0 / width).map(center).collect();
    // Near the ends the shells are caps round a corner, so the line goes straight on there instead.
    let shell = f64::from(width) / 100.0;
    let radius = (order.len() as f64 * grid.voxel_volume()
        / (centers.len() as f64 * shell)
        / std::f64::consts::PI)
        .sqrt();
    let cut = ((1.3 * radius / shell) as usize).min(centers.len().saturating_sub(2) / 2);
    let mut path =
        path::smoothed(&centers[cut..centers.len() - cut], (0.5 * radius / shell) as usize + 1);
    let some = order.iter().step_by(order.len() / 40_000 + 1);
    let places: Vec<Vec3> =
        some.map(|&(_, n)| grid.position([n % nx, n / nx % ny, n / nx / ny])).collect();
    for _ in 0..4 {
        path = path::smoothed(&centered(&path, &places), 2);
    }
    for _ in 0..2 {
        let (end, heading) = (path[path.len() - 1], path::tangent(&path, path.len() - 1, 3));
        let onwards = (1..=cut).map(|n| end + heading * shell * n as f64);
        path.extend(onwards.take_while(|&point| {
            grid.nearest_voxel(point + heading * grow.min())
                .is_some_and(|voxel| inside[grid.offset(voxel)] > 0)
        }));
        path.reverse();
    }
    Ok(path)
}

/// Moves each point sideways to the middle of the `places` that are nearest to it and its neighbours.
fn centered(path: &[Vec3], places: &[Vec3]) -> Vec<Vec3> {
    let mut cells = vec![(Vec3::zeros(), 1e-9); path.len()];
    for place in places {
        let apart = |n: &usize| (path[*n] - place).norm_squared();
        let nearest = (0..path.len())
            .min_by(|a, b| apart(a).total_cmp(&apart(b)))
            .expect("a path has points");
        cells[nearest] = (cells[nearest].0 + place - path[nearest], cells[nearest].1 + 1.0);
    }
    let moved = |n: usize| {
        let near = &cells[n.saturating_sub(1)..path.len().min(n + 2)];
        let shift = near.iter().map(|cell| cell.0).sum::<Vec3>()
            / near.iter().map(|cell| cell.1).sum::<f64>();
        let heading = path::tangent(path, n, 3);
        path[n] + shift - heading * shift.dot(&heading)
    };
    (0..path.len()).map(moved).collect()
}
