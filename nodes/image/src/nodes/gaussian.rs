use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{NotNegative, PerAxis};
use voxbake_core::{Context, Result, Vec3, Volume, kernels};

/// Blurs a volume with a Gaussian.
///
/// The kernel is sampled and cut at four deviations, and the border values repeat outwards. The
/// result is f32, or f64 if the volume's type needs it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Gaussian {
    /// The standard deviation in mm, or one for each voxel axis.
    pub sigma: PerAxis<NotNegative>,
}

impl Node for Gaussian {
    const NAME: &str = "gaussian";
    const VERSION: u32 = 1;
    const IS_QUICK: bool = true;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["SmoothingRecursiveGaussian", "DiscreteGaussian", "GaussSmoothing"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The volume to blur.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The blurred volume.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![gaussian(inputs.get("volume")?, self.sigma.vector(), cx)?.into()])
    }
}

pub fn gaussian(volume: &Volume, sigma: Vec3, cx: &Context) -> Result<Volume> {
    crate::checks::warn_if_sheared(volume.grid(), cx);
    kernels::gaussian::volume(volume, sigma, cx)
}
