//! Greedy diffeomorphic registration (Joshi et al. 2004), coarse to fine.
//!
//! Each round warps the moving image, takes a smoothed Gauss-Newton step of under a voxel, and composes
//! it with the deformation so far. That lives on a lattice with a node for each block of voxels.

mod flow;
mod forces;
mod image;
mod schedule;

pub(crate) use flow::Flow;
pub(crate) use schedule::Schedule;

use crate::lattice::Lattice;
use crate::scan::Scan;
use forces::{Agreement, Pair};
use image::Image;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use voxbake_core::{Affine, Context, Result, bail};

/// Deviations in voxels: of the blur that pools the forces, and of the one that the deformation is relaxed by.
const POOLING: f32 = 3.0;
const RELAXING: f32 = 3.0;
/// The share of each step that the next one keeps.
const MOMENTUM: f32 = 0.5;
/// What is added to a node's curvature in every direction, as a share of its own.
const OWN_DAMPING: f32 = 0.05;
/// Scans are of one kind if, on the coarsest level, their signed correlation is at least this share of the unsigned.
const ALIKE: f64 = 0.8;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DeformableMetric {
    Auto,
    LocalCorrelation,
    UnsignedCorrelation,
    MutualInformation,
}

impl DeformableMetric {
    /// Whether an edge may match one that is bright on the other side.
    pub(crate) fn takes_either_sign(self) -> bool {
        matches!(self, Self::UnsignedCorrelation | Self::MutualInformation)
    }
}

pub(crate) struct Deformed {
    pub flow: Flow,
    /// Never `Auto`.
    pub metric: DeformableMetric,
    pub before: Agreement,
    pub after: Agreement,
}

/// With the metric `Auto`, the coarsest level chooses one.
pub(crate) fn deform(
    [fixed, moving]: [&Scan; 2],
    affine: Affine,
    mut metric: DeformableMetric,
    schedule: &Schedule,
    cx: &Context,
) -> Result<Deformed> {
    let (mut found, finest): (Option<Deformed>, _) = (None, schedule.levels.start);
    cx.begin(schedule.levels.len());
    for level in schedule.levels.clone().rev() {
        let grid = fixed.at(level).grid();
        let seen = 1.5 * grid.voxel_volume() * affine.linear.determinant().abs();
        let is_fine_enough = |&own: &usize| moving.at(own).grid().voxel_volume() <= seen;
        let partner = (1..schedule.levels.end + 4).take_while(is_fine_enough).count();
        let window = schedule.body.map(|body| body.window(grid));
        let drops_blank = schedule.body.is_some() && metric.takes_either_sign();
        let image = |scan: &Scan, level: usize, window| {
            Image::new(scan.at(level), window, scan.mask(level), scan.blank.filter(|_| drops_blank))
        };
        let own = (image(fixed, level, window)?, image(moving, partner, None)?);
        let (Some(fixed), Some(moving)) = own else {
            found = found.filter(|_| level > finest);
            continue;
        };
        let grid = fixed.grid;
        let mut pair = Pair::new(fixed, moving, affine)?;
        let mut flow = Flow::new(&grid, found.as_ref().map(|coarser| &coarser.flow))?;
        let before = pair.agreement(&Flow::new(&grid, None)?);
        if metric == DeformableMetric::Auto {
            metric = if before.signed < ALIKE * before.unsigned {
                DeformableMetric::MutualInformation
            } else {
                DeformableMetric::LocalCorrelation
            };
        }
        let forces = |flow: &Flow| match metric {
            DeformableMetric::MutualInformation => pair.information_forces(flow),
            _ => pair.correlation_forces(flow, metric.takes_either_sign()),
        };
        refine(&mut flow, forces, schedule.rounds(&grid), schedule, cx)?;
        found = Some(Deformed { after: pair.agreement(&flow), flow, metric, before });
        cx.tick()?;
    }
    match found.filter(|found| found.after.overlap > 0.0) {
        Some(found) => Ok(found),
        None => {
            bail!(
                "the images do not overlap, or one is flat within its mask";
                "check them, their masks and the `initial` transform"
            )
        }
    }
}

fn refine(
    flow: &mut Flow,
    mut forces: impl FnMut(&Flow) -> Lattice<9>,
    rounds: usize,
    &Schedule { smoothness, damping, .. }: &Schedule,
    cx: &Context,
) -> Result<()> {
    let (mut step, longest) = (Lattice::<3>::zeros(flow.shifts.size), flow.voxel());
    for _ in 0..rounds {
        cx.check_cancelled()?;
        let forces = forces(flow).blurred(flow.nodes_in(POOLING * smoothness));
        let damping = damping * forces.mean_where_positive(3..6) + 1e-9;
        step.update(|at, step| {
            let [x, y, z] = newton(forces.values[at], damping);
            let own = [x + MOMENTUM * step[0], y + MOMENTUM * step[1], z + MOMENTUM * step[2]];
            let limit = 1.0
                / (1.0
                    + (own[0] * own[0] + own[1] * own[1] + own[2] * own[2]) / (longest * longest))
                    .sqrt();
            *step = own.map(|part| part * limit);
        });
        flow.follow(&step);
        flow.relax(RELAXING * smoothness);
    }
    flow.unfold();
    Ok(())
}

/// The shift that the slope and curvature call for. It is shorter along an edge, where little holds it.
#[inline(always)]
fn newton([x, y, z, xx, yy, zz, xy, yz, zx]: [f32; 9], damping: f32) -> [f32; 3] {
    let trace = xx + yy + zz;
    let (floor, scale) = (damping + OWN_DAMPING * trace, 1.0 / (damping + trace));
    let [a, b, c] = [[xx + floor, xy, zx], [xy, yy + floor, yz], [zx, yz, zz + floor]]
        .map(|row| nalgebra::Vector3::from(row) * scale);
    ((b.cross(&c) * x + c.cross(&a) * y + a.cross(&b) * z) * (scale / a.dot(&b.cross(&c)))).into()
}
