//! Ultrasound frames, and what a tracker saw as each was taken.

use super::facts::number;
use super::value::{Content, Facts, Type};
use super::volume::stored_voxels;
use super::wire::{Encoded, Stored};
use crate::{Affine, Context, Grid, Kind, Result, Volume, Voxels, bail};
use crate::{ScalarType, words};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

#[derive(Debug, Clone, PartialEq)]
pub struct Sweep {
    frames: Option<Volume>,
    tracking: Tracking,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Tracking {
    /// Each frame's time in seconds.
    pub times: Vec<f64>,
    /// By a name such as `ProbeToTracker`: the transform at each frame, unless it was lost.
    pub transforms: BTreeMap<String, Vec<Option<Affine>>>,
}

impl Sweep {
    /// A frame of `size` pixels for each time, depth running down the rows. `None` for tracking alone.
    pub fn new(frames: Option<([usize; 2], Voxels)>, tracking: Tracking) -> Result<Self> {
        let count = tracking.times.len();
        if count == 0 || tracking.transforms.values().any(|poses| poses.len() != count) {
            bail!("a sweep needs frames, each with its tracking");
        }
        let volume = |([width, height], voxels): ([usize; 2], Voxels)| {
            Volume::from_voxels(
                Grid::new([width, height, count], Affine::identity())?,
                voxels,
                Kind::Intensity,
            )
        };
        Ok(Self { frames: frames.map(volume).transpose()?, tracking })
    }

    /// The frames as the slices of a volume, in pixel coordinates.
    pub fn frames(&self) -> Result<&Volume> {
        match &self.frames {
            Some(frames) => Ok(frames),
            None => {
                bail!("the sweep holds tracking data but no pixels"; "give a recording with images")
            }
        }
    }

    pub fn tracking(&self) -> &Tracking {
        &self.tracking
    }

    /// The frames' numbers with their maps from `tool` to `Reference`, or else to `Tracker`.
    /// Frames where tracking was lost are dropped, with a warning.
    pub fn poses(&self, tool: &str, cx: &Context) -> Result<Vec<(usize, Affine)>> {
        let transforms = &self.tracking.transforms;
        let names = || transforms.keys().map(String::as_str);
        let Some(route) = ["Reference", "Tracker"].iter().find_map(|to| route(names(), tool, to))
        else {
            let held = if transforms.is_empty() {
                "no transforms".into()
            } else {
                names().collect::<Vec<_>>().join(", ")
            };
            match tool {
                "Image" => {
                    bail!(
                        "the frames' places are unknown: the sweep holds {held}";
                        "wire a `calibration`, from image to probe"
                    )
                }
                _ => {
                    bail!(
                        "the sweep does not track `{tool}`: it holds {held}";
                        "it needs `{tool}ToTracker` or `{tool}ToReference`"
                    )
                }
            }
        };
        let count = self.tracking.times.len();
        let pose = |frame: usize| Some((frame, follow(&route, |name| transforms[name][frame])?));
        let poses: Vec<_> = (0..count).filter_map(pose).collect();
        if poses.is_empty() {
            bail!("tracking was lost in all {count} frames"; "check the transforms' status, and record again");
        }
        if poses.len() < count {
            cx.warn(format!(
                "{} of {count} frames were dropped, as tracking was lost",
                count - poses.len()
            ));
        }
        Ok(poses)
    }

    /// Like [`Self::poses`], from a frame's column and row. `calibration` maps those of the image
    /// as it was recorded to the probe.
    pub fn image_poses(
        &self,
        calibration: Option<&Affine>,
        cx: &Context,
    ) -> Result<Vec<(usize, Affine)>> {
        let poses = self.poses(if calibration.is_some() { "Probe" } else { "Image" }, cx)?;
        let crops = self.crops();
        let placed = |(frame, pose): (usize, Affine)| {
            let pose = calibration.map_or(pose, |&image| pose * image);
            (frame, crops.as_ref().map_or(pose, |crops| pose * crops[frame]).with_normal())
        };
        Ok(poses.into_iter().map(placed).collect())
    }

    /// If PLUS cropped the frames: for each, the map from its pixels to those that were recorded.
    pub fn crops(&self) -> Option<Vec<Affine>> {
        let transforms = &self.tracking.transforms;
        let route = route(transforms.keys().map(String::as_str), "CroppedImage", "Image")?;
        let crop = |frame: usize| follow(&route, |name| transforms[name][frame]);
        // A crop is the same throughout, so a frame whose own is marked invalid takes another's.
        let usual = (0..self.tracking.times.len()).find_map(crop)?;
        Some((0..self.tracking.times.len()).map(|frame| crop(frame).unwrap_or(usual)).collect())
    }
}

/// The transforms, named as `AToB`, that lead from one coordinate frame to another, and whether
/// each is taken backwards.
pub fn route<'a>(
    names: impl Iterator<Item = &'a str> + Clone,
    from: &str,
    to: &str,
) -> Option<Vec<(&'a str, bool)>> {
    let mut reached = vec![(from.to_owned(), Vec::new())];
    for next in 0.. {
        let (place, way) = reached.get(next)?.clone();
        if place == to {
            return Some(way);
        }
        for name in names.clone() {
            let is_joint = |at: &usize| {
                *at > 0 && name[at + 2..].starts_with(|letter: char| letter.is_ascii_uppercase())
            };
            let Some(at) = name.match_indices("To").map(|(at, _)| at).find(is_joint) else {
                continue;
            };
            for (start, end, backwards) in
                [(&name[..at], &name[at + 2..], false), (&name[at + 2..], &name[..at], true)]
            {
                if start == place && reached.iter().all(|(known, _)| known != end) {
                    reached.push((end.into(), [&way[..], &[(name, backwards)]].concat()));
                }
            }
        }
    }
    None
}

/// The whole map along a [`route`].
pub fn follow(
    route: &[(&str, bool)],
    transform: impl Fn(&str) -> Option<Affine>,
) -> Option<Affine> {
    route.iter().try_fold(Affine::identity(), |whole, &(name, backwards)| {
        Some(if backwards { transform(name)?.inverse()? } else { transform(name)? } * whole)
    })
}

impl Type {
    pub const SWEEP: Self = Self::of::<Sweep>();
}

#[derive(Serialize, Deserialize)]
struct Header<T> {
    /// A frame's size, and its pixels' type.
    pixels: Option<([usize; 2], ScalarType)>,
    tracking: T,
}

impl Content for Sweep {
    const NAME: &str = "sweep";

    fn encode(&self) -> Encoded<'_> {
        let frames = self.frames().ok();
        let pixels = frames
            .map(|frames| ([0, 1].map(|axis| frames.grid().size()[axis]), frames.scalar_type()));
        let header = Encoded::new(Self::NAME, &Header { pixels, tracking: self.tracking() });
        frames.iter().map(|frames| frames.voxels().bytes()).fold(header, Encoded::with)
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let Header { pixels, tracking } = stored.header()?;
        let frames =
            pixels.map(|(size, scalar)| stored_voxels(stored, scalar).map(|voxels| (size, voxels)));
        Self::new(frames.transpose()?, tracking)
    }

    fn describe(&self) -> Facts {
        let Tracking { times, transforms } = self.tracking();
        let pixels = self.frames().map_or("none".into(), |frames| {
            let [width, height, _] = frames.grid().size();
            format!("{width}×{height}, {}", frames.scalar_type())
        });
        let duration = format!("{} s", number(times[times.len() - 1] - times[0]));
        let mut lines =
            vec![("frames", times.len().to_string()), ("pixels", pixels), ("duration", duration)];
        for (name, poses) in transforms {
            let valid = words::count(poses.iter().flatten().count(), "frame");
            lines.push(("transform", format!("{name}, valid in {valid}")));
        }
        lines
    }
}
