use crate::stencil::{each_row, warn_if_not_finite, with_plain_nan};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::NotNegative;
use voxbake_core::{Context, Kind, Result, Vec3, Volume, buffer, vectorized};

/// Gives how fast the values change, per mm.
///
/// It takes central differences, and the border values repeat outwards.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Gradient {
    /// The deviation in mm of a Gaussian that blurs the volume first.
    pub sigma: NotNegative,
    /// The gradient's length, or its part along an axis of LPS space.
    pub component: Component,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Component {
    #[default]
    Magnitude,
    X,
    Y,
    Z,
}

impl Node for Gradient {
    const NAME: &str = "gradient";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Scattered;
    const KNOWN_AS: &[&str] = &[
        "GradientMagnitude",
        "GradientMagnitudeRecursiveGaussian",
        "Derivative",
        "GradientEstimator",
    ];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The values.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "Their slope, as f32.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![gradient(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn gradient(volume: &Volume, params: &Gradient, cx: &Context) -> Result<Volume> {
    warn_if_not_finite(volume, "so is the slope round them", cx);
    let blurred = (params.sigma.0 > 0.0)
        .then(|| voxbake_image::gaussian(volume, Vec3::repeat(params.sigma.0), cx))
        .transpose()?;
    let (volume, grid) = (blurred.as_ref().unwrap_or(volume), *volume.grid());
    // For each axis of the world, the weights of the three differences.
    let weights: [[f32; 3]; 3] = (grid.to_index().linear / 2.0).cast::<f32>().into();
    let part = [Component::X, Component::Y, Component::Z]
        .iter()
        .position(|&axis| axis == params.component);
    let mut slopes = buffer::zeroed::<f32>(grid.voxel_count())?;
    each_row(volume, &mut slopes, cx, |_, near, out| {
        vectorized!({
            let ([[x0, x1], [y0, y1], [z0, z1]], [u, v, w]) = (near.sides(), weights);
            let pairs = x0.iter().zip(x1).zip(y0.iter().zip(y1)).zip(z0.iter().zip(z1));
            let rises = pairs.map(|(((x0, x1), (y0, y1)), (z0, z1))| [x1 - x0, y1 - y0, z1 - z0]);
            match part {
                Some(axis) => {
                    let own = weights[axis];
                    for (out, rise) in out.iter_mut().zip(rises) {
                        *out = with_plain_nan(dot(own, rise));
                    }
                }
                None => {
                    for (out, rise) in out.iter_mut().zip(rises) {
                        let slope = [dot(u, rise), dot(v, rise), dot(w, rise)];
                        *out = with_plain_nan(dot(slope, slope).sqrt());
                    }
                }
            }
        })
    })?;
    Volume::new(grid, slopes, Kind::Intensity)
}

#[inline(always)]
fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
