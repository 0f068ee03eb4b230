use crate::runs;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Connectivity;
use voxbake_core::{
    BitVolume, Context, Kind, Result, Scalar, ScalarType, Scale, Table, Volume, with_type,
};

/// Numbers the connected pieces of a mask, from 1 for the largest.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Components {
    /// Voxels touch across faces (6), also edges (18), or also corners (26).
    pub connectivity: Connectivity,
    /// Pieces with fewer voxels are dropped.
    pub min_voxels: u32,
}

impl Node for Components {
    const NAME: &str = "components";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] =
        &["ConnectedComponent", "ConnectedComponents", "ComputeConnectedComponents"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "Nonzero is foreground.")];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::VOLUME, "The labels, in the narrowest type that holds them."),
        Output::new("table", Type::TABLE, "`count`, and the `largest` piece's volume."),
    ];
    const METRICS: &[Scale] = &[Scale::amount("count"), Scale::amount("largest")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (labels, sizes) = numbered(inputs.get("volume")?, self, cx)?;
        let mut table = Table::measurements();
        table.add("count", sizes.len() as f64, "");
        table.add(
            "largest",
            sizes.first().map_or(0.0, |&size| size as f64 * labels.grid().voxel_volume()),
            "mm3",
        );
        Ok(vec![labels.into(), table.into()])
    }
}

/// The labels, and each one's voxel count, up to the most that 32 bits hold.
pub fn components(
    volume: &Volume,
    params: &Components,
    cx: &Context,
) -> Result<(Volume, Vec<u32>)> {
    let (labels, sizes) = numbered(volume, params, cx)?;
    Ok((labels, sizes.into_iter().map(|size| size.try_into().unwrap_or(u32::MAX)).collect()))
}

fn numbered(volume: &Volume, params: &Components, cx: &Context) -> Result<(Volume, Vec<u64>)> {
    let found = runs::Components::of(&BitVolume::foreground(volume)?, params.connectivity, cx)?;
    let (mut labels, mut sizes) = (vec![0u32; found.sizes.len()], Vec::new());
    for component in found
        .by_size()
        .into_iter()
        .take_while(|&component| found.sizes[component] >= params.min_voxels.into())
    {
        sizes.push(found.sizes[component]);
        labels[component] = sizes.len() as u32;
    }
    let scalar = [ScalarType::U8, ScalarType::U16]
        .into_iter()
        .find(|scalar| scalar.holds(sizes.len() as f64))
        .unwrap_or(ScalarType::U32);
    let voxels = with_type!(scalar, T => {
        T::wrap(found.paint(|component, _, run| run.fill(T::from_f64(labels[component].into())))?)
    });
    Ok((Volume::from_voxels(*volume.grid(), voxels, Kind::Labels)?, sizes))
}
