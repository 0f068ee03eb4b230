//! A series of volumes as one array with a fourth axis.

use std::borrow::Cow;
use voxbake_core::{Context, Result, ScalarType, Series, Volume, bail};

pub(super) struct Stacked<'a> {
    /// On one grid, and of one type.
    pub frames: Vec<Cow<'a, Volume>>,
    /// The first frame's time and the mean step, in seconds.
    pub timing: Option<[f64; 2]>,
    /// Whether those give every frame's time.
    pub is_even: bool,
}

impl<'a> Stacked<'a> {
    pub fn of(series: &'a Series, cx: &Context) -> Result<Self> {
        let volumes = series.items::<Volume>().expect("the ending holds only volumes");
        if let Some(odd) = volumes.iter().position(|own| !own.grid().matches(volumes[0].grid())) {
            bail!(
                "frame {odd} is on another grid than frame 0, and a 4D file has one grid";
                "`resample` the series with `like` set to one frame, or write a file for each `{{frame}}`"
            );
        }
        let common = volumes
            .iter()
            .map(|own| own.scalar_type())
            .fold(volumes[0].scalar_type(), ScalarType::common);
        let frame = |own: &'a Volume| match own.scalar_type() == common {
            true => Ok(Cow::Borrowed(own)),
            false => converted(own, common, cx).map(Cow::Owned),
        };
        let times = series.times().unwrap_or_default();
        let timing = times
            .first()
            .zip(times.last())
            .map(|(first, last)| [*first, (last - first) / (times.len() - 1) as f64]);
        let timing = timing.filter(|[_, step]| step.is_normal() && *step > 0.0);
        let fits = |[start, step]: [f64; 2]| {
            (0..times.len()).all(|n| (times[n] - start - step * n as f64).abs() < 1e-3 * step)
        };
        Ok(Self {
            frames: volumes.into_iter().map(frame).collect::<Result<_>>()?,
            timing,
            is_even: timing.is_some_and(fits),
        })
    }

    /// Each frame's voxels.
    pub fn bytes(self) -> Vec<Cow<'a, [u8]>> {
        let bytes = |frame| match frame {
            Cow::Borrowed(own) => Cow::Borrowed(Volume::voxels(own).bytes()),
            Cow::Owned(own) => Cow::Owned(own.voxels().bytes().to_vec()),
        };
        self.frames.into_iter().map(bytes).collect()
    }
}

pub(crate) fn converted(volume: &Volume, scalar: ScalarType, cx: &Context) -> Result<Volume> {
    let grid = *volume.grid();
    Volume::from_rows(grid, scalar, volume.kind, cx, &|j, k, row| {
        volume.voxels().read(grid.offset([0, j, k]), row)
    })
}

/// By the name's ending.
pub(crate) fn may_hold_one(name: &str) -> bool {
    [".nii", ".nii.gz", ".hdr", ".nrrd", ".nhdr", ".mha", ".mhd", ".mgh", ".mgz", ".vti"]
        .iter()
        .any(|ending| name.ends_with(ending))
}
