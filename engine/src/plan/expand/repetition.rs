//! A step under `for_each`: its repetitions, and the lists that their results make.

use super::view::{View, peers_named};
use crate::plan::flow::{Bindings, Flow, KnownPorts, suffix};
use crate::plan::instances::Peers;
use crate::plan::limit::MAX_STEPS;
use crate::plan::scope::Scope;
use crate::recipe::{Block, Entry, Mistake, Mistakes, Shape, Span, Yaml};
use std::collections::HashSet;
use std::sync::Arc;

/// One repetition of a step, with its `$names` replaced.
pub(super) struct Repetition<'a> {
    pub written: &'a Block,
    /// Lacks the entries that could not be substituted.
    pub step: Block,
    pub bindings: Bindings,
    pub label: String,
}

impl<'a> Repetition<'a> {
    /// `group` names the cases that share it, such as `[site=A]`.
    pub fn new(
        scope: &Scope,
        written: &'a Block,
        (bindings, group): (Bindings, &str),
        mistakes: &mut Mistakes,
    ) -> Self {
        let mut step = written.clone();
        step.entries.retain_mut(|entry| {
            matches!(&*entry.key.text, "for_each" | "about")
                || mistakes
                    .take(scope.substitute(&entry.value, &bindings))
                    .map(|value| entry.value = value)
                    .is_some()
        });
        let label = format!("{}{}{group}{}", scope.prefix, written.name, suffix(&bindings));
        Self { written, step, bindings, label }
    }
}

/// The ids of the cases that a word stands for.
type Ids<'a> = &'a dyn Fn(Peers, &Span) -> Result<Vec<Yaml>, Mistake>;

/// The `for_each` variables that stand for cases.
pub(super) fn case_variables(scope: &Scope, step: &Block) -> Vec<(Arc<str>, Peers)> {
    let for_each = step.get("for_each").and_then(|own| scope.substitute(own, &Vec::new()).ok());
    let variables = for_each.iter().flat_map(|own| own.entries("", "").unwrap_or_default());
    variables
        .filter_map(|own| Some((own.key.text.clone(), peers_named(scope, own.value.plain()?)?)))
        .collect()
}

/// Every combination of the `for_each` values: one with no bindings for a plain step.
pub(super) fn repetitions(scope: &Scope, step: &Block, ids: Ids) -> Result<Vec<Bindings>, Mistake> {
    let mut all = vec![Vec::new()];
    let Some(for_each) = step.get("for_each") else { return Ok(all) };
    let for_each = scope.substitute(for_each, &Vec::new())?;
    if let Shape::List(items) = &for_each.shape {
        return listed(items, &for_each);
    }
    let mut variables = for_each.entries("`for_each`", "{label: [2, 3, 4]}")?.to_vec();
    for Entry { value, .. } in &mut variables {
        if let Some(peers) = value.plain().and_then(|word| peers_named(scope, word)) {
            value.shape = Shape::List(ids(peers, &value.span)?.into());
        }
    }
    let count = variables
        .iter()
        .fold(1usize, |count, variable| count.saturating_mul(variable.value.items().len()));
    if variables.is_empty() || !(1..=MAX_STEPS).contains(&count) {
        let message = "`for_each` must repeat a step from 1 to 1,000,000 times";
        return Err(Mistake::new(&for_each.span, message, "write it like `{label: [2, 3, 4]}`"));
    }
    for Entry { key, value } in &variables {
        let mut seen = HashSet::new();
        if let Some(twice) = value.items().iter().find(|item| !seen.insert(item.spelled())) {
            return Err(Mistake::new(
                &twice.span,
                format!("`{}` is listed twice", twice.spelled()),
                "remove one",
            ));
        }
        let extended = |bindings: &Bindings, item: &Yaml| {
            [&bindings[..], &[(key.text.clone(), item.clone())]].concat()
        };
        all = all
            .iter()
            .flat_map(|bindings| value.items().iter().map(|item| extended(bindings, item)))
            .collect();
    }
    Ok(all)
}

/// The repetitions of a `for_each` that lists each one's values, so that they go together.
fn listed(items: &[Yaml], whole: &Yaml) -> Result<Vec<Bindings>, Mistake> {
    const EXAMPLE: &str = "[{scan: a, truth: a_labels}, {scan: b, truth: b_labels}]";
    let example = || format!("write it like `{EXAMPLE}`, or like `{{label: [2, 3, 4]}}`");
    let variables = |item: &'_ Yaml| match &item.shape {
        Shape::Map(entries) if !entries.is_empty() => Ok(entries.clone()),
        _ => Err(Mistake::new(
            &item.span,
            "each item of this list must give variables their values",
            example(),
        )),
    };
    let empty =
        || Mistake::new(&whole.span, "`for_each` must repeat a step at least once", example());
    let (first, mut seen) = (variables(items.first().ok_or_else(empty)?)?, HashSet::new());
    let bindings = |item: &Yaml| {
        let own = variables(item)?;
        let value = |name: &Entry| {
            let found = own.iter().find(|entry| entry.key.text == name.key.text)?;
            Some((name.key.text.clone(), found.value.clone()))
        };
        let bindings: Option<Bindings> = first.iter().map(value).collect();
        let Some(bindings) = bindings.filter(|_| own.len() == first.len()) else {
            let message = "this item has other variables than the first";
            return Err(Mistake::new(&item.span, message, "give each item the same names")
                .see(&items[0].span, "the first"));
        };
        if !seen.insert(suffix(&bindings)) {
            return Err(Mistake::new(
                &item.span,
                format!("`{}` is listed twice", item.spelled()),
                "remove one",
            ));
        }
        Ok(bindings)
    };
    items.iter().map(bindings).collect()
}

/// Makes each port a list over the repetitions.
pub(super) fn gather(view: View, results: &[(Bindings, KnownPorts)]) -> KnownPorts {
    let list = |port: usize| {
        let part = |(bindings, ports): &(Bindings, KnownPorts)| {
            let flow = ports.get(port).map_or(Flow::Absent, |(_, flow)| flow.clone());
            (bindings.clone(), view.case_in(bindings), flow)
        };
        Flow::gathered(results.iter().map(part))
    };
    results[0].1.iter().enumerate().map(|(port, (name, _))| (name.clone(), list(port))).collect()
}
