//! Which of a team's cases have an input or a step in common, so that it is planned once for them.

use super::uses::Uses;
use super::view::{Team, View};
use crate::plan::extent::Extent;
use crate::plan::flow::Flow;
use crate::plan::limit::MAX_STEPS;
use crate::plan::scope::{Scope, owner};
use crate::recipe::{Block, Entry, Mistake, Yaml};
use std::collections::HashMap;

/// One case's step.
#[derive(Clone, Copy)]
pub(super) struct Turn<'a> {
    pub view: View<'a>,
    pub written: &'a Block,
    pub uses: &'a Uses,
}

/// Marks the inputs that the cases do not all have in common.
pub(super) fn mark_own_inputs(team: &mut Team) {
    let first = &team.scopes[0];
    let source = |scope: &Scope, name: &str| {
        let wired = scope.wired.get(name).map(|(word, _)| word.text.clone());
        let file = match scope.names[name].as_deref() {
            Some([(_, Flow::One(wire))]) if wired.is_none() => Some(wire.slot),
            _ => None,
        };
        (wired, file)
    };
    let is_own = |name: &str| {
        let is_set = |scope: &Scope| {
            let settings = &team.cohort.members[scope.place.member].0.settings;
            scope.prefix.is_empty()
                && settings.iter().any(|setting| owner(&setting.key.text) == name)
        };
        team.scopes.iter().any(|scope| is_set(scope) || source(scope, name) != source(first, name))
    };
    let own: Vec<_> = first
        .inputs
        .iter()
        .map(|input| input.name.text.clone())
        .filter(|name| is_own(name))
        .collect();
    for scope in &mut team.scopes {
        for name in &own {
            for (_, flow) in scope.names.get_mut(name).into_iter().flatten().flatten() {
                *flow = flow.clone().with_extent(Extent::CASE);
            }
        }
    }
}

/// The step's extent, and for each turn the first one that stands for it.
pub(super) fn leaders(turns: &[Turn]) -> (Extent, Vec<usize>) {
    let (team, alone) = (turns[0].view.team, || (Extent::CASE, (0..turns.len()).collect()));
    if !team.cohort.is_at_hand() || turns[0].view.scope.place.is_shared {
        return alone();
    }
    let extent: Extent = turns.iter().map(Turn::extent).sum();
    // With one case, nothing tells what is its own.
    let is_unknown = extent == Extent::FIXED && turns.len() == 1 && team.cohort.has_cases();
    if extent.holds(Extent::CASE) || turns.len() < team.scopes.len() || is_unknown {
        return alone();
    }
    let mut firsts = HashMap::new();
    let first = |(at, turn): (usize, &Turn)| {
        *firsts.entry(team.cohort.group(extent, turn.view.scope.place.member)).or_insert(at)
    };
    let leaders: Vec<usize> = turns.iter().enumerate().map(first).collect();
    if !turns.iter().zip(&leaders).all(|(turn, &leader)| turn.is_like(&turns[leader])) {
        return alone();
    }
    (extent, if extent.is_shared() { leaders } else { alone().1 })
}

/// Refuses a step that joins too many cases to too many others, before it is planned.
pub(super) fn check_pairs<'a>(turns: impl Iterator<Item = &'a Turn<'a>>) -> Result<(), Mistake> {
    let mut pairs = 0usize;
    for turn in turns {
        pairs = pairs.saturating_add(turn.cases_reached());
        if pairs > MAX_STEPS {
            let name = &turn.written.name;
            let message = format!(
                "the step `{}{name}` needs more than the limit of 1,000,000 pairs of cases",
                turn.view.scope.prefix
            );
            let hint = "narrow it with `within`, or gather the cases once and compare each with that result";
            return Err(Mistake::new(&name.span, message, hint));
        }
    }
    Ok(())
}

impl Turn<'_> {
    fn extent(&self) -> Extent {
        let repeated = self
            .uses
            .outlook
            .variables
            .iter()
            .map(|&(_, peers)| self.view.extent_of(peers, &self.written.name.span));
        self.uses
            .references
            .iter()
            .map(|reference| self.view.extent(reference))
            .chain(repeated)
            .sum()
    }

    fn cases_reached(&self) -> usize {
        let (outlook, count) =
            (&self.uses.outlook, |peers| self.view.count(peers, &self.written.name.span));
        let lists = self
            .uses
            .references
            .iter()
            .filter_map(|own| outlook.abroad(self.view.scope, own.text()?));
        // An included recipe may hand a list on to a step that is planned once.
        let lists = lists.filter(|abroad| abroad.variable.is_none() && !self.uses.is_recipe);
        let longest = lists.map(|abroad| count(abroad.peers)).max();
        outlook
            .variables
            .iter()
            .map(|&(_, peers)| count(peers))
            .chain(longest)
            .reduce(usize::saturating_mul)
            .unwrap_or(0)
    }

    /// Whether both cases give the step the same settings.
    fn is_like(&self, other: &Self) -> bool {
        let value = |turn: &Self, entry: &Entry| substituted(turn.view.scope, &entry.value);
        let is_like = |own: &Entry| {
            other
                .written
                .entry(&own.key.text)
                .is_some_and(|theirs| value(self, own).is_like(&value(other, theirs)))
        };
        self.written.entries.len() == other.written.entries.len()
            && self.written.entries.iter().all(is_like)
    }
}

/// With the recipe's parameters in place, and `for_each` variables left as they are.
fn substituted(scope: &Scope, value: &Yaml) -> Yaml {
    value.with_parts(&mut |part| part.text().and_then(|_| scope.substitute(part, &Vec::new()).ok()))
}
