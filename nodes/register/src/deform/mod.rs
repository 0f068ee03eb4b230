//! Greedy diffeomorphic registration (Joshi et al. 2004), coarse to fine.
//!
//! Each round warps the moving image, takes a smoothed Gauss-Newton step of under a voxel, and composes
//! it with the deformation so far. That lives on a lattice with a node for each block of voxels.

mod flow;
mod forces;
mod image;
mod lattice;

pub(crate) use flow::Flow;

use crate::register::Images;
use forces::{Agreement, Pair};
use image::Image;
use lattice::Lattice;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::kernels::pyramid::Pyramid;
use voxbake_core::params::Positive;
use voxbake_core::{Affine, Context, Result, Volume, bail};

/// By default the finest level has at most this many voxels.
const MOST_VOXELS: usize = 12_000_000;
/// A level gets the rounds in which it visits this many voxels, within `iterations` and a tenth of that.
const VISITS_PER_ITERATION: usize = 400_000;

/// Deviations in voxels: of the blur that pools the forces, and of the one that the deformation is relaxed by.
const POOLING: f32 = 3.0;
const RELAXING: f32 = 3.0;
/// The share of each step that the next one keeps.
const MOMENTUM: f32 = 0.5;
/// What is added to a node's curvature in every direction, as shares of the image's mean one and of its own.
const DAMPING: [f32; 2] = [0.2, 0.05];
/// Scans are of one kind if, on the coarsest level, their signed correlation is at least this share of the unsigned.
const ALIKE: f64 = 0.8;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DeformableMetric {
    Auto,
    LocalCorrelation,
    MutualInformation,
}

/// The node's parameters.
pub(crate) struct Search {
    pub metric: DeformableMetric,
    pub smoothness: f64,
    pub spacing: Option<Positive>,
    pub iterations: usize,
}

pub(crate) struct Deformed {
    pub flow: Flow,
    pub by_information: bool,
    pub before: Agreement,
    pub after: Agreement,
}

pub(crate) fn deform(
    images: Images,
    affine: Affine,
    params: Search,
    cx: &Context,
) -> Result<Deformed> {
    let count = Pyramid::default_levels(images.fixed.grid());
    let (fixed, moving) =
        (Pyramid::new(images.fixed, count + 1)?, Pyramid::new(images.moving, count + 4)?);
    let is_coarse_enough = |level: &Volume| match params.spacing {
        Some(spacing) => level.grid().spacing().min() > 0.7 * spacing.0,
        None => level.grid().voxel_count() <= MOST_VOXELS,
    };
    let finest = (0..count).find(|&level| is_coarse_enough(fixed.at(level))).unwrap_or(count - 1);
    let mut found: Option<Deformed> = None;
    cx.begin(count - finest);
    for level in (finest..count).rev() {
        let grid = *fixed.at(level).grid();
        let seen = 1.5 * grid.voxel_volume() * affine.linear.determinant().abs();
        let partner =
            (1..count + 4).take_while(|&own| moving.at(own).grid().voxel_volume() <= seen).count();
        let own = (
            Image::new(fixed.at(level), images.fixed_mask)?,
            Image::new(moving.at(partner), images.moving_mask)?,
        );
        let (Some(fixed), Some(moving)) = own else {
            found = found.filter(|_| level > finest);
            continue;
        };
        let mut pair = Pair::new(fixed, moving, affine)?;
        let mut flow = Flow::new(&grid, found.as_ref().map(|coarser| &coarser.flow))?;
        let before = pair.agreement(&Flow::new(&grid, None)?);
        let by_information = match params.metric {
            DeformableMetric::Auto => found
                .map_or(before.signed < ALIKE * before.unsigned, |coarser| coarser.by_information),
            metric => metric == DeformableMetric::MutualInformation,
        };
        let rounds = (params.iterations * VISITS_PER_ITERATION / grid.voxel_count())
            .clamp(params.iterations.div_ceil(10), params.iterations);
        let forces =
            if by_information { Pair::information_forces } else { Pair::correlation_forces };
        refine(&mut flow, |flow| forces(&mut pair, flow), rounds, params.smoothness as f32, cx)?;
        found = Some(Deformed { after: pair.agreement(&flow), flow, by_information, before });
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
    smoothness: f32,
    cx: &Context,
) -> Result<()> {
    let (mut step, longest) = (Lattice::<3>::zeros(flow.shifts.size), flow.voxel());
    for _ in 0..rounds {
        cx.check_cancelled()?;
        let forces = forces(flow).blurred(flow.nodes_in(POOLING * smoothness));
        let damping = DAMPING[0] * forces.mean_where_positive(3..6) + 1e-9;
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
    let (floor, scale) = (damping + DAMPING[1] * trace, 1.0 / (damping + trace));
    let [a, b, c] = [[xx + floor, xy, zx], [xy, yy + floor, yz], [zx, yz, zz + floor]]
        .map(|row| nalgebra::Vector3::from(row) * scale);
    ((b.cross(&c) * x + c.cross(&a) * y + a.cross(&b) * z) * (scale / a.dot(&b.cross(&c)))).into()
}
