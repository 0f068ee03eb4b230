//! Which way each block of voxels should move for the images to match better.

use super::flow::Flow;
use super::image::Image;
use crate::lattice::Lattice;
use rayon::prelude::*;
use voxbake_core::kernels::sampling::cell::locate;
use voxbake_core::kernels::sampling::rows;
use voxbake_core::{Affine, Mat3, Result, buffer, vectorized};

/// Bins along each side of the joint histogram.
const BINS: usize = 48;
/// The deviation in voxels of the window that correlation is taken in. A wider one is pulled by
/// edges that one image lacks.
const WINDOW: f32 = 1.5;
/// As shares of an image's variance: what is added to each window's, and what makes one count half in the summary.
const NOISE: f32 = 1e-4;
const DETAIL: f32 = 0.05;

pub(super) struct Pair {
    fixed: Image,
    moving: Image,
    /// From a fixed index to a moving one.
    map: Affine,
    /// The moving image on the fixed one's grid.
    warped: Vec<f32>,
}

#[derive(Clone, Copy)]
pub(crate) struct Agreement {
    /// The mean local correlation where the fixed image has detail, and the mean of its size.
    pub signed: f64,
    pub unsigned: f64,
    /// The share of the fixed image that has a partner.
    pub overlap: f64,
}

/// The means, variances and covariance in the window round a node, and how much of that counts.
struct Window {
    share: f32,
    means: [f32; 2],
    variances: [f32; 2],
    covariance: f32,
}

impl Window {
    #[inline(always)]
    fn of([count, f, w, ff, ww, fw]: [f32; 6]) -> Self {
        let scale = 1.0 / (count + 1e-3);
        let means = [f * scale, w * scale];
        let variances = [ff * scale - means[0] * means[0], ww * scale - means[1] * means[1]];
        Self {
            share: count * scale,
            means,
            variances: variances.map(|own| own.max(0.0) + NOISE),
            covariance: fw * scale - means[0] * means[1],
        }
    }
}

impl Pair {
    pub fn new(fixed: Image, moving: Image, affine: Affine) -> Result<Self> {
        let (map, warped) = (
            moving.grid.to_index() * affine * fixed.grid.to_world(),
            buffer::zeroed(fixed.values.len())?,
        );
        Ok(Self { fixed, moving, map, warped })
    }

    pub fn agreement(&mut self, flow: &Flow) -> Agreement {
        let mut sums = [0.0; 3];
        for own in self.windows(flow).values.into_iter().map(Window::of) {
            let weight = f64::from((own.variances[0] - NOISE) / (own.variances[0] + DETAIL));
            let correlation =
                f64::from(own.covariance / (own.variances[0] * own.variances[1]).sqrt());
            sums = [
                sums[0] + weight,
                sums[1] + weight * correlation,
                sums[2] + weight * correlation.abs(),
            ];
        }
        let counted = || self.fixed.values.iter().zip(&self.warped).filter(|pair| !pair.0.is_nan());
        let overlap =
            counted().filter(|pair| !pair.1.is_nan()).count() as f64 / counted().count() as f64;
        Agreement {
            signed: sums[1] / sums[0].max(1e-9),
            unsigned: sums[2] / sums[0].max(1e-9),
            overlap,
        }
    }

    /// Of the squared correlation, summed over all windows (Avants et al. 2008), or only over those
    /// where it is positive. Its slope at a voxel is linear in the two values.
    pub fn correlation_forces(&mut self, flow: &Flow, either_sign: bool) -> Lattice<9> {
        let (windows, least) = (self.windows(flow), if either_sign { f32::MIN } else { 0.0 });
        let lines = Lattice::from_fn(
            windows.size,
            #[inline(always)]
            |_, at| {
                let Window { share, means, variances, covariance } = Window::of(windows.values[at]);
                let a = share * covariance.max(least) / (variances[0] * variances[1]);
                let b = a * covariance / variances[1];
                [a, b, b * means[1] - a * means[0]]
            },
        );
        let (lines, across) = (lines.blurred(flow.nodes_in(WINDOW)), flow.block[0]);
        self.forces(flow, |nodes, fixed, warped, [slopes, curvatures]| {
            vectorized!(
                for (i, (slope, curvature)) in slopes.iter_mut().zip(curvatures).enumerate() {
                    let [a, b, c] = lines.values[nodes + (i >> (across - 1))];
                    (*slope, *curvature) = (a * fixed[i] - b * warped[i] + c, b);
                }
            )
        })
    }

    /// The slope of log p(fixed | warped) stands for that of the mutual information, and its mean
    /// square for the curvature.
    pub fn information_forces(&mut self, flow: &Flow) -> Lattice<9> {
        self.warp(flow);
        let some = || {
            self.fixed
                .values
                .iter()
                .zip(&self.warped)
                .step_by((self.warped.len() / 300_000) | 1)
                .map(|(&f, &w)| [f, w])
                .filter(|[f, w]| !(f + w).is_nan())
        };
        let ranges = [0, 1].map(|side| {
            [0.001, 0.999].map(|share| {
                voxbake_core::statistics::quantile(
                    some().step_by(13).map(|pair| pair[side].into()),
                    share,
                ) as f32
            })
        });
        let scales = ranges.map(|[low, high]| (BINS - 5) as f32 / (high - low).max(1.0));
        let place = |[f, w]: [f32; 2]| {
            [(f - ranges[0][0]) * scales[0] + 2.0, (w - ranges[1][0]) * scales[1] + 2.0, 0.0]
        };
        let mut joint = Lattice::<1>::zeros([BINS, BINS, 1]);
        for [f, w, _] in some().map(place) {
            let [(i, u), (j, v)] = [f, w].map(|own| locate(own, (BINS - 1) as f32));
            for (at, share) in [
                (0, (1.0 - u) * (1.0 - v)),
                (1, u * (1.0 - v)),
                (BINS, (1.0 - u) * v),
                (BINS + 1, u * v),
            ] {
                joint.values[j as usize * BINS + i as usize + at][0] += share;
            }
        }
        let joint = joint.blurred([1.0, 1.0, 0.0]);
        let totals: Vec<f32> = joint
            .values
            .chunks(BINS)
            .map(|row| row.as_flattened().iter().sum::<f32>() + BINS as f32 * 0.1)
            .collect();
        let log =
            |i: usize, j: usize| libm::logf((joint.values[j * BINS + i][0] + 0.1) / totals[j]);
        let table = Lattice::from_fn(joint.size, |[i, j, _], _| {
            [(log(i, (j + 1).min(BINS - 1)) - log(i, j.max(1) - 1)) * scales[1] / 2.0]
        });
        let weighted =
            joint.values.iter().zip(&table.values).map(|([count], [slope])| count * slope * slope);
        let curvature = weighted.sum::<f32>() / totals.iter().sum::<f32>();
        self.forces(flow, |_, fixed, warped, [slopes, curvatures]| {
            curvatures.fill(curvature);
            slopes
                .iter_mut()
                .zip(fixed.iter().zip(warped))
                .for_each(|(slope, (&f, &w))| *slope = table.at(place([f, w]))[0]);
        })
    }

    fn warp(&mut self, flow: &Flow) {
        let ([nx, ny, _], [lx, ly, lz]) = (self.fixed.grid.size(), flow.shifts.size);
        let per_mm: [[f32; 3]; 3] = (self.map.linear
            * Mat3::from_diagonal(&self.fixed.grid.spacing().map(f64::recip)))
        .cast()
        .into();
        let along: [f32; 3] = self.map.axis(0).cast().into();
        let scratch = || {
            (
                vec![[0.0f32; 3]; lx],
                vec![0.0f32; lx + 2],
                [(); 3].map(|()| vec![0.0f32; 2 * lx]),
                vec![0; nx],
            )
        };
        let rows = self.warped.par_chunks_mut(nx).enumerate().with_min_len(16);
        rows.for_each_init(scratch, |(nodes, line, indices, firsts), (row, out)| {
            let place = |n: usize, axis: usize, side: usize| {
                let (low, share) =
                    locate((n as f32 + 0.5) / flow.block[axis] as f32 - 0.5, (side - 1) as f32);
                [(low as usize, 1.0 - share), ((low as usize + 1).min(side - 1), share)]
            };
            let start: [f32; 3] =
                self.map.apply([0.0, (row % ny) as f64, (row / ny) as f64].into()).cast().into();
            vectorized!({
                nodes.fill([0.0; 3]);
                for (k, w) in place(row / ny, 2, lz) {
                    for (j, v) in place(row % ny, 1, ly) {
                        let from = flow.shifts.values[(k * ly + j) * lx..].as_flattened();
                        nodes
                            .as_flattened_mut()
                            .iter_mut()
                            .zip(from)
                            .for_each(|(sum, own)| *sum += v * w * own);
                    }
                }
                for (axis, indices) in indices.iter_mut().enumerate() {
                    let [a, b, c] = [per_mm[0][axis], per_mm[1][axis], per_mm[2][axis]];
                    line[1..]
                        .iter_mut()
                        .zip(&*nodes)
                        .for_each(|(out, [x, y, z])| *out = a * x + b * y + c * z + start[axis]);
                    (line[0], line[lx + 1]) = (line[1], line[lx]);
                    if flow.block[0] == 2 {
                        for (pair, (own, (before, after))) in indices
                            .as_chunks_mut()
                            .0
                            .iter_mut()
                            .zip(line[1..].iter().zip(line.iter().zip(&line[2..])))
                        {
                            *pair = [0.75 * own + 0.25 * before, 0.75 * own + 0.25 * after];
                        }
                    } else {
                        indices[..lx].copy_from_slice(&line[1..=lx]);
                    }
                    indices
                        .iter_mut()
                        .zip(0i32..)
                        .for_each(|(index, i)| *index += i as f32 * along[axis]);
                }
                rows::sample(
                    self.moving.grid.size(),
                    &self.moving.values,
                    indices.each_mut().map(|own| &mut own[..nx]),
                    firsts,
                    out,
                );
            })
        });
    }

    /// Warps, and gives the count and the sums of the values and their products round each node.
    fn windows(&mut self, flow: &Flow) -> Lattice<6> {
        self.warp(flow);
        let nx = self.fixed.grid.size()[0];
        let sums = self.by_blocks(flow, 0, |row, _, _, [counts, fs, ws, ffs, wws, fws]| {
            let (fixed, warped) =
                (&self.fixed.values[row * nx..][..nx], &self.warped[row * nx..][..nx]);
            vectorized!({
                let (counts, fs, ws, ffs, wws, fws) = (
                    &mut counts[..nx],
                    &mut fs[..nx],
                    &mut ws[..nx],
                    &mut ffs[..nx],
                    &mut wws[..nx],
                    &mut fws[..nx],
                );
                for i in 0..nx {
                    let (count, f, w) = if (fixed[i] + warped[i]).is_nan() {
                        (0.0, 0.0, 0.0)
                    } else {
                        (1.0, fixed[i], warped[i])
                    };
                    (counts[i], fs[i], ws[i]) = (counts[i] + count, fs[i] + f, ws[i] + w);
                    (ffs[i], wws[i], fws[i]) = (ffs[i] + f * f, wws[i] + w * w, fws[i] + f * w);
                }
            })
        });
        sums.blurred(flow.nodes_in(WINDOW))
    }

    /// The metric's slope along each axis, and its curvature as xx, yy, zz, xy, yz and zx. For a
    /// row of voxels and the number of its first node, `by_value` gives those two with respect to
    /// the warped values.
    fn forces(
        &self,
        flow: &Flow,
        by_value: impl Fn(usize, &[f32], &[f32], [&mut [f32]; 2]) + Sync,
    ) -> Lattice<9> {
        let [nx, ny, nz] = self.fixed.grid.size();
        let scales: [f32; 3] = self.fixed.grid.spacing().map(|own| 0.5 / own).cast().into();
        self.by_blocks(flow, 6 * nx + 2, |row, nodes, spare, mut sums| {
            let (warped, j, k) =
                (|j: usize, k: usize| &self.warped[(k * ny + j) * nx..][..nx], row % ny, row / ny);
            let ((slopes, spare), fixed) =
                (spare.split_at_mut(nx), &self.fixed.values[row * nx..][..nx]);
            let (curvatures, spare) = spare.split_at_mut(nx);
            let (rises, padded) = spare.split_at_mut(3 * nx);
            by_value(nodes, fixed, warped(j, k), [slopes, curvatures]);
            padded[1..=nx].copy_from_slice(warped(j, k));
            (padded[0], padded[nx + 1]) = (padded[1], padded[nx]);
            vectorized!({
                let sides = [
                    [&padded[..nx], &padded[2..][..nx]],
                    [warped(j.max(1) - 1, k), warped((j + 1).min(ny - 1), k)],
                    [warped(j, k.max(1) - 1), warped(j, (k + 1).min(nz - 1))],
                ];
                for ((rises, [before, after]), scale) in rises.chunks_mut(nx).zip(sides).zip(scales)
                {
                    for (rise, (before, after)) in rises.iter_mut().zip(before.iter().zip(after)) {
                        *rise =
                            if (after - before).is_nan() { 0.0 } else { (after - before) * scale };
                    }
                }
                for ((slope, curvature), (f, w)) in
                    slopes.iter_mut().zip(&mut *curvatures).zip(fixed.iter().zip(&padded[1..]))
                {
                    (*slope, *curvature) =
                        if (f + w).is_nan() { (0.0, 0.0) } else { (*slope, *curvature) };
                }
                for axis in 0..3 {
                    let (own, next) =
                        (&rises[axis * nx..][..nx], &rises[(axis + 1) % 3 * nx..][..nx]);
                    sums[axis]
                        .iter_mut()
                        .zip(own.iter().zip(&*slopes))
                        .for_each(|(sum, (own, slope))| *sum += own * slope);
                    for (at, other) in [(axis + 3, own), (axis + 6, next)] {
                        sums[at]
                            .iter_mut()
                            .zip(own.iter().zip(other).zip(&*curvatures))
                            .for_each(|(sum, ((a, b), curvature))| *sum += a * b * curvature);
                    }
                }
            })
        })
    }

    /// Sums over each block. `add` gets a row of voxels, its first node, `spare` numbers to use,
    /// and a line for each sum.
    fn by_blocks<const C: usize>(
        &self,
        flow: &Flow,
        spare: usize,
        add: impl Fn(usize, usize, &mut [f32], [&mut [f32]; C]) + Sync,
    ) -> Lattice<C> {
        let ([_, ny, nz], [lx, ly, _], [bx, by, bz]) =
            (self.fixed.grid.size(), flow.shifts.size, flow.block);
        let (mut sums, scratch) = (Lattice::zeros(flow.shifts.size), || {
            ([(); C].map(|()| vec![0.0f32; lx * bx]), vec![0.0; spare])
        });
        sums.values.par_chunks_mut(lx).enumerate().with_min_len(8).for_each_init(
            scratch,
            |(lines, spare), (row, out)| {
                lines.iter_mut().for_each(|line| line.fill(0.0));
                for k in (row / ly * bz..nz).take(bz) {
                    (row % ly * by..ny).take(by).for_each(|j| {
                        add(k * ny + j, row * lx, spare, lines.each_mut().map(|line| &mut line[..]))
                    });
                }
                for (channel, line) in lines.iter().enumerate() {
                    match bx {
                        2 => out
                            .iter_mut()
                            .zip(line.as_chunks().0)
                            .for_each(|(out, [a, b])| out[channel] = a + b),
                        _ => out.iter_mut().zip(line).for_each(|(out, own)| out[channel] = *own),
                    }
                }
            },
        );
        sums
    }
}
