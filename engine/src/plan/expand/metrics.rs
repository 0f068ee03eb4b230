//! Finds the tables that a recipe's `metrics` name, and the single metrics that it picks from them.

use super::draft::{Draft, Wanted};
use super::outputs::items;
use crate::plan::design::Pick;
use crate::plan::flow::{Flow, Wire, suffix};
use crate::plan::graph::Job;
use crate::plan::scope::{Scope, owner};
use crate::recipe::{ListedMetric, Mistakes, Style, Yaml};
use std::sync::Arc;
use voxbake_core::node::Type;
use voxbake_core::{Scale, did_you_mean};

/// Notes the outermost recipe's metrics for this instance.
pub(super) fn want_metrics(scope: &Scope, draft: &mut Draft, mistakes: &mut Mistakes) {
    let listed = &scope.recipe.metrics;
    for (position, ListedMetric { reference, declared }) in listed.iter().enumerate() {
        let reference = match mistakes.take(scope.substitute(reference, &Vec::new())) {
            Some(value) if !value.is_null() || reference.is_null() => value,
            _ => continue,
        };
        let (span, brief) = (&reference.span, || reference.brief());
        if listed[..position].iter().any(|earlier| earlier.reference.text() == reference.text()) {
            mistakes.note(span, format!("{} is listed twice", brief()), "remove one");
        }
        let reference = &reference;
        let (table, flow, metric) = match split(scope, reference) {
            Some((table, flow, metric)) => (table.into(), flow, Some(metric.to_owned())),
            None => (reference.spelled(), scope.resolve(reference, mistakes), None),
        };
        let pick = Arc::new(Pick { position, metric, declared: declared.clone() });
        for (bindings, wire) in items(flow, reference, mistakes) {
            if wire.value_type != Type::TABLE {
                let message =
                    format!("`metrics` takes tables, but {} is a {}", brief(), wire.value_type);
                mistakes.note(span, message, "name a `compare` or `measure` step");
            }
            let scales = scales(draft, &wire);
            // A name with a dot is a cell of a table of data, which no node declares.
            let is_unknown = |name: &&String| {
                !scales.is_empty() && !name.contains('.') && Scale::find(scales, name).is_none()
            };
            if let Some(name) = pick.metric.as_ref().filter(is_unknown) {
                let hint = did_you_mean(name, scales.iter().map(|scale| scale.name));
                mistakes.note(
                    span,
                    format!("`{table}` has no output port `{name}`, and no such metric"),
                    hint,
                );
            }
            draft.metrics.push(Wanted {
                name: format!("{table}{}", suffix(&bindings)),
                wire,
                pick: Some(pick.clone()),
            });
        }
    }
}

/// The table and the metric in `step.metric` or `step.port.metric`. A port's name goes before a metric's.
fn split<'a>(scope: &Scope, reference: &'a Yaml) -> Option<(&'a str, Flow, &'a str)> {
    let text = reference.text()?;
    // The item in `step[item]` may have dots of its own.
    let dot = if text[owner(text).len()..].starts_with('[') {
        text.find(']')? + 1
    } else {
        owner(text).len()
    };
    let (step, rest) = (&text[..dot], text[dot..].strip_prefix('.')?);
    let ports = scope.names.get(owner(step))?.as_ref()?;
    let (port, metric) =
        rest.split_once('.').map_or((rest, None), |(port, metric)| (port, Some(metric)));
    let resolved = |name: &str| {
        let written = Yaml::scalar(name, Style::Quoted, reference.span.clone());
        let mut mistakes = Mistakes::default();
        Some(scope.resolve(&written, &mut mistakes)).filter(|_| mistakes.is_empty())
    };
    if ports.iter().any(|(name, _)| &**name == port) {
        let table = &text[..step.len() + 1 + port.len()];
        return Some((table, resolved(table)?, metric?));
    }
    let is_table = |flow: &Flow| match flow {
        Flow::One(wire) => wire.value_type == Type::TABLE,
        Flow::List(items) => items.iter().all(|(_, wire)| wire.value_type == Type::TABLE),
        Flow::Skipped => true,
        Flow::Absent | Flow::Broken => false,
    };
    let (port, _) = ports.iter().find(|(_, flow)| is_table(flow))?;
    Some((step, resolved(&format!("{step}.{port}"))?, rest))
}

fn scales(draft: &Draft, wire: &Wire) -> &'static [Scale] {
    match draft.tasks.get(wire.slot.task.index()).map(|task| &task.job) {
        Some(Job::Step(step)) => step.node.metrics,
        _ => &[],
    }
}
