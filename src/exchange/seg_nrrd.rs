use super::{LABELS, NAMES};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Result};

/// Makes a 3D Slicer segmentation, with names and colours. Name its output `.seg.nrrd`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct SegNrrd {}

impl Node for SegNrrd {
    const NAME: &str = "seg_nrrd";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[LABELS, NAMES];
    const OUTPUTS: &[Output] = &[Output::new("file", Type::FILE, "The segmentation.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            voxbake_formats::encode_seg_nrrd(inputs.get("volume")?, inputs.optional("names"), cx)?
                .into(),
        ])
    }
}
