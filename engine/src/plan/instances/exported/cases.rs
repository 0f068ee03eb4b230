//! From an export's series to a list of cases, and an account of what was picked.

use super::fields::{self, By, COVARIATES, FIELDS};
use super::pairing::{Taken, Trouble, pair};
use super::query::Query;
use crate::plan::design::Selection;
use crate::plan::request::{ListedCase, ListedCases};
use crate::recipe::{Entry, Mistake, Mistakes, Recipe, Shelf};
use crate::support::words::{count, some_of};
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;
use voxbake_core::Cell;
use voxbake_formats::export::{Export, Kind, Stack};

/// How many cases a message names.
const MOST_NAMED: usize = 5;

pub(in crate::plan::instances) struct Exported {
    /// Covariates are among the settings, as `[name]`.
    pub listed: ListedCases,
    pub selection: Selection,
    pub warnings: Vec<String>,
}

/// The series that one case is chosen from, for each query.
type Pool<'a> = Vec<Vec<&'a Stack>>;

/// Whether this entry under `cases` names an export, and is no case that sets something called `dicom`.
pub(in crate::plan::instances) fn is_meant(recipe: &Recipe, entry: &Entry) -> bool {
    let has_key = entry
        .value
        .entries("", "")
        .is_ok_and(|all| all.iter().any(|own| &*own.key.text == "dicom"));
    has_key && (!recipe.has_name("dicom") || recipe.input(&entry.key.text).is_some())
}

/// `None` once its mistakes are noted.
pub(in crate::plan::instances) fn list(
    recipe: &Recipe,
    entries: &[Entry],
    shelf: &Shelf,
    mistakes: &mut Mistakes,
) -> Option<Exported> {
    let parsed: Vec<_> =
        entries.iter().map(|entry| Query::parse(recipe, entry, mistakes)).collect();
    let queries: Vec<Query> = parsed.into_iter().filter_map(|query| mistakes.take(query)).collect();
    if !mistakes.is_empty() {
        return None;
    }
    let leader = queries.iter().position(|query| !query.wants_segmentations()).unwrap_or(0);
    let by = mistakes.take(level(&queries, leader))?;
    let (mut exports, mut of_queries) = (BTreeMap::<PathBuf, Arc<Export>>::new(), Vec::new());
    for Query { folder, .. } in &queries {
        let path = folder.span.path(&folder.text);
        let export = exports.get(&path).cloned().map_or_else(|| shelf.export(&path), Ok);
        let export = mistakes.take(export.map_err(|error| Mistake::at(&folder.span, error)))?;
        exports.insert(path, export.clone());
        of_queries.push(export);
    }
    let mut account = Account { queries: &queries, leader, by, ..Account::default() };
    for (id, pool) in pools(&queries, &of_queries, by, leader) {
        account.add(id, &pool);
    }
    mistakes.take(account.finish(&exports))
}

fn level(queries: &[Query], leader: usize) -> Result<By, Mistake> {
    let mut stated = queries.iter().filter_map(|query| query.by.as_ref());
    let Some((by, first)) = stated.next() else { return Ok(By::Patient) };
    if let Some((_, other)) = stated.find(|(own, _)| own != by) {
        return Err(Mistake::new(
            &other.span,
            format!("the cases cannot be both by {first} and by {other}"),
            "keep one `by`",
        ));
    }
    if *by == By::Series && !queries[leader].picks.is_empty() {
        let message = format!(
            "each series of `{}` is a case, so there is nothing to pick",
            queries[leader].name
        );
        return Err(Mistake::new(&first.span, message, "remove `pick`, or write `by: study`"));
    }
    Ok(*by)
}

/// By case. By series, each of the leader's may be one, and the other inputs come from the same study.
fn pools<'a>(
    queries: &[Query],
    exports: &'a [Arc<Export>],
    by: By,
    leader: usize,
) -> Vec<(String, Pool<'a>)> {
    let (level, mut groups) =
        (if by == By::Series { By::Study } else { by }, BTreeMap::<String, Pool>::new());
    for (at, export) in exports.iter().enumerate() {
        for stack in &export.stacks {
            // A segmentation may have been filed as a study of its own.
            let images = &exports[leader].stacks;
            let home = (stack.facts.kind == Kind::Segmentation)
                .then(|| images.iter().find(|image| stack.refers_to(image)))
                .flatten();
            groups
                .entry(level.case_of(home.unwrap_or(stack)))
                .or_insert_with(|| vec![Vec::new(); queries.len()])[at]
                .push(stack);
        }
    }
    if by != By::Series {
        return groups.into_iter().collect();
    }
    let with_one = |pool: &Pool<'a>, stack: &'a Stack| {
        let mut own = pool.clone();
        own[leader] = vec![stack];
        (by.case_of(stack), own)
    };
    groups
        .values()
        .flat_map(|pool| pool[leader].iter().map(|stack| with_one(pool, stack)))
        .collect()
}

#[derive(Default)]
struct Account<'a> {
    queries: &'a [Query<'a>],
    leader: usize,
    by: By,
    cases: Vec<ListedCase>,
    rows: Vec<Vec<Cell>>,
    /// Each with the reason.
    left_out: Vec<String>,
    /// Each with the query that it concerns.
    ambiguous: Vec<(usize, String)>,
    tied: Vec<String>,
    shared_ids: Vec<String>,
}

impl Account<'_> {
    fn add(&mut self, id: String, pool: &Pool) {
        if pool
            .iter()
            .flatten()
            .filter(|own| own.facts.kind == Kind::Volume)
            .map(|own| &own.facts.check_digits)
            .collect::<BTreeSet<_>>()
            .len()
            > 1
        {
            self.shared_ids.push(id.clone());
        }
        let matches = self.queries.iter().zip(pool).map(|(query, stacks)| query.matches(stacks));
        match pair(self.queries, matches.collect()) {
            Ok(taken) if taken.iter().any(|own| own.stack.is_some()) => self.add_case(id, &taken),
            Ok(mut taken) => self.leave_out(&id, 0, &taken.swap_remove(0).remark),
            Err(Trouble::Lacks(at, why)) => self.leave_out(&id, at, &why),
            Err(Trouble::Several(at, stacks)) => {
                let line = |Stack { name, facts, slices, descriptions, .. }: &Stack| {
                    let thickness =
                        facts.thickness.map(|own| format!(" of {own} mm")).unwrap_or_default();
                    format!(
                        "\n    {name}: {} number {}, {} \"{}\", {slices} slices{thickness}",
                        facts.date, facts.number, facts.modality, descriptions[0]
                    )
                };
                self.ambiguous.push((
                    at,
                    format!("\n  {id}:{}", stacks.into_iter().map(line).collect::<String>()),
                ));
            }
        }
    }

    fn add_case(&mut self, id: String, taken: &[Taken]) {
        let mut set = BTreeMap::new();
        for (at, Taken { stack, remark }) in taken.iter().enumerate() {
            self.add_row(
                &id,
                at,
                if stack.is_some() { "picked" } else { "absent" },
                remark,
                *stack,
            );
            let (Some(stack), query) = (stack, &self.queries[at]) else { continue };
            self.tied.extend((!remark.is_empty()).then(|| id.clone()));
            set.insert(query.name.to_string(), query.folder.to_string());
            set.insert(format!("{}.series", query.name), stack.name.clone());
            let prefix = if at == self.leader { String::new() } else { format!("{}_", query.name) };
            let covariates = FIELDS.iter().filter(|field| COVARIATES.contains(&field.name));
            for field in covariates.filter(|_| at == self.leader || !query.wants_segmentations()) {
                set.insert(format!("[{prefix}{}]", field.name), field.cell(stack).to_string());
            }
            set.extend(
                (self.by != By::Patient).then(|| ("[patient]".into(), By::Patient.case_of(stack))),
            );
        }
        self.cases.push(ListedCase { case: id, set });
    }

    fn leave_out(&mut self, id: &str, at: usize, why: &str) {
        self.add_row(id, at, "left out", why, None);
        self.left_out.push(format!("{id} (`{}`: {why})", self.queries[at].name));
    }

    fn add_row(&mut self, id: &str, at: usize, status: &str, reason: &str, stack: Option<&Stack>) {
        let own = [id, &self.queries[at].name.text, status, reason].map(Cell::from);
        self.rows.push(own.into_iter().chain(fields::cells(stack)).collect());
    }

    fn finish(self, exports: &BTreeMap<PathBuf, Arc<Export>>) -> Result<Exported, Mistake> {
        let first = &self.queries[self.leader];
        if let Some(&(at, _)) = self.ambiguous.first() {
            let own: Vec<&str> =
                self.ambiguous.iter().filter(|own| own.0 == at).map(|own| &*own.1).collect();
            let name = &self.queries[at].name;
            let message = format!(
                "several series match `{name}` in {}:{}",
                count(own.len(), "case"),
                own[..own.len().min(MOST_NAMED)].concat()
            );
            return Err(Mistake::new(
                &name.span,
                message,
                "narrow `where`, or add `pick`: latest, earliest, thinnest or most_slices",
            ));
        }
        if self.cases.is_empty() {
            let message = match self.left_out.is_empty() {
                true => format!("`{}` holds no DICOM series", first.folder),
                false => format!("no case has what is asked for: {}", some_of(&self.left_out, 2)),
            };
            return Err(Mistake::new(
                &first.name.span,
                message,
                format!("`voxbake info {}` lists the series", first.folder),
            ));
        }
        let (found, left_out) = (self.cases.len() + self.left_out.len(), self.left_out.len());
        let mut warnings = Vec::from_iter((left_out > 0).then(|| {
            format!("{left_out} of the export's {found} cases left out; series.csv says why")
        }));
        let of_cases = [
            (
                &self.tied,
                "`pick` is unsure, for the reason in series.csv; narrow `where`, or list a second `pick`",
            ),
            (
                &self.shared_ids,
                "one patient ID has several names or birth dates, so it may be several people",
            ),
        ];
        warnings.extend(
            of_cases
                .iter()
                .filter(|(ids, _)| !ids.is_empty())
                .map(|(ids, what)| format!("{what}: {}", some_of(ids, MOST_NAMED))),
        );
        let strays = exports.values().filter_map(|export| export.stray_count());
        warnings.extend(strays.map(|count| {
            format!("in the export, {count}; `voxbake info --patients` gives their paths")
        }));
        let selection = Selection {
            table: fields::table([&["case", "input", "status", "reason"], &[]], self.rows),
            found,
            left_out,
            exports: exports.values().cloned().collect(),
        };
        Ok(Exported {
            listed: ListedCases {
                folder: first.folder.span.source.folder.clone(),
                cases: self.cases,
            },
            selection,
            warnings,
        })
    }
}
