//! The walk over a study's instances: one at a time, or all the cases of a variant together.

use super::configure::Configurer;
use super::draft::Draft;
use super::expander::Expander;
use super::metrics::want_metrics;
use super::outputs::want_outputs;
use super::view::{Outlook, Team, View};
use crate::plan::graph::Role;
use crate::plan::instances::{Choice, Cohort, Study};
use crate::plan::request::Recorded;
use crate::plan::scope::{Place, Scope};
use crate::recipe::{Mistakes, Recipe, Shelf};
use std::collections::BTreeSet;
use std::sync::Arc;
use voxbake_core::Registry;

pub(in crate::plan) struct Expanded {
    pub draft: Draft,
    /// Where a record overruled what the recipe gives today.
    pub remarks: BTreeSet<String>,
}

/// With the `cohort` at hand, the whole study. Otherwise from the instance `start` on, until a case
/// ends with `room` entries or more, or a step misses the cohort.
pub(in crate::plan) fn expand(
    recipe: &Arc<Recipe>,
    (study, cohort): (&Study, &Cohort),
    (start, room): (usize, usize),
    (registry, recorded): (&Registry, &Recorded),
    shelf: &mut Shelf,
    mistakes: &mut Mistakes,
) -> Expanded {
    let (configurer, draft, includes) =
        (Configurer::new(recorded), Draft::default(), vec![recipe.clone()]);
    let (types, budget) = (registry.types(), study.budget);
    let mut expander =
        Expander { registry, types, cohort, shelf, mistakes, configurer, draft, budget, includes };
    if cohort.is_at_hand() {
        together(recipe, study, &mut expander);
    } else {
        for (index, (case, variant)) in study.pairs().skip(start).enumerate() {
            let is_full =
                index > 0 && expander.draft.entries.len() >= room && study.starts_a_case(index);
            if is_full || expander.has_given_up() {
                break;
            }
            let instance =
                expander.draft.add_instance(Study::instance(case, variant), Role::Reported);
            expander.configurer.note_case(case);
            let place = Place { instance, ..Place::default() };
            expand_team(recipe, study, variant, vec![(case, place)], &mut expander);
        }
    }
    expander.mistakes.context.clear();
    Expanded { draft: expander.draft, remarks: expander.configurer.remarks }
}

fn together(recipe: &Recipe, study: &Study, expander: &mut Expander) {
    let cohort = expander.cohort;
    let instances = study.variants.len().saturating_mul(cohort.members.len());
    if !expander.budget.spend(instances, &recipe.source.span(0..1), expander.mistakes) {
        return;
    }
    for (case, variant) in study.pairs() {
        expander.draft.add_instance(Study::instance(case, variant), Role::Reported);
    }
    for (number, variant) in study.variants.iter().enumerate() {
        let mut cases = Vec::new();
        for (member, &(case, reported)) in cohort.members.iter().enumerate() {
            let instance = match reported {
                Some(place) => place * study.variants.len() + number,
                None => {
                    expander.draft.add_instance(Study::instance(case, variant), Role::Unreported)
                }
            };
            cases.push((case, Place { instance, member, ..Place::default() }));
        }
        expand_team(recipe, study, variant, cases, expander);
    }
}

fn expand_team(
    recipe: &Recipe,
    study: &Study,
    variant: &Choice,
    cases: Vec<(&Choice, Place)>,
    expander: &mut Expander,
) {
    expander.mistakes.context =
        variant.place.iter().map(|at| (at.clone(), "with this variant".into())).collect();
    let scope = |(case, place): (&Choice, Place)| {
        let mut scope = Scope { place, ..Scope::new(recipe, String::new()) };
        scope.apply_all(&study.settings(case, variant), expander.mistakes);
        scope
    };
    let mut team = Team::new(cases.into_iter().map(scope).collect(), expander.cohort);
    expander.expand(&mut team);
    let (outlook, mut is_first) = (Outlook::default(), true);
    for scope in &team.scopes {
        if expander.has_given_up()
            || expander.draft.instances[scope.place.instance].role != Role::Reported
        {
            continue;
        }
        expander.enter(&scope.place);
        let view = View { team: &team, scope, outlook: &outlook };
        want_outputs(view, std::mem::take(&mut is_first), &mut expander.draft, expander.mistakes);
        want_metrics(view, &mut expander.draft, expander.mistakes);
    }
}
