//! What the page may not do to a recipe: name files outside the folder, or touch what programs run.

use serde_json::Value as Json;
use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};
use voxbake_core::node::Type;
use voxbake_core::{Result, bail};
use voxbake_engine::plan::{Catalog, Job, Plan, Task};
use voxbake_engine::recipe::rework;

/// The keys of a program's step that say what it is given, and not what it is.
const FREE_KEYS: [&str; 3] = ["inputs", "params", "about"];

/// What the recipe held when it last came from the user's own hands.
#[derive(Clone, Default)]
pub(super) struct Fence {
    /// Where the viewer was started, with links resolved.
    pub root: PathBuf,
    files: BTreeSet<PathBuf>,
    programs: BTreeSet<String>,
    written: Vec<Json>,
}

impl Fence {
    pub fn round(folder: &Path) -> Result<Self> {
        Ok(Self { root: folder.join(".").canonicalize()?, ..Self::default() })
    }

    /// `plan` has every step of every case and variant.
    pub fn trusting(&self, plan: &Plan, catalog: &Catalog) -> Self {
        let files = plan.source_files().into_iter().collect();
        Self {
            root: self.root.clone(),
            files,
            programs: programs(plan),
            written: written_programs(plan.recipe_text(), catalog),
        }
    }

    /// For a stored text with mistakes, which has no plan.
    pub fn trust_text(&mut self, text: &str, catalog: &Catalog) {
        self.written.extend(written_programs(text, catalog));
    }

    pub fn check_text(&self, text: &str, catalog: &Catalog) -> Result<()> {
        let mut known = self.written.clone();
        for step in written_programs(text, catalog) {
            let Some(at) = known.iter().position(|own| *own == step) else {
                return refuse_program();
            };
            known.swap_remove(at);
        }
        Ok(())
    }

    /// The files within `stand_ins` are the page's own, whose paths were checked when they were made.
    pub fn check_plan(&self, plan: &Plan, stand_ins: &Path) -> Result<()> {
        if !programs(plan).is_subset(&self.programs) {
            return refuse_program();
        }
        let is_stand_in = |path: &Path| {
            path.starts_with(stand_ins)
                && path.components().all(|part| part != Component::ParentDir)
        };
        plan.source_files()
            .iter()
            .filter(|path| !path.as_os_str().is_empty() && !is_stand_in(path))
            .try_for_each(|path| self.check_read(path))
    }

    pub fn check_read(&self, path: &Path) -> Result<()> {
        if self.files.contains(path) {
            return Ok(());
        }
        // A folder of slices may hold links too.
        let within = std::fs::read_dir(path).into_iter().flatten().flatten();
        let links = within
            .filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_symlink()))
            .map(|entry| entry.path());
        [path.to_owned()].into_iter().chain(links).try_for_each(|path| self.check_beneath(&path))
    }

    /// The file need not be there yet.
    pub fn check_beneath(&self, path: &Path) -> Result<()> {
        let whole = voxbake_engine::support::paths::absolute(Path::new(".")).join(path);
        let there =
            whole.ancestors().find(|part| part.symlink_metadata().is_ok()).unwrap_or(&whole);
        let is_plain = whole
            .components()
            .skip(there.components().count())
            .all(|part| matches!(part, Component::Normal(_)));
        if !is_plain || !there.canonicalize().is_ok_and(|real| real.starts_with(&self.root)) {
            bail!(
                "the page can use only files beneath {}, where the viewer was started",
                self.root.display();
                "start it in a folder that holds them, or name them with `--set`"
            );
        }
        Ok(())
    }
}

fn refuse_program() -> Result<()> {
    bail!(
        "the page cannot add a `command` or `python` step, or change what one runs";
        "do that in your editor, and save"
    )
}

fn written_programs(text: &str, catalog: &Catalog) -> Vec<Json> {
    let (mut open, mut found) = (Vec::from_iter(rework::content(text)), Vec::new());
    while let Some(value) = open.pop() {
        let Json::Object(mut map) = value else { continue };
        if map
            .get("node")
            .and_then(Json::as_str)
            .and_then(|name| catalog.nodes.latest(name))
            .is_some_and(|node| node.runs_programs)
        {
            FREE_KEYS.iter().for_each(|key| drop(map.shift_remove(*key)));
            found.push(map.into());
        } else {
            open.extend(map.into_iter().map(|(_, value)| value));
        }
    }
    found
}

/// What each would start, with the files that it is given as they are. A number that a parameter
/// passes on may change, as any parameter may.
fn programs(plan: &Plan) -> BTreeSet<String> {
    let of_task = |task: &Task| {
        let Job::Step(step) = &task.job else { return None };
        let params = step
            .params
            .iter()
            .filter(|(key, _)| *key != "params")
            .map(|(key, value)| format!("{key}={}", masked(value)));
        let files =
            task.inputs.iter().filter_map(|(port, slot)| match &plan.graph[slot.task].job {
                Job::Read(reading) if reading.value_type == Type::FILE => {
                    Some(format!("{port}={}", reading.path.display()))
                }
                Job::Step(source) if source.outputs[slot.port].value_type == Type::FILE => {
                    Some(format!("{port}={}", source.identity))
                }
                _ => None,
            });
        step.node
            .runs_programs
            .then(|| format!("{} {:?}", step.node.name, params.chain(files).collect::<Vec<_>>()))
    };
    plan.graph.node_weights().filter_map(of_task).collect()
}

fn masked(value: &Json) -> Json {
    match value {
        Json::Array(items) => items.iter().map(masked).collect(),
        Json::String(text) if text.parse::<f64>().is_ok_and(f64::is_finite) => 0.into(),
        Json::Number(_) => 0.into(),
        _ => value.clone(),
    }
}
