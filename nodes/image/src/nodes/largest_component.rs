use crate::runs::Components;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Connectivity;
use voxbake_core::{BitVolume, Context, Result, Volume, with_voxels};

/// Keeps the largest connected pieces, and sets the rest to 0.
///
/// Nonzero voxels are foreground, NaN is not, and kept voxels keep their values. Between pieces of
/// equal size, the one that starts first in the voxel array wins.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LargestComponent {
    /// Voxels touch across faces (6), also edges (18), or also corners (26).
    pub connectivity: Connectivity,
    /// How many pieces to keep.
    #[schemars(range(min = 1))]
    pub count: usize,
}

impl Default for LargestComponent {
    fn default() -> Self {
        Self { connectivity: Connectivity::Faces, count: 1 }
    }
}

impl Node for LargestComponent {
    const NAME: &str = "largest_component";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["LabelShapeKeepNObjects", "FilterConnectedComponents"];
    const INPUTS: &[Port] =
        &[Port::one("volume", &[Type::VOLUME], "A mask, or any volume with 0 as background.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The kept pieces.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![largest_component(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn largest_component(
    volume: &Volume,
    params: &LargestComponent,
    cx: &Context,
) -> Result<Volume> {
    let components = Components::of(&BitVolume::foreground(volume)?, params.connectivity, cx)?;
    if components.sizes.is_empty() {
        cx.warn("the volume has no foreground, so the result is empty");
    }
    let mut kept = vec![false; components.sizes.len()];
    components
        .by_size()
        .into_iter()
        .take(params.count)
        .for_each(|component| kept[component] = true);
    with_voxels!(volume.voxels(), data => {
        let voxels = components.paint(|component, offset, run| {
            if kept[component] {
                run.copy_from_slice(&data[offset..][..run.len()]);
            }
        })?;
        Volume::new(*volume.grid(), voxels, volume.kind)
    })
}
