//! The values between the frames of one sweep.

use crate::frames::flow;
use crate::frames::matching::matched;
use crate::frames::series::{ADVANCE, COLUMNS, Series};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::kernels::plane::Plane;
use voxbake_core::{Result, Vec3, bail};
use voxbake_register::Model;

/// The least cosine between a frame's normal and its sweep's axis, which allows 60°. Seen along
/// that axis, a steeper frame shrinks to less than half.
const LEAST_FACING: f64 = 0.5;
/// In pixels. Keeps a voxel's place in a gap finite where two frames meet.
const LEAST_GAP: f32 = 1e-3;
/// The doubt added for each gap's width beyond the ends: large, so that the other sweep takes over.
const DOUBT_BEYOND: f32 = 20.0;
/// The share of a usual gap's doubt that remains where its two sides are alike, since something
/// may still lie between them.
const DOUBT_IF_ALIKE: f32 = 0.5;
/// In the values' unit. Keeps the scaling finite when all the frames are the same.
const LEAST_UNLIKE: f32 = 1e-12;
/// Differences are blurred over the frame's height divided by this, so that speckle averages out.
const BLURS_PER_HEIGHT: f64 = 60.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Between {
    Linear,
    Transform,
    Flow,
}

pub(crate) struct Stack {
    kind: usize,
    method: Between,
    /// In order of depth, each seen along the sweep's axis.
    pub planes: Vec<Plane>,
    /// Each plane's depth at the first pixel, and its change by column and by row.
    depths: Vec<[f32; 3]>,
    /// For each gap and pixel: the shift across and down, and how unlike its two sides are, the
    /// average being 1.
    gaps: Vec<Vec<[f32; 3]>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Estimate {
    pub value: f32,
    /// To the nearest frame, in pixels.
    pub distance: f32,
    /// 0 on a frame, about 1 in the middle of a usual gap, and more beyond the ends.
    pub doubt: f32,
    pub is_beyond: bool,
}

impl Stack {
    /// Covers a volume of `extent` pixels.
    pub fn new(series: &Series, extent: [usize; 3], method: Between) -> Result<Self> {
        let (kind, axis) = (series.kind(), ADVANCE[series.kind()]);
        let mut order: Vec<usize> = (0..series.len()).collect();
        let depth = |frame: usize| series.poses[frame].apply(series.middle())[axis];
        order.sort_by(|&a, &b| depth(a).total_cmp(&depth(b)));
        let seen = |&frame: &usize| seen_along_axis(series, frame, extent);
        let (planes, depths): (Vec<Plane>, Vec<_>) =
            order.par_iter().map(seen).collect::<Result<Vec<_>>>()?.into_iter().unzip();
        let mut gaps: Vec<Vec<[f32; 3]>> =
            planes.par_windows(2).map(|pair| gap(&pair[0], &pair[1], method)).collect();
        let usual = gaps.iter().flatten().map(|gap| f64::from(gap[2])).sum::<f64>()
            / (gaps.len() * gaps[0].len()) as f64;
        for gap in gaps.iter_mut().flatten() {
            gap[2] =
                DOUBT_IF_ALIKE + (1.0 - DOUBT_IF_ALIKE) * gap[2] / (usual as f32 + LEAST_UNLIKE);
        }
        Ok(Self { kind, method, planes, depths, gaps })
    }

    /// `gap` is where to start looking, and is left at the gap that was used.
    #[inline(always)]
    pub fn at(&self, voxel: [usize; 3], gap: &mut usize) -> Estimate {
        let (column, along) =
            if self.kind == 0 { (voxel[0], voxel[2]) } else { (voxel[2], voxel[0]) };
        let [x, y, along] = [column, voxel[1], along].map(|index| index as i32 as f32);
        let depth = |plane: usize| {
            self.depths[plane][0] + self.depths[plane][1] * x + self.depths[plane][2] * y
        };
        while *gap > 0 && along < depth(*gap) {
            *gap -= 1;
        }
        while *gap + 1 < self.gaps.len() && along > depth(*gap + 1) {
            *gap += 1;
        }
        let (before, after) = (along - depth(*gap), depth(*gap + 1) - along);
        let place = before / (before + after).max(LEAST_GAP);
        let (share, [first, second]) =
            (place.clamp(0.0, 1.0), [&self.planes[*gap], &self.planes[*gap + 1]]);
        let [across, down, unlike] = self.gaps[*gap][voxel[1] * first.width + column];
        let moved = |plane: &Plane, part: f32| plane.at(x + part * across, y + part * down);
        let value = match self.method {
            Between::Linear => {
                (1.0 - share) * first.get(column, voxel[1]) + share * second.get(column, voxel[1])
            }
            Between::Transform if share < 0.5 => moved(first, -share),
            Between::Transform => moved(second, 1.0 - share),
            Between::Flow => {
                (1.0 - share) * moved(first, -share) + share * moved(second, 1.0 - share)
            }
        };
        let doubt = 4.0 * share * (1.0 - share) * unlike + DOUBT_BEYOND * (place - share).abs();
        Estimate {
            value,
            distance: before.abs().min(after.abs()),
            doubt,
            is_beyond: place != share,
        }
    }
}

/// A frame on the volume's own pixels, and its entry for [`Stack::depths`].
fn seen_along_axis(series: &Series, frame: usize, extent: [usize; 3]) -> Result<(Plane, [f32; 3])> {
    let (axis, columns) = (ADVANCE[series.kind()], COLUMNS[series.kind()]);
    let to_frame = series.poses[frame].inverse();
    let Some(to_frame) = to_frame.filter(|map| map.linear[(2, axis)].abs() > LEAST_FACING) else {
        bail!("frame {frame} does not face along its sweep"; "use `compound` for a sweep that turns");
    };
    let row = to_frame.rows()[2];
    let depth = [row[3], row[columns], row[1]].map(|part| -part / row[axis]);
    let pixels = series.plane(frame);
    let plane = Plane::from_fn([extent[columns], extent[1]], |x, y| {
        let mut point = Vec3::new(x as f64, y as f64, x as f64);
        point[axis] = depth[0] + depth[1] * x as f64 + depth[2] * y as f64;
        let place = to_frame.apply(point);
        pixels.at(place.x as f32, place.y as f32)
    });
    Ok((plane, depth.map(|part| part as f32)))
}

/// For each pixel: the shift across and down between two planes, and how unlike they then are.
fn gap(first: &Plane, second: &Plane, method: Between) -> Vec<[f32; 3]> {
    let field = |shift: &dyn Fn(Vec3) -> Vec3| {
        [0, 1].map(|axis| {
            Plane::from_fn(first.size(), |x, y| {
                shift(Vec3::new(x as f64, y as f64, 0.0))[axis] as f32
            })
        })
    };
    let shifts = match method {
        Between::Flow => flow::between(first, second),
        Between::Linear => field(&|_| Vec3::zeros()),
        Between::Transform => {
            let map = matched(first, second, Model::Similarity);
            field(&|point| map.map_or(Vec3::zeros(), |map| map.apply(point) - point))
        }
    };
    let [a, b] = flow::halfway(first, second, &shifts);
    let unlike = Plane::from_fn(a.size(), |x, y| (a.get(x, y) - b.get(x, y)).abs())
        .blurred([a.height as f64 / BLURS_PER_HEIGHT; 2]);
    (0..a.values.len())
        .map(|n| [shifts[0].values[n], shifts[1].values[n], unlike.values[n]])
        .collect()
}
