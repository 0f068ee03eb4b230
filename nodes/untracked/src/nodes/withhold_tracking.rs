use crate::nodes::crop_frames::{CropFrames, crop_frames};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::sweep::Tracking;
use voxbake_core::{
    Affine, Context, Grid, Kind, Mat3, Result, Scalar, ScalarType, Sweep, Vec3, Volume, Voxels,
    bail, with_voxels,
};

/// Parts a tracked sweep into what an untracked one would give, and the truth to score it by.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct WithholdTracking {
    /// The stretch to use: its start and end, as shares of the frames.
    pub part: [f64; 2],
    /// Keep at most this many frames of it, evenly picked.
    #[schemars(range(min = 2))]
    pub most: Option<usize>,
    /// The part of each frame to keep: first column, first row, width and height.
    pub region: Option<[usize; 4]>,
}

impl Default for WithholdTracking {
    fn default() -> Self {
        Self { part: [0.0, 1.0], most: None, region: None }
    }
}

impl Node for WithholdTracking {
    const NAME: &str = "withhold_tracking";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("sweep", &[Type::SWEEP], "The tracked frames."),
        Port::optional(
            "calibration",
            &[Type::LINEAR],
            "From a pixel's column and row to the probe. Not needed if the sweep tracks the image itself.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new(
            "volume",
            Type::VOLUME,
            "A frame in each slice. Its spacing tells only the pixel's size and the sweep's length.",
        ),
        Output::new("truth", Type::SWEEP, "The same frames with their tracking."),
        Output::new(
            "space",
            Type::VOLUME,
            "An empty volume where the frames lie, along their columns, rows and advance, for `like` in `compound`.",
        ),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (frames, truth) =
            withhold_tracking(inputs.get("sweep")?, inputs.optional("calibration"), self, cx)?;
        let space = space(&frames, &truth, cx)?;
        Ok(vec![frames.into(), truth.into(), space.into()])
    }
}

/// A pixel's longer side may be this many times its shorter before that is worth a warning.
const SQUARE: f64 = 1.05;

/// The bare frames, and the same with their places.
pub fn withhold_tracking(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    params: &WithholdTracking,
    cx: &Context,
) -> Result<(Volume, Sweep)> {
    let cut = CropFrames { region: params.region, ..CropFrames::default() };
    let (all, [column, row, ..]) =
        (&crop_frames(sweep.frames()?, &cut, cx)?, cut.region.unwrap_or_default());
    let mut kept = picked(&sweep.image_poses(calibration, cx)?, params)?;
    let corner = Affine::translation(Vec3::new(column as f64, row as f64, 0.0));
    kept.iter_mut().for_each(|(_, pose)| *pose = *pose * corner);
    let ([width, height, _], steps) = (all.grid().size(), kept.len() - 1);
    let [first, last] = [kept[0].1, kept[steps].1];
    let [across, down] = [0, 1].map(|axis| first.axis(axis).norm());
    if across.max(down) > SQUARE * across.min(down) {
        cx.warn(format!(
            "the pixels are {across:.3} by {down:.3} mm but are taken to be square, which \
             adds to every method's error"
        ));
    }
    let (pixel, length) =
        ((across * down).sqrt(), (last.apply(middle(all)) - first.apply(middle(all))).norm());
    if length < pixel || length.is_nan() {
        bail!("the last frame lies where the first does"; "set `part` to a stretch in which the probe advances");
    }
    let voxels = with_voxels!(all.voxels(), data => {
        let frames = kept.iter().map(|(frame, _)| &data[frame * width * height..][..width * height]);
        Scalar::wrap(frames.collect::<Vec<_>>().concat())
    });
    let tracking = Tracking {
        times: kept.iter().map(|&(frame, _)| sweep.tracking().times[frame]).collect(),
        transforms: [("ImageToReference".into(), kept.iter().map(|kept| Some(kept.1)).collect())]
            .into(),
    };
    let truth = Sweep::new(Some(([width, height], voxels.clone())), tracking)?;
    let spacing = [pixel, pixel, length / steps as f64];
    let grid = Grid::axis_aligned([width, height, kept.len()], spacing, [0.0; 3])?;
    Ok((Volume::from_voxels(grid, voxels, Kind::Intensity)?, truth))
}

fn picked(poses: &[(usize, Affine)], params: &WithholdTracking) -> Result<Vec<(usize, Affine)>> {
    let [start, end] = params.part;
    if !(0.0 <= start && start < end && end <= 1.0) {
        bail!("`part` is from {start} to {end}"; "give two rising shares from 0 to 1, such as [0, 0.5]");
    }
    let [start, end] = params.part.map(|share| (share * poses.len() as f64).round() as usize);
    let count = (end - start).min(params.most.unwrap_or(usize::MAX));
    if count < 2 {
        bail!(
            "that leaves {count} of the {} tracked frames", poses.len();
            "a sweep needs 2 or more: check `part` and `most`"
        );
    }
    Ok((0..count).map(|n| poses[start + n * (end - start - 1) / (count - 1)]).collect())
}

fn middle(frames: &Volume) -> Vec3 {
    let [width, height, _] = frames.grid().size();
    Vec3::new(width as f64 - 1.0, height as f64 - 1.0, 0.0) / 2.0
}

/// Cubic voxels of the pixels' size, facing as the middle frame does, from the first frame to the last.
fn space(frames: &Volume, truth: &Sweep, cx: &Context) -> Result<Volume> {
    let (poses, pixel) = (truth.image_poses(None, cx)?, frames.grid().spacing().x);
    let middles: Vec<Vec3> = poses.iter().map(|(_, pose)| pose.apply(middle(frames))).collect();
    let (facing, first, last) = (poses[poses.len() / 2].1, middles[0], middles[poses.len() - 1]);
    let [columns, normal] = [0, 2].map(|axis| facing.axis(axis).normalize());
    let (advance, mean) =
        (normal.dot(&(last - first)), middles.iter().sum::<Vec3>() / poses.len() as f64);
    let axes = Mat3::from_columns(&[columns, normal.cross(&columns), normal * advance.signum()]);
    let center = mean + normal * normal.dot(&((first + last) / 2.0 - mean));
    let [width, height, _] = frames.grid().size();
    let depth = ((advance.abs() / pixel).round() as usize).saturating_add(1);
    let grid = Grid::centered([width, height, depth], axes * pixel, center)?;
    Volume::from_voxels(grid, Voxels::zeroed(ScalarType::U8, grid.voxel_count())?, Kind::Intensity)
}
