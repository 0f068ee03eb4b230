//! A record on disk, and the plan that repeats it.

use super::differences::{self, label};
use super::upgrade;
use crate::plan::{self, Catalog, Job, Plan, Replay, Request};
use crate::recipe::Mistakes;
use crate::study::{Build, InputRecord, Record, pack};
use crate::support::paths::{canonical, normalized};
use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use voxbake_core::{Registry, Result, bail, did_you_mean};

/// A record, and the output folder that it lies in.
#[derive(Clone)]
pub struct Recorded {
    pub record: Record,
    build: Build,
    folder: PathBuf,
    /// Whether only some cases or variants are to be repeated.
    pub(super) is_partial: bool,
}

impl Recorded {
    /// Takes a `run.json`, the folder that holds one, or an unpacked study.
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_with(path, |file| Ok(std::fs::read(file)?))
    }

    pub(super) fn open_with(
        path: &Path,
        read: impl FnOnce(&Path) -> Result<Vec<u8>>,
    ) -> Result<Self> {
        let file = Self::file_in(path);
        let parsed = read(&file).and_then(|bytes| Record::parse(&bytes));
        let (record, build) = parsed.map_err(|error| error.about(file.display()))?;
        Ok(Self { record, build, folder: canonical(&file)?.with_file_name(""), is_partial: false })
    }

    pub(super) fn file_in(path: &Path) -> PathBuf {
        let file = if path.is_dir() { path.join("run.json") } else { path.into() };
        (!file.exists()).then(|| pack::record_in(path)).flatten().unwrap_or(file)
    }

    /// Fails on a case or a variant that did not run.
    #[doc(hidden)]
    pub fn check_names(&self, cases: &[String], variants: &[String]) -> Result<()> {
        for (kind, names) in [("case", cases), ("variant", variants)] {
            let all = self
                .record
                .instances
                .iter()
                .map(|own| if kind == "case" { &own.case } else { &own.variant });
            let known: BTreeSet<&str> = all.filter_map(Option::as_deref).collect();
            if let Some(name) = names.iter().find(|name| !known.contains(name.as_str())) {
                let hint = if known.is_empty() {
                    format!("leave `--{kind}` out")
                } else {
                    did_you_mean(name, known)
                };
                bail!("--{kind}: the record has no {kind} `{name}`"; "{hint}");
            }
        }
        Ok(())
    }

    /// For repeating only these, unless a list is empty. `None` if this part of a record has none of them.
    #[doc(hidden)]
    pub fn only(mut self, cases: &[String], variants: &[String]) -> Option<Self> {
        let Record { instances, settings, .. } = &mut self.record;
        if !cases.is_empty() {
            let is_here =
                |case: &&String| instances.iter().any(|own| own.case.as_deref() == Some(case));
            settings.cases = Some(Vec::from_iter(cases.iter().filter(is_here).cloned()))
                .filter(|own| !own.is_empty())?;
        }
        if !variants.is_empty() {
            settings.variants = variants.into();
        }
        self.is_partial = !cases.is_empty() || !variants.is_empty();
        (!instances.is_empty()).then_some(self)
    }

    /// What differs in the builds, recipes, options and programs of two runs.
    #[doc(hidden)]
    pub fn changes_in_setup(&self, later: &Self) -> Vec<String> {
        let [old, new] = [self, later].map(|recorded| recorded.build.name());
        let is_rebuilt = old != new && self.record.voxbake == later.record.voxbake;
        let mut lines = Vec::from_iter(is_rebuilt.then(|| format!("voxbake {old} -> {new}")));
        lines.extend(differences::setup(&self.record, &later.record));
        lines.extend(self.build.changes_in_use(&later.build));
        lines
    }

    /// The recorded plan, with each step's recorded parameters. `set` may say where inputs have
    /// moved to, relative to the working directory.
    pub fn plan(&self, registry: &Registry, set: &[String]) -> Result<Plan, Mistakes> {
        let settings = &self.record.settings;
        let from_here = |setting: &String| match setting.split_once('=') {
            Some((name, path)) if Path::new(path).exists() => {
                format!("{name}={}", crate::support::paths::absolute(path.as_ref()).display())
            }
            _ => setting.clone(),
        };
        let request = Request {
            recipe: settings.recipe.clone(),
            set: settings.set.iter().cloned().chain(set.iter().map(from_here)).collect(),
            cases: settings.cases.clone(),
            variants: settings.variants.clone(),
            targets: settings.targets.clone(),
            folder: self.resolve(&settings.folder),
        };
        let mut cases = settings.listed_cases.clone();
        cases.iter_mut().for_each(|cases| cases.folder = self.resolve(&cases.folder));
        let params = self.record.steps.iter().map(|step| {
            (label(&step.case, &step.variant, &step.step), (step.node.clone(), step.params.clone()))
        });
        let variants = self
            .record
            .instances
            .iter()
            .map(|own| own.variant.as_deref().unwrap_or_default().into());
        let recorded = plan::Recorded {
            params: params.collect(),
            variants: variants.collect(),
            settings: settings.set.len(),
            inputs: self
                .inputs_by_label()
                .map(|(label, input)| (label, self.resolve(&input.path)))
                .collect(),
        };
        let replay = Replay { texts: self.record.recipes.clone(), cases, recorded, share: None };
        let catalog = Catalog { nodes: registry.clone(), ..Catalog::default() };
        // Moved inputs are looked for only in the first part, so a plan is whole where it can be.
        let is_huge = self.record.steps.len() + self.record.inputs.len() > 250_000;
        let keep = if is_huge { plan::Keep::InParts } else { plan::Keep::Needed };
        let mut plan = plan::plan(&request, &catalog, keep, Some(replay))?;
        self.find_moved_inputs(&mut plan);
        Ok(plan)
    }

    #[doc(hidden)]
    pub fn build(&self) -> &Build {
        &self.build
    }

    /// Where `other`, which `build` made, has other bytes because voxbake's own code differs.
    #[doc(hidden)]
    pub fn corrections(&self, other: &Record, build: &Build) -> Vec<String> {
        upgrade::corrections((&self.record, &self.build), (other, build))
    }

    /// A path that no longer leads anywhere, such as through a deleted recipe folder, gives way to
    /// the recorded one.
    fn find_moved_inputs(&self, plan: &mut Plan) {
        let recorded: HashMap<_, _> = self.inputs_by_label().collect();
        for task in plan.graph.node_indices() {
            let name = plan.label(plan.graph[task].entry);
            if let (Job::Read(reading), Some(input)) =
                (&mut plan.graph[task].job, recorded.get(&name))
                && !voxbake_formats::paths::exists(&reading.path)
            {
                reading.path = self.resolve(&input.path);
            }
        }
    }

    pub(in crate::study) fn inputs_by_label(&self) -> impl Iterator<Item = (String, &InputRecord)> {
        self.record
            .inputs
            .iter()
            .map(|input| (label(&input.case, &input.variant, &input.input), input))
    }

    pub(in crate::study) fn resolve(&self, path: &Path) -> PathBuf {
        normalized(&self.folder.join(path))
    }
}
