//! Calling one node, and what each declares.

use crate::calls::{Error, REGISTRY, with_context, wrong};
use crate::handle::Handle;
use pyo3::prelude::*;
use serde_json::{Value as Json, json};
use std::sync::Arc;
use voxbake_core::node::{Declaration, Edition, Inputs, Port};
use voxbake_engine::describe::reference;
use voxbake_engine::{plan, run};

/// `params` are `NAME=VALUE`. Gives the outputs by name, the main one first.
#[pyfunction]
#[pyo3(signature = (node, params, wired, edition = 1))]
pub fn call(
    py: Python<'_>,
    node: &str,
    params: Vec<String>,
    wired: Vec<(String, PyRef<'_, Handle>)>,
    edition: u32,
) -> PyResult<Vec<(String, Handle)>> {
    let found = REGISTRY.node(numbered(edition)?, node);
    let node = found.ok_or_else(|| Error::new_err(format!("unknown node `{node}`")))?;
    let add = |inputs: Inputs, (name, handle): &(String, PyRef<'_, Handle>)| {
        inputs.with(name, handle.value.clone())
    };
    let inputs = wired.iter().fold(Inputs::default(), add);
    let step = plan::lone_step(node, &params, &inputs.wired()).map_err(wrong)?;
    let outputs = with_context(py, |cx| run::alone(&step, inputs, cx))?;
    Ok(outputs.into_iter().map(|(name, value)| (name, value.into())).collect())
}

/// As JSON.
#[pyfunction]
#[pyo3(signature = (edition = 1))]
pub fn declarations(edition: u32) -> PyResult<String> {
    let port = |port: &Port| {
        let (arity, is_required) = (format!("{:?}", port.arity), port.is_required());
        json!({"name": port.name, "types": port.types, "arity": arity, "is_required": is_required})
    };
    let node = |node: &Arc<Declaration>| {
        json!({
            "name": node.name,
            "edition": node.edition,
            "help": reference::help(node),
            "ports": node.inputs.iter().map(port).collect::<Json>(),
            "schema": node.schema(),
            "outputs": node.outputs.iter().map(|output| json!(output.value_type)).collect::<Json>(),
        })
    };
    Ok(REGISTRY.nodes(numbered(edition)?).map(node).collect::<Json>().to_string())
}

fn numbered(edition: u32) -> PyResult<Edition> {
    let unknown = || Error::new_err(format!("there is no edition {edition}"));
    Edition::numbered(&edition.to_string()).ok_or_else(unknown)
}
