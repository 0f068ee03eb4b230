use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::NotNegative;
use voxbake_core::random::Random;
use voxbake_core::{Context, Kind, Result, ScalarType, Volume};

/// Adds seeded noise, independently to each voxel.
///
/// The result is f32, or f64 if the volume's type needs it.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Noise {
    /// The standard deviation of added Gaussian noise.
    pub sigma: NotNegative,
    /// The standard deviation of speckle: a gamma-distributed factor with mean 1, applied first.
    pub speckle: NotNegative,
    /// Picks the noise.
    pub seed: u64,
}

impl Node for Noise {
    const NAME: &str = "noise";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["AdditiveGaussianNoise", "AddNoise"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The clean volume.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The noisy volume.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![noise(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn noise(volume: &Volume, params: &Noise, cx: &Context) -> Result<Volume> {
    let (grid, sigma, speckle) = (*volume.grid(), params.sigma.0, params.speckle.0);
    Volume::from_rows(
        grid,
        volume.scalar_type().common(ScalarType::F32),
        Kind::Intensity,
        cx,
        &|j, k, row| {
            let start = grid.offset([0, j, k]);
            // The top bit keeps these streams apart from a phantom's of the same seed.
            let mut random = Random::new(params.seed, start as u64 | 1 << 63);
            volume.voxels().read(start, row);
            for value in row {
                *value *=
                    if speckle > 0.0 && *value != 0.0 { random.speckle(speckle) } else { 1.0 };
                *value += if sigma > 0.0 { sigma * random.normal() } else { 0.0 };
            }
        },
    )
}
