use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Kind, ParamError, Result, ScalarType, Volume, statistics, vectorized};

/// Maps one range of values linearly onto another.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Rescale {
    /// By default the volume's least and greatest finite values.
    pub from: Option<[f64; 2]>,
    /// What those two become.
    pub to: [f64; 2],
    /// Keep values beyond `from` at the ends of `to`.
    pub clamp: bool,
    /// The result's type.
    pub dtype: ScalarType,
}

impl Default for Rescale {
    fn default() -> Self {
        Self { from: None, to: [0.0, 1.0], clamp: true, dtype: ScalarType::F32 }
    }
}

impl Node for Rescale {
    const NAME: &str = "rescale";
    const VERSION: u32 = 1;
    const IS_QUICK: bool = true;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["RescaleIntensity", "IntensityWindowing", "ShiftScale", "Scale"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The values to map.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The mapped values.")];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.from.is_some_and(|[a, b]| a == b),
            "from",
            "the two ends of `from` are equal",
            "give a range",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![rescale(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn rescale(volume: &Volume, params: &Rescale, cx: &Context) -> Result<Volume> {
    let ([from, until], [start, end]) =
        (params.from.or_else(|| statistics::value_range(volume)).unwrap_or_default(), params.to);
    if from == until {
        cx.warn("the volume has only one value, which becomes the start of `to`");
    }
    let slope = if from == until { 0.0 } else { (end - start) / (until - from) };
    let [low, high] =
        if params.clamp { [start.min(end), start.max(end)] } else { ScalarType::F64.range() };
    Volume::from_rows(*volume.grid(), params.dtype, Kind::Intensity, cx, &|j, k, row| {
        volume.voxels().read(volume.grid().offset([0, j, k]), row);
        vectorized!(
            row.iter_mut()
                .for_each(|value| *value = (start + (*value - from) * slope).clamp(low, high))
        );
    })
}
