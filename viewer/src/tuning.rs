//! What the user has chosen and changed on the page, and the plan that it gives.

use super::fence::Fence;
use super::replace;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use voxbake_core::{Error, Result};
use voxbake_engine::plan::{self, Catalog, Instance, Keep, Plan, Request};
use voxbake_engine::recipe::rework::{self, Change};
use voxbake_engine::recipe::{Mistakes, Unsaved};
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
    pub draft: Option<Draft>,
}

/// The recipe's text, once the page has changed more than its settings.
#[derive(Clone, PartialEq)]
pub(super) struct Draft {
    pub text: String,
    /// Of the file that it started from.
    pub revision: String,
}

pub(super) struct Planned {
    pub plan: Arc<Plan>,
    /// Of the recipe's file, just before it was planned.
    pub revision: String,
    pub cases: Vec<String>,
    pub variants: Vec<String>,
    /// The swept settings, and each variant's name and values.
    pub sweep: Json,
    pub fence: Fence,
}

pub(super) enum Fault {
    Mistakes(Mistakes),
    /// It is no mistake, but the page may not do it.
    Fenced(Error),
}

impl Tuning {
    /// The `--set` arguments that give what is shown.
    pub fn settings(&self) -> Vec<String> {
        let edits = self.edits.iter().map(|(name, value)| format!("{name}={value}"));
        self.request.set.iter().cloned().chain(edits).collect()
    }

    /// The recipe's text with the edits in it. `stored` is what the file holds.
    pub fn text(&self, stored: &str) -> Result<String> {
        let text = self.draft.as_ref().map_or(stored, |draft| &draft.text).to_owned();
        self.edits.iter().try_fold(text, |text, (name, value)| {
            rework::changed(&text, &setting(&text, name, value))
        })
    }

    /// Takes a text that holds the edits, which are then no longer edits.
    pub fn redraft(&mut self, text: String, revision: &str) {
        let edits = std::mem::take(&mut self.edits);
        self.request.set.retain(|given| {
            !edits.contains_key(given.split('=').next().unwrap_or_default().trim())
        });
        let revision = self.draft.take().map_or(revision.into(), |draft| draft.revision);
        self.draft = Some(Draft { text, revision });
    }

    pub fn request(&self) -> Request {
        Request { set: self.settings(), ..self.request.clone() }
    }

    pub fn chosen(&self) -> Request {
        let Choice { case, variant, beside } = self.choice.clone();
        Request {
            cases: case.into_iter().collect(),
            variants: variant.into_iter().chain(beside).collect(),
            ..self.request()
        }
    }

    pub fn plan_for(
        &self,
        request: &Request,
        keep: Keep,
        catalog: &Catalog,
        fence: &Fence,
    ) -> Result<Plan, Mistakes> {
        let unsaved = self.draft.as_ref().map(|draft| {
            let fence = fence.clone();
            Unsaved {
                text: draft.text.clone(),
                allows: Arc::new(move |path| fence.check_read(path)),
            }
        });
        plan::plan_unsaved(request, catalog, keep, unsaved)
    }

    /// Falls back on the first case and variant where the chosen ones are not there.
    pub fn plan(
        &mut self,
        catalog: &Catalog,
        options: &Options,
        fence: &Fence,
    ) -> Result<Planned, Fault> {
        // Also what `--case`, `--variant` and `--target` leave out, since it would be saved.
        let whole = |set| Request {
            recipe: self.request.recipe.clone(),
            folder: self.request.folder.clone(),
            set,
            ..Request::default()
        };
        let fence = match &self.draft {
            Some(draft) => fence
                .check_text(&draft.text, catalog)
                .map(|()| fence.clone())
                .map_err(Fault::Fenced)?,
            None => fence.trusting(
                &plan::plan(&whole(self.request.set.clone()), catalog, Keep::Everything, None)?,
                catalog,
            ),
        };
        if self.draft.is_some() || !self.edits.is_empty() {
            let changed =
                self.plan_for(&whole(self.settings()), Keep::Everything, catalog, &fence)?;
            fence.check_plan(&changed).map_err(Fault::Fenced)?;
        }
        let all = self.plan_for(&self.request(), Keep::Needed, catalog, &fence)?;
        let (cases, variants) = (names(&all, |own| &own.case), names(&all, |own| &own.variant));
        let Choice { case, variant, beside } = &mut self.choice;
        *case = case.take().filter(|name| cases.contains(name)).or(cases.first().cloned());
        *variant =
            variant.take().filter(|name| variants.contains(name)).or(variants.first().cloned());
        *beside =
            beside.take().filter(|name| variants.contains(name) && variant.as_ref() != Some(name));
        let revision = all
            .recipe_file()
            .map(replace::revision)
            .transpose()
            .map_err(Fault::Fenced)?
            .unwrap_or_default();
        let plan = self.plan_for(&self.chosen(), Keep::Everything, catalog, &fence)?;
        voxbake_engine::study::check_permission(&plan, options).map_err(Fault::Fenced)?;
        let (swept, forms) = all.sweep();
        Ok(Planned {
            plan: Arc::new(plan),
            revision,
            cases,
            variants,
            sweep: json!({"settings": swept, "forms": forms}),
            fence,
        })
    }
}

impl From<Mistakes> for Fault {
    fn from(mistakes: Mistakes) -> Self {
        Self::Mistakes(mistakes)
    }
}

impl From<Fault> for Mistakes {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Mistakes(mistakes) => mistakes,
            Fault::Fenced(error) => error.into(),
        }
    }
}

fn names(plan: &Plan, of: fn(&Instance) -> &Option<Arc<str>>) -> Vec<String> {
    let mut seen = HashSet::new();
    let all = plan.instances.iter().filter_map(|instance| of(instance).as_deref());
    all.filter(|name| seen.insert(*name)).map(String::from).collect()
}

/// What `--set name=value` is in the text.
fn setting(text: &str, name: &str, value: &str) -> Change {
    let (recipe, value) =
        (rework::content(text).unwrap_or_default(), rework::content(value).unwrap_or_default());
    let path = match name.split_once('.') {
        Some((step, rest)) if recipe["steps"][step].get("recipe").is_some() => {
            vec!["steps", step, rest]
        }
        Some(_) => ["steps"].into_iter().chain(name.splitn(3, '.')).collect(),
        None if recipe["params"][name].is_object() => vec!["params", name, "default"],
        None if value.is_object() => {
            return Change::Set(vec!["params".into(), name.into()], json!({"default": value}));
        }
        None => vec!["params", name],
    };
    Change::Set(path.into_iter().map(String::from).collect(), value)
}
