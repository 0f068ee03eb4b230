use crate::ports;
use crate::status::{self, Statuses};
use crate::unwind::{Detail, Unwind, unwind_in};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{
    Context, Curves, Inputs, Node, Output, Port, Result, Table, Unwinding, Value, Volume,
};

/// Unrolls each bone as `unwind` does, but undoes the blur of thick slices and follows dents.
///
/// Thick slices then leave few false dark spots, and a buckle shows brighter. Both apply to `adaptive`
/// rays with the `grey` surface; the paper's methods come out as from `unwind`. A slice is taken to be
/// as thick as the voxels are long. Where it is over 1.5 pixels thick, the values are estimates of
/// what thin slices would show: measure densities in the scan. The statuses in `checks` pass to the table.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct UnwindSharp(pub Unwind);

impl Node for UnwindSharp {
    const NAME: &str = "unwind_sharp";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::CT, ports::CENTERLINES, status::PORT];
    const OUTPUTS: &[Output] = Unwind::OUTPUTS;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (ct, curves) = (inputs.get("ct")?, inputs.get("centerlines")?);
        let statuses = Statuses::new(inputs.optional("checks"))?;
        let (unwinding, table) = unwind_in(Detail::Sharp, ct, curves, &statuses, &self.0, cx)?;
        Ok(vec![unwinding.into(), table.into()])
    }
}

pub fn unwind_sharp(
    ct: &Volume,
    centerlines: &Curves,
    params: &Unwind,
    cx: &Context,
) -> Result<(Unwinding, Table)> {
    unwind_in(Detail::Sharp, ct, centerlines, &Statuses::default(), params, cx)
}
