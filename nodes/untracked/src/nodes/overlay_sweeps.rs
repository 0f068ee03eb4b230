use crate::frames::between::{Between, Stack};
use crate::frames::series::{Series, extent};
use crate::nodes::space_frames::unmoved;
use crate::ports;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::statistics::value_range;
use voxbake_core::{Context, Picture, Result, Sweep};

/// Shows the transversal sweep in green and the longitudinal in pink, which add up to grey where
/// they agree (after Kvasova 2022, figure 4.3).
///
/// Each picture has three sections through the middle: across the vessel, along it, and from above.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OverlaySweeps {}

impl Node for OverlaySweeps {
    const NAME: &str = "overlay_sweeps";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::TRANSVERSAL, ports::LONGITUDINAL];
    const OUTPUTS: &[Output] = &[
        Output::new("after", Type::PICTURE, "The frames as they were placed."),
        Output::new("before", Type::PICTURE, "The frames unmoved, at even steps."),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(overlay_sweeps(ports::both(inputs)?, cx)?.map(Value::from).into())
    }
}

/// The volume's axes along each section's columns and rows.
const SECTIONS: [[usize; 2]; 3] = [[0, 1], [2, 1], [2, 0]];
/// In pixels, between sections.
const GAP: usize = 8;

/// After, then before.
pub fn overlay_sweeps(sweeps: [&Sweep; 2], cx: &Context) -> Result<[Picture; 2]> {
    let after = Series::pair(sweeps, cx)?;
    Ok([overlay(&after)?, overlay(&unmoved(&after))?])
}

fn overlay(pair: &[Series; 2]) -> Result<Picture> {
    let size = extent(pair);
    let stack = |series| Stack::new(series, size, Between::Linear);
    let stacks = [stack(&pair[0])?, stack(&pair[1])?];
    // Each has its own range, so that a change of gain does not tint everything.
    let ranges = pair.each_ref().map(|series| value_range(series.frames).unwrap_or_default());
    let color = |voxel: [usize; 3]| {
        let [green, pink] = [0, 1].map(|side| {
            let (value, [low, high]) =
                (f64::from(stacks[side].at(voxel, &mut 0).value), ranges[side]);
            ((value - low) / (high - low) * f64::from(u8::MAX)).round() as u8
        });
        [pink, green, pink]
    };
    let width = SECTIONS.iter().map(|[columns, _]| size[*columns] + GAP).sum::<usize>() - GAP;
    let (mut pixels, mut left) = (voxbake_core::buffer::zeroed(width * size[0].max(size[1]))?, 0);
    for [columns, rows] in SECTIONS {
        for (x, y) in (0..size[rows]).flat_map(|y| (0..size[columns]).map(move |x| (x, y))) {
            let mut voxel = size.map(|side| side / 2);
            (voxel[columns], voxel[rows]) = (x, y);
            pixels[y * width + left + x] = color(voxel);
        }
        left += size[columns] + GAP;
    }
    Picture::new(width, pixels)
}
