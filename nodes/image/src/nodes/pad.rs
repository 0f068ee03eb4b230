use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::PerAxis;
use voxbake_core::{Context, Result, Volume};

/// Adds voxels round a volume. The others stay where they are in the world.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Pad {
    /// Voxels added on each side, or a number for each axis. A 2D image stays one slice.
    pub voxels: PerAxis<u32>,
    /// Another number for the far sides.
    pub after: Option<PerAxis<u32>>,
    /// The new voxels' value.
    #[serde(default)]
    pub fill: f64,
}

impl Node for Pad {
    const NAME: &str = "pad";
    const VERSION: u32 = 1;
    const IS_QUICK: bool = true;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["ConstantPad"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The volume to pad.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The larger volume.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![pad(inputs.get("volume")?, self)?.into()])
    }
}

pub fn pad(volume: &Volume, params: &Pad) -> Result<Volume> {
    crate::checks::check_fits("fill", params.fill, volume.scalar_type())?;
    let [before, after] = [params.voxels, params.after.unwrap_or(params.voxels)]
        .map(|PerAxis([x, y, z])| [x, y, if volume.grid().is_two_dimensional() { 0 } else { z }]);
    let size = [0, 1, 2]
        .map(|axis| before[axis] as usize + volume.grid().size()[axis] + after[axis] as usize);
    crate::window(volume, before.map(|count| -i64::from(count)), size, params.fill)
}
