//! Proving a run: doing it again from its record alone, and comparing hashes.

use super::differences::label;
use super::{Differences, Record};
use crate::paths::normalized;
use crate::plan::{self, Job, Plan, Request};
use crate::recipe::Mistakes;
use crate::run::{Observer, Options};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use voxbake_core::{Registry, Result};

/// A record, and the output folder that it lies in.
pub struct Recorded {
    pub record: Record,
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
        let record = Record::load(&file)?;
        Ok(Self { record, folder: file.canonicalize()?.with_file_name("") })
    }

    /// The recorded plan. `set` may say where inputs have moved to, relative to the working directory.
    pub fn plan(&self, registry: &Registry, set: &[String]) -> Result<Plan, Mistakes> {
        let settings = &self.record.settings;
        let from_here = |setting: &String| match setting.split_once('=') {
            Some((name, path)) if Path::new(path).exists() => {
                format!("{name}={}", crate::paths::absolute(path.as_ref()).display())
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
        let mut plan = plan::replan(&request, registry, self.record.recipes.clone(), cases)?;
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
        let rerun = super::run(plan, &options, observer)?;
        let mut differences = Differences::between(&self.record, &rerun);
        differences.setup.clear();
        differences.outputs.extend(self.altered_files());
        Ok(Verdict { differences, rerun })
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
    /// A new node version that gives the same bytes still proves the run.
    pub fn holds(&self) -> bool {
        let Differences { inputs, steps, first_partings, outputs, metrics, .. } = &self.differences;
        self.rerun.status == super::RunStatus::Complete
            && [inputs, steps, first_partings, outputs, metrics]
                .iter()
                .all(|lines| lines.is_empty())
    }
}
