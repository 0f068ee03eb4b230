//! The study's table of cases, whose cells and titles follow edits on the page.

use super::document::Document;
use std::path::PathBuf;
use voxbake_core::Result;
use voxbake_engine::support::rewriting::spelled_like;
use voxbake_formats::{Row, Sheet};

pub(super) struct CaseTable {
    path: PathBuf,
    sheet: Sheet,
    ids: usize,
}

impl CaseTable {
    /// `table` is its path, and the title of its column of ids.
    pub fn open(document: &Document, table: Option<&(PathBuf, String)>) -> Option<Self> {
        let (path, ids) = table?;
        let bytes = document.read(path).ok()??;
        let sheet = Sheet::parse(&bytes, |keys| keys.contains(&Sheet::key(ids))).ok()??;
        Some(Self { path: path.clone(), ids: sheet.column(ids)?, sheet })
    }

    /// The column in which this case has a value for `setting`.
    pub fn column_setting(&self, case: &str, setting: &str) -> Option<usize> {
        let column = self.sheet.column(setting)?;
        (!self.row(case)?.cells[column].is_empty()).then_some(column)
    }

    /// Each cell is a column and its new text.
    pub fn set(
        &self,
        document: &mut Document,
        case: &str,
        cells: &[(usize, String)],
    ) -> Result<()> {
        let Some(row) = self.row(case).filter(|_| !cells.is_empty()) else { return Ok(()) };
        self.rewrite(document, row, cells)
    }

    /// Retitles the columns that set something of the input or step `name`.
    pub fn rename(&self, document: &mut Document, name: &str, to: &str) -> Result<()> {
        let retitled = |(column, title): (usize, &String)| {
            let (owner, rest) = title.split_at(title.find('.').unwrap_or(title.len()));
            (Sheet::key(owner) == Sheet::key(name) && column != self.ids)
                .then(|| (column, format!("{to}{rest}")))
        };
        let titles: Vec<_> =
            self.sheet.header.cells.iter().enumerate().filter_map(retitled).collect();
        if titles.is_empty() { Ok(()) } else { self.rewrite(document, &self.sheet.header, &titles) }
    }

    fn row(&self, case: &str) -> Option<&Row> {
        self.sheet.rows.iter().find(|row| row.cells[self.ids] == case)
    }

    fn rewrite(
        &self,
        document: &mut Document,
        row: &Row,
        changed: &[(usize, String)],
    ) -> Result<()> {
        let text = self.sheet.with_cells(row, changed);
        document.write(&self.path, spelled_like(&self.path, text).into_bytes())
    }
}
