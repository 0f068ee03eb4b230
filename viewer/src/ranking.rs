//! The cases in order of one metric, the worst first.

use super::{Answer, Refusal, Session};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use std::sync::Arc;
use voxbake_cache::Store;
use voxbake_core::node::Type;
use voxbake_core::{Better, Context, Error, Scale, Table};
use voxbake_engine::plan::{Job, Keep, Request};
use voxbake_engine::run::{self, Setting};

#[derive(Deserialize)]
pub(super) struct Asked {
    step: String,
    output: usize,
    metric: String,
}

/// Runs the step for every case, in the variant that is shown. One without a value comes first.
pub(super) fn worst_first(session: &Session, asked: Asked) -> Answer<Json> {
    let state = session.state();
    let (document, fence) = (state.document.clone(), state.fence.clone());
    let declared = declared_better(&state.recipe["metrics"], &asked);
    drop(state);
    let request = Request {
        variants: document.choice.variant.iter().cloned().collect(),
        targets: vec![asked.step.clone()],
        ..document.asked()
    };
    let plan = session
        .planner(&fence)
        .plan(&document, &request, Keep::StepsOnly)
        .map_err(|mistakes| Error::new(mistakes.render(false)))?;
    voxbake_engine::study::check_permission(&plan, &session.options)?;
    if document.is_changed() {
        fence.check_plan(&plan, session.stand_ins.folder())?;
    }
    let (plan, options) = (Arc::new(plan), &session.options);
    let setting = Setting { keeper: session.warm.clone(), ..Setting::default() };
    let outcomes = run::execute(&plan, options, setting, &mut ())?.outcomes;
    let (store, mut rows) = (options.cache.as_ref().map(Store::new), Vec::new());
    for entry in plan.reported_entries().filter(|entry| *entry.name == asked.step) {
        let Job::Step(step) = &plan.graph[entry.task].job else {
            return Err(Refusal::Unknown("such step".into()));
        };
        let digest = outcomes[entry.task.index()].values.get(asked.output);
        let (store, cx) = (store.as_ref(), Context::default());
        let table = digest
            .filter(|_| step.outputs[asked.output].value_type == Type::TABLE)
            .map(|&digest| run::fetch(digest, Type::TABLE, None, store, &*session.warm, &cx))
            .transpose()?
            .flatten();
        let value = table
            .and_then(|table| table.get::<Table>()?.metric(&asked.metric))
            .filter(|value| value.is_finite());
        let goodness = value.map_or(f64::NEG_INFINITY, |value| {
            match declared
                .or(Scale::find(step.node.metrics, &asked.metric).and_then(|scale| scale.better))
            {
                Some(Better::Lower) => -value,
                Some(Better::NearZero) => -value.abs(),
                _ => value,
            }
        });
        rows.push((goodness, json!({"case": plan.instance(entry.instance).case, "value": value})));
    }
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(rows.into_iter().map(|row| row.1).collect())
}

/// What the recipe's `metrics` say of this one, or else of its whole table.
fn declared_better(metrics: &Json, Asked { step, metric, .. }: &Asked) -> Option<Better> {
    let items = metrics.as_array().map_or(std::slice::from_ref(metrics), Vec::as_slice);
    let word = |name: &String| items.iter().find_map(|item| item[name]["better"].as_str());
    Some(match [format!("{step}.{metric}"), step.clone()].iter().find_map(word)? {
        "lower" => Better::Lower,
        "near_zero" => Better::NearZero,
        _ => Better::Higher,
    })
}
