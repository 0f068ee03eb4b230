use super::{LABELS, NAMES};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Result};
use voxbake_formats::{SegEncoding, SourceSeries, encode_dicom_seg};

/// Makes a DICOM SEG that refers to its source series. Name its output `.dcm`.
///
/// The file repeats that series' patient and study tags. It is therefore never cached, nor is
/// anything that is computed from it. It is made again on each run, with the same bytes.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DicomSeg {
    /// `binary` opens in every tool, and numbers the segments from 1. `labelmap` keeps the labels'
    /// numbers, but needs a tool from 2025 or later.
    encoding: SegEncoding,
    /// The series' description.
    description: String,
}

impl Default for DicomSeg {
    fn default() -> Self {
        Self { encoding: SegEncoding::Binary, description: "Segmentation".into() }
    }
}

impl Node for DicomSeg {
    const NAME: &str = "dicom_seg";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        LABELS,
        Port::one(
            "source",
            &[Type::of::<SourceSeries>()],
            "The image series, as an input with `type: file` and `source: true`.",
        ),
        NAMES,
    ];
    const OUTPUTS: &[Output] = &[Output::new("file", Type::FILE, "The SEG.")];
    const NAMES_A_PATIENT: bool = true;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let source: &SourceSeries = inputs.get("source")?;
        let (volume, names) = (inputs.get("volume")?, inputs.optional("names"));
        Ok(vec![
            encode_dicom_seg(volume, names, source, self.encoding, &self.description, cx)?.into(),
        ])
    }
}
