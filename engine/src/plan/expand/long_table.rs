//! A list of tables under one output name, as one long table.

use super::draft::Draft;
use crate::plan::flow::{Bindings, Wire, value_of};
use crate::plan::graph::Job;
use crate::plan::making::Making;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::sync::{Arc, LazyLock};
use voxbake_core::node::{Declaration, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Cell, Context, Registry, Result, Table};

pub(crate) const LONG_TABLE: &str = "long table";

/// No recipe can name it, so the catalogue does not list it.
static NODE: LazyLock<Arc<Declaration>> = LazyLock::new(|| {
    let mut registry = Registry::default();
    registry.insert::<LongTable>();
    registry.latest(LongTable::NAME).expect("it was just added").clone()
});

#[derive(Serialize, Deserialize, JsonSchema)]
struct LongTable {
    /// The titles of the columns that tell the tables apart.
    keys: Vec<String>,
    /// Each table's cells in those columns.
    items: Vec<Vec<String>>,
}

impl Node for LongTable {
    const NAME: &str = LONG_TABLE;
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::named("tables", &[Type::TABLE], "")];
    const OUTPUTS: &[Output] = &[Output::new("table", Type::TABLE, "")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        // Each table goes by its item's number, since those of failed cases are left out.
        let rows = inputs.named("tables").filter_map(|(number, table)| {
            let item = self.items.get(number.parse::<usize>().ok()?)?;
            Some((item.iter().map(|text| Cell::as_written(text)).collect(), table.get()?))
        });
        Ok(vec![Table::stacked(&self.keys, rows).into()])
    }
}

pub(in crate::plan) fn is_long_table(job: &Job) -> bool {
    job.step().is_some_and(|step| Arc::ptr_eq(&step.node, &NODE))
}

/// Adds the step that joins `items` for the output `file`. The variables `keys` become its first columns.
pub(super) fn add(
    file: &str,
    keys: Vec<String>,
    items: &[(Bindings, Wire)],
    draft: &mut Draft,
) -> Wire {
    let cells = |bindings: &Bindings| {
        keys.iter()
            .map(|key| value_of(key, bindings).map(|own| own.spelled()).unwrap_or_default())
            .collect()
    };
    let params =
        LongTable { items: items.iter().map(|(bindings, _)| cells(bindings)).collect(), keys };
    let given = serde_json::to_value(params).and_then(serde_json::from_value).expect("it is a map");
    let step = Arc::new(
        Making { given, ..Making::default() }.make(&NODE).expect("these are its parameters"),
    );
    let wired =
        items.iter().zip(0..).map(|((_, wire), n)| (format!("tables.{n}").into(), *wire)).collect();
    let entry =
        draft.add(format!("rows of {file}"), step.identity.clone(), wired, || Job::Step(step));
    draft.skip_failed(entry);
    draft.wire(entry, 0, Type::TABLE)
}
