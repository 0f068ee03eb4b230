use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::statistics::quantile;
use voxbake_core::{Context, Mesh, Points, Result, bail};

/// Passes a fitted surface on, and fails if it is empty, saying why.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CheckSurface {}

impl Node for CheckSurface {
    const NAME: &str = "check_surface";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("mesh", &[Type::MESH], "The surface."),
        Port::one("points", &[Type::POINTS], "What was fitted, whose `value` is 0 at the surface."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::MESH, "The same surface.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let mesh: &Mesh = inputs.get("mesh")?;
        check_surface(mesh, inputs.get("points")?, cx)?;
        Ok(vec![mesh.clone().into()])
    }
}

/// With less than this share of the points on one side, the level misses the boundary.
const LEAST_SHARE: f64 = 0.05;
const LEVEL_HINT: &str =
    "give a `level` between those, or `local` to have it estimated along the boundary";

pub fn check_surface(mesh: &Mesh, points: &Points, cx: &Context) -> Result<()> {
    let column = |name: &str| points.values().iter().find(|it| it.0 == name).map(|it| &it.1[..]);
    let values = column("value").unwrap_or_default();
    let above = values.iter().filter(|&&value| value >= 0.0).count() as f64 / values.len() as f64;
    let missed = (above.min(1.0 - above) < LEAST_SHARE).then(|| {
        let brightness = column("brightness").unwrap_or(values);
        let [low, high] = [LEAST_SHARE, 1.0 - LEAST_SHARE]
            .map(|share| quantile(brightness.iter().copied(), share));
        let side = if above > 0.5 { "below" } else { "above" };
        format!(
            "the level lies {side} the boundary's brightness, which runs from {low:.0} to {high:.0}"
        )
    });
    match (mesh.triangles().is_empty(), missed) {
        (true, Some(why)) => bail!("the surface is empty, as {why}"; "{LEVEL_HINT}"),
        (true, None) => {
            bail!(
                "the surface is empty, as the fit never crosses the level among its {} points",
                values.len();
                "lower `smoothing`, make `resolution` finer, or give frames from more than one \
                 place"
            )
        }
        (false, Some(why)) => {
            cx.warn(format!("the surface is only scraps, as {why}; {LEVEL_HINT}"))
        }
        (false, None) => {}
    }
    Ok(())
}
