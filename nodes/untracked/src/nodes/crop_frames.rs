use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Context, Grid, Kind, Result, Scalar, Volume, bail, with_voxels};

/// Cuts the scanner's text and borders off a sweep's frames, and sets their pixel size.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CropFrames {
    /// First column, first row, width and height. By default all.
    pub region: Option<[usize; 4]>,
    /// A pixel's side in mm. By default the frames' own.
    pub pixel: Option<Positive>,
    /// Keep at most this many frames, evenly picked.
    #[schemars(range(min = 2))]
    pub most: Option<usize>,
}

impl Node for CropFrames {
    const NAME: &str = "crop_frames";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "A frame in each slice.")];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "The cut frames, from the origin.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![crop_frames(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn crop_frames(frames: &Volume, params: &CropFrames, cx: &Context) -> Result<Volume> {
    let [columns, rows, total] = frames.grid().size();
    let [column, row, width, height] = params.region.unwrap_or([0, 0, columns, rows]);
    if column.saturating_add(width) > columns || row.saturating_add(height) > rows {
        bail!("the `region` reaches outside the frames"; "they have {columns} columns and {rows} rows");
    }
    let count = params.most.map_or(total, |most| most.min(total));
    if count < total {
        cx.warn(format!("{count} of the {total} frames are used"));
    }
    let grid = Grid::axis_aligned(
        [width, height, count],
        [params.pixel.map_or(frames.grid().spacing().x, |pixel| pixel.0); 3],
        [0.0; 3],
    )?;
    let first = |line: usize| {
        frames.grid().offset([
            column,
            row + line % height,
            line / height * (total - 1) / (count - 1).max(1),
        ])
    };
    let voxels = with_voxels!(frames.voxels(), data => {
        Scalar::wrap((0..height * count).map(|line| &data[first(line)..][..width]).collect::<Vec<_>>().concat())
    });
    Volume::from_voxels(grid, voxels, Kind::Intensity)
}
