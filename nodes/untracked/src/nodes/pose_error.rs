use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Affine, Context, Result, Scale, Table, Vec3, bail};

/// Scores the frames' places against the true ones, allowing one shift of them all.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct PoseError {}

impl Node for PoseError {
    const NAME: &str = "pose_error";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one(
            "poses",
            &[Type::TABLE],
            "A row for each frame, with its middle as `x`, `y` and `z`.",
        ),
        Port::one("reference", &[Type::TABLE], "The truth, in the same order."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("table", Type::TABLE, "The mean `position_error`."),
        Output::new(
            "shift",
            Type::LINEAR,
            "From the true places to the found ones, for `resample`.",
        ),
    ];
    const METRICS: &[Scale] = &[Scale::error("position_error")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let (table, shift) = pose_error(inputs.get("poses")?, inputs.get("reference")?)?;
        Ok(vec![table.into(), Affine::translation(shift).into()])
    }
}

/// The shift is the median along each axis, which a few lost frames do not disturb.
pub fn pose_error(poses: &Table, reference: &Table) -> Result<(Table, Vec3)> {
    let middles = |table: &Table| {
        let [x, y, z] =
            ["x", "y", "z"].map(|name| table.columns().iter().position(|column| column == name));
        table
            .rows()
            .iter()
            .map(|row| Some(Vec3::new(row[x?].number()?, row[y?].number()?, row[z?].number()?)))
            .collect::<Option<Vec<_>>>()
    };
    let Some((found, truth)) =
        middles(poses).zip(middles(reference)).filter(|(a, b)| a.len() == b.len() && !a.is_empty())
    else {
        bail!(
            "the tables do not list the same frames";
            "give both a row for each, with numbers under `x`, `y` and `z`"
        );
    };
    let errors: Vec<Vec3> = found.iter().zip(truth).map(|(found, truth)| found - truth).collect();
    let shift = Vec3::from_fn(|axis, _| {
        voxbake_core::statistics::quantile(errors.iter().map(|error| error[axis]), 0.5)
    });
    let mut table = Table::measurements();
    table.add(
        "position_error",
        errors.iter().map(|error| (error - shift).norm()).sum::<f64>() / errors.len() as f64,
        "mm",
    );
    Ok((table, shift))
}
