use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Kind, ParamError, Result, ScalarType, Volume};

/// Changes a volume's type, or whether it counts as labels.
///
/// Values round to the nearest, ties to even. What does not fit saturates, with a warning.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Cast {
    /// The new type.
    pub dtype: Option<ScalarType>,
    /// What the values mean from here on.
    pub kind: Option<Kind>,
}

impl Node for Cast {
    const NAME: &str = "cast";
    const VERSION: u32 = 1;
    const IS_QUICK: bool = true;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["Cast"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The volume to convert.")];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "The same values in the new type.")];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.dtype.is_none() && self.kind.is_none(),
            "dtype",
            "there is nothing to change",
            "give `dtype` or `kind`",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![cast(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn cast(volume: &Volume, params: &Cast, cx: &Context) -> Result<Volume> {
    let (grid, scalar) = (*volume.grid(), params.dtype.unwrap_or(volume.scalar_type()));
    Volume::from_rows(grid, scalar, params.kind.unwrap_or(volume.kind), cx, &|j, k, row| {
        volume.voxels().read(grid.offset([0, j, k]), row)
    })
}
