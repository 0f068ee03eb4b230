//! One bone, segmented in a box of its own (Martinke 2017, sections 4.3 and 4.4).

use crate::lines::path::{Frame, direction};
use crate::surface::cortex::{self, ANGLES, Outline};
use voxbake_core::geometry::Bounds;
use voxbake_core::params::Connectivity;
use voxbake_core::{
    Affine, BitVolume, Context, Grid, Interpolation, Interval, Kind, Result, Scalar, ScalarType,
    Vec3, Volume, with_voxels,
};
use voxbake_image::{Morphology, Shape, morphology, region_grow, resample, respaced, window};
use voxbake_mesh::{SmoothMesh, Smoothing, level_surface, smooth_mesh, voxelize};

/// Half the width of a vertebra's box, in mm.
const VERTEBRA: f64 = 30.0;
/// Half its depth in mm, which takes in the arch behind the body.
const VERTEBRA_DEPTH: f64 = 2.0 * VERTEBRA;
/// A bone grows within this share of its rays' length. More lets it leak further into a neighbour.
const REACH_SHARE: f64 = 0.75;
/// The mm of box beyond that reach, so that the region is not cut at its sides.
const MARGIN: f64 = 2.0;
/// Balls along the centerline for each reach: enough that together they make a smooth tube.
const BALLS_PER_REACH: f64 = 4.0;
/// The directions of the rays that look for seeds, in turns: four, in case one finds a hole.
const SEED_TURNS: [f64; 4] = [0.0, 0.25, 0.5, 0.75];
/// Their length as a share of the reach, so that a seed lies well within the tube.
const SEED_REACH: f64 = 0.8;
/// The closing's radius as a share of the reach. It must span the marrow, but more fills hollows.
const CLOSING: f64 = 0.4;
/// Slices that each one becomes in [`Region::resampled`].
const REFINEMENT: f64 = 3.0;
/// In mm. No side is made finer than this or than the scan's finest, which bounds the memory.
const FINEST: f64 = 0.6;
/// Rounds of smoothing in [`Region::meshed`], as in the paper.
const SMOOTHING_ROUNDS: u32 = 10;
/// Samples on a ray through the masks. More place the faces more finely, and take longer.
const SAMPLES: usize = 64;

pub(crate) struct Region {
    /// Where the box starts in the scan.
    pub start: [i64; 3],
    /// Masks: what was grown, and that closed.
    pub cortical: Volume,
    pub whole: Volume,
}

impl Region {
    /// Grows within the bone's reach of its centerline. The parts inside and outside the box of the
    /// vertebra, which lies on `spine`, grow apart, so that a leak in one cannot flood the other.
    pub fn grow(
        ct: &Volume,
        frames: &[Frame],
        spine: Option<&[Vec3]>,
        is_spine: bool,
        threshold: f64,
        cx: &Context,
    ) -> Result<Self> {
        let reach = if is_spine { VERTEBRA } else { REACH_SHARE * cortex::reach(ct, frames) };
        let (start, boxed) = box_round(ct, frames, reach + MARGIN)?;
        let grid = *boxed.grid();
        let away = |point: &Vec3| (point - frames[0][0]).norm();
        let vertebra = spine
            .filter(|_| !is_spine)
            .and_then(|spine| spine.iter().min_by(|a, b| away(a).total_cmp(&away(b))));
        let tube = Tube { boxed, reach, threshold, vertebra: vertebra.copied() };
        let mut parts = [vec![0u8; grid.voxel_count()], vec![0; grid.voxel_count()]];
        let mut seeds = BitVolume::empty(grid.size())?;
        let step = (frames[1][0] - frames[0][0]).norm();
        for frame in frames.iter().step_by((reach / BALLS_PER_REACH / step).max(1.0) as usize) {
            tube.mark_ball(frame[0], &mut parts);
            tube.mark_seeds(frame, &mut seeds);
        }
        let cortical = grown_apart(grid, parts, &seeds)?;
        let whole = morphology(
            &cortical,
            Morphology::Close,
            Vec3::repeat(CLOSING * reach),
            Shape::Box,
            cx,
        )?;
        Ok(Self { start, cortical, whole })
    }

    /// Section 4.4.2: three times as many slices, by cubic interpolation.
    pub fn resampled(self, cx: &Context) -> Result<Self> {
        let spacing = self.whole.grid().spacing();
        let grid = respaced(
            self.whole.grid(),
            spacing.map(|side| (side / REFINEMENT).max(spacing.min().min(FINEST))),
        )?;
        self.with(|mask| {
            resample(&shares(mask)?, grid, Affine::identity(), Some(Interpolation::Cubic), 0.0, cx)
        })
    }

    /// Section 4.4.1: through a mesh and ten rounds of Laplace smoothing with HC correction.
    pub fn meshed(self, cx: &Context) -> Result<Self> {
        let grid = respaced(self.whole.grid(), Vec3::repeat(self.whole.grid().spacing().min()))?;
        let smoothing = SmoothMesh { method: Smoothing::Hc, iterations: SMOOTHING_ROUNDS };
        self.with(|mask| {
            voxelize(&smooth_mesh(&level_surface(mask, 0.5, true, cx)?, &smoothing, cx)?, grid, cx)
        })
    }

    fn with(self, change: impl Fn(&Volume) -> Result<Volume>) -> Result<Self> {
        Ok(Self {
            cortical: change(&self.cortical)?,
            whole: change(&self.whole)?,
            start: self.start,
        })
    }

    /// Where each ray first meets the cortex, and first leaves the closed bone.
    pub fn outline(&self, frames: &[Frame], reach: f64) -> Outline {
        let unit = reach / SAMPLES as f64;
        let ring = |frame: &Frame| -> [[f32; 2]; ANGLES] {
            std::array::from_fn(|angle| self.faces(frame, angle, unit))
        };
        Outline(frames.iter().map(ring).collect())
    }

    /// The inner and outer radius on one ray, whose samples are `unit` mm apart.
    fn faces(&self, frame: &Frame, angle: usize, unit: f64) -> [f32; 2] {
        let [cortical, whole] = [&self.cortical, &self.whole].map(|mask| {
            let mut values = [0.0; SAMPLES];
            cortex::cast(mask, frame, angle, unit, &mut values);
            values
        });
        let leaves = (1..SAMPLES).find(|&r| whole[r - 1] >= 0.5 && whole[r] < 0.5);
        let outer = leaves.map_or(1.0, |r| r as f64 - (0.5 - whole[r]) / (whole[r - 1] - whole[r]));
        let inner =
            cortical.iter().position(|&value| value >= 0.5).map_or(outer, |r| outer.min(r as f64));
        [inner, outer].map(|r| (r * unit) as f32)
    }
}

/// What a bone may grow into: the voxels from `threshold` up, within `reach` mm of its centerline.
struct Tube {
    boxed: Volume,
    reach: f64,
    threshold: f64,
    /// The middle of the vertebra at its head.
    vertebra: Option<Vec3>,
}

impl Tube {
    /// Marks those round one station, in the part outside or inside the vertebra's box.
    fn mark_ball(&self, station: Vec3, parts: &mut [Vec<u8>; 2]) {
        let (grid, reach) = (self.boxed.grid(), self.reach);
        let center = grid.to_index().apply(station);
        let radius = Vec3::repeat(reach).component_div(&grid.spacing());
        let span = |axis: usize| {
            (center[axis] - radius[axis]) as usize
                ..((center[axis] + radius[axis] + 1.0) as usize).min(grid.size()[axis])
        };
        for voxel in
            span(2).flat_map(|k| span(1).flat_map(move |j| span(0).map(move |i| [i, j, k])))
        {
            let point = grid.position(voxel);
            if (point - station).norm_squared() <= reach * reach && self.is_dense(voxel) {
                parts[usize::from(self.is_in_vertebra(point))][grid.offset(voxel)] = 1;
            }
        }
    }

    /// The centerline lies in marrow, so seeds are where rays from it first meet cortex.
    fn mark_seeds(&self, frame: &Frame, seeds: &mut BitVolume) {
        let grid = self.boxed.grid();
        let fine = grid.spacing().min() / 2.0;
        for turn in SEED_TURNS {
            let mut ray = (0..(SEED_REACH * self.reach / fine) as usize).filter_map(|n| {
                grid.nearest_voxel(frame[0] + direction(frame, turn) * fine * n as f64)
            });
            if let Some(voxel) = ray.find(|&voxel| self.is_dense(voxel)) {
                seeds.set(voxel);
            }
        }
    }

    fn is_dense(&self, voxel: [usize; 3]) -> bool {
        self.boxed.get(voxel) >= self.threshold
    }

    fn is_in_vertebra(&self, point: Vec3) -> bool {
        let half = Vec3::new(VERTEBRA, VERTEBRA_DEPTH, VERTEBRA);
        self.vertebra.is_some_and(|center| ((point - center).abs() - half).max() < 0.0)
    }
}

/// The part of the scan within `margin` mm of the stations' box, after its first voxel.
fn box_round(ct: &Volume, frames: &[Frame], margin: f64) -> Result<([i64; 3], Volume)> {
    let to_index = ct.grid().to_index();
    let margin = Vec3::repeat(margin).component_div(&ct.grid().spacing());
    let bounds = Bounds::of(frames.iter().map(|frame| to_index.apply(frame[0])))
        .expect("a bone has stations");
    let last = Vec3::from(ct.grid().size().map(|side| side as f64 - 1.0));
    let [low, high] = [bounds.low - margin, bounds.high + margin]
        .map(|corner| corner.sup(&Vec3::zeros()).inf(&last).map(|x| x as i64));
    let boxed = window(ct, low.into(), (high - low).map(|side| side as usize + 1).into(), 0.0)?;
    Ok((low.into(), boxed))
}

/// The mask of all that the seeds reach within either part.
fn grown_apart(grid: Grid, parts: [Vec<u8>; 2], seeds: &BitVolume) -> Result<Volume> {
    let (mut grown, quiet) = (BitVolume::empty(grid.size())?, Context::default());
    for part in parts {
        let part = Volume::new(grid, part, Kind::Labels)?;
        let marked = Interval::between(Some(1.0), None);
        // A part may hold no seed.
        if let Ok(region) = region_grow(&part, seeds, marked, Connectivity::Faces, &quiet) {
            for (word, more) in grown.words.iter_mut().zip(BitVolume::foreground(&region)?.words) {
                *word |= more;
            }
        }
    }
    Volume::from_voxels(grid, grown.unpack(ScalarType::U8, 1.0)?, Kind::Labels)
}

fn shares(mask: &Volume) -> Result<Volume> {
    with_voxels!(mask.voxels(), data => Volume::mapped(*mask.grid(), data, Kind::Intensity, |value| value.to_f32()))
}
