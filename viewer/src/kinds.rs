//! What a step can be: a node or a recipe, with its ports and outputs.

use super::session::{Session, State};
use serde_json::{Value as Json, json};
use voxbake_core::Arity;
use voxbake_core::node::{Declaration, Type};
use voxbake_engine::plan::{self, Keep, Request};
use voxbake_engine::recipe::rework;

/// Every node and bundled recipe, and the recipe files that the steps use.
pub(super) fn all(session: &Session) -> Json {
    let state = session.state();
    let used = state.recipe["steps"]
        .as_object()
        .into_iter()
        .flatten()
        .filter_map(|(_, step)| step["recipe"].as_str());
    let mut names: Vec<&str> = session.catalog.recipes.names().collect();
    names.extend(used);
    names.sort_unstable();
    names.dedup();
    let recipes = names.into_iter().filter_map(|name| of_recipe(session, &state, name));
    let endings: serde_json::Map<_, _> = Type::BUILT_IN
        .iter()
        .map(|&own| (own.name().into(), json!(voxbake_formats::extension_for(own))))
        .collect();
    let nodes = session.catalog.nodes.nodes(state.edition()).map(|node| of_node(node));
    json!({"kinds": nodes.chain(recipes).collect::<Vec<_>>(), "endings": endings})
}

pub(super) fn port_names(session: &Session, state: &State, step: &Json) -> Vec<String> {
    let node =
        step["node"].as_str().and_then(|name| session.catalog.nodes.node(state.edition(), name));
    if let Some(node) = node {
        return node
            .inputs
            .iter()
            .filter(|port| port.arity != Arity::Files)
            .map(|port| port.name.into())
            .collect();
    }
    let recipe = step["recipe"]
        .as_str()
        .and_then(|name| of_recipe(session, state, name))
        .unwrap_or_default();
    recipe["ports"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(|port| Some(port["name"].as_str()?.into()))
        .collect()
}

fn of_node(node: &Declaration) -> Json {
    let ports = node.inputs.iter().filter(|port| port.arity != Arity::Files).map(|port| {
        json!({
            "name": port.name,
            "types": port.types,
            "isRequired": port.is_required(),
            "isList": port.arity == Arity::List,
            "isNamed": port.arity == Arity::Named,
        })
    });
    let outputs =
        node.outputs.iter().map(|output| json!({"name": output.name, "type": output.value_type}));
    json!({
        "key": "node",
        "name": node.name,
        "subject": node.subject,
        "aliases": node.known_as,
        "about": node.about().split("\n\n").next(),
        "ports": ports.collect::<Vec<_>>(),
        "outputs": outputs.collect::<Vec<_>>(),
        "isProgram": node.runs_programs,
        "judged": node.judged_ports,
        "tool": node.tool,
    })
}

/// `None` for one that cannot be a step.
fn of_recipe(session: &Session, state: &State, name: &str) -> Option<Json> {
    let own = state.planned.plan.recipe_file().and_then(|file| file.parent());
    let folder = own.map_or_else(|| state.document.request.folder.clone(), Into::into);
    if session.catalog.recipes.text(name).is_none() {
        state.fence.check_read(&folder.join(name)).ok()?;
    }
    let plan = plan::plan(
        &Request { recipe: name.into(), folder, ..Request::default() },
        &session.catalog,
        Keep::Needed,
        None,
    )
    .ok()?;
    let recipe = rework::content(plan.recipe_text())
        .filter(|own| ["cases", "variants", "sweep"].iter().all(|key| own[key].is_null()))?;
    let port = |(name, input): (&String, &Json)| {
        json!({
            "name": name,
            "types": [input.get("type").unwrap_or(input)],
            "isRequired": input["optional"] != true && input["file"].is_null(),
        })
    };
    let files: Vec<_> = plan.output_types().collect();
    let names = plan::port_names(files.iter().map(|file| file.0));
    Some(json!({
        "key": "recipe",
        "name": name,
        "about": plan.about,
        "ports": recipe["inputs"].as_object().into_iter().flatten().map(port).collect::<Vec<_>>(),
        "outputs": names.iter().zip(&files).map(|(name, file)| json!({
            "name": name,
            "type": file.1,
        })).collect::<Vec<_>>(),
        "params": recipe["params"],
    }))
}
