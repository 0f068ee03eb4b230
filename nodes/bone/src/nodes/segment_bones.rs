use crate::lines::path;
use crate::nodes::centerlines::stations;
use crate::ports::{self, SPINE};
use crate::surface::region::Region;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{BitVolume, Context, Curves, Kind, Result, Volume, bail, buffer};

/// Segments bones by growing a region from each centerline (Martinke 2017, section 4.3).
///
/// What is grown is the cortical layer, and what closing adds to it the spongy one.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SegmentBones {
    /// The least value of cortex.
    pub threshold: f64,
}

impl Default for SegmentBones {
    fn default() -> Self {
        Self { threshold: 300.0 }
    }
}

impl Node for SegmentBones {
    const NAME: &str = "segment_bones";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::CT, ports::CENTERLINES];
    const OUTPUTS: &[Output] = &[
        Output::new(
            "labels",
            Type::VOLUME,
            "Each bone has its curve's number, from 1. The earlier wins where two meet.",
        ),
        Output::new("layers", Type::VOLUME, "1 for cortical and 2 for spongy bone."),
        Output::new("values", Type::VOLUME, "The scan's values in the bones, and 0 elsewhere."),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(segment_bones(inputs.get("ct")?, inputs.get("centerlines")?, self.threshold, cx)?
            .map(Value::from)
            .into())
    }
}

/// Labels are bytes, and 0 is the background.
const MOST_BONES: usize = 255;
/// The mm between stations. They only guide the growing, so they need not be as fine as a strip's.
const STEP: f64 = 1.0;

pub fn segment_bones(
    ct: &Volume,
    centerlines: &Curves,
    threshold: f64,
    cx: &Context,
) -> Result<[Volume; 3]> {
    if centerlines.len() > MOST_BONES {
        bail!("there are {} centerlines", centerlines.len(); "give at most {MOST_BONES}");
    }
    let spine = centerlines.iter().find(|curve| curve.name == SPINE).map(path::of);
    let grow = |curve: &voxbake_core::Curve| {
        let path = stations(curve, STEP)?;
        let grown = (path.len() > 1).then(|| {
            Region::grow(
                ct,
                &path::frames(&path),
                spine.as_deref(),
                curve.name == SPINE,
                threshold,
                cx,
            )
        });
        grown.transpose()
    };
    let regions = centerlines.par_iter().map(grow).collect::<Result<Vec<_>>>()?;
    let grid = *ct.grid();
    let (mut labels, mut layers) =
        (buffer::zeroed::<u8>(grid.voxel_count())?, buffer::zeroed::<u8>(grid.voxel_count())?);
    for (number, region) in regions.iter().enumerate().rev() {
        let Some(region) = region else { continue };
        for voxel in BitVolume::foreground(&region.whole)?.indices() {
            let at = grid.offset([0, 1, 2].map(|axis| voxel[axis] + region.start[axis] as usize));
            (labels[at], layers[at]) = (number as u8 + 1, 2 - region.cortical.get(voxel) as u8);
        }
    }
    let labels = Volume::new(grid, labels, Kind::Labels)?;
    let values = voxbake_image::mask(ct, &labels, &voxbake_image::Mask::default())?;
    Ok([labels, Volume::new(grid, layers, Kind::Labels)?, values])
}
