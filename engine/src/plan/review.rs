//! The verdicts that a person has given on a study's cases, as a table that the recipe names.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use voxbake_cache::Hash;
use voxbake_core::{Cell, Error, Result, Table, bail};
use voxbake_formats::Sheet;

const COLUMNS: [&str; 6] = ["case", "verdict", "note", "variant", "step", "hash"];

#[derive(Clone, Default)]
pub struct Review {
    pub path: PathBuf,
    /// One for each case.
    pub verdicts: Vec<Judgement>,
    /// The titles of the user's own columns.
    others: Vec<String>,
}

#[derive(Clone, Default)]
pub struct Judgement {
    pub case: String,
    /// `None` for a row that is still open.
    pub is_accepted: Option<bool>,
    pub note: String,
    /// What was seen. They are empty in a row that was typed by hand.
    pub variant: String,
    pub step: String,
    pub hash: String,
    pub(super) line: usize,
    others: Vec<String>,
}

impl Review {
    /// A file that is not there yet holds no verdict.
    pub fn read(path: &Path) -> Result<Self> {
        let bytes =
            if path.exists() { crate::recipe::read_limited(path, 128) } else { Ok(Vec::new()) };
        let review = bytes
            .and_then(|bytes| Self::parse(&bytes))
            .map_err(|error| error.about(path.display()))?;
        Ok(Self { path: path.into(), ..review })
    }

    pub(crate) fn by_case(&self) -> HashMap<&str, &Judgement> {
        self.verdicts.iter().map(|own| (&*own.case, own)).collect()
    }

    /// The case's row, which is added if there is none.
    pub fn row_of(&mut self, case: &str) -> &mut Judgement {
        let at = self.verdicts.iter().position(|own| own.case == case).unwrap_or_else(|| {
            let others = vec![String::new(); self.others.len()];
            self.verdicts.push(Judgement { case: case.into(), others, ..Judgement::default() });
            self.verdicts.len() - 1
        });
        &mut self.verdicts[at]
    }

    pub fn to_csv(&self) -> Vec<u8> {
        let row = |own: &Judgement| {
            let known = [&own.case, own.word(), &own.note, &own.variant, &own.step, &own.hash];
            known.into_iter().chain(own.others.iter().map(String::as_str)).map(Cell::from).collect()
        };
        let titles = COLUMNS.map(String::from).into_iter().chain(self.others.iter().cloned());
        let table = Table::new(titles.collect(), self.verdicts.iter().map(row).collect());
        voxbake_formats::to_csv(&table.expect("each row fills the header"))
    }

    fn parse(bytes: &[u8]) -> Result<Self> {
        if bytes.trim_ascii().is_empty() {
            return Ok(Self::default());
        }
        let is_header =
            |keys: &[String]| COLUMNS[..2].iter().all(|own| keys.iter().any(|key| key == own));
        let sheet = Sheet::parse(bytes, is_header)?.ok_or_else(|| {
            Error::new("a review needs the columns `case` and `verdict`")
                .hint("start it with `case,verdict,note`, or name another file")
        })?;
        let known = COLUMNS.map(|title| sheet.column(title));
        let others = |cells: &[String]| -> Vec<String> {
            let all = cells.iter().enumerate();
            all.filter(|(at, _)| !known.contains(&Some(*at)))
                .map(|(_, cell)| cell.clone())
                .collect()
        };
        let (mut verdicts, mut seen) = (Vec::new(), HashSet::new());
        for row in &sheet.rows {
            let [case, verdict, note, variant, step, hash] =
                known.map(|at| at.map(|at| row.cells[at].clone()).unwrap_or_default());
            let is_accepted = match &*verdict.to_lowercase() {
                "" => None,
                "accepted" | "accept" => Some(true),
                "rejected" | "reject" => Some(false),
                _ => {
                    bail!("line {}: `{verdict}` is no verdict", row.line;
                        "write `accepted` or `rejected`, or leave it empty")
                }
            };
            if !seen.insert(case.clone()) {
                bail!("line {}: the case `{case}` has a second row", row.line; "keep one");
            }
            verdicts.push(Judgement {
                case,
                is_accepted,
                note,
                variant,
                step,
                hash,
                line: row.line,
                others: others(&row.cells),
            });
        }
        Ok(Self { path: PathBuf::new(), verdicts, others: others(&sheet.header.cells) })
    }
}

impl Judgement {
    pub fn word(&self) -> &'static str {
        self.is_accepted.map_or("", |is_accepted| if is_accepted { "accepted" } else { "rejected" })
    }

    /// Stands for what a step shows, given the hashes of its outputs.
    pub fn hash_of<'a>(values: impl Iterator<Item = &'a Hash>) -> String {
        let mut hasher = blake3::Hasher::new();
        values.for_each(|value| _ = hasher.update(value.as_bytes()));
        hasher.finalize().to_string()
    }

    /// `now` is that of its step. Spreadsheets may change the case of the letters.
    pub fn is_outdated_by(&self, now: &str) -> bool {
        self.is_accepted.is_some() && !self.hash.is_empty() && !self.hash.eq_ignore_ascii_case(now)
    }
}
