//! Finds the tables that a recipe's `metrics` name, and the single metrics that it picks from them.

use super::draft::{Draft, Wanted};
use super::outputs::items;
use super::view::View;
use crate::plan::design::Pick;
use crate::plan::extent::Extent;
use crate::plan::flow::{Flow, suffix};
use crate::plan::scope::{Scope, owner};
use crate::recipe::{ListedMetric, Mistakes, Word, Yaml};
use std::sync::Arc;
use voxbake_core::node::Type;
use voxbake_core::{Scale, did_you_mean};

/// Notes the outermost recipe's metrics for this instance.
pub(super) fn want_metrics(view: View, draft: &mut Draft, mistakes: &mut Mistakes) {
    let (scope, listed) = (view.scope, &view.scope.recipe.metrics);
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
            None => (reference.spelled(), view.resolve(reference, &Vec::new(), mistakes), None),
        };
        if flow.extent() == Extent::COHORT && view.team.cohort.members.len() > 1 {
            draft.warnings.insert(format!(
                "`{table}` is one result for all cases, so its intervals and tests mean nothing; \
                 list it under `outputs` instead"
            ));
        }
        let pick = Arc::new(Pick { position, metric, declared: declared.clone() });
        for (bindings, wire) in items(flow, reference, mistakes) {
            if wire.value_type != Type::TABLE {
                let message =
                    format!("`metrics` takes tables, but {} is a {}", brief(), wire.value_type);
                let hint = match wire.value_type.item() {
                    Some(_) => {
                        "`pick_frame` one, or `merge` the volumes before measuring; a series can be an output"
                    }
                    None => "name a `compare` or `measure` step",
                };
                mistakes.note(span, message, hint);
            }
            let scales = draft.scales(&wire);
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
                instance: scope.place.instance,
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
    let resolved =
        |name: &str| scope.resolve(&Word { text: name.into(), span: reference.span.clone() }).ok();
    if ports.iter().any(|(name, _)| &**name == port) {
        let table = &text[..step.len() + 1 + port.len()];
        return Some((table, resolved(table)?, metric?));
    }
    let is_table = |flow: &Flow| match flow {
        Flow::One(wire) => wire.value_type == Type::TABLE,
        Flow::List(list) => list.items.iter().all(|(_, wire)| wire.value_type == Type::TABLE),
        Flow::Skipped => true,
        Flow::Absent | Flow::Broken => false,
    };
    let (port, _) = ports.iter().find(|(_, flow)| is_table(flow))?;
    Some((step, resolved(&format!("{step}.{port}"))?, rest))
}
