use crate::runs::Components;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Connectivity;
use voxbake_core::{BitVolume, Context, Kind, Result, ScalarType, Volume};

/// Adds to a mask all background that cannot reach the volume's border.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct FillHoles {
    /// How the background may pass: across faces (6), also edges (18), or also corners (26).
    pub connectivity: Connectivity,
}

impl Node for FillHoles {
    const NAME: &str = "fill_holes";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["BinaryFillhole"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "Nonzero is foreground.")];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "The filled mask, as 0 and 1.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![fill_holes(inputs.get("volume")?, self.connectivity, cx)?.into()])
    }
}

pub fn fill_holes(volume: &Volume, connectivity: Connectivity, cx: &Context) -> Result<Volume> {
    let mut bits = BitVolume::foreground(volume)?;
    bits.invert();
    let (size, background) = (bits.size(), Components::of(&bits, connectivity, cx)?);
    // The faces of a single slice are no border.
    let at_border =
        |axis: usize, first: usize, end: usize| size[axis] > 1 && (first == 0 || end == size[axis]);
    let mut outside = vec![false; background.sizes.len()];
    for (j, k) in (0..size[2]).flat_map(|k| (0..size[1]).map(move |j| (j, k))) {
        for run in background.runs.in_row(j, k) {
            let columns = background.runs.columns(run);
            outside[background.of_run(run)] |= at_border(0, columns.start, columns.end)
                || at_border(1, j, j + 1)
                || at_border(2, k, k + 1);
        }
    }
    let mut bits = background.select(&outside)?;
    bits.invert();
    Volume::from_voxels(*volume.grid(), bits.unpack(ScalarType::U8, 1.0)?, Kind::Labels)
}
