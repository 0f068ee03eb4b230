//! Calling one node, and what each declares.

use crate::calls::{Error, REGISTRY, failed, with_context, wrong};
use crate::handle::Handle;
use pyo3::prelude::*;
use serde_json::{Value as Json, json};
use voxbake_core::{Inputs, NodeType, Port};

/// `params` are `NAME=VALUE`. Gives the outputs by name, the main one first.
#[pyfunction]
pub fn call(
    py: Python<'_>,
    node: &str,
    params: Vec<String>,
    wired: Vec<(String, PyRef<'_, Handle>)>,
) -> PyResult<Vec<(String, Handle)>> {
    let node =
        REGISTRY.get(node).ok_or_else(|| Error::new_err(format!("unknown node `{node}`")))?;
    let operation = voxbake_engine::plan::node_operation(node, &params).map_err(wrong)?;
    let mut inputs = Inputs::default();
    for (name, handle) in &wired {
        let (found, port) = (
            handle.0.value_type(),
            node.inputs.iter().find(|port| name.split('.').next() == Some(port.name)),
        );
        if let Some(port) = port.filter(|port| !port.types.contains(&found)) {
            return Err(Error::new_err(format!(
                "the port `{name}` takes a {}, not a {found}",
                port.type_names()
            )));
        }
        inputs = inputs.with(name, handle.0.clone());
    }
    let ports: Vec<&str> = wired.iter().map(|(name, _)| &**name).collect();
    operation.check(&ports).map_err(|wrong| failed(wrong.error))?;
    let values = with_context(py, |cx| operation.run(&inputs, cx))?;
    let mut named: Vec<_> = operation
        .outputs()
        .into_iter()
        .map(|output| output.name.into())
        .zip(values.into_iter().map(Handle))
        .collect();
    if let Some(start) = named.get_mut(..=operation.main_output(&ports)) {
        start.rotate_right(1);
    }
    Ok(named)
}

/// As JSON.
#[pyfunction]
pub fn declarations() -> String {
    let port = |port: &Port| json!({"name": port.name, "types": port.types, "arity": format!("{:?}", port.arity), "is_required": port.is_required()});
    let node = |node: &NodeType| {
        json!({
            "name": node.name,
            "help": voxbake::reference::node_help(node),
            "ports": node.inputs.iter().map(port).collect::<Json>(),
            "schema": node.schema(),
            "outputs": node.outputs.iter().map(|output| json!(output.value_type)).collect::<Json>(),
        })
    };
    REGISTRY.iter().map(node).collect::<Json>().to_string()
}
