//! Rewrites a study's paths, so that its record, recipes and tables hold in the pack.

use super::contents::{Contents, Role, Source};
use super::layout::{Layout, Spellings, local_path};
use crate::recipe::BUNDLED;
use crate::study::proof::Recorded;
use crate::study::{Build, Record};
use crate::support::paths::{normalized, with_slashes};
use serde_json::Value as Json;
use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A study as it lies in its pack. Paths are from the top of that.
pub(super) struct Moved {
    pub record: Record,
    pub build: Build,
    pub files: BTreeMap<String, (Role, Source)>,
    pub main_recipe: String,
    pub out: String,
    pub warnings: Vec<String>,
}

struct Mover<'a> {
    recorded: &'a Recorded,
    layout: Layout,
    /// The working directory of the run, its main recipe's folder, and its output folder.
    folders: [PathBuf; 3],
    /// Each recipe's text and setting, with the folder that its paths start from.
    texts: Vec<(PathBuf, &'a str)>,
    /// The paths of interpreters, which give way to the usual name.
    interpreters: Vec<&'a str>,
}

pub(super) fn moved(recorded: &Recorded, mut contents: Contents) -> Moved {
    let (record, settings) = (&recorded.record, &recorded.record.settings);
    let [working, out] = [&*settings.folder, Path::new("")].map(|folder| recorded.resolve(folder));
    let bundled = record.recipes.get(&format!("{BUNDLED}{}", settings.recipe));
    let main = normalized(&working.join(if bundled.is_some() {
        format!("{}.yaml", record.name)
    } else {
        settings.recipe.clone()
    }));
    let home = main.parent().unwrap_or(&working).to_owned();
    let mut texts: Vec<_> =
        settings.set.iter().map(|setting| (working.clone(), &**setting)).collect();
    let own = record.recipes.iter().filter(|(key, _)| !key.starts_with(BUNDLED));
    for (path, text) in own
        .map(|(key, text)| (normalized(&home.join(key)), text))
        .chain(bundled.map(|text| (main.clone(), text)))
    {
        texts.push((path.parent().unwrap_or(&home).into(), text));
        contents.add(path, Role::Recipe, Source::Bytes(text.clone().into()));
    }
    // From above the users' homes, the way to the recipe would name one.
    let is_too_high = working.parent().is_none()
        || std::env::home_dir().is_some_and(|own| own != working && own.starts_with(&working));
    let root = if home.starts_with(&working) && !is_too_high { &working } else { &home };
    let names = record.instances.iter().flat_map(|own| [&own.case, &own.variant]).flatten();
    let names = names.flat_map(|name| name.split(',')).collect();
    let layout = Layout::new(root, (&out, &record.name), &contents.homes, &texts, &names);
    let python_steps =
        record.steps.iter().filter(|step| step.params.get("container").is_none_or(Json::is_null));
    let mut interpreters: Vec<&str> =
        python_steps.filter_map(|step| step.params.get("python")?.as_str()).collect();
    interpreters.retain(|path| path.contains(['/', '\\']));
    interpreters.sort_unstable();
    interpreters.dedup();
    let mover = Mover { recorded, layout, folders: [working, home, out], texts, interpreters };

    let (mut files, mut warnings) = (BTreeMap::new(), contents.warnings);
    let said = mover.spellings_of_run();
    for (path, (role, mut source)) in contents.files {
        let name = with_slashes(&mover.layout.place(&path));
        if let Source::Bytes(bytes) = &mut source
            && let Ok(text) = std::str::from_utf8(bytes)
        {
            let text = match role {
                Role::Account => said.applied(text),
                Role::Program => text.into(),
                _ => mover.spellings(path.parent().unwrap_or(&path)).applied(text),
            };
            let local = local_path(&text).filter(|_| role != Role::Account);
            warnings.extend(
                local.map(|path| format!("{name} still names {path}, which other machines lack")),
            );
            *bytes = text.into();
        } else if role == Role::Program && name.starts_with("elsewhere/") {
            warnings
                .push(format!("{} is packed as {name}, since a program used it", path.display()));
        }
        files.insert(name, (role, source));
    }
    let [main_recipe, out] =
        [&main, &mover.folders[2]].map(|path| with_slashes(&mover.layout.place(path)));
    let mut moved = Moved {
        record: mover.record(&said),
        build: mover.build(&said),
        files,
        main_recipe,
        out,
        warnings,
    };
    if bundled.is_none() {
        moved.record.settings.recipe = mover.layout.way(&main, &mover.folders[0]);
    }
    moved.hash_tables();
    moved
}

impl Moved {
    pub fn in_out(&self, path: &Path) -> String {
        with_slashes(&normalized(&Path::new(&self.out).join(path)))
    }

    fn hash_tables(&mut self) {
        let mut tables = std::mem::take(&mut self.record.tables);
        for table in &mut tables {
            if let Some((_, Source::Bytes(bytes))) = self.files.get(&self.in_out(&table.path)) {
                (table.hash, table.size) = (blake3::hash(bytes).to_string(), bytes.len() as u64);
            }
        }
        self.record.tables = tables;
    }
}

impl Mover<'_> {
    fn spellings(&self, base: &Path) -> Spellings {
        let mut spellings = self.layout.spellings(base);
        spellings
            .0
            .extend(self.interpreters.iter().map(|path| (path.to_string(), "python3".into())));
        spellings
    }

    /// For messages and the report, whose paths may start from any of the run's folders.
    fn spellings_of_run(&self) -> Spellings {
        let mut all =
            Spellings(self.folders.iter().rev().flat_map(|base| self.spellings(base).0).collect());
        // So short a way could start from another of them, and names nobody.
        all.0.retain(|old, _| old.contains(char::is_alphanumeric));
        all.0.insert(with_slashes(&normalized(&std::env::temp_dir())), "TMPDIR".into());
        all.0.extend(
            std::env::home_dir()
                .filter(|own| own.parent().is_some())
                .map(|own| (with_slashes(&own), "~".into())),
        );
        all
    }

    fn record(&self, said: &Spellings) -> Record {
        let (Self { recorded, layout, folders: [working, home, out], .. }, mut record) =
            (self, self.recorded.record.clone());
        let from_out = |path: &mut PathBuf| *path = layout.way(&recorded.resolve(path), out).into();
        let tell = |warnings: &mut Vec<String>, error: &mut Option<String>| {
            warnings.iter_mut().chain(error).for_each(|text| *text = said.applied(text));
        };
        for input in &mut record.inputs {
            input
                .files
                .iter_mut()
                .map(|file| &mut file.path)
                .chain([&mut input.path])
                .for_each(from_out);
            tell(&mut input.warnings, &mut input.error);
        }
        let mut known = HashMap::new();
        for step in &mut record.steps {
            tell(&mut step.warnings, &mut step.error);
            step.reason.iter_mut().for_each(|reason| *reason = said.applied(reason));
            if matches!(&*step.node, "python" | "command") {
                let mut params = (*step.params).clone();
                params.values_mut().for_each(|value| self.move_param(value, &mut known));
                step.params = Arc::new(params);
            }
        }
        record.outputs.iter_mut().for_each(|output| tell(&mut output.warnings, &mut output.error));
        tell(&mut record.warnings, &mut None);
        record.stale.clear();
        let recipe = |(key, text): (&String, &String)| {
            if key.starts_with(BUNDLED) {
                return (key.clone(), text.clone());
            }
            let path = normalized(&home.join(key));
            (layout.way(&path, home), self.spellings(path.parent().unwrap_or(home)).applied(text))
        };
        record.recipes = recorded.record.recipes.iter().map(recipe).collect();
        let (settings, spellings) = (&mut record.settings, self.spellings(working));
        for setting in &mut settings.set {
            let moved = setting.split_once('=').and_then(|(name, value)| {
                Some(format!("{name}={}", layout.moved(value, working)?))
            });
            *setting = moved.unwrap_or_else(|| spellings.applied(setting));
        }
        if let Some(listed) = &mut settings.listed_cases {
            let base = recorded.resolve(&listed.folder);
            let spellings = self.spellings(&base);
            for value in listed.cases.iter_mut().flat_map(|case| case.set.values_mut()) {
                *value = layout.moved(value, &base).unwrap_or_else(|| spellings.applied(value));
            }
            from_out(&mut listed.folder);
        }
        from_out(&mut settings.folder);
        record
    }

    /// A program's parameter starts from the folder of the text that it is written in.
    fn move_param(&self, value: &mut Json, known: &mut HashMap<String, String>) {
        match value {
            Json::Array(items) => items.iter_mut().for_each(|item| self.move_param(item, known)),
            Json::Object(fields) => {
                fields.values_mut().for_each(|item| self.move_param(item, known))
            }
            Json::String(text) if text.contains(['/', '\\']) => {
                let written = self.texts.iter().find(|(_, own)| own.contains(&**text));
                let base = written.map_or(&self.folders[1], |own| &own.0);
                *text = known
                    .entry(text.clone())
                    .or_insert_with(|| self.spellings(base).applied(text))
                    .clone();
            }
            _ => {}
        }
    }

    fn build(&self, said: &Spellings) -> Build {
        let (mut build, home) = (self.recorded.build().clone(), &self.folders[1]);
        let own = self.spellings(home);
        for facts in build.used.values_mut() {
            *facts = facts
                .iter()
                .map(|(fact, value)| (said.applied(&own.applied(fact)), said.applied(value)))
                .collect();
        }
        let edition = |(key, edition): (String, _)| match key.starts_with(BUNDLED) {
            true => (key, edition),
            false => (self.layout.way(&normalized(&home.join(key)), home), edition),
        };
        build.editions = std::mem::take(&mut build.editions).into_iter().map(edition).collect();
        build
    }
}
