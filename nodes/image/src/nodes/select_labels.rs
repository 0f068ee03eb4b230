use crate::Keep;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{BitVolume, Context, Interval, Kind, Result, ScalarType, Volume};

/// Selects the voxels that have one of some labels.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct SelectLabels {
    /// The values to select.
    #[schemars(length(min = 1))]
    pub labels: Vec<i64>,
    /// `mask` gives 1 where selected. `values` keeps the selected labels as they are.
    #[serde(default)]
    pub keep: Keep,
}

impl Node for SelectLabels {
    const NAME: &str = "select_labels";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The labels.")];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "The selection, with 0 elsewhere.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![select_labels(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn select_labels(volume: &Volume, params: &SelectLabels, cx: &Context) -> Result<Volume> {
    let (mut labels, mut selected) =
        (params.labels.clone(), BitVolume::empty(volume.grid().size())?);
    labels.sort_unstable();
    // Consecutive labels take one pass together.
    for range in labels.chunk_by(|a, b| a.abs_diff(*b) <= 1) {
        let (first, last) = (range[0], range[range.len() - 1]);
        let found =
            BitVolume::within(volume, Interval::between(Some(first as f64), Some(last as f64)))?;
        if found.count() == 0 {
            cx.warn(if first == last {
                format!("no voxel has the label {first}")
            } else {
                format!("no voxel has a label from {first} to {last}")
            });
        }
        selected.words.iter_mut().zip(found.words).for_each(|(word, more)| *word |= more);
        cx.check_cancelled()?;
    }
    let mask =
        Volume::from_voxels(*volume.grid(), selected.unpack(ScalarType::U8, 1.0)?, Kind::Labels)?;
    let mut result = if params.keep == Keep::Mask {
        mask
    } else {
        crate::mask(volume, &mask, &Default::default())?
    };
    result.kind = Kind::Labels;
    Ok(result)
}
