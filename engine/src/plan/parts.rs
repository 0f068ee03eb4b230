//! Building a plan's graph: all at once, or for a large study of independent cases some at a time.

use super::expand::{Expanded, expand, is_long_table};
use super::graph::{Plan, Rest, Role, Task};
use super::instances::{Cohort, Study};
use super::request::{Catalog, Keep, Recorded, Request, Share};
use super::{leaks, order};
use crate::recipe::{Mistakes, Recipe, Shelf, Word};
use crate::support::lock;
use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use voxbake_core::{Error, Result};

/// A part ends with the case that brings it to this many inputs and steps.
const PART_STEPS: usize = 50_000;
/// A study with more parts after its first is not held whole. Each is planned again when its turn comes.
const MOST_HELD_PARTS: usize = 2;

/// All that is needed to plan any of a study's cases.
pub(super) struct Planner {
    pub recipe: Arc<Recipe>,
    pub study: Study,
    pub shelf: Mutex<Shelf>,
    pub catalog: Catalog,
    pub request: Request,
    pub keep: Keep,
    pub recorded: Recorded,
    pub share: Option<Share>,
}

impl Planner {
    /// `mistakes` are those found so far.
    pub fn plan(mut self, mistakes: Mistakes) -> Result<Plan, Mistakes> {
        let room = if self.keep == Keep::InParts { PART_STEPS } else { usize::MAX };
        let Some(mut first) = self.part(0, room, mistakes.clone())? else {
            return self.whole_cohort(mistakes);
        };
        let (mut starts, mut inputs, mut steps, mut outputs, mut program_step) =
            (Vec::new(), Vec::new(), 0, 0, None);
        let (mut next, mut warned) =
            (first.instances.len(), HashSet::<String>::from_iter(first.warnings.clone()));
        let mut held = Vec::new();
        while next < self.study.instance_count() {
            let Some(part) = self.part(next, room, Mistakes::default())? else {
                return self.whole_cohort(mistakes);
            };
            starts.push(next);
            next += part.instances.len();
            steps += part.step_count();
            outputs += part.output_count();
            inputs.extend(part.own_inputs().map(|(entry, path)| (part.label(entry), path.into())));
            program_step = program_step.or_else(|| part.first_program_step());
            first
                .warnings
                .extend(part.warnings.iter().filter(|&own| warned.insert(own.clone())).cloned());
            part.unset.iter().for_each(|mistake| first.unset.add(mistake.clone()));
            first.remarks.extend(part.remarks.iter().cloned());
            (first.texts, first.editions) = (part.texts.clone(), part.editions.clone());
            if starts.len() <= MOST_HELD_PARTS { held.push(Arc::new(part)) } else { held.clear() }
        }
        self.hand_over_listing(&mut first);
        let plan = Box::new(move |start, room| match self.part(start, room, Mistakes::default()) {
            Ok(part) => Ok(Arc::new(part.expect("it was planned without the cohort before"))),
            Err(mistakes) => Err(Error::new(mistakes.render(false))),
        });
        first.rest = (!starts.is_empty()).then(|| Rest {
            plan,
            room,
            starts,
            held,
            steps,
            outputs,
            inputs,
            program_step,
        });
        Ok(first)
    }

    /// A step that sees other cases needs them all in one graph.
    fn whole_cohort(mut self, mistakes: Mistakes) -> Result<Plan, Mistakes> {
        let cohort = Cohort::new(&self.study, true);
        let mut plan = self.build(&cohort, (0, usize::MAX), mistakes)?;
        cohort.unset.get().into_iter().for_each(|mistake| plan.unset.add(mistake.clone()));
        let used: Vec<Word> = cohort.covariates();
        self.study.list_covariates(&used);
        self.hand_over_listing(&mut plan);
        Ok(plan)
    }

    fn hand_over_listing(&mut self, first: &mut Plan) {
        let listing = std::mem::take(&mut self.study.listing);
        first.design = std::mem::take(&mut self.study.design);
        first.warnings.splice(..0, listing.warnings);
        first.own_files.extend(first.design.review.iter().map(|review| review.path.clone()));
        first.own_files.extend(listing.table.iter().map(|table| table.0.clone()));
        (first.case_table, first.listed_cases) = (listing.table, listing.listed);
    }

    /// The cases from the instance `start` on, until they fill `room`. `None` if a step sees other cases.
    fn part(
        &self,
        start: usize,
        room: usize,
        mistakes: Mistakes,
    ) -> Result<Option<Plan>, Mistakes> {
        let cohort = Cohort::new(&self.study, false);
        let plan = self.build(&cohort, (start, room), mistakes);
        if cohort.is_missed.get() { Ok(None) } else { plan.map(Some) }
    }

    fn build(
        &self,
        cohort: &Cohort,
        (start, room): (usize, usize),
        mut mistakes: Mistakes,
    ) -> Result<Plan, Mistakes> {
        let (Self { recipe, study, request, .. }, mut shelf) = (self, lock(&self.shelf));
        let known = (&self.catalog.nodes, &self.recorded);
        let Expanded { mut draft, remarks } =
            expand(recipe, (study, cohort), (start, room), known, &mut shelf, &mut mistakes);
        if let Some(metric) =
            recipe.tune.as_ref().filter(|_| cohort.has_cases() && mistakes.is_empty())
        {
            mistakes.take(leaks::check(metric, &draft, cohort));
        }
        if !mistakes.is_empty() {
            return Err(mistakes);
        }
        let roots = order::roots(&draft, recipe, &request.targets, self.keep)?;
        let warnings = std::mem::take(&mut draft.warnings).into_iter().collect();
        let (reported, aside): (Vec<_>, _) =
            draft.instances.iter().cloned().partition(|own| own.role == Role::Reported);
        let instances = reported.into_iter().map(|own| own.instance).collect();
        let order::Ordered { entries, graph, outputs, metrics, unset } =
            order::keep_needed(draft, &roots, self.keep, self.share.as_ref());
        let says_skip = |task: &Task| {
            !is_long_table(&task.job) && task.gathering.iter().any(|own| own.skips_failed)
        };
        Ok(Plan {
            aside,
            skips_failed: graph.node_weights().any(says_skip),
            cohort: (0..cohort.members.len()).map(|member| cohort.id(member).into()).collect(),
            name: recipe.name(),
            about: recipe.about.clone(),
            unset,
            warnings,
            request: request.clone(),
            own_files: (!recipe.is_bundled())
                .then(|| request.span().path(&request.recipe))
                .into_iter()
                .collect(),
            recipe: recipe.clone(),
            texts: shelf.texts.clone(),
            editions: shelf.editions(),
            listed_cases: None,
            case_table: None,
            remarks,
            origin: self.catalog.origin,
            instances,
            entries,
            graph,
            outputs,
            metrics,
            design: Default::default(),
            first_instance: start,
            rest: None,
        })
    }
}
