//! What the user has chosen and changed on the page, and the plan that it gives.

use super::replace;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;
use voxbake_core::Error;
use voxbake_engine::plan::{self, Catalog, Keep, Plan, Request};
use voxbake_engine::recipe::{Mistakes, edit};
use voxbake_engine::run::Options;

/// What is shown: a case, a variant, and perhaps a second beside it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Choice {
    pub case: Option<String>,
    pub variant: Option<String>,
    pub beside: Option<String>,
}

#[derive(Clone)]
pub(super) struct Tuning {
    /// As on the command line.
    pub request: Request,
    pub choice: Choice,
    /// Settings made on the page and not yet saved, as YAML by name.
    pub edits: BTreeMap<String, String>,
}

pub(super) struct Planned {
    pub plan: Arc<Plan>,
    /// Of the recipe's file, just before it was planned.
    pub revision: String,
    pub cases: Vec<String>,
    pub variants: Vec<String>,
}

impl Tuning {
    /// The `--set` arguments that give what is shown.
    pub fn settings(&self) -> Vec<String> {
        let edits = self.edits.iter().map(|(name, value)| format!("{name}={value}"));
        self.request.set.iter().cloned().chain(edits).collect()
    }

    /// The text of `plan`'s recipe with the edits in it, which are then no longer edits.
    pub fn move_edits_into(&mut self, plan: &Plan, catalog: &Catalog) -> Result<String, Error> {
        let mut text = plan.recipe_text().to_owned();
        let edits = self.edits.clone();
        self.request.set.retain(|given| {
            !edits.contains_key(given.split('=').next().unwrap_or_default().trim())
        });

        for (name, value) in edits {
            self.edits.remove(&name);
            // Anchors and aliases can make an edit reach other steps, so each is tried first.
            let does_the_same = |edited: &String| {
                let replay = plan.replay(edited);
                plan::plan(&self.chosen(), catalog, Keep::Everything, Some(replay))
                    .is_ok_and(|other| other.does_the_same_as(plan))
            };
            text = edit::with_setting(&text, &name, &value)
                .into_iter()
                .find(does_the_same)
                .ok_or_else(|| {
                    Error::new(format!("`{name}` cannot be saved without changing something else"))
                        .hint("edit the recipe by hand")
                })?;
        }
        Ok(text)
    }

    fn chosen(&self) -> Request {
        let Choice { case, variant, beside } = self.choice.clone();
        Request {
            set: self.settings(),
            cases: case.into_iter().collect(),
            variants: variant.into_iter().chain(beside).collect(),
            ..self.request.clone()
        }
    }

    /// Falls back on the first case and variant where the chosen ones are not there.
    pub fn plan(&mut self, catalog: &Catalog, options: &Options) -> Result<Planned, Mistakes> {
        let all = plan::plan(
            &Request { set: self.settings(), ..self.request.clone() },
            catalog,
            Keep::Needed,
            None,
        )?;
        let names = |of: fn(&plan::Instance) -> &Option<Arc<str>>| {
            let mut seen = std::collections::HashSet::new();
            all.instances
                .iter()
                .filter_map(|instance| of(instance).as_deref())
                .filter(|name| seen.insert(*name))
                .map(String::from)
                .collect::<Vec<_>>()
        };
        let (cases, variants) =
            (names(|instance| &instance.case), names(|instance| &instance.variant));
        let Choice { case, variant, beside } = &mut self.choice;
        *case = case.take().filter(|name| cases.contains(name)).or(cases.first().cloned());
        *variant =
            variant.take().filter(|name| variants.contains(name)).or(variants.first().cloned());
        *beside =
            beside.take().filter(|name| variants.contains(name) && variant.as_ref() != Some(name));
        let revision = all.recipe_file().map(replace::revision).transpose()?.unwrap_or_default();
        let plan = plan::plan(&self.chosen(), catalog, Keep::Everything, None)?;
        voxbake_engine::study::check_permission(&plan, options)?;
        Ok(Planned { plan: Arc::new(plan), revision, cases, variants })
    }
}
