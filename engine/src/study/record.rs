//! `run.json`: enough to say what happened, and to do it again. Paths are relative to its folder.

use super::build::Build;
use crate::plan::{Instance, Job, ListedCases, Plan, Sink};
use crate::run::{FileDigest, Outcome, Status};
use crate::support::paths::{absolute, relative};
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;
use voxbake_core::node::Edition;
use voxbake_core::{Error, Result, bail};

const FORMAT: u32 = 1;
/// The lists that grow with a study, and so may wait on disk.
pub(super) const LISTS: [&str; 3] = ["inputs", "steps", "outputs"];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Record {
    pub format: u32,
    /// The version that ran.
    pub voxbake: String,
    pub name: String,
    pub about: String,
    pub status: RunStatus,
    /// Seconds since 1970.
    pub started: u64,
    pub seconds: f64,
    pub threads: usize,
    /// Each recipe's text, under its path from the main recipe's folder.
    pub recipes: BTreeMap<String, String>,
    pub settings: Settings,
    /// Every case and variant that was planned. A case's first variant is its baseline.
    pub instances: Vec<Instance>,
    pub inputs: Vec<InputRecord>,
    pub steps: Vec<StepRecord>,
    pub outputs: Vec<OutputRecord>,
    pub metrics: Vec<MetricRecord>,
    /// The study's tables and figures.
    pub tables: Vec<FileDigest>,
    pub warnings: Vec<String>,
    /// Files in the folder that an earlier run wrote, and this one did not.
    pub stale: Vec<PathBuf>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RunStatus {
    Complete,
    Failed,
    Interrupted,
}

/// The command line, as seen from `folder`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Settings {
    pub folder: PathBuf,
    pub recipe: String,
    pub set: Vec<String>,
    pub cases: Vec<String>,
    pub variants: Vec<String>,
    pub targets: Vec<String>,
    pub listed_cases: Option<ListedCases>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct InputRecord {
    pub input: Arc<str>,
    pub case: Option<Arc<str>>,
    pub variant: Option<Arc<str>>,
    pub path: PathBuf,
    /// Of the value that was read.
    pub hash: Option<String>,
    /// Listed with the first case and variant that reads them.
    pub files: Vec<FileDigest>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct StepRecord {
    pub step: Arc<str>,
    pub case: Option<Arc<str>>,
    pub variant: Option<Arc<str>>,
    pub node: String,
    pub key: Option<String>,
    pub status: Status,
    pub seconds: f64,
    pub outputs: BTreeMap<String, String>,
    pub version: u32,
    pub params: Arc<BTreeMap<String, Json>>,
    /// The inputs and steps that it uses. Another case's, and the cohort's, are given by their labels.
    pub uses: Vec<Arc<str>>,
    /// The identical step that did the work for this one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shared_with: Option<String>,
    /// The worker, and the start and end in seconds since the run began.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timing: Option<(usize, f64, f64)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct OutputRecord {
    pub path: PathBuf,
    /// `None` if the file was not written.
    pub hash: Option<String>,
    pub size: u64,
    /// Spent encoding and writing it in this run.
    pub seconds: f64,
    /// Its name in the recipe.
    pub output: String,
    pub case: Option<Arc<str>>,
    pub variant: Option<Arc<str>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
}

/// One table of one case and variant.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct MetricRecord {
    pub step: String,
    pub case: Option<Arc<str>>,
    pub variant: Option<Arc<str>>,
    /// Numbers as text, since JSON has no infinity. `None` if the step did not finish.
    pub values: Option<Vec<(String, String)>>,
}

impl Record {
    pub fn load(path: &Path) -> Result<Self> {
        let read = || Ok(Self::parse(&std::fs::read(path)?)?.0);
        read().map_err(|error: Error| error.about(path.display()))
    }

    pub(super) fn parse(bytes: &[u8]) -> Result<(Self, Build)> {
        #[derive(Deserialize)]
        struct Head {
            format: u32,
            #[serde(default = "Build::first_release")]
            build: Build,
            #[serde(default)]
            editions: BTreeMap<String, Json>,
        }
        let Head { format, mut build, editions } =
            serde_json::from_slice(bytes).map_err(Self::invalid)?;
        if format != FORMAT {
            bail!("this record has format {format}, and this voxbake reads {FORMAT}"; "install a newer voxbake");
        }
        let edition =
            |(key, number): (String, Json)| Some((key, Edition::numbered(&number.to_string())?));
        build.editions = editions.into_iter().filter_map(edition).collect();
        Ok((serde_json::from_slice(bytes).map_err(Self::invalid)?, build))
    }

    pub(super) fn invalid(error: serde_json::Error) -> Error {
        Error::new(format!("this is not a whole run record ({error})"))
            .hint("give the run.json in a run's output folder")
    }

    pub fn count(&self, status: Status) -> usize {
        self.steps.iter().filter(|step| step.status == status).count()
    }

    /// Leaves out the steps whose work was done by an identical one.
    pub fn count_unshared(&self, status: Status) -> usize {
        self.steps.iter().filter(|step| step.status == status && step.shared_with.is_none()).count()
    }

    /// As the run starts, with no rows.
    pub(super) fn new(plan: &Plan, base: &Path) -> Self {
        let now = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        Self {
            name: plan.name.clone(),
            about: plan.about.clone(),
            started: now.as_secs(),
            recipes: plan.texts.clone(),
            settings: settings(plan, base),
            warnings: plan.warnings.clone(),
            ..Self::blank()
        }
    }

    /// The rows of one part of the run, and nothing else.
    pub(super) fn of_part(plan: &Plan, outcomes: &[Outcome], base: &Path) -> Self {
        let (entries, outcome) =
            (0..plan.entries.len(), |sink: &Sink| &outcomes[sink.task.index()]);
        Self {
            instances: plan.instances.clone(),
            inputs: entries
                .clone()
                .filter_map(|entry| input(plan, entry, outcomes, base))
                .collect(),
            steps: entries.filter_map(|entry| step(plan, entry, outcomes)).collect(),
            outputs: plan
                .outputs
                .iter()
                .flat_map(|sink| output(plan, sink, outcome(sink)))
                .collect(),
            metrics: plan.metrics.iter().map(|sink| metric(plan, sink, outcome(sink))).collect(),
            ..Self::blank()
        }
    }

    /// What a command needs at its end to run this study's steps.
    pub(super) fn permission(&self) -> &'static str {
        let has_programs =
            self.steps.iter().any(|step| matches!(&*step.node, "python" | "command"));
        if has_programs { " --allow-commands" } else { "" }
    }

    fn blank() -> Self {
        let (name, about, started, seconds, threads, recipes, settings) = Default::default();
        let (instances, inputs, steps, outputs, metrics, tables, warnings, stale) =
            Default::default();
        let (format, voxbake, status) =
            (FORMAT, env!("CARGO_PKG_VERSION").into(), RunStatus::Complete);
        Self {
            format,
            voxbake,
            name,
            about,
            status,
            started,
            seconds,
            threads,
            recipes,
            settings,
            instances,
            inputs,
            steps,
            outputs,
            metrics,
            tables,
            warnings,
            stale,
        }
    }

    /// Users' files are never deleted, so what an earlier run left in `out` is listed instead.
    pub(super) fn note_stale_files(&mut self, out: &Path, is_written: &dyn Fn(&PathBuf) -> bool) {
        #[derive(Deserialize)]
        struct Listed {
            path: PathBuf,
        }
        #[derive(Deserialize)]
        struct Earlier {
            outputs: Vec<Listed>,
            tables: Vec<Listed>,
            stale: Vec<PathBuf>,
        }
        let Ok(file) = std::fs::File::open(out.join("run.json")) else { return };
        // Parsing from memory is several times faster, but a cohort's record takes gigabytes.
        let earlier = match file.metadata().is_ok_and(|file| file.len() < 1 << 26) {
            true => serde_json::from_str(&std::io::read_to_string(file).unwrap_or_default()),
            false => serde_json::from_reader(std::io::BufReader::new(file)),
        };
        let Ok(Earlier { outputs, tables, stale }) = earlier else { return };
        let mut known: HashSet<PathBuf> =
            self.tables.iter().map(|table| table.path.clone()).collect();
        let earlier = outputs.into_iter().chain(tables).map(|output| output.path).chain(stale);
        self.stale = earlier
            .filter(|path| {
                !is_written(path) && known.insert(path.clone()) && out.join(path).exists()
            })
            .collect();
        if !self.stale.is_empty() {
            let names: Vec<String> =
                self.stale.iter().map(|path| path.display().to_string()).collect();
            self.warnings.push(format!(
                "left from an earlier run, and not part of this one: {}",
                crate::support::words::some_of(&names, 5)
            ));
        }
    }

    /// Indented, with each item of the long lists on one line.
    pub(super) fn to_json(&self, build: &Build) -> Result<Vec<u8>> {
        #[derive(Serialize)]
        struct File<'a> {
            #[serde(flatten)]
            record: &'a Record,
            editions: &'a BTreeMap<String, Edition>,
            build: &'a Build,
        }
        let mut json = Vec::new();
        let mut serializer = serde_json::Serializer::with_formatter(
            &mut json,
            super::json_lines::TwoLevels::default(),
        );
        File { record: self, editions: &build.editions, build }
            .serialize(&mut serializer)
            .map_err(|error| Error::new(format!("run.json: {error}")))?;
        json.push(b'\n');
        Ok(json)
    }
}

impl Settings {
    /// The options as they could be typed again.
    pub fn options(&self) -> String {
        let quoted =
            |text: &String| match text.chars().all(|c| c.is_alphanumeric() || "_-=./,".contains(c))
            {
                true => text.clone(),
                false => format!("'{}'", text.replace('\'', "'\\''")),
            };
        let flags = [
            ("set", &self.set),
            ("case", &self.cases),
            ("variant", &self.variants),
            ("target", &self.targets),
        ];
        let words = flags.into_iter().flat_map(|(flag, values)| {
            values.iter().map(move |value| format!("--{flag} {}", quoted(value)))
        });
        words.collect::<Vec<_>>().join(" ")
    }
}

/// An absolute path into the study becomes relative. One that leads elsewhere stays, since the
/// study can move without it.
fn settings(plan: &Plan, base: &Path) -> Settings {
    let request = &plan.request;
    let folder = absolute(&request.folder);
    let homes =
        [Some(&*folder), plan.own_files.first().and_then(|recipe| recipe.parent()), base.parent()];
    let portable = |path: &str| {
        let inside = |home: &&Path| home.parent().is_some() && Path::new(path).starts_with(home);
        let moves = Path::new(path).is_absolute() && homes.iter().flatten().any(inside);
        if moves && voxbake_formats::paths::exists(Path::new(path)) {
            format!("./{}", relative(Path::new(path), &folder))
        } else {
            path.into()
        }
    };
    let setting = |text: &String| {
        text.split_once('=')
            .map_or(text.clone(), |(name, value)| format!("{name}={}", portable(value)))
    };
    let mut listed_cases = plan.listed_cases.clone();
    listed_cases
        .iter_mut()
        .for_each(|listed| listed.folder = relative(&listed.folder, base).into());
    Settings {
        folder: relative(&folder, base).into(),
        recipe: portable(&request.recipe),
        set: request.set.iter().map(setting).collect(),
        cases: request.cases.clone(),
        variants: request.variants.clone(),
        targets: request.targets.clone(),
        listed_cases,
    }
}

fn input(plan: &Plan, index: usize, outcomes: &[Outcome], base: &Path) -> Option<InputRecord> {
    let entry = &plan.entries[index];
    let (task, outcome) = (&plan.graph[entry.task], &outcomes[entry.task.index()]);
    let Job::Read(reading) = &task.job else { return None };
    let Instance { case, variant } = plan.instance(entry.instance).clone();
    let moved =
        |file: &FileDigest| FileDigest { path: relative(&file.path, base).into(), ..file.clone() };
    Some(InputRecord {
        input: entry.name.clone(),
        case,
        variant,
        path: relative(&reading.path, base).into(),
        hash: outcome.values.first().map(|value| value.hash.to_string()),
        files: outcome.files.iter().filter(|_| task.entry == index).map(moved).collect(),
        warnings: outcome.warnings.clone(),
        error: outcome.error.as_ref().map(Error::to_string),
    })
}

fn step(plan: &Plan, index: usize, outcomes: &[Outcome]) -> Option<StepRecord> {
    let entry = &plan.entries[index];
    let (task, outcome) = (&plan.graph[entry.task], &outcomes[entry.task.index()]);
    let Job::Step(step) = &task.job else { return None };
    let Instance { case, variant } = plan.instance(entry.instance).clone();
    let (is_first, (worker, start, end)) = (task.entry == index, outcome.timing);
    let worked = is_first && matches!(outcome.status, Status::Ran | Status::Failed);
    let ports = step.outputs.iter().zip(&outcome.values);
    Some(StepRecord {
        step: entry.name.clone(),
        case,
        variant,
        node: step.node.name.into(),
        key: outcome.key.map(|key| key.to_string()),
        status: if outcome.status == Status::Ran && !is_first {
            Status::Cached
        } else {
            outcome.status
        },
        seconds: outcome.seconds,
        outputs: ports
            .map(|(port, value)| (port.name.to_string(), value.hash.to_string()))
            .collect(),
        version: step.node.version,
        params: outcome.params.clone().unwrap_or_else(|| step.params.clone()),
        uses: entry.sources.iter().map(|&source| plan.source_name(index, source)).collect(),
        shared_with: (!is_first).then(|| plan.label(task.entry)),
        timing: worked.then(|| (worker, microseconds(start), microseconds(end))),
        reason: outcome.reason.clone().filter(|_| worked),
        warnings: outcome.warnings.clone(),
        error: outcome.error.as_ref().map(Error::to_string),
    })
}

fn output(plan: &Plan, sink: &Sink, outcome: &Outcome) -> Vec<OutputRecord> {
    let instance = plan.instance(sink.instance);
    let main = OutputRecord {
        path: instance.path_of(&sink.name).into(),
        hash: None,
        size: 0,
        seconds: microseconds(outcome.seconds),
        output: sink.name.clone(),
        case: instance.case.clone(),
        variant: instance.variant.clone(),
        warnings: outcome.warnings.clone(),
        error: outcome.error.as_ref().map(Error::to_string),
    };
    let file = |file: &FileDigest| OutputRecord {
        path: file.path.clone(),
        hash: Some(file.hash.clone()),
        size: file.size,
        ..main.clone()
    };
    if outcome.files.is_empty() { vec![main] } else { outcome.files.iter().map(file).collect() }
}

fn metric(plan: &Plan, sink: &Sink, outcome: &Outcome) -> MetricRecord {
    let Instance { case, variant } = plan.instance(sink.instance).clone();
    let values = outcome
        .metrics
        .iter()
        .filter(|(name, _)| sink.pick.iter().all(|pick| pick.takes(name)))
        .map(|(name, value)| (name.clone(), voxbake_core::Cell::Number(*value).to_string()));
    MetricRecord {
        step: sink.name.clone(),
        case,
        variant,
        values: outcome.status.succeeded().then(|| values.collect()),
    }
}

pub(super) fn microseconds(seconds: f64) -> f64 {
    (seconds * 1e6).round() / 1e6
}
