//! A step under `for_each`: its repetitions, and the lists that their results make.

use crate::plan::flow::{Bindings, Flow, KnownPorts, suffix};
use crate::plan::limit::MAX_STEPS;
use crate::plan::scope::Scope;
use crate::recipe::{Block, Entry, Mistake, Mistakes, Yaml};
use std::collections::HashSet;

/// The keys of a step that are neither ports nor parameters.
pub(super) const OWN_KEYS: [&str; 4] = ["node", "recipe", "for_each", "about"];

/// One repetition of a step, with its `$names` replaced.
pub(super) struct Repetition<'a> {
    pub written: &'a Block,
    /// Lacks the entries that could not be substituted.
    pub step: Block,
    pub bindings: Bindings,
    pub label: String,
}

impl<'a> Repetition<'a> {
    pub fn new(
        scope: &Scope,
        written: &'a Block,
        bindings: Bindings,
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
        let label = format!("{}{}{}", scope.prefix, written.name, suffix(&bindings));
        Self { written, step, bindings, label }
    }
}

/// Every combination of the `for_each` values: one with no bindings for a plain step.
pub(super) fn repetitions(scope: &Scope, step: &Block) -> Result<Vec<Bindings>, Mistake> {
    let mut all = vec![Vec::new()];
    let Some(for_each) = step.get("for_each") else { return Ok(all) };
    let for_each = scope.substitute(for_each, &Vec::new())?;
    let variables = for_each.entries("`for_each`", "{label: [2, 3, 4]}")?;
    let count = variables
        .iter()
        .fold(1usize, |count, variable| count.saturating_mul(variable.value.items().len()));
    if variables.is_empty() || !(1..=MAX_STEPS).contains(&count) {
        let message = "`for_each` must repeat a step from 1 to 1,000,000 times";
        return Err(Mistake::new(&for_each.span, message, "write it like `{label: [2, 3, 4]}`"));
    }
    for Entry { key, value } in variables {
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

/// Makes each port a list over the repetitions.
pub(super) fn gather(results: &[(Bindings, KnownPorts)]) -> KnownPorts {
    let list = |port: usize| {
        let (mut items, mut empty) = (Vec::new(), Flow::Absent);
        for (bindings, ports) in results {
            match ports.get(port).map(|(_, flow)| flow) {
                Some(Flow::One(wire)) => items.push((bindings.clone(), *wire)),
                Some(Flow::List(inner)) => items
                    .extend(inner.iter().map(|(own, wire)| ([&bindings[..], own].concat(), *wire))),
                Some(Flow::Skipped) => empty = Flow::Skipped,
                Some(Flow::Absent) | None => {}
                Some(Flow::Broken) => return Flow::Broken,
            }
        }
        if items.is_empty() { empty } else { Flow::List(items.into()) }
    };
    results[0].1.iter().enumerate().map(|(port, (name, _))| (name.clone(), list(port))).collect()
}
