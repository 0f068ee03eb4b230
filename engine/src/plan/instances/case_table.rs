//! Cases from a table. A row or column that would score one case on another's scan is refused.

use super::fallbacks::gives_file;
use super::grouping;
use crate::plan::limit::MAX_STEPS;
use crate::plan::request::ListedCase;
use crate::recipe::{Block, Entry, Mistake, Mistakes, Recipe, Source, Span, Word, read_limited};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;
use voxbake_core::{Error, did_you_mean};
use voxbake_formats::{Row, Sheet, has_known_ending, paths};

const MOST_MEGABYTES: u64 = 128;

/// How many cells of an unknown column are looked up on the disk.
const CELLS_TRIED: usize = 50;
/// In characters, for a row of units under the header, such as `(years)`.
const LONGEST_UNIT: usize = 8;
/// The column of ids is the first of these that the table has, and that sets nothing.
const ID_COLUMNS: [&str; 10] = [
    "case",
    "case_id",
    "caseid",
    "participant_id",
    "participant",
    "subject_id",
    "subject",
    "patient_id",
    "patient",
    "id",
];
/// The ids that spreadsheets give to rows that are no case.
const SUMMARIES: [&str; 9] =
    ["total", "totals", "sum", "mean", "average", "median", "sd", "min", "max"];
/// These are never taken for a misspelling, as `site` would be of `size`.
const USUAL_COVARIATES: [&str; 8] =
    ["age", "sex", "site", "side", "scanner", "group", "split", "fold"];

pub(super) struct CaseTable {
    /// Each with its row.
    pub cases: Vec<(ListedCase, Span)>,
    /// The inputs whose files the columns give.
    pub inputs: Vec<String>,
    /// The title of the column of ids.
    pub ids: String,
    pub covariates: Vec<grouping::Column>,
    pub warnings: Vec<String>,
}

/// A column that sets something.
struct Column {
    index: usize,
    setting: String,
    /// The input whose file it gives.
    input: Option<String>,
}

struct Table<'a> {
    recipe: &'a Recipe,
    sheet: Sheet,
    source: Arc<Source>,
    ids: usize,
    columns: Vec<Column>,
    /// The other columns, each with a hint at what it could have been.
    unknown: Vec<(usize, String)>,
}

/// `given` are the `--set` settings. The table at `path` is read from `stand_in`.
pub(super) fn read(
    recipe: &Recipe,
    given: &[Entry],
    group_by: &[Word],
    [path, stand_in]: [&Path; 2],
    named_at: &Span,
    mistakes: &mut Mistakes,
) -> Result<CaseTable, Mistake> {
    let table = Table::open(recipe, path, stand_in)
        .map_err(|error| Mistake::at(named_at, error.about(path.display())))?;
    let warnings = table.check_header(given, group_by, mistakes);
    Ok(CaseTable {
        ids: table.sheet.header.cells[table.ids].clone(),
        cases: table
            .sheet
            .rows
            .iter()
            .filter_map(|row| {
                let case = table.case(row);
                mistakes.take(case)
            })
            .collect(),
        inputs: table.columns.iter().filter_map(|column| column.input.clone()).collect(),
        covariates: table.unknown.iter().filter_map(|(index, _)| table.covariate(*index)).collect(),
        warnings,
    })
}

impl<'a> Table<'a> {
    fn open(recipe: &'a Recipe, path: &Path, stand_in: &Path) -> Result<Self, Error> {
        let no_header = || {
            Error::new("there is no column `case`, nor one such as `participant_id` or `id`")
                .hint("start the table with a header such as `case,scan`")
        };
        let bytes = read_limited(stand_in, MOST_MEGABYTES)?;
        // Counted first, since parsing takes many times the file's size.
        let lines = bytes.split(|byte| b"\r\n".contains(byte));
        if lines.filter(|line| line.iter().any(u8::is_ascii_alphanumeric)).count() > MAX_STEPS + 1 {
            return Err(Error::new("the table has more rows than the limit of 1,000,000 cases")
                .hint("split it, and run one part at a time"));
        }
        let mut names = ID_COLUMNS
            .iter()
            .filter(|name| **name == "case" || setting_name(recipe, name).is_err());
        let with_ids = |name: &&str| {
            let sheet = Sheet::parse(&bytes, |keys| keys.iter().any(|key| key == name));
            sheet
                .map(|sheet| sheet.and_then(|sheet| Some((sheet.column(name)?, sheet))))
                .transpose()
        };
        let (ids, mut sheet) = names.find_map(with_ids).ok_or_else(no_header)??;
        let (mut columns, mut unknown) = (Vec::new(), Vec::new());
        for (index, title) in
            sheet.header.cells.iter().enumerate().filter(|(index, _)| *index != ids)
        {
            match setting_name(recipe, title) {
                Ok(setting) => {
                    let input = recipe.inputs.iter().find(|input| gives_file(&setting, input));
                    columns.push(Column {
                        index,
                        input: input.map(|input| input.name.to_string()),
                        setting,
                    });
                }
                Err(hint) => unknown.push((index, hint)),
            }
        }
        if sheet
            .rows
            .first()
            .is_some_and(|row| row.cells[ids].is_empty() && gives_units(row, &columns))
        {
            sheet.rows.remove(0);
        }
        let source = Source::new(
            path.to_string_lossy(),
            &*sheet.text,
            path.parent().unwrap_or(Path::new("")),
        );
        Ok(Self { recipe, sheet, source, ids, columns, unknown })
    }

    /// A column that has a title, with a point in place of each decimal comma.
    fn covariate(&self, index: usize) -> Option<grouping::Column> {
        let value = |row: &Row| {
            let cell = &row.cells[index];
            let number =
                cell.contains(',').then(|| self.sheet.number_text(row, index).ok()?).flatten();
            (row.cells[self.ids].clone(), number.unwrap_or_else(|| cell.clone()))
        };
        let title = Some(&self.sheet.header.cells[index]).filter(|title| !title.is_empty())?;
        Some((title.clone(), self.sheet.rows.iter().map(value).collect()))
    }

    /// Gives a warning for each column that sets nothing, but looks meant to.
    fn check_header(
        &self,
        given: &[Entry],
        group_by: &[Word],
        mistakes: &mut Mistakes,
    ) -> Vec<String> {
        let header = self.source.span(self.sheet.header.span.clone());
        let (left_alone, mut warnings, mut is_refused) =
            (self.inputs_left_alone(given), Vec::new(), false);
        for (index, hint) in &self.unknown {
            let title = &self.sheet.header.cells[*index];
            let unknown = format!("the column `{title}` names no input or parameter");
            let key = Sheet::key(title);
            if USUAL_COVARIATES.contains(&&*key)
                || group_by.iter().any(|name| Sheet::key(&name.text) == key)
            {
                continue;
            }
            if hint.starts_with("did you mean") {
                mistakes.note(&header, unknown, hint);
                is_refused = true;
            } else if let Some(input) = left_alone.first().filter(|_| self.holds_paths(*index)) {
                let names = left_alone
                    .iter()
                    .map(|name| format!("`{name}`"))
                    .collect::<Vec<_>>()
                    .join(" or ");
                mistakes.note(
                    &header,
                    format!("{unknown}, yet it lists files, and no column gives {names}"),
                    format!("rename the column to {names}; if it is no input, remove it, or pass `--set {input}=FILE`"),
                );
                is_refused = true;
            } else if (title.is_empty() || title.contains('.') || self.holds_paths(*index))
                && self.sheet.rows.iter().any(|row| !row.cells[*index].is_empty())
            {
                warnings.push(format!("{}: {unknown}, and sets nothing", self.source.name));
            }
        }
        if self.columns.is_empty() && !is_refused {
            let inputs = self.recipe.inputs.iter().map(|input| &*input.name.text);
            let names = inputs.chain(self.recipe.params.iter().map(|param| &*param.name.text));
            mistakes.note(
                &header,
                "no column names an input or a parameter, so every case would be the same",
                format!("name a column after what it sets: {}", did_you_mean("", names)),
            );
        }
        warnings
    }

    /// The inputs that need a file, and that neither a column, `--set` nor every variant gives one.
    fn inputs_left_alone(&self, given: &[Entry]) -> Vec<&str> {
        let is_left_alone = |input: &&Block| {
            let name = &*input.name.text;
            let gives_it = |entry: &Entry| gives_file(&entry.key.text, input);
            let variants = &self.recipe.variants;
            let varies = !variants.is_empty()
                && variants.iter().all(|variant| variant.entries.iter().any(gives_it));
            let in_table = |column: &Column| column.input.as_deref() == Some(name);
            needs_file(input)
                && !varies
                && !given.iter().chain(&self.recipe.sweep).any(gives_it)
                && !self.columns.iter().any(in_table)
        };
        self.recipe.inputs.iter().filter(is_left_alone).map(|input| &*input.name.text).collect()
    }

    /// Whether most cells name a scan or the like. If no column gives an input, anything on the disk counts.
    fn holds_paths(&self, index: usize) -> bool {
        let whole = self.source.whole();
        let is_path = |row: &&Row| {
            let cell = &*row.cells[index];
            let is_on_disk =
                !matches!(cell, "." | ".." | "/" | "?" | "*") && paths::exists(&whole.path(cell));
            has_known_ending(cell)
                || is_on_disk && self.columns.iter().all(|column| column.input.is_none())
        };
        let filled: Vec<&Row> = self
            .sheet
            .rows
            .iter()
            .filter(|row| !row.cells[index].is_empty())
            .take(CELLS_TRIED)
            .collect();
        !filled.is_empty() && 2 * filled.iter().copied().filter(is_path).count() >= filled.len()
    }

    fn case(&self, row: &Row) -> Result<(ListedCase, Span), Mistake> {
        let (span, id) = (self.source.span(row.span.clone()), &row.cells[self.ids]);
        let is_bare =
            row.cells.iter().enumerate().all(|(index, cell)| index == self.ids || cell.is_empty());
        let sums_up = SUMMARIES.contains(&&*Sheet::key(id.trim_end_matches(':')));
        let needs = |name: &&String| self.recipe.input(name).is_some_and(needs_file);
        let empty = self.columns.iter().filter(|column| row.cells[column.index].is_empty());
        let lacking = empty.filter_map(|column| column.input.as_ref()).find(needs);
        if let Some(input) = lacking.filter(|_| is_bare || sums_up) {
            let has = if is_bare {
                "nothing but an id"
            } else {
                "no file, and seems to sum up the others"
            };
            return Err(Mistake::new(
                &span,
                format!("line {}: the row `{id}` has {has}", row.line),
                format!("give it a file under `{input}`; if it is a note or a total, remove it"),
            ));
        }
        let mut set = BTreeMap::new();
        for column in self.columns.iter().filter(|column| !row.cells[column.index].is_empty()) {
            let number = match column.input {
                Some(_) => None,
                None => self
                    .sheet
                    .number_text(row, column.index)
                    .map_err(|error| Mistake::at(&span, error))?,
            };
            set.insert(
                column.setting.clone(),
                number.unwrap_or_else(|| row.cells[column.index].clone()),
            );
        }
        Ok((ListedCase { case: id.clone(), set }, span))
    }
}

fn needs_file(input: &Block) -> bool {
    input.get("file").is_some() || !input.is_optional()
}

/// Whether a row has no number, and nothing that could be a file.
fn gives_units(row: &Row, columns: &[Column]) -> bool {
    let is_short_word = |cell: &String| {
        !cell.contains(|c: char| c.is_ascii_digit()) && cell.chars().count() <= LONGEST_UNIT
    };
    let is_blank = |cell: &str| matches!(cell, "" | "-") || cell.starts_with(['(', '[']);
    row.cells.iter().all(is_short_word)
        && columns.iter().all(|column| column.input.is_none() || is_blank(&row.cells[column.index]))
}

/// What a column sets, whatever its case and spaces. Fails with a hint.
fn setting_name(recipe: &Recipe, title: &str) -> Result<String, String> {
    let (owner, key) =
        title.split_once('.').map_or((title, None), |(owner, key)| (owner, Some(key)));
    let inputs = recipe.inputs.iter().map(|input| &*input.name.text);
    let names: Vec<&str> = match key {
        Some(_) => inputs.chain(recipe.steps.iter().map(|step| &*step.name.text)).collect(),
        None => inputs.chain(recipe.params.iter().map(|param| &*param.name.text)).collect(),
    };
    let found = names
        .iter()
        .find(|name| **name == owner)
        .or(names.iter().find(|name| Sheet::key(name) == Sheet::key(owner)));
    match (found, key) {
        (Some(name), Some(key)) => Ok(format!("{name}.{}", Sheet::key(key))),
        (Some(name), None) => Ok(name.to_string()),
        (None, _) if title.is_empty() => Err(String::new()),
        (None, _) => Err(did_you_mean(owner, names)),
    }
}
