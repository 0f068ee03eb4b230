//! The files that belong to a recorded study, and where each one's bytes are now.

use crate::plan::{ListedCase, ListedCases, Plan};
use crate::recipe::Yaml;
use crate::run::FileDigest;
use crate::study::proof::{Finder, Recorded, files_by_input, hash_of};
use crate::study::scripts::{DIGITS, has_digest};
use crate::support::paths::{absolute, normalized, relative};
use crate::support::words::{count, some_of};
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use voxbake_core::node::Type;
use voxbake_core::{Cell, Result, Table, bail};
use voxbake_formats::has_known_ending;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Recipe,
    /// A case table or a review.
    Table,
    /// A script, a module, a container, or a file that one of them read.
    Program,
    Input,
    Output,
    /// What the run said about itself: its report, tables and figures.
    Account,
    /// What the pack says about itself.
    Guide,
}

pub(super) enum Source {
    Bytes(Vec<u8>),
    /// With the hash that it must have, if that has not been checked.
    File(PathBuf, Option<String>),
}

/// All paths are absolute, and as they were in the run.
#[derive(Default)]
pub(super) struct Contents {
    pub files: BTreeMap<PathBuf, (Role, Source)>,
    /// Every file and input, packed or not, with the folder whose layout it depends on.
    pub homes: BTreeMap<PathBuf, PathBuf>,
    pub left_out: BTreeSet<PathBuf>,
    pub warnings: Vec<String>,
    lost: BTreeMap<PathBuf, Role>,
}

impl Contents {
    /// `plan` is the recorded one.
    pub fn of(
        recorded: &Recorded,
        plan: Plan,
        has_scans: bool,
        finder: &mut Finder,
    ) -> Result<Self> {
        let (mut contents, plan) = (Self::default(), Arc::new(plan));
        let mut plain_files = HashSet::new();
        for part in plan.parts() {
            let part = part?;
            contents.add_programs(recorded, &part);
            for (entry, own) in part.entries.iter().enumerate() {
                let Some(reading) = part.graph[own.task].job.reading() else { continue };
                plain_files.extend(reading.value_type.is(Type::FILE).then(|| part.label(entry)));
                // A record numbers an export's files, since their paths may name patients.
                if has_scans && reading.options.exported_series().is_some() {
                    finder.add(&reading.path);
                }
            }
        }
        contents.add_inputs(recorded, &plain_files, has_scans, finder);
        contents.add_tables(recorded, &plan)?;
        contents.add_results(recorded)?;
        if !contents.lost.is_empty() {
            let here = absolute("".as_ref());
            let lost: Vec<String> =
                contents.lost.keys().map(|path| relative(path, &here)).collect();
            let hint = match contents.lost.values().all(|&role| role == Role::Input) {
                true => {
                    "put them back, say where they have moved with `--data DIR`, or run the study again"
                }
                false => "put them back, or run the study again",
            };
            bail!("the run used or wrote {} that changed or went since: {}", count(lost.len(), "file"),
                some_of(&lost, 5); "{hint}");
        }
        Ok(contents)
    }

    pub fn add(&mut self, path: PathBuf, role: Role, source: Source) {
        self.homes.insert(path.clone(), path.with_file_name(""));
        self.files.entry(path).or_insert((role, source));
    }

    fn add_programs(&mut self, recorded: &Recorded, plan: &Plan) {
        let (build, mut seen) = (recorded.build(), HashSet::new());
        for entry in &plan.entries {
            let Some(step) = plan.graph[entry.task].job.step() else { continue };
            let name = crate::study::usage::name_of(plan, entry);
            let (Some(program), Some(facts)) = (step.operation.program(), build.used.get(&name))
            else {
                continue;
            };
            for (fact, digest) in facts.iter().filter(|(_, digest)| digest.len() == DIGITS) {
                let Some(path) = program.file_of(fact).map(|path| absolute(&path)) else {
                    continue;
                };
                if !seen.insert(path.clone()) {
                    continue;
                }
                if let Some(text) = build.scripts.get(digest) {
                    self.add(path, Role::Program, Source::Bytes(text.clone().into()));
                } else if path.is_file()
                    && std::fs::File::open(&path).is_ok_and(|file| has_digest(file, digest))
                {
                    self.add(path.clone(), Role::Program, Source::File(path, None));
                } else {
                    self.lost.insert(path, Role::Program);
                }
            }
        }
    }

    /// Without the scans, it keeps what all of several cases share, and the plain files of a single case.
    fn add_inputs(
        &mut self,
        recorded: &Recorded,
        plain_files: &HashSet<String>,
        has_scans: bool,
        finder: &mut Finder,
    ) {
        let (record, files_of) = (&recorded.record, files_by_input(&recorded.record));
        let cases = HashSet::<_>::from_iter(record.instances.iter().map(|own| &own.case)).len();
        let mut readers = HashMap::<_, HashSet<_>>::new();
        for input in &record.inputs {
            readers.entry((&input.path, &input.hash)).or_default().insert(&input.case);
        }
        for (label, input) in recorded.inputs_by_label() {
            let whole = recorded.resolve(&input.path);
            let is_shared =
                input.case.is_none() || readers[&(&input.path, &input.hash)].len() >= cases;
            let is_kept = has_scans || is_shared && (cases > 1 || plain_files.contains(&label));
            for file in files_of(input) {
                let path = recorded.resolve(&file.path);
                self.homes.insert(path.clone(), path.with_file_name(""));
                if let Some(text) =
                    file.hash.get(..DIGITS).and_then(|digest| recorded.build().scripts.get(digest))
                {
                    self.add(path, Role::Program, Source::Bytes(text.clone().into()));
                } else if !is_kept {
                    self.left_out.insert(path);
                } else if !self.files.contains_key(&path) {
                    let found = finder.find(file, &path);
                    self.add_recorded(path, Role::Input, file, found);
                }
            }
            // A folder's own name may be a user's or a patient's, and matters only if it names a format.
            let is_folder = files_of(input)
                .iter()
                .any(|file| file.path != input.path && file.path.starts_with(&input.path));
            let is_nameless = is_folder && !has_known_ending(&whole.to_string_lossy());
            self.homes
                .insert(whole.clone(), if is_nameless { whole } else { whole.with_file_name("") });
        }
        self.left_out.retain(|path| !self.files.contains_key(path));
    }

    fn add_recorded(
        &mut self,
        path: PathBuf,
        role: Role,
        file: &FileDigest,
        found: Option<PathBuf>,
    ) {
        match found.filter(|found| {
            found.metadata().is_ok_and(|own| own.is_file() && own.len() == file.size)
        }) {
            Some(found) => self.add(path, role, Source::File(found, Some(file.hash.clone()))),
            None => _ = self.lost.insert(path, role),
        }
    }

    fn add_tables(&mut self, recorded: &Recorded, plan: &Plan) -> Result<()> {
        let named = |key: &str, written: &Option<Yaml>| {
            let given = plan.request.set.iter().rev().find_map(|setting| setting.strip_prefix(key));
            let written = || written.as_ref().and_then(|own| Some(own.span.path(own.text()?)));
            given
                .map(|path| plan.request.folder.join(path))
                .or_else(written)
                .map(|path| absolute(&path))
        };
        if let Some(review) = named("review=", &plan.recipe.review) {
            self.homes.insert(review.clone(), review.with_file_name(""));
            if review.is_file() {
                self.add(review.clone(), Role::Table, Source::Bytes(std::fs::read(review)?));
            }
        }
        if let Some(listed) = &recorded.record.settings.listed_cases {
            // The cases that `--case` left out are in the table too, and their paths must not stay.
            let (folder, values) = (
                recorded.resolve(&listed.folder),
                listed.cases.iter().flat_map(|case| case.set.values()),
            );
            for value in
                values.filter(|value| value.starts_with("../") || Path::new(value).has_root())
            {
                let path = normalized(&folder.join(value));
                self.homes.entry(path.clone()).or_insert(path.with_file_name(""));
            }
        }
        let path = named("cases=", &plan.recipe.cases);
        let (Some(path), Some(listed)) = (path, &recorded.record.settings.listed_cases) else {
            return Ok(());
        };
        if path.is_dir() || path.extension().is_none() {
            return Ok(());
        }
        let then = &recorded.build().case_table;
        let bytes = if hash_of(&path)
            .is_some_and(|now| then.as_ref().is_none_or(|then| *then == now))
        {
            std::fs::read(&path)?
        } else {
            self.warnings.push(format!(
                "{} has changed or gone since the run, so it is written anew from the record, with only the \
                 columns that steps used",
                path.display()
            ));
            voxbake_formats::to_csv(&table_of(listed)?)
        };
        self.add(path, Role::Table, Source::Bytes(bytes));
        Ok(())
    }

    fn add_results(&mut self, recorded: &Recorded) -> Result<()> {
        for output in &recorded.record.outputs {
            let Some(hash) = output.hash.clone() else { continue };
            let path = recorded.resolve(&output.path);
            let file = FileDigest { path: output.path.clone(), hash, size: output.size };
            self.add_recorded(path.clone(), Role::Output, &file, Some(path));
        }
        for table in &recorded.record.tables {
            let path = recorded.resolve(&table.path);
            match hash_of(&path).filter(|now| *now == table.hash) {
                Some(_) => {
                    self.add(path.clone(), Role::Account, Source::Bytes(std::fs::read(path)?))
                }
                None => _ = self.lost.insert(path, Role::Account),
            }
        }
        let report = recorded.resolve(Path::new("report.html"));
        match std::fs::read(&report) {
            Ok(bytes) => self.add(report, Role::Account, Source::Bytes(bytes)),
            Err(_) => self.warnings.push("report.html is missing, and is left out".into()),
        }
        Ok(())
    }
}

fn table_of(listed: &ListedCases) -> Result<Table> {
    let keys = BTreeSet::from_iter(listed.cases.iter().flat_map(|case| case.set.keys()));
    let columns = ["case"].into_iter().chain(keys.iter().map(|key| key.trim_matches(['[', ']'])));
    let cell = |text: &String| match text.parse() {
        Ok(number) if Cell::Number(number).to_string() == *text => Cell::Number(number),
        _ => Cell::from(&**text),
    };
    let row = |case: &ListedCase| {
        let cells = keys.iter().map(|key| cell(case.set.get(*key).unwrap_or(&String::new())));
        [cell(&case.case)].into_iter().chain(cells).collect()
    };
    Table::new(columns.map(String::from).collect(), listed.cases.iter().map(row).collect())
}
