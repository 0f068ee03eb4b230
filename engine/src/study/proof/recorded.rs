//! Proving a run: doing it again from its record alone, and comparing hashes.

use super::build::Build;
use super::differences::label;
use super::{Conducted, Differences, Record, upgrade};
use crate::plan::{self, Catalog, Job, Plan, Replay, Request};
use crate::recipe::Mistakes;
use crate::run::{Here, Observer, Options};
use crate::support::paths::normalized;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use voxbake_core::{Registry, Result};

/// A record, and the output folder that it lies in.
pub struct Recorded {
    pub record: Record,
    build: Build,
    folder: PathBuf,
}

pub struct Verdict {
    pub differences: Differences,
    pub rerun: Record,
}

impl Recorded {
    /// Takes a `run.json`, or the folder that holds one.
    pub fn open(path: &Path) -> Result<Self> {
        let file = if path.is_dir() { path.join("run.json") } else { path.into() };
        let (record, build) = Record::load_with_build(&file)?;
        Ok(Self { record, build, folder: file.canonicalize()?.with_file_name("") })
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

    /// Runs `plan` without the cache, and writes nothing.
    pub fn verify(
        &self,
        plan: Plan,
        options: &Options,
        observer: &mut dyn Observer,
    ) -> Result<Verdict> {
        let options =
            Options { out: None, cache: None, keep_going: true, dry_run: false, ..options.clone() };
        let replay_remarks = plan.remarks.clone();
        let Conducted { record: rerun, build, .. } =
            super::run_with(plan, &options, &Here, observer)?;
        let mut comparable = rerun.clone();
        let new_params = upgrade::set_new_params_aside(&self.record, &mut comparable);
        let mut differences = Differences::between(&self.record, &comparable);
        differences.setup.clear();
        differences.versions.extend(new_params.into_iter().chain(replay_remarks));
        differences.versions.extend(self.build.changes_in_use(&build));
        differences.outputs.extend(self.altered_files());
        Ok(Verdict { differences, rerun })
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
        let recorded: HashMap<_, _> = self
            .record
            .inputs
            .iter()
            .map(|input| (label(&input.case, &input.variant, &input.input), &input.path))
            .collect();
        for task in plan.graph.node_indices() {
            let name = plan.label(plan.graph[task].entry);
            if let (Job::Read(reading), Some(path)) =
                (&mut plan.graph[task].job, recorded.get(&name))
                && !voxbake_formats::paths::exists(&reading.path)
            {
                reading.path = self.resolve(path);
            }
        }
    }

    fn altered_files(&self) -> Vec<String> {
        let outputs =
            self.record.outputs.iter().filter_map(|file| Some((&file.path, file.hash.as_ref()?)));
        let check = |(path, hash): (&PathBuf, &String)| {
            let (mut hasher, file) = (blake3::Hasher::new(), self.folder.join(path));
            let readable = file.is_file()
                && std::fs::File::open(file)
                    .and_then(|file| hasher.update_reader(file).map(drop))
                    .is_ok();
            let how = if readable { "was altered after the run" } else { "is missing" };
            (!readable || hasher.finalize().to_string() != *hash)
                .then(|| format!("{} {how}", path.display()))
        };
        outputs
            .chain(self.record.tables.iter().map(|table| (&table.path, &table.hash)))
            .filter_map(check)
            .collect()
    }

    fn resolve(&self, path: &Path) -> PathBuf {
        normalized(&self.folder.join(path))
    }
}

impl Verdict {
    /// Only bytes count: new code, parameters and ports that leave them the same still prove the run.
    pub fn holds(&self) -> bool {
        let Differences { inputs, steps, first_partings, outputs, metrics, .. } = &self.differences;
        self.rerun.status == super::RunStatus::Complete
            && [inputs, steps, first_partings, outputs, metrics]
                .iter()
                .all(|lines| lines.is_empty())
    }
}
