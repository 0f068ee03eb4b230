use crate::crossed::lines;
use crate::frames::series::{ADVANCE, Series, extent};
use crate::nodes::space_frames::unmoved;
use crate::ports;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::{Context, Result, Sweep};

/// Checks that two placed sweeps share detail where they cross, and warns if they do not.
///
/// Real sweeps both darken with depth, so they correlate well wherever they lie. If brightness alone
/// has drawn the transversal frames together, all frames are put back, unmoved and at even steps.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CheckSweeps {}

impl Node for CheckSweeps {
    const NAME: &str = "check_sweeps";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[ports::TRANSVERSAL, ports::LONGITUDINAL];
    const OUTPUTS: &[Output] = ports::BOTH_PLACED;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(check_sweeps(ports::both(inputs)?, cx)?.map(Value::from).into())
    }
}

/// Below this correlation of their detail, the pictures did not decide the frames' places.
const SHARING: f64 = 0.5;
/// Transversal frames within this share of the longitudinal frames' width are bunched.
const BUNCHED: f64 = 0.6;
/// Within this share they make no volume, however well they agree.
const COLLAPSED: f64 = 0.15;

pub fn check_sweeps(sweeps: [&Sweep; 2], cx: &Context) -> Result<[Sweep; 2]> {
    let pair = Series::pair(sweeps, cx)?;
    let detail = lines::detail_correlation(&pair)?;
    let depth = |frame: usize| pair[0].poses[frame].apply(pair[0].middle())[ADVANCE[0]];
    let span = (depth(pair[0].len() - 1) - depth(0)).abs() / extent(&pair)[2] as f64;
    if detail >= SHARING {
        if span < COLLAPSED {
            cx.warn(
                "the fit put the transversal frames almost in one plane; \
                 check that the sweeps cross at right angles, and are not the same one",
            );
        }
        return Ok(sweeps.map(Sweep::clone));
    }
    let cause = format!(
        "the sweeps share little detail where they cross (a correlation of {detail:.2}, where a \
         sound fit has over {SHARING})"
    );
    let fix = "hold the probe at the same angle and pressure in both, or give one dense sweep to `single-sweep`";
    if span >= BUNCHED {
        cx.warn(format!("{cause}, so the frames' places are unsure; {fix}"));
        return Ok(sweeps.map(Sweep::clone));
    }
    cx.warn(format!(
        "{cause} and the fit bunched the frames, so they are left unmoved at even steps; {fix}"
    ));
    let [transversal, longitudinal] = unmoved(&pair);
    Ok([transversal.sweep()?, longitudinal.sweep()?])
}
