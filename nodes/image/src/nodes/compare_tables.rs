use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Result, Scale, Table, bail};

/// Scores measurements against their true values.
///
/// Each number of the reference gives a row `<name>_error`: the size of the difference, in per cent
/// of the reference.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CompareTables {}

impl Node for CompareTables {
    const NAME: &str = "compare_tables";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("table", &[Type::TABLE], "The measurements to judge."),
        Port::one("reference", &[Type::TABLE], "The truth."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::TABLE, "Rows of name, value and unit.")];
    const METRICS: &[Scale] = &[Scale::error("*_error")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![compare_tables(inputs.get("table")?, inputs.get("reference")?)?.into()])
    }
}

pub fn compare_tables(table: &Table, reference: &Table) -> Result<Table> {
    let mut errors = Table::measurements();
    for (name, truth) in reference.metrics() {
        let Some(found) = table.metric(&name) else {
            bail!("the table has no `{name}`"; "measure it, or remove it from the reference");
        };
        errors.add(format!("{name}_error"), 100.0 * ((found - truth) / truth).abs(), "%");
    }
    Ok(errors)
}
