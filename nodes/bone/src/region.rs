//! One bone, segmented in a box of its own (Martinke 2017, sections 4.3 and 4.4).

use crate::cortex::{self, ANGLES, Outline};
use crate::path::{Frame, direction};
use voxbake_core::geometry::Bounds;
use voxbake_core::params::Connectivity;
use voxbake_core::{
    Affine, BitVolume, Context, Interpolation, Interval, Kind, Result, Scalar, ScalarType, Vec3,
    Volume, with_voxels,
};
use voxbake_image::{Morphology, Shape, morphology, region_grow, resample, respaced, window};
use voxbake_mesh::{SmoothMesh, Smoothing, level_surface, smooth_mesh, voxelize};

/// Half the width of a vertebra's box, in mm.
const VERTEBRA: f64 = 30.0;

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
        let reach = if is_spine { VERTEBRA } else { 0.75 * cortex::reach(ct, frames) };
        let (to_index, margin) =
            (ct.grid().to_index(), Vec3::repeat(reach + 2.0).component_div(&ct.grid().spacing()));
        let bounds = Bounds::of(frames.iter().map(|frame| to_index.apply(frame[0])))
            .expect("a bone has stations");
        let last = Vec3::from(ct.grid().size().map(|side| side as f64 - 1.0));
        let [low, high] = [bounds.low - margin, bounds.high + margin]
            .map(|corner| corner.sup(&Vec3::zeros()).inf(&last).map(|x| x as i64));
        let boxed = window(ct, low.into(), (high - low).map(|side| side as usize + 1).into(), 0.0)?;
        let (grid, to_index) = (*boxed.grid(), boxed.grid().to_index());
        let vertebra = spine.filter(|_| !is_spine).and_then(|spine| {
            spine
                .iter()
                .min_by(|a, b| (*a - frames[0][0]).norm().total_cmp(&(*b - frames[0][0]).norm()))
        });
        let is_inward = |point: Vec3| {
            vertebra.is_some_and(|center| {
                ((point - center).abs() - Vec3::new(VERTEBRA, 2.0 * VERTEBRA, VERTEBRA)).max() < 0.0
            })
        };
        let (mut parts, mut seeds) = (
            [vec![0u8; grid.voxel_count()], vec![0; grid.voxel_count()]],
            BitVolume::empty(grid.size())?,
        );
        let (fine, stride) = (
            grid.spacing().min() / 2.0,
            ((reach / 4.0) / (frames[1][0] - frames[0][0]).norm()).max(1.0) as usize,
        );
        for frame in frames.iter().step_by(stride) {
            let (center, radius) =
                (to_index.apply(frame[0]), Vec3::repeat(reach).component_div(&grid.spacing()));
            let span = |axis: usize| {
                (center[axis] - radius[axis]) as usize
                    ..((center[axis] + radius[axis] + 1.0) as usize).min(grid.size()[axis])
            };
            for voxel in
                span(2).flat_map(|k| span(1).flat_map(move |j| span(0).map(move |i| [i, j, k])))
            {
                let point = grid.position(voxel);
                if (point - frame[0]).norm_squared() <= reach * reach
                    && boxed.get(voxel) >= threshold
                {
                    parts[usize::from(is_inward(point))][grid.offset(voxel)] = 1;
                }
            }
            // The centerline lies in marrow, so seeds are where rays from it first meet cortex.
            for turn in [0.0, 0.25, 0.5, 0.75] {
                let mut ray = (0..(0.8 * reach / fine) as usize).filter_map(|n| {
                    grid.nearest_voxel(frame[0] + direction(frame, turn) * fine * n as f64)
                });
                ray.find(|&voxel| boxed.get(voxel) >= threshold)
                    .into_iter()
                    .for_each(|voxel| seeds.set(voxel));
            }
        }
        let (mut grown, quiet) = (BitVolume::empty(grid.size())?, Context::default());
        for part in parts {
            let region = region_grow(
                &Volume::new(grid, part, Kind::Labels)?,
                &seeds,
                Interval::between(Some(1.0), None),
                Connectivity::Faces,
                &quiet,
            );
            // A part may hold no seed.
            if let Ok(region) = region {
                grown
                    .words
                    .iter_mut()
                    .zip(BitVolume::foreground(&region)?.words)
                    .for_each(|(word, more)| *word |= more);
            }
        }
        let cortical = Volume::from_voxels(grid, grown.unpack(ScalarType::U8, 1.0)?, Kind::Labels)?;
        let whole =
            morphology(&cortical, Morphology::Close, Vec3::repeat(0.4 * reach), Shape::Box, cx)?;
        Ok(Self { start: low.into(), cortical, whole })
    }

    /// Section 4.4.2: three times as many slices, by cubic interpolation.
    pub fn resampled(self, cx: &Context) -> Result<Self> {
        let spacing = self.whole.grid().spacing();
        let grid = respaced(
            self.whole.grid(),
            spacing.map(|side| (side / 3.0).max(spacing.min().min(0.6))),
        )?;
        self.with(|mask| {
            resample(&shares(mask)?, grid, Affine::identity(), Some(Interpolation::Cubic), 0.0, cx)
        })
    }

    /// Section 4.4.1: through a mesh and ten rounds of Laplace smoothing with HC correction.
    pub fn meshed(self, cx: &Context) -> Result<Self> {
        let grid = respaced(self.whole.grid(), Vec3::repeat(self.whole.grid().spacing().min()))?;
        let smoothing = SmoothMesh { method: Smoothing::Hc, iterations: 10 };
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
        const SAMPLES: usize = 64;
        let unit = reach / SAMPLES as f64;
        let ring = |frame: &Frame| -> [[f32; 2]; ANGLES] {
            std::array::from_fn(|angle| {
                let [cortical, whole] = [&self.cortical, &self.whole].map(|mask| {
                    let mut values = [0.0; SAMPLES];
                    cortex::cast(mask, frame, angle, unit, &mut values);
                    values
                });
                let leaves = (1..SAMPLES).find(|&r| whole[r - 1] >= 0.5 && whole[r] < 0.5);
                let outer =
                    leaves.map_or(1.0, |r| r as f64 - (0.5 - whole[r]) / (whole[r - 1] - whole[r]));
                let inner = cortical
                    .iter()
                    .position(|&value| value >= 0.5)
                    .map_or(outer, |r| outer.min(r as f64));
                [inner, outer].map(|r| (r * unit) as f32)
            })
        };
        Outline(frames.iter().map(ring).collect())
    }
}

fn shares(mask: &Volume) -> Result<Volume> {
    with_voxels!(mask.voxels(), data => Volume::mapped(*mask.grid(), data, Kind::Intensity, |value| value.to_f32()))
}
