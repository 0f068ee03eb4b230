//! What a step can be: a node or a recipe, with its ports and outputs.

use super::session::{Session, State};
use serde_json::{Value as Json, json};
use std::sync::Arc;
use voxbake_core::Arity;
use voxbake_core::node::{Declaration, Type};
use voxbake_engine::plan::{self, Keep, Request};
use voxbake_engine::recipe::{Unsaved, rework};

/// A step makes no use of these, and planning them may take long or fail.
const STUDY_KEYS: [&str; 8] =
    ["cases", "variants", "sweep", "folds", "tune", "group_by", "review", "metrics"];

/// Every node and bundled recipe, the libraries' recipes, and the recipe files that the steps use.
pub(super) fn all(session: &Session) -> Json {
    let state = session.state();
    let used = state.recipe["steps"]
        .as_object()
        .into_iter()
        .flatten()
        .filter_map(|(_, step)| step["recipe"].as_str());
    let mut names: Vec<&str> = session.catalog.recipes.names().collect();
    let offered = state.planned.plan.library_recipes();
    names.extend(used.chain(offered.iter().map(|(name, _)| &**name)));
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
    let offered = state.planned.plan.library_recipes().into_iter().find(|(own, _)| own == name);
    let (text, request) = match session.catalog.recipes.text(name) {
        Some(text) => (text.into(), Request { recipe: name.into(), folder, ..Request::default() }),
        None => {
            let path = offered.map_or_else(|| folder.join(name), |(_, path)| path);
            state.fence.check_read(&path).ok()?;
            let text = voxbake_formats::decode_text(&std::fs::read(&path).ok()?).ok()?;
            (text, Request { recipe: path.to_string_lossy().into(), ..Request::default() })
        }
    };
    let mut recipe = rework::content(&text).filter(Json::is_object)?;
    // A bundled study on its own phantoms would take nothing from this recipe.
    if recipe["inputs"].is_null()
        && !recipe["variants"].is_null()
        && session.catalog.recipes.text(name).is_some()
    {
        return None;
    }
    let has_study =
        STUDY_KEYS.iter().filter_map(|key| recipe.as_object_mut()?.shift_remove(*key)).count() > 0;
    let text = if has_study { recipe.to_string() } else { text };
    let step = Unsaved { text, allows: Arc::new(|_| Ok(())), stand_ins: Default::default() };
    let plan = plan::plan_unsaved(&request, &session.catalog, Keep::Needed, Some(step)).ok()?;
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
