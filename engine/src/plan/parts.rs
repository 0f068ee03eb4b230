//! Building a plan's graph: all at once, or for a large study some cases at a time.

use super::expand::{Expanded, expand};
use super::graph::{Plan, Rest};
use super::instances::Study;
use super::order;
use super::request::{Catalog, Keep, Recorded, Request};
use crate::recipe::{Mistakes, Recipe, Shelf};
use crate::support::lock;
use std::collections::HashSet;
use std::sync::{Arc, Mutex};
use voxbake_core::{Error, Result};

/// A part ends with the case that brings it to this many inputs and steps.
const PART_STEPS: usize = 50_000;

/// All that is needed to plan any of a study's cases.
pub(super) struct Planner {
    pub recipe: Arc<Recipe>,
    pub study: Study,
    pub shelf: Mutex<Shelf>,
    pub catalog: Catalog,
    pub request: Request,
    pub keep: Keep,
    pub recorded: Recorded,
}

impl Planner {
    /// `mistakes` are those found so far.
    pub fn plan(mut self, mistakes: Mistakes) -> Result<Plan, Mistakes> {
        let room = if self.keep == Keep::InParts { PART_STEPS } else { usize::MAX };
        let mut first = self.part(0, room, mistakes)?;
        let listing = std::mem::take(&mut self.study.listing);
        first.design = std::mem::take(&mut self.study.design);
        first.warnings.splice(..0, listing.warnings);
        first.own_files.extend(listing.table.iter().map(|table| table.0.clone()));
        first.case_table = listing.table;
        first.listed_cases = listing.listed;
        let (mut starts, mut inputs, mut steps, mut outputs, mut program_step) =
            (Vec::new(), Vec::new(), 0, 0, None);
        let (mut next, mut warned) =
            (first.instances.len(), HashSet::<String>::from_iter(first.warnings.clone()));
        while next < self.study.instance_count() {
            let part = self.part(next, room, Mistakes::default())?;
            starts.push(next);
            next += part.instances.len();
            steps += part.step_count();
            outputs += part.output_count();
            inputs.extend(part.own_inputs().map(|(entry, path)| (part.label(entry), path.into())));
            program_step = program_step.or_else(|| part.first_program_step());
            first
                .warnings
                .extend(part.warnings.into_iter().filter(|warning| warned.insert(warning.clone())));
            part.unset.iter().for_each(|mistake| first.unset.add(mistake.clone()));
            first.remarks.extend(part.remarks);
            (first.texts, first.editions) = (part.texts, part.editions);
        }
        let plan = Box::new(move |start, room| {
            self.part(start, room, Mistakes::default())
                .map(Arc::new)
                .map_err(|mistakes| Error::new(mistakes.render(false)))
        });
        first.rest = (!starts.is_empty()).then(|| Rest {
            plan,
            room,
            starts,
            steps,
            outputs,
            inputs,
            program_step,
        });
        Ok(first)
    }

    /// The cases from the instance `start` on, until they fill `room`.
    fn part(&self, start: usize, room: usize, mut mistakes: Mistakes) -> Result<Plan, Mistakes> {
        let (Self { recipe, study, request, .. }, mut shelf) = (self, lock(&self.shelf));
        let Expanded { draft, instances, warnings, remarks } = expand(
            recipe,
            (study, start, room),
            &self.catalog.nodes,
            &self.recorded,
            &mut shelf,
            &mut mistakes,
        );
        if !mistakes.is_empty() {
            return Err(mistakes);
        }
        let roots = order::roots(&draft, recipe, &request.targets, self.keep)?;
        let order::Ordered { entries, graph, outputs, metrics, unset } =
            order::keep_needed(draft, &roots, &instances, self.keep);
        Ok(Plan {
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
