//! A sweep's frames with their places in the world, and the part of each that holds the scan.

use crate::plus::{Clip, Config};
use voxbake_core::sweep::{follow, route};
use voxbake_core::{Affine, Context, Result, Sweep, Vec3, Volume, bail};

pub(crate) struct Placed<'a> {
    pub frames: &'a Volume,
    pub times: &'a [f64],
    /// The frames that have a place: each one's number, and the map from its column and row.
    pub poses: Vec<(usize, Affine)>,
    pub clip: Clip,
    /// For each frame, the map to the pixels that `clip` speaks of, unless they are its own.
    pub crops: Option<Vec<Affine>>,
}

impl<'a> Placed<'a> {
    pub fn new(
        sweep: &'a Sweep,
        calibration: Option<&Affine>,
        config: &Config,
        cx: &Context,
    ) -> Result<Self> {
        let frames = sweep.frames()?;
        let is_own = config.image_frame.as_deref().is_some_and(|name| name != "Image");
        let mut poses =
            if config.transforms.is_empty() && config.reference_frame.is_none() && !is_own {
                sweep.image_poses(calibration, cx)?
            } else {
                chained_poses(sweep, calibration, config, cx)?
            };
        poses.retain(|(frame, _)| frame % config.skip.max(1) == 0);
        if poses.is_empty() {
            bail!("`SkipInterval` in `config` leaves no frame with a place"; "lower it");
        }
        let crops = sweep.crops().filter(|_| !is_own);
        Ok(Self { frames, times: &sweep.tracking().times, poses, clip: config.clip, crops })
    }

    pub fn size(&self) -> [usize; 2] {
        let [width, height, _] = self.frames.grid().size();
        [width, height]
    }

    pub fn is_clipped(&self) -> bool {
        self.clip != Clip::default()
    }

    #[inline]
    pub fn keeps(&self, frame: usize, pixel: Vec3, value: f64) -> bool {
        let recorded = self.crops.as_ref().map_or(pixel, |crops| crops[frame].apply(pixel));
        self.clip.keeps(recorded, value)
    }

    /// The first and last column and row of a frame within the clip rectangle.
    pub fn corners(&self, frame: usize) -> [Vec3; 2] {
        let [width, height] = self.size().map(|side| side as f64 - 1.0);
        let whole = [Vec3::zeros(), Vec3::new(width, height, 0.0)];
        let Some(rectangle) = self.clip.rectangle else { return whole };
        let to_frame = self.crops.as_ref().and_then(|crops| crops[frame].inverse());
        let corner = |[x, y]: [f64; 2]| {
            let corner = to_frame.unwrap_or(Affine::identity()).apply(Vec3::new(x, y, 0.0));
            corner.sup(&whole[0]).inf(&whole[1])
        };
        rectangle.map(corner)
    }

    /// A frame by rows, with NaN where it is clipped.
    pub fn pixels(&self, frame: usize) -> Vec<f32> {
        let [width, height] = self.size();
        let (mut pixels, mut values) = (Vec::with_capacity(width * height), vec![0.0; width]);
        for row in 0..height {
            self.frames.voxels().read(self.frames.grid().offset([0, row, frame]), &mut values);
            pixels.extend(values.iter().enumerate().map(|(column, &value)| {
                let is_kept = self.keeps(frame, Vec3::new(column as f64, row as f64, 0.0), value);
                if is_kept && value.is_finite() { value as f32 } else { f32::NAN }
            }));
        }
        pixels
    }
}

/// Like [`Sweep::image_poses`], through the transforms of both the sweep and the configuration.
fn chained_poses(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    config: &Config,
    cx: &Context,
) -> Result<Vec<(usize, Affine)>> {
    let (tracked, count) = (&sweep.tracking().transforms, sweep.tracking().times.len());
    let mut fixed = config.transforms.clone();
    if let Some(&calibration) = calibration {
        fixed.retain(|name, _| !touches(name, "Image"));
        fixed.insert("ImageToProbe".into(), calibration);
    }
    let from = config.image_frame.as_deref().unwrap_or("Image");
    let crops = sweep.crops().filter(|_| from == "Image");
    let targets =
        config.reference_frame.as_deref().map_or(vec!["Reference", "Tracker"], |to| vec![to]);
    // A calibration that was given wins over one that was recorded with the frames.
    let names = |recorded: bool| {
        let allowed = move |name: &&String| {
            recorded || !touches(name, "Image") || touches(name, "CroppedImage")
        };
        tracked.keys().filter(allowed).chain(fixed.keys()).map(String::as_str)
    };
    let way = |to: &&str| {
        [false, true].into_iter().find_map(|it| Some((route(names(it), from, to)?, it)))
    };
    let Some((route, recorded)) = targets.iter().find_map(way) else {
        bail!(
            "no chain of transforms leads from `{from:.60}` to `{:.60}`; \
             the sweep and `config` hold {:.500}",
            targets[0],
            names(true).collect::<Vec<_>>().join(", ");
            "if `ImageToProbe` is not among them, give a `calibration`; \
             otherwise give the configuration that this sweep was recorded with"
        );
    };
    let pose = |frame: usize| {
        let transform = |name: &str| match (tracked.get(name), fixed.get(name)) {
            (Some(poses), None) => poses[frame],
            (Some(poses), Some(_)) if recorded || !touches(name, "Image") => poses[frame],
            (_, fixed) => fixed.copied(),
        };
        let pose = follow(&route, transform)?;
        Some((frame, crops.as_ref().map_or(pose, |crops| pose * crops[frame]).with_normal()))
    };
    let poses: Vec<_> = (0..count).filter_map(pose).filter(|it| it.1.inverse().is_some()).collect();
    if poses.is_empty() {
        bail!(
            "tracking was lost in all {count} frames, or a transform flattens them";
            "check the transforms and their status"
        );
    }
    if poses.len() < count {
        cx.warn(format!(
            "{} of {count} frames were dropped, as tracking was lost",
            count - poses.len()
        ));
    }
    Ok(poses)
}

/// Whether a transform named as `AToB` starts or ends at a coordinate frame.
fn touches(name: &str, frame: &str) -> bool {
    name.strip_prefix(frame).is_some_and(|rest| rest.starts_with("To"))
        || name.strip_suffix(frame).is_some_and(|rest| rest.ends_with("To"))
}
