//! The walk over a recipe's inputs and steps, for one case or for all together, and into the recipes that it includes.

use super::configure::Configurer;
use super::draft::Draft;
use super::inclusion::Inclusion;
use super::repetition::{Repetition, gather, repetitions};
use super::sharing::{self, Turn};
use super::uses::Uses;
use super::view::{Team, View};
use super::{dependencies, inputs, node_step};
use crate::plan::extent::Extent;
use crate::plan::flow::{Bindings, Flow, KnownPorts, Ports};
use crate::plan::instances::Cohort;
use crate::plan::limit::Budget;
use crate::plan::scope::{Place, Scope};
use crate::plan::step_keys::WITHIN;
use crate::recipe::{Block, Mistake, Mistakes, Recipe, Shelf, Word, Yaml};
use std::collections::HashMap;
use std::sync::Arc;
use voxbake_core::node::Type;
use voxbake_core::{Registry, did_you_mean};

const MAX_INCLUDE_DEPTH: usize = 32;

pub(super) struct Expander<'a> {
    pub registry: &'a Registry,
    /// Those that an input can have.
    pub types: Vec<Type>,
    pub cohort: &'a Cohort<'a>,
    pub shelf: &'a mut Shelf,
    pub mistakes: &'a mut Mistakes,
    pub configurer: Configurer<'a>,
    pub draft: Draft,
    pub budget: Budget,
    /// The recipes being expanded, outermost first.
    pub includes: Vec<Arc<Recipe>>,
}

/// What one repetition of a step gives. A recipe waits until every case has come to it.
enum Repeated {
    Planned(KnownPorts),
    Included(usize),
}

impl<'a> Expander<'a> {
    /// Plans the inputs, and then each step after those that it uses, for all the team's cases in turn.
    pub fn expand(&mut self, team: &mut Team) {
        for scope in &mut team.scopes {
            let count = scope.inputs.len() + scope.steps.len();
            if !self.budget.spend(count + 1, &scope.recipe.source.span(0..1), self.mistakes) {
                return;
            }
            self.inputs(scope);
        }
        if self.cohort.is_at_hand() {
            sharing::mark_own_inputs(team);
        }
        let of_scope = |scope: &Scope| -> Vec<Uses> {
            let registry = self.registry;
            scope
                .steps
                .iter()
                .map(|step| {
                    Uses::of(scope, step, registry, &mut |name| self.open(scope, step, name))
                })
                .collect()
        };
        let uses: Vec<Vec<Uses>> = team.scopes.iter().map(of_scope).collect();
        for places in dependencies::in_order(&team.scopes, &uses, self.mistakes) {
            if self.has_given_up() {
                return;
            }
            let turn = |&(own, at): &(usize, usize)| {
                let (scope, uses) = (&team.scopes[own], &uses[own][at]);
                Turn {
                    view: View { team, scope, outlook: &uses.outlook },
                    written: &scope.steps[at],
                    uses,
                }
            };
            let planned = self.step(&places.iter().map(turn).collect::<Vec<_>>());
            for ((own, at), ports) in places.into_iter().zip(planned) {
                let scope = &mut team.scopes[own];
                scope.names.insert(scope.steps[at].name.text.clone(), ports);
            }
        }
    }

    pub fn has_given_up(&self) -> bool {
        self.budget.is_exceeded() || self.mistakes.is_full() || self.cohort.is_missed.get()
    }

    /// New entries then belong to that place's instance.
    pub fn enter(&mut self, place: &Place) {
        self.draft.instance = place.instance;
        self.configurer.instance = self.draft.instances[place.instance].instance.clone();
        if let Some((case, _)) = self.cohort.members.get(place.member) {
            self.configurer.note_case(case);
        }
    }

    fn inputs(&mut self, scope: &mut Scope) {
        self.enter(&scope.place);
        scope.names.reserve(scope.inputs.len() + scope.steps.len());
        scope.names.extend(scope.steps.iter().map(|step| (step.name.text.clone(), None)));
        for index in 0..scope.inputs.len() {
            let files = (&*self.shelf, &self.configurer.instance);
            let ports = inputs::input(
                scope,
                &scope.inputs[index],
                &self.types,
                files,
                &mut self.draft,
                self.mistakes,
            );
            scope.names.insert(scope.inputs[index].name.text.clone(), ports);
        }
    }

    /// One step's ports, for each of `turns`.
    fn step(&mut self, turns: &[Turn]) -> Vec<Ports> {
        let (extent, leaders) = sharing::leaders(turns);
        let leading = || turns.iter().enumerate().filter(|(at, _)| leaders[*at] == *at);
        if self.mistakes.take(sharing::check_pairs(leading().map(|(_, turn)| turn))).is_none() {
            return vec![None; turns.len()];
        }
        let (mut inclusions, mut repeated) = (Vec::new(), Vec::new());
        for (at, turn) in leading() {
            let place = self.place(turn, extent);
            repeated.push((at, self.repeat(turn, place, extent, &mut inclusions)));
        }
        let (mut included, mut planned) = (self.include(inclusions), vec![None; turns.len()]);
        for (at, results) in repeated {
            let mut finish = |(bindings, repeated)| match repeated {
                Repeated::Planned(ports) => Some((bindings, with_extent(ports, |_| extent))),
                // What a recipe gives may be the cohort's, although its inputs are one case's.
                Repeated::Included(number) => {
                    let ports = included[number].take()?;
                    Some((
                        bindings,
                        with_extent(ports, |own| if extent.is_shared() { extent } else { own }),
                    ))
                }
            };
            let results: Option<Vec<_>> =
                results.and_then(|all| all.into_iter().map(&mut finish).collect());
            planned[at] = results.and_then(|mut results| match turns[at].written.get("for_each") {
                Some(_) => Some(with_extent(gather(turns[at].view, &results), |own| own | extent)),
                None => results.pop().map(|(_, ports)| ports),
            });
        }
        for (at, &leader) in leaders.iter().enumerate().filter(|(at, leader)| at != *leader) {
            planned[at] = planned[leader].clone();
        }
        if extent.is_shared() {
            turns.iter().for_each(|turn| _ = self.place(turn, extent));
        }
        planned
    }

    /// Where a case's step belongs: with the case, or with the cases that share it.
    fn place(&mut self, turn: &Turn, extent: Extent) -> Place {
        let own = &turn.view.scope.place;
        let mut place = Place { within: turn.uses.outlook.within.clone(), ..own.clone() };
        if extent.is_shared() {
            place.instance =
                self.draft.shared_instance(own.instance, self.cohort.group(extent, own.member));
            place.is_shared = true;
        }
        place
    }

    fn repeat(
        &mut self,
        turn: &Turn,
        place: Place,
        extent: Extent,
        inclusions: &mut Vec<Inclusion>,
    ) -> Option<Vec<(Bindings, Repeated)>> {
        let Turn { view, written, .. } = *turn;
        if written.broken || self.has_given_up() {
            return None;
        }
        self.mistakes.take(check_within(turn))?;
        let all = self
            .mistakes
            .take(repetitions(view.scope, written, &|peers, at| view.ids(peers, at)))?;
        if !self.budget.spend(all.len() - 1, &written.name.span, self.mistakes) {
            return None;
        }
        self.enter(&place);
        let group = if extent.is_shared() {
            self.cohort.group(extent, place.member)
        } else {
            String::new()
        };
        let mut results = Vec::with_capacity(all.len());
        for bindings in all {
            let repetition =
                Repetition::new(view.scope, written, (bindings, &group), self.mistakes);
            let (step, name) = (&repetition.step, &written.name);
            let repeated = match (step.get("node"), step.get("recipe")) {
                (Some(node), None) => Repeated::Planned(self.node_step(view, &repetition, node)?),
                (None, Some(recipe)) => {
                    let recipe = self.open(view.scope, step, recipe)?;
                    self.mistakes.take(self.check_includable(&recipe, step))?;
                    let inclusion =
                        Inclusion::new(view, &repetition, recipe, place.clone(), self.mistakes)?;
                    match inclusion.skipped_ports() {
                        Some(ports) => Repeated::Planned(ports),
                        None => {
                            inclusions.push(inclusion);
                            Repeated::Included(inclusions.len() - 1)
                        }
                    }
                }
                (None, None) if step.entries.len() < written.entries.len() => return None,
                _ => {
                    let message =
                        format!("the step `{name}` needs exactly one of `node` and `recipe`");
                    self.mistakes.note(&name.span, message, "`voxbake nodes` lists the nodes");
                    return None;
                }
            };
            results.push((repetition.bindings, repeated));
        }
        Some(results)
    }

    fn node_step(&mut self, view: View, repetition: &Repetition, node: &Yaml) -> Ports {
        let word = self.mistakes.take(node.word("a node"))?;
        let node = view
            .scope
            .node(self.registry, &word)
            .ok_or_else(|| self.unknown_node(view.scope, &word));
        let node = self.mistakes.take(node)?;
        node_step::add(view, repetition, node, &mut self.configurer, &mut self.draft, self.mistakes)
    }

    fn unknown_node(&self, scope: &Scope, name: &Word) -> Mistake {
        let edition = name.span.source.edition.get().copied().unwrap_or(scope.recipe.edition);
        let hint = if let Some(other) = self.registry.latest(&name.text) {
            format!("that is edition {}'s name; write `{}`", other.edition, other.plain_name)
        } else if self.shelf.bundled(&name.text).is_some() {
            format!("that is a recipe: write `recipe: {name}`")
        } else if let Some(node) = self.registry.meant_by(edition, &name.text).first() {
            format!("did you mean `{}`?", node.name)
        } else {
            did_you_mean(&name.text, self.registry.nodes(edition).map(|node| node.name))
        };
        Mistake::new(&name.span, format!("unknown node `{name}`"), hint)
    }

    fn open(&mut self, scope: &Scope, step: &Block, name: &Yaml) -> Option<Arc<Recipe>> {
        let name = self.mistakes.take(name.word("a recipe"))?;
        self.mistakes.context.push((step.name.span.clone(), "included by this step".into()));
        let recipe = self.shelf.open(&name, Some(scope.recipe), self.mistakes);
        self.mistakes.context.pop();
        recipe
    }

    /// The ports of each. The cases that include one recipe under one name are a team in it.
    fn include(&mut self, inclusions: Vec<Inclusion>) -> Vec<Ports> {
        let (mut teams, mut known) = (Vec::<Vec<usize>>::new(), HashMap::new());
        for (number, own) in inclusions.iter().enumerate() {
            let team = *known.entry((&own.label, &own.recipe.key)).or_insert(teams.len());
            teams.resize(known.len(), Vec::new());
            teams[team].push(number);
        }
        let mut all = vec![None; inclusions.len()];
        for numbers in teams {
            let first = &inclusions[numbers[0]];
            let scopes =
                numbers.iter().map(|&number| inclusions[number].scope(self.mistakes)).collect();
            let mut team = Team::new(scopes, self.cohort);
            self.mistakes.context.push((first.at.clone(), "included by this step".into()));
            self.includes.push(first.recipe.clone());
            self.expand(&mut team);
            for (number, scope) in
                numbers.into_iter().zip(&team.scopes).filter(|_| !self.budget.is_exceeded())
            {
                all[number] = Some(Inclusion::ports(&team, scope, self.mistakes));
            }
            self.includes.pop();
            self.mistakes.context.pop();
            if self.has_given_up() {
                return vec![None; all.len()];
            }
        }
        all
    }

    fn check_includable(&self, recipe: &Recipe, step: &Block) -> Result<(), Mistake> {
        let at = step.get("recipe").map_or(&step.name.span, |name| &name.span);
        if let Some(first) = self.includes.iter().position(|outer| outer.key == recipe.key) {
            let chain: Vec<&str> = self.includes[first..]
                .iter()
                .map(|outer| &*outer.key)
                .chain([&*recipe.key])
                .collect();
            let message = format!("a recipe includes itself: {}", chain.join(" -> "));
            return Err(Mistake::new(
                at,
                message,
                "move the steps that they share into a recipe of their own",
            ));
        }
        if self.includes.len() > MAX_INCLUDE_DEPTH {
            let message = format!("recipes include each other more than {MAX_INCLUDE_DEPTH} deep");
            return Err(Mistake::new(at, message, "flatten them"));
        }
        Ok(())
    }
}

/// A `within` that narrows nothing was meant for another step.
fn check_within(Turn { view, written, uses }: &Turn) -> Result<(), Mistake> {
    let Some(within) = written.get(WITHIN).filter(|_| uses.says_within) else { return Ok(()) };
    let value = view.scope.substitute(within, &Vec::new())?;
    let gathers = uses.is_recipe
        || !uses.outlook.variables.is_empty()
        || uses.names(view.scope).any(|(_, is_abroad)| is_abroad);
    if !gathers {
        let message =
            "`within` narrows `cases`, `other_cases` and `training_cases`, and this step uses none";
        return Err(Mistake::new(
            &within.span,
            message,
            "move it to the step that gathers the cases",
        ));
    }
    if value.is_null() { Ok(()) } else { value.word("a covariate").map(drop) }
}

fn with_extent(ports: KnownPorts, extent: impl Fn(Extent) -> Extent) -> KnownPorts {
    let port = |(name, flow): (_, Flow)| {
        let extent = extent(flow.extent());
        (name, flow.with_extent(extent))
    };
    ports.into_iter().map(port).collect()
}
