//! The frames of one sweep, each with its place.

use rayon::prelude::*;
use voxbake_core::kernels::plane::Plane;
use voxbake_core::sweep::Tracking;
use voxbake_core::{Affine, Context, Grid, Mat3, Result, Sweep, Vec3, Volume, bail};

pub(crate) const NAMES: [&str; 2] = ["transversal", "longitudinal"];
/// The world axis that each sweep advances along, and the one that its columns follow.
pub(crate) const ADVANCE: [usize; 2] = [2, 0];
pub(crate) const COLUMNS: [usize; 2] = [0, 2];
/// In pixels. A smaller frame leaves nothing to match once it is blurred.
const LEAST_SIDE: usize = 8;
/// A pixel's size is rounded to this many steps a millimetre, which gives back what was typed.
const STEPS_PER_MM: f64 = 1e9;
/// The share by which two sweeps' pixels may differ: one pixel across a thousand.
const PIXEL_TOLERANCE: f64 = 1e-3;

#[derive(Clone)]
pub(crate) struct Series<'a> {
    pub frames: &'a Volume,
    /// From column and row to the world, both in pixels.
    pub poses: Vec<Affine>,
    /// In mm.
    pub pixel: f64,
}

impl<'a> Series<'a> {
    /// Every frame lies at the origin, facing as the sweep numbered `kind` does.
    pub fn unplaced(frames: &'a Volume, kind: usize) -> Result<Self> {
        let [width, height, count] = frames.grid().size();
        if count < 2 || width.min(height) < LEAST_SIDE {
            bail!(
                "the sweep has {count} frames of {width}×{height} pixels";
                "it needs 2 or more, of at least {LEAST_SIDE}×{LEAST_SIDE}"
            );
        }
        Ok(Self {
            frames,
            poses: vec![Affine { linear: facing(kind), offset: Vec3::zeros() }; count],
            pixel: frames.grid().spacing().x,
        })
    }

    pub fn of(sweep: &'a Sweep, cx: &Context) -> Result<Self> {
        let (series, poses) = (Self::unplaced(sweep.frames()?, 0)?, sweep.image_poses(None, cx)?);
        if poses.len() != series.len() {
            bail!("some frames have no place"; "use `compound` for a tracked sweep");
        }
        let pixel = poses[0].1.axis(0).norm();
        let poses = poses
            .into_iter()
            .map(|(_, pose)| Affine::scaling(Vec3::repeat(1.0 / pixel)) * pose)
            .collect();
        Ok(Self { poses, pixel: (pixel * STEPS_PER_MM).round() / STEPS_PER_MM, ..series })
    }

    pub fn pair([first, second]: [&'a Sweep; 2], cx: &Context) -> Result<[Self; 2]> {
        let pair = [Self::of(first, cx)?, Self::of(second, cx)?];
        check_pixels(&pair)?;
        Ok(pair)
    }

    pub fn sweep(&self) -> Result<Sweep> {
        let poses = self
            .poses
            .iter()
            .map(|&pose| Some(Affine::scaling(Vec3::repeat(self.pixel)) * pose))
            .collect();
        let tracking = Tracking {
            times: (0..self.len()).map(|frame| frame as f64).collect(),
            transforms: [("ImageToReference".into(), poses)].into(),
        };
        Sweep::new(Some((self.size(), self.frames.voxels().clone())), tracking)
    }

    pub fn len(&self) -> usize {
        self.poses.len()
    }

    pub fn size(&self) -> [usize; 2] {
        [self.frames.grid().size()[0], self.frames.grid().size()[1]]
    }

    /// The middle of a frame, in its own pixels.
    pub fn middle(&self) -> Vec3 {
        Vec3::new(self.size()[0] as f64 - 1.0, self.size()[1] as f64 - 1.0, 0.0) / 2.0
    }

    pub fn plane(&self, frame: usize) -> Plane {
        Plane::of_frame(self.frames, frame)
    }

    /// Every frame, blurred by so many pixels across and down.
    pub fn blurred(&self, blur: [f64; 2]) -> Vec<Plane> {
        (0..self.len()).into_par_iter().map(|frame| self.plane(frame).blurred(blur)).collect()
    }

    /// 0 if it is transversal, and 1 if longitudinal.
    pub fn kind(&self) -> usize {
        let normal = self.poses[0].axis(2);
        usize::from(normal.x.abs() > normal.z.abs())
    }

    /// Moves the frames along their sweep to even steps between two places.
    pub fn spread(&mut self, [first, last]: [f64; 2]) {
        let (axis, steps) = (ADVANCE[self.kind()], self.len() as f64 - 1.0);
        self.poses
            .iter_mut()
            .enumerate()
            .for_each(|(n, pose)| pose.offset[axis] = first + (last - first) * n as f64 / steps);
    }
}

/// The directions of a frame's columns, rows and normal.
pub(crate) fn facing(kind: usize) -> Mat3 {
    let columns = Vec3::ith(COLUMNS[kind], 1.0);
    Mat3::from_columns(&[columns, Vec3::y(), columns.cross(&Vec3::y())])
}

pub(crate) fn check_pixels([first, second]: &[Series; 2]) -> Result<()> {
    if (first.pixel / second.pixel - 1.0).abs() > PIXEL_TOLERANCE {
        bail!("the sweeps' pixels are {} and {} mm", first.pixel, second.pixel; "`resample` one to match the other");
    }
    Ok(())
}

/// The volume's sides in pixels.
pub(crate) fn extent([transversal, longitudinal]: &[Series; 2]) -> [usize; 3] {
    [transversal.size()[0], transversal.size()[1], longitudinal.size()[0]]
}

pub(crate) fn grid(size: [usize; 3], pixel: f64) -> Result<Grid> {
    Grid::axis_aligned(size, [pixel; 3], [0.0; 3])
}
