//! The session's state, as the page gets it.

use super::origins::{Origins, Place};
use super::session::Session;
use super::session::State;
use serde_json::{Value as Json, json};
use voxbake_core::node::{Output, Type};
use voxbake_engine::plan::{Entry, Job, Plan};
use voxbake_engine::support::words;

pub(super) fn of(session: &Session, state: &State) -> Json {
    let (plan, choice) = (&*state.planned.plan, &state.document.choice);
    let side = |variant: &Option<String>| {
        let own =
            |entry: &&Entry| plan.instance(entry.instance).variant.as_deref() == variant.as_deref();
        plan.reported_entries()
            .filter(own)
            .map(|entry| step(session, state, plan, entry))
            .collect::<Vec<_>>()
    };
    let sides: Vec<_> = [&choice.variant]
        .into_iter()
        .chain(choice.beside.is_some().then_some(&choice.beside))
        .map(side)
        .collect();
    let settings: Vec<String> = state
        .document
        .settings()
        .iter()
        .map(|setting| format!("--set {}", words::shell_quoted(setting)))
        .collect();
    let files =
        state.document.files.iter().map(|(path, file)| {
            (path.display().to_string(), super::document::revision(&file.bytes))
        });
    json!({
        "version": state.version,
        "name": plan.name,
        "about": plan.about,
        "file": plan.recipe_file().map(|path| path.display().to_string()),
        "revision": state.revision,
        "mistakes": state.mistakes,
        "running": state.running,
        "cases": state.planned.cases,
        "variants": state.planned.variants,
        "choice": choice,
        "edits": state.document.tuned,
        "settings": settings.join(" "),
        "sides": sides,
        "review": super::review::snapshot(state),
        "sweep": state.planned.sweep,
        "text": state.text,
        "recipe": state.recipe,
        "flaws": state.flaws,
        "isChanged": state.is_unsaved(),
    "isTextChanged": state.text != state.stored,
    "files": files.collect::<Json>(),
    "conflicts": state.conflicts,
        "canUndo": !state.history.past.is_empty(),
        "canRedo": !state.history.future.is_empty(),
    })
}

fn step(session: &Session, state: &State, plan: &Plan, entry: &Entry) -> Json {
    let (task, outcome) = (&plan.graph[entry.task], state.outcomes.get(&entry.task));
    let label = plan.label(task.entry);
    let progress =
        state.progress.iter().find(|(running, _)| *running == label).map(|(_, share)| share);
    let source = |((port, slot), &source): (&(_, voxbake_engine::plan::Slot), &usize)| {
        json!({
            "port": port,
            "step": plan.entries[source].name,
            "output": slot.port,
        })
    };
    let hash = |port: usize| Some(outcome?.values.get(port)?.hash.to_string());
    let unfinished = if progress.is_some() { "running" } else { "waiting" };
    let mut step = json!({
        "name": entry.name,
        "status": outcome.map_or(unfinished, |outcome| outcome.status.name()),
        "progress": progress,
        "time": outcome.filter(|outcome| outcome.seconds > 0.0).map(|outcome| words::seconds(outcome.seconds)),
        "reason": outcome.and_then(|outcome| outcome.reason.as_ref()),
        "error": outcome.and_then(|outcome| outcome.error.as_ref()).map(ToString::to_string),
        "warnings": outcome.map_or(&[][..], |outcome| &outcome.warnings),
        "sources": task.inputs.iter().zip(&entry.sources).map(source).collect::<Vec<_>>(),
    });
    match &task.job {
        Job::Step(configured) => {
            let output =
                |(port, own): (usize, &Output)| output(&own.name, own.value_type, hash(port));
            let tunable = configured.tunable();
            step["node"] = configured.node.name.into();
            step["outputs"] = configured.outputs.iter().enumerate().map(output).collect();
            step["params"] = json!(configured.params);
            step["edition"] = json!(configured.node.edition);
            step["tool"] = json!(configured.node.tool);
            step["judged"] = json!(configured.node.judged_ports);
            step["isProgram"] = configured.node.runs_programs.into();
            let variant = plan.instance(entry.instance).variant.as_deref();
            let origins = Origins {
                recipe: &state.recipe,
                document: &state.document,
                table: state.table.as_ref(),
                variant,
            };
            (step["settings"], step["origins"]) = (json!({}), json!({}));
            for (key, _) in &tunable {
                let origin = origins.of(&entry.name, key);
                step["origins"][key] = json!({
                    "words": origin.place.words(),
                    "isFixed": matches!(origin.place, Place::Repeated),
                });
                step["settings"][key] = origin.setting.into();
            }
            for (key, value) in tunable.iter().filter_map(|(key, value)| Some((key, (*value)?))) {
                step["params"][key] = value.clone();
            }
        }
        Job::Read(reading) => {
            let is_set = !reading.path.as_os_str().is_empty();
            step["outputs"] =
                json!([output(reading.value_type.family().name(), reading.value_type, hash(0))]);
            step["file"] = json!(is_set.then(|| {
                session.stand_ins.real(&state.document, &reading.path).display().to_string()
            }));
            step["drawable"] = (is_set && super::marks::TYPES.contains(&reading.value_type)).into();
            if !is_set {
                step["error"] = format!(
                    "this input has no file\nhint: pick one, or start again with `--set {}=FILE`",
                    entry.name
                )
                .into();
            }
        }
        Job::Write(_) | Job::Collect => {}
    }
    step
}

/// A series goes by the type of its frames.
fn output(name: &str, value_type: Type, hash: Option<String>) -> Json {
    let item = value_type.item();
    json!({"name": name, "type": item.unwrap_or(value_type), "isSeries": item.is_some(), "value": hash})
}
