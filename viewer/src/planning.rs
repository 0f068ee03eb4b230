//! The plan that a document gives, with its side files read from stand-ins until they are saved.

use super::document::{Choice, Document, revision};
use super::fence::Fence;

use serde_json::{Value as Json, json};
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use voxbake_core::{Error, Result};
use voxbake_engine::plan::{self, Catalog, Instance, Keep, Plan, Request};
use voxbake_engine::recipe::{Mistakes, Unsaved};
use voxbake_engine::run::Options;

pub(super) struct Planned {
    pub plan: Arc<Plan>,
    pub cases: Vec<String>,
    pub variants: Vec<String>,
    /// The swept settings, and each variant's name and values.
    pub sweep: Json,
}

pub(super) enum Fault {
    Mistakes(Mistakes),
    /// It is no mistake, but the page may not do it.
    Fenced(Error),
}

/// A private folder, in which each content of a side file has a place of its own.
pub(super) struct StandIns(tempfile::TempDir);

pub(super) struct Planner<'a> {
    pub catalog: &'a Catalog,
    pub options: &'a Options,
    pub stand_ins: &'a StandIns,
    pub fence: &'a Fence,
}

impl StandIns {
    pub fn new() -> Result<Self> {
        Ok(Self(tempfile::Builder::new().prefix("voxbake-view-").tempdir()?))
    }

    pub fn folder(&self) -> &Path {
        self.0.path()
    }

    /// Where the document's side file at `path` can be read. Any other file stands for itself.
    pub fn of(&self, document: &Document, path: &Path) -> Result<PathBuf> {
        let Some(file) = document.files.get(path) else { return Ok(path.into()) };
        let name = blake3::hash(format!("{path:?} {}", revision(&file.bytes)).as_bytes());
        let folder = self.0.path().join(&name.to_hex()[..16]);
        let place = folder.join(path.file_name().unwrap_or_default());
        if let Some(bytes) = file.bytes.as_ref().filter(|_| !place.exists()) {
            voxbake_engine::support::rewriting::prepare(&place, bytes)?.publish()?;
        }
        Ok(place)
    }

    /// The path that `place` stands for.
    pub fn real(&self, document: &Document, place: &Path) -> PathBuf {
        let is_it = |path: &&PathBuf| self.of(document, path).is_ok_and(|own| own == place);
        document.files.keys().find(is_it).map_or(place, PathBuf::as_path).into()
    }
}

impl Document {
    pub fn chosen(&self) -> Request {
        let Choice { case, variant, beside } = self.choice.clone();
        let variants = variant.into_iter().chain(beside).collect();
        Request { cases: case.into_iter().collect(), variants, ..self.asked() }
    }

    pub fn asked(&self) -> Request {
        Request { set: self.given(), ..self.request.clone() }
    }

    /// Also what `--case`, `--variant` and `--target` leave out, since it would be saved.
    pub fn whole(&self) -> Request {
        let Request { recipe, folder, set, .. } = self.asked();
        Request { recipe, folder, set, ..Request::default() }
    }
}

impl Planner<'_> {
    pub fn plan(
        &self,
        document: &Document,
        request: &Request,
        keep: Keep,
    ) -> Result<Plan, Mistakes> {
        let places = document
            .files
            .keys()
            .map(|path| Ok((path.clone(), self.stand_ins.of(document, path)?)));
        let stand_ins: BTreeMap<_, _> = places.collect::<Result<_>>()?;
        let fence = Some(self.fence.clone()).filter(|_| document.is_changed());
        let allows =
            Arc::new(move |path: &Path| fence.iter().try_for_each(|fence| fence.check_read(path)));
        plan::plan_unsaved(
            request,
            self.catalog,
            keep,
            Some(Unsaved { text: document.text()?, allows, stand_ins }),
        )
    }

    /// Falls back on the first case and variant where the chosen ones are not there.
    pub fn all(&self, document: &mut Document) -> Result<Planned, Fault> {
        if document.is_changed() {
            self.fence.check_text(&document.draft, self.catalog).map_err(Fault::Fenced)?;
        }
        let whole = self.plan(document, &document.whole(), Keep::Everything)?;
        if document.is_changed() {
            self.fence.check_plan(&whole, self.stand_ins.folder()).map_err(Fault::Fenced)?;
        }
        let all = self.plan(document, &document.asked(), Keep::Needed)?;
        let (cases, variants) = (names(&all, |own| &own.case), names(&all, |own| &own.variant));
        let Choice { case, variant, beside } = &mut document.choice;
        *case = case.take().filter(|name| cases.contains(name)).or(cases.first().cloned());
        let is_meant = |own: &&String| own.split(',').next() == variant.as_deref();
        let like = variants.iter().find(is_meant).or(variants.first()).cloned();
        *variant = variant.take().filter(|name| variants.contains(name)).or(like);
        *beside =
            beside.take().filter(|name| variants.contains(name) && variant.as_ref() != Some(name));
        let plan = self.plan(document, &document.chosen(), Keep::Everything)?;
        voxbake_engine::study::check_permission(&plan, self.options).map_err(Fault::Fenced)?;
        let (swept, forms) = all.sweep();
        Ok(Planned {
            plan: Arc::new(plan),
            cases,
            variants,
            sweep: json!({"settings": swept, "forms": forms}),
        })
    }

    /// The document on the case and variant that an edit was made on, and its plan there.
    pub fn on(&self, document: &Document, choice: Option<Choice>) -> Result<(Document, Plan)> {
        let choice = Choice { beside: None, ..choice.unwrap_or_else(|| document.choice.clone()) };
        let there = Document { choice, ..document.clone() };
        let plan = self.plan(&there, &there.chosen(), Keep::Everything);
        Ok((there, plan.map_err(|mistakes| Error::new(mistakes.render(false)))?))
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
