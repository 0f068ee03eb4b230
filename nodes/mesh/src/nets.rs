//! Surface nets of all labels at once (Gibson 1998; Frisken 2022).
//!
//! A vertex is a corner where eight voxels are not all alike. The passes, each by slices in
//! parallel: find the corners; link each to its neighbours on the surface; smooth; count what each
//! label needs; and fill every label's mesh in place. Tissues that touch share their vertices' places.

use rayon::prelude::*;
use voxbake_core::buffer::{self, prefix_sums, split_by};
use voxbake_core::{Context, Mesh, Result, Scalar, Vec3, Volume, vectorized, with_voxels};

/// A vertex stays this near its corner, in voxels, so that a layer one voxel thick stays open.
const LEASH: f32 = 0.4;
const SLAB: usize = 16;

#[derive(Clone, Copy)]
struct Corner {
    place: [u16; 2],
    /// The voxels round it, first index fastest.
    labels: [u16; 8],
}

/// Each label's closed surface, in order of label. That of 0 faces into the background.
pub(crate) fn extract(volume: &Volume, rounds: usize, cx: &Context) -> Result<Vec<(u16, Mesh)>> {
    let [nx, ny, nz] = volume.grid().size();
    let slices: Vec<Vec<Corner>> = (0..nz + 1)
        .into_par_iter()
        .map_init(
            || [(); 2].map(|()| vec![0; (nx + 2) * (ny + 2)]),
            |planes, k| corners(volume, k, planes),
        )
        .collect();
    let starts = prefix_sums(slices.iter().map(Vec::len));
    let links = links(&slices, &starts, [nx + 1, ny + 1])?;
    cx.check_cancelled()?;
    let places = smoothed(&slices, &starts, &links, rounds, cx)?;

    let mut slots = vec![usize::MAX; 1 << 16];
    // Every label's last voxel is the first of some corner.
    slices.iter().flatten().for_each(|corner| slots[usize::from(corner.labels[0])] = 0);
    let labels: Vec<u16> = (0..=u16::MAX).filter(|&label| slots[usize::from(label)] == 0).collect();
    labels.iter().enumerate().for_each(|(slot, &label)| slots[usize::from(label)] = slot);
    let slot = |label: u16| slots[usize::from(label)];
    let count = |corners: &Vec<Corner>| {
        let mut counts = vec![[0; 2]; labels.len()];
        vectorized!(for corner in corners {
            corner.each_label(|label| counts[slot(label)][0] += 1);
            for (_, sides) in corner.faces() {
                sides.into_iter().for_each(|label| counts[slot(label)][1] += 2);
            }
        });
        counts
    };
    let counts: Vec<Vec<[usize; 2]>> = slices.par_iter().map(count).collect();
    let firsts: Vec<Vec<usize>> = (0..labels.len())
        .map(|slot| prefix_sums(counts.iter().map(|counts| counts[slot][0])))
        .collect();
    let by_slab = |slot: usize, what: usize| {
        counts
            .chunks(SLAB)
            .map(move |slab| slab.iter().map(|counts| counts[slot][what]).sum::<usize>())
    };
    let arrays = |slot| {
        Ok((
            buffer::to_overwrite::<[f32; 3]>(by_slab(slot, 0).sum())?,
            buffer::to_overwrite::<[u32; 3]>(by_slab(slot, 1).sum())?,
        ))
    };
    let mut meshes = (0..labels.len()).map(arrays).collect::<Result<Vec<_>>>()?;
    let mut slabs: Vec<Vec<_>> = counts.chunks(SLAB).map(|_| Vec::new()).collect();
    for (slot, (vertices, triangles)) in meshes.iter_mut().enumerate() {
        let parts = split_by(vertices, by_slab(slot, 0))
            .into_iter()
            .zip(split_by(triangles, by_slab(slot, 1)));
        slabs.iter_mut().zip(parts).for_each(|(slab, (vertices, triangles))| {
            slab.push((vertices.iter_mut(), triangles.iter_mut()))
        });
    }
    let (to_world, mirrored) = (volume.grid().to_world(), volume.grid().is_mirrored());
    slabs.into_par_iter().with_max_len(1).enumerate().for_each(|(slab, mut outs)| {
        let (first, end) = (slab * SLAB, slices.len().min((slab + 1) * SLAB));
        // For each corner here and in the next slice, and each of its voxels: its number in that label's mesh.
        let mut numbers =
            Vec::<[u32; 8]>::with_capacity(starts[slices.len().min(end + 1)] - starts[first]);
        let mut next: Vec<u32> = firsts.iter().map(|firsts| firsts[first] as u32).collect();
        for (vertex, corner) in
            (starts[first]..).zip(slices[first..slices.len().min(end + 1)].iter().flatten())
        {
            let place = to_world
                .apply(Vec3::from_fn(|axis, _| f64::from(places[vertex][axis]) - 0.5))
                .cast()
                .into();
            let mut own = [0; 8];
            corner.each_label(|label| {
                own = std::array::from_fn(|n| {
                    if corner.labels[n] == label { next[slot(label)] } else { own[n] }
                });
                next[slot(label)] += 1;
                outs[slot(label)].0.next().into_iter().for_each(|out| *out = place);
            });
            numbers.push(own);
        }
        for (vertex, corner) in (starts[first]..).zip(slices[first..end].iter().flatten()) {
            for (axis, sides) in corner.faces() {
                let (u, v) = ((axis + 1) % 3, (axis + 2) % 3);
                let on = |vertex: usize, axis: usize| links[vertex][2 * axis + 1] as usize;
                let quad = [
                    (vertex, 0),
                    (on(vertex, u), 1 << u),
                    (on(on(vertex, u), v), 1 << u | 1 << v),
                    (on(vertex, v), 1 << v),
                ];
                for (side, label) in sides.into_iter().enumerate() {
                    let voxel = if side == 0 { 7 - (1 << axis) } else { 7 };
                    let [a, b, c, d] =
                        quad.map(|(vertex, moved)| numbers[vertex - starts[first]][voxel - moved]);
                    let pair = if ((side == 0) != mirrored) != (label == 0) {
                        [[a, b, c], [a, c, d]]
                    } else {
                        [[a, c, b], [a, d, c]]
                    };
                    pair.into_iter()
                        .zip(&mut outs[slot(label)].1)
                        .for_each(|(triangle, out)| *out = triangle);
                }
            }
        }
    });
    labels
        .into_par_iter()
        .zip(meshes)
        .map(|(label, (vertices, triangles))| Ok((label, Mesh::new(vertices, triangles)?)))
        .collect()
}

impl Corner {
    #[inline(always)]
    fn each_label(&self, mut visit: impl FnMut(u16)) {
        let mut left = 255u32;
        while left != 0 {
            let label = self.labels[left.trailing_zeros() as usize];
            left &= (0..8).fold(0, |others, n| others | u32::from(self.labels[n] != label) << n);
            visit(label);
        }
    }

    /// The faces that start here: each one's normal axis, and the labels before and after it.
    #[inline(always)]
    fn faces(&self) -> impl Iterator<Item = (usize, [u16; 2])> {
        (0..3)
            .map(|axis| (axis, [self.labels[7 - (1 << axis)], self.labels[7]]))
            .filter(|(_, sides)| sides[0] != sides[1])
    }

    /// Whether the edge that leaves on one side along an axis lies in the surface.
    #[inline(always)]
    fn continues(&self, axis: usize, side: usize) -> bool {
        let [a, b, c, d] = [[0, 2, 4, 6], [0, 1, 4, 5], [0, 1, 2, 3]][axis]
            .map(|n| self.labels[n + (side << axis)]);
        (a != b) | (a != c) | (a != d)
    }
}

/// Those under slice `k` of the voxels. `planes` is scratch space with a border of zeros.
fn corners(volume: &Volume, k: usize, planes: &mut [Vec<u16>; 2]) -> Vec<Corner> {
    let ([nx, ny, nz], mut found) = (volume.grid().size(), Vec::new());
    for (plane, k) in planes.iter_mut().zip([k.wrapping_sub(1), k]) {
        if k >= nz {
            plane.fill(0);
            continue;
        }
        with_voxels!(volume.voxels(), data => {
            vectorized!(for (out, row) in
                plane.chunks_mut(nx + 2).skip(1).zip(data[k * nx * ny..][..nx * ny].chunks(nx))
            {
                out[1..].iter_mut().zip(row).for_each(|(out, value)| {
                    *out = (value.to_f32() + 12_582_912.0).to_bits() as u16
                });
            })
        });
    }
    let mut differs = vec![0u16; nx + 1];
    vectorized!(for j in 0..=ny {
        let rows: [&[u16]; 8] = std::array::from_fn(|n| {
            &planes[n >> 2][(j + (n >> 1 & 1)) * (nx + 2) + (n & 1)..][..nx + 1]
        });
        for (i, differs) in differs[..nx + 1].iter_mut().enumerate() {
            *differs = (1..8).fold(0, |bits, n| bits | (rows[n][i] ^ rows[0][i]));
        }
        for (block, flags) in differs
            .chunks(16)
            .enumerate()
            .filter(|(_, flags)| flags.iter().fold(0, |any, flag| any | flag) != 0)
        {
            let columns = (16 * block..).zip(flags).filter(|(_, flag)| **flag != 0);
            found.extend(columns.map(|(i, _)| Corner {
                place: [i as u16, j as u16],
                labels: rows.map(|row| row[i]),
            }));
        }
    });
    found
}

/// Each vertex's neighbours, backwards and forwards along each axis, or itself where there is none.
fn links(
    slices: &[Vec<Corner>],
    starts: &[usize],
    [width, height]: [usize; 2],
) -> Result<Vec<[u32; 6]>> {
    let mut links = buffer::to_overwrite(starts[slices.len()])?;
    let at = |corner: &Corner| usize::from(corner.place[1]) * width + usize::from(corner.place[0]);
    let by_slice = split_by(&mut links, slices.iter().map(Vec::len)).into_par_iter().enumerate();
    by_slice.for_each_init(
        || vec![[0u32; 3]; width * height + 2 * width],
        |numbers, (k, links): (_, &mut [[u32; 6]])| {
            // Stale numbers do no harm: an edge in the surface always ends at a vertex.
            for (layer, k) in
                (0..3).zip([k.wrapping_sub(1), k, k + 1]).filter(|(_, k)| *k < slices.len())
            {
                (starts[k] as u32..)
                    .zip(&slices[k])
                    .for_each(|(number, corner)| numbers[at(corner) + width][layer] = number);
            }
            for ((own, corner), links) in (starts[k] as u32..).zip(&slices[k]).zip(links) {
                let here = at(corner) + width;
                let next = [
                    own.wrapping_sub(1),
                    own + 1,
                    numbers[here - width][1],
                    numbers[here + width][1],
                    numbers[here][0],
                    numbers[here][2],
                ];
                *links = std::array::from_fn(|n| {
                    std::hint::select_unpredictable(corner.continues(n / 2, n % 2), next[n], own)
                });
            }
        },
    );
    Ok(links)
}

/// In corner indices. The fourth number only fills a vector.
fn smoothed(
    slices: &[Vec<Corner>],
    starts: &[usize],
    links: &[[u32; 6]],
    rounds: usize,
    cx: &Context,
) -> Result<Vec<[f32; 4]>> {
    let (mut places, mut before) = (
        buffer::to_overwrite::<[f32; 4]>(links.len())?,
        buffer::to_overwrite::<[f32; 4]>(if rounds > 0 { links.len() } else { 0 })?,
    );
    cx.begin(rounds + 1);
    for round in 0..=rounds {
        if round > 0 {
            std::mem::swap(&mut places, &mut before);
        }
        split_by(&mut places, slices.iter().map(Vec::len)).into_par_iter().enumerate().for_each(
            |(k, places)| {
                vectorized!(for ((place, corner), links) in
                    places.iter_mut().zip(&slices[k]).zip(&links[starts[k]..])
                {
                    let home = [corner.place[0].into(), corner.place[1].into(), k as f32, 0.0];
                    if round == 0 {
                        *place = home;
                        continue;
                    }
                    let sum = links.iter().fold([0.0; 4], |sum: [f32; 4], &next| {
                        std::array::from_fn(|n| sum[n] + before[next as usize][n])
                    });
                    *place = std::array::from_fn(|n| {
                        home[n] + (sum[n] / 6.0 - home[n]).clamp(-LEASH, LEASH)
                    });
                })
            },
        );
        cx.tick()?;
    }
    Ok(places)
}
