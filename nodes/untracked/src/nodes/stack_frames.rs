use crate::frames::between::{Between, Stack};
use crate::frames::series::{self, ADVANCE, COLUMNS, Series};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Kind, Result, Sweep, Volume};

/// Builds a volume from one sweep of nearly parallel frames. It is 0 beyond the first and the last.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct StackFrames {
    /// `linear` fades between frames. `transform` moves the nearer frame part of the way by a
    /// similarity transform (Kvasova 2022, section 4.4.2). `flow` fades along the optical flow.
    pub interpolation: Between,
}

impl Default for StackFrames {
    fn default() -> Self {
        Self { interpolation: Between::Flow }
    }
}

impl Node for StackFrames {
    const NAME: &str = "stack_frames";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("sweep", &[Type::SWEEP], "The placed frames."),
        Port::optional(
            "across",
            &[Type::SWEEP],
            "The other sweep, whose frames' width is then the volume's depth.",
        ),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "Cubic voxels of the pixels' size.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            stack_frames(inputs.get("sweep")?, inputs.optional("across"), self.interpolation, cx)?
                .into(),
        ])
    }
}

pub fn stack_frames(
    sweep: &Sweep,
    across: Option<&Sweep>,
    interpolation: Between,
    cx: &Context,
) -> Result<Volume> {
    let series = Series::of(sweep, cx)?;
    let (axis, mut size) = (ADVANCE[series.kind()], [series.size()[1]; 3]);
    let deepest =
        series.poses.iter().map(|pose| pose.apply(series.middle())[axis]).fold(0.0, f64::max);
    size[COLUMNS[series.kind()]] = series.size()[0];
    size[axis] = across
        .map(Sweep::frames)
        .transpose()?
        .map_or(deepest.round() as usize + 1, |frames| frames.grid().size()[0]);
    let (grid, stack) =
        (series::grid(size, series.pixel)?, Stack::new(&series, size, interpolation)?);
    Volume::from_rows(grid, series.frames.scalar_type(), Kind::Intensity, cx, &|j, k, row| {
        let mut gap = 0;
        for (i, out) in row.iter_mut().enumerate() {
            let estimate = stack.at([i, j, k], &mut gap);
            *out = if estimate.is_beyond && estimate.distance > 0.5 {
                0.0
            } else {
                estimate.value.into()
            };
        }
    })
}
