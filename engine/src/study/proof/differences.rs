//! How two runs differ, and where their results first part.

use crate::run::param_changes;
use crate::study::{InputRecord, Record, StepRecord};
use crate::support::words::some_of;
use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

/// Each field is a list of lines.
#[derive(Debug, Default)]
pub struct Differences {
    /// The program's version, recipe texts and the command line.
    pub setup: Vec<String>,
    pub inputs: Vec<String>,
    /// What is new in the nodes: versions, parameters and ports. None of it is a difference in bytes.
    pub versions: Vec<String>,
    /// Steps that were added, removed or given other parameters.
    pub steps: Vec<String>,
    /// Steps with another result, though all the steps that they use gave the same.
    pub first_partings: Vec<String>,
    /// Steps with another result because one before them had.
    pub later_partings: Vec<String>,
    pub outputs: Vec<String>,
    pub metrics: Vec<String>,
}

impl Differences {
    pub fn between(old: &Record, new: &Record) -> Self {
        Self { setup: setup(old, new), ..Self::measured(old, new, &mut |_| None) }
    }

    /// Without `setup`. `measure` may say by how much an output differs.
    pub(super) fn measured(
        old: &Record,
        new: &Record,
        measure: &mut dyn FnMut(&Path) -> Option<String>,
    ) -> Self {
        let mut found =
            Self { inputs: inputs(old, new), metrics: metrics(old, new), ..Self::default() };
        found.compare_steps(old, new);
        let outputs = |record: &'_ Record| {
            record
                .outputs
                .iter()
                .map(|file| (file.path.display().to_string(), file.hash.clone()))
                .collect()
        };
        for (path, old, new) in paired::<Option<String>>(outputs(old), outputs(new)) {
            found.outputs.extend(match (old.flatten(), new.flatten()) {
                (old, new) if old == new => None,
                (Some(_), Some(_)) => Some(match measure(path.as_ref()) {
                    Some(magnitude) => format!("{path} differs: {magnitude}"),
                    None => format!("{path} differs"),
                }),
                (old, _) => Some(only_in(&path, old.is_some())),
            });
        }
        found
    }

    /// Adds what was found in another part of the same records.
    pub(super) fn absorb(&mut self, other: Self) {
        let known = HashSet::<String>::from_iter(self.versions.clone());
        self.versions.extend(other.versions.into_iter().filter(|line| !known.contains(line)));
        self.inputs.extend(other.inputs);
        self.steps.extend(other.steps);
        self.first_partings.extend(other.first_partings);
        self.later_partings.extend(other.later_partings);
        self.outputs.extend(other.outputs);
        self.metrics.extend(other.metrics);
    }

    pub(super) fn leave_bytes_alone(&self) -> bool {
        let Self { inputs, steps, first_partings, outputs, metrics, .. } = self;
        [inputs, steps, first_partings, outputs, metrics].iter().all(|lines| lines.is_empty())
    }

    /// Headed lists, each cut at `most` lines.
    pub fn render(&self, most: usize) -> String {
        let sections = [
            ("setup", &self.setup),
            ("inputs", &self.inputs),
            ("remarks", &self.versions),
            ("steps", &self.steps),
            ("results first part at", &self.first_partings),
            ("and so differ at", &self.later_partings),
            ("outputs", &self.outputs),
            ("metrics", &self.metrics),
        ];
        let mut text = String::new();
        for (title, lines) in sections.into_iter().filter(|(_, lines)| !lines.is_empty()) {
            text += &format!("{title}:\n");
            text.extend(lines.iter().take(most).map(|line| format!("  {line}\n")));
            text.extend(
                (lines.len() > most)
                    .then(|| format!("  and {} more; `-v` lists all\n", lines.len() - most)),
            );
        }
        text
    }

    fn compare_steps(&mut self, old: &Record, new: &Record) {
        fn steps(record: &Record) -> Vec<(String, &StepRecord)> {
            record
                .steps
                .iter()
                .map(|step| (label(&step.case, &step.variant, &step.step), step))
                .collect()
        }
        let (mut parted, mut versions) = (HashSet::new(), BTreeSet::new());
        let hashes = |record: &Record| -> HashSet<(String, Option<String>)> {
            let inputs = record.inputs.iter();
            inputs
                .map(|own| (label(&own.case, &own.variant, &own.input), own.hash.clone()))
                .collect()
        };
        let changed_inputs: HashSet<String> =
            hashes(new).difference(&hashes(old)).map(|(name, _)| name.clone()).collect();
        for (name, old, new) in paired(steps(old), steps(new)) {
            let (Some(old), Some(new)) = (old, new) else {
                self.steps.push(only_in(&name, old.is_some()));
                continue;
            };
            let mut causes = if old.node == new.node {
                param_changes(&old.params, &new.params)
            } else {
                vec![format!("node: {} -> {}", old.node, new.node)]
            };
            causes.extend((old.uses != new.uses).then(|| use_changes(&old.uses, &new.uses)));
            self.steps
                .extend((!causes.is_empty()).then(|| format!("{name}: {}", causes.join(", "))));
            if old.node == new.node && old.version != new.version {
                let change = format!("{} version: {} -> {}", new.node, old.version, new.version);
                versions.insert(change.clone());
                causes.push(change);
            }
            if ports_agree(old, new) {
                let gained = new.outputs.keys().filter(|port| !old.outputs.contains_key(*port));
                versions.extend(
                    gained.map(|port| format!("{} has gained the output `{port}`", new.node)),
                );
                continue;
            }
            let uses_any = |names: &HashSet<String>| {
                let is_among = |used: &Arc<str>| {
                    names.contains(&label(&new.case, &new.variant, used)) || names.contains(&**used)
                };
                new.uses.iter().any(is_among)
            };
            if old.status.succeeded() != new.status.succeeded() {
                causes.push(format!("{} -> {}", old.status.name(), new.status.name()));
            } else if causes.is_empty() {
                causes.push(
                    if uses_any(&changed_inputs) {
                        "its input changed"
                    } else {
                        "same inputs and parameters, another result"
                    }
                    .into(),
                );
            }
            if uses_any(&parted) {
                self.later_partings.push(name.clone());
            } else {
                self.first_partings.push(format!("{name} ({})", causes.join(", ")));
            }
            parted.insert(name);
        }
        self.versions = versions.into_iter().collect();
    }
}

/// Whether `new` has the same bytes in every port that `old` has.
pub(super) fn ports_agree(old: &StepRecord, new: &StepRecord) -> bool {
    old.status.succeeded() == new.status.succeeded()
        && old.outputs.iter().all(|(port, hash)| new.outputs.get(port) == Some(hash))
}

pub(in crate::study) fn label(
    case: &Option<Arc<str>>,
    variant: &Option<Arc<str>>,
    name: &str,
) -> String {
    crate::plan::Instance { case: case.clone(), variant: variant.clone() }.path_of(name)
}

/// Items matched by name: those of `new` in order, then those that only `old` has.
fn paired<T>(old: Vec<(String, T)>, new: Vec<(String, T)>) -> Vec<(String, Option<T>, Option<T>)> {
    let order: Vec<String> = old.iter().map(|(name, _)| name.clone()).collect();
    let mut old: HashMap<String, T> = old.into_iter().collect();
    let mut pairs: Vec<_> =
        new.into_iter().map(|(name, new)| (name.clone(), old.remove(&name), Some(new))).collect();
    pairs.extend(
        order.into_iter().filter_map(|name| Some((name.clone(), Some(old.remove(&name)?), None))),
    );
    pairs
}

fn only_in(name: &str, first: bool) -> String {
    format!("{name} is only in the {} run", if first { "first" } else { "second" })
}

/// Of a long list, only what has come and gone.
fn use_changes(old: &[Arc<str>], new: &[Arc<str>]) -> String {
    let beyond = |own: &[Arc<str>], other: &[Arc<str>]| -> Vec<String> {
        let other = HashSet::<&Arc<str>>::from_iter(other);
        own.iter().filter(|name| !other.contains(name)).map(ToString::to_string).collect()
    };
    let changes = [("also uses", beyond(new, old)), ("no longer uses", beyond(old, new))];
    let changes = changes.iter().filter(|(_, names)| !names.is_empty());
    let changes: Vec<String> =
        changes.map(|(how, names)| format!("{how} {}", some_of(names, 6))).collect();
    if old.len().max(new.len()) > 6 && !changes.is_empty() {
        return changes.join(", ");
    }
    format!("uses: {} -> {}", old.join(", "), new.join(", "))
}

pub(super) fn setup(old: &Record, new: &Record) -> Vec<String> {
    let mut lines = Vec::new();
    lines.extend(
        (old.voxbake != new.voxbake).then(|| format!("voxbake {} -> {}", old.voxbake, new.voxbake)),
    );
    let [old_options, new_options] = [old, new].map(|record| record.settings.options());
    let shown =
        |options: &str| if options.is_empty() { "no options".into() } else { options.to_owned() };
    lines.extend(
        (old_options != new_options)
            .then(|| format!("{} -> {}", shown(&old_options), shown(&new_options))),
    );
    for (name, old, new) in
        paired(old.recipes.clone().into_iter().collect(), new.recipes.clone().into_iter().collect())
    {
        let (Some(old), Some(new)) = (&old, &new) else {
            lines.push(only_in(&name, old.is_some()));
            continue;
        };
        for (sign, text, other) in [('-', old, new), ('+', new, old)] {
            let other: HashSet<&str> = other.lines().collect();
            lines.extend(
                text.lines()
                    .zip(1..)
                    .filter(|(line, _)| !other.contains(line))
                    .map(|(line, number)| format!("{name}:{number} {sign} {}", line.trim())),
            );
        }
    }
    lines
}

fn inputs(old: &Record, new: &Record) -> Vec<String> {
    fn named(record: &Record) -> Vec<(String, &InputRecord)> {
        record
            .inputs
            .iter()
            .map(|input| (label(&input.case, &input.variant, &input.input), input))
            .collect()
    }
    let line = |(name, old, new): (String, Option<&InputRecord>, Option<&InputRecord>)| {
        let (Some(old), Some(new)) = (old, new) else { return Some(only_in(&name, old.is_some())) };
        let lacking = |files: &'_ InputRecord, from: &InputRecord| -> Vec<String> {
            let known: HashSet<&String> = from.files.iter().map(|file| &file.hash).collect();
            files
                .files
                .iter()
                .filter(|file| !known.contains(&file.hash) && !known.is_empty())
                .map(|file| file.path.display().to_string())
                .collect()
        };
        let mut files = [lacking(old, new), lacking(new, old)]
            .into_iter()
            .find(|files| !files.is_empty())
            .unwrap_or_default();
        let hashes = |input: &InputRecord| {
            input.files.iter().map(|file| file.hash.clone()).collect::<Vec<_>>()
        };
        let is_same_file = !old.files.is_empty() && hashes(old) == hashes(new);
        let how = match (&old.hash, &new.hash) {
            (_, None) if new.error.is_some() && old.hash.is_some() => "cannot be read",
            (Some(a), Some(b)) if a != b && is_same_file => {
                "has the same bytes, but is read as another value"
            }
            (Some(old), Some(new)) if old != new => "changed",
            _ if !files.is_empty() => "changed, though it reads as the same value",
            _ => return None,
        };
        files.extend(files.is_empty().then(|| old.path.display().to_string()));
        let other_path = (old.path.file_name() != new.path.file_name())
            .then(|| format!(" -> {}", new.path.display()));
        Some(format!(
            "input {name} {how}: {}{}",
            some_of(&files, 3),
            other_path.unwrap_or_default()
        ))
    };
    paired(named(old), named(new)).into_iter().filter_map(line).collect()
}

fn metrics(old: &Record, new: &Record) -> Vec<String> {
    fn values(record: &Record) -> Vec<(String, &str)> {
        metric_values(record).map(|(label, _, _, value)| (label, value)).collect()
    }
    let line = |(name, old, new): (String, Option<&str>, Option<&str>)| {
        old.zip(new)
            .filter(|(old, new)| old != new)
            .map(|(old, new)| format!("{name}: {old} -> {new}"))
    };
    paired(values(old), values(new)).into_iter().filter_map(line).collect()
}

/// Each value's label, metric, variant and text.
pub(super) fn metric_values(record: &Record) -> impl Iterator<Item = (String, String, &str, &str)> {
    record.metrics.iter().flat_map(|table| {
        table.values.iter().flatten().map(move |(name, value)| {
            let metric = format!("{}.{name}", table.step);
            let variant = table.variant.as_deref().unwrap_or_default();
            (label(&table.case, &table.variant, &metric), metric, variant, &**value)
        })
    })
}
