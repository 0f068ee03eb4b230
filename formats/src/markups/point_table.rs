//! Points as `label,x,y,z`, with further columns of numbers as their values.

use crate::base::options::{InputOptions, Space};
use crate::base::reader::Reader;
use crate::base::revision::{Change, Mark, Revision};
use crate::{Row, Sheet, to_csv};
use voxbake_core::{Cell, Points, Result, Table, bail};

const HEADERS: [([&str; 3], Space); 3] =
    [(["x", "y", "z"], Space::Lps), (["l", "p", "s"], Space::Lps), (["r", "a", "s"], Space::Ras)];
/// What Slicer exports beside the position.
const SLICER_FLAGS: [&str; 4] = ["defined", "selected", "visible", "locked"];

/// Curves may be drawn on an image.
const FLAT_HEADERS: [[&str; 2]; 3] = [["x", "y"], ["column", "row"], ["u", "v"]];

/// A sheet, and where its points are in it.
struct Layout {
    sheet: Sheet,
    keys: Vec<String>,
    axes: Vec<usize>,
    label: Option<usize>,
    space: Space,
}

impl Layout {
    /// `None` if no row is a header with coordinates. With `may_be_flat`, two are enough.
    fn find(bytes: &[u8], may_be_flat: bool, options: &InputOptions) -> Result<Option<Self>> {
        let coordinates = |keys: &[String]| {
            let flat =
                FLAT_HEADERS.iter().filter(|_| may_be_flat).map(|names| (&names[..], Space::Lps));
            HEADERS.iter().map(|(names, space)| (&names[..], *space)).chain(flat).find_map(
                |(names, space)| {
                    let column =
                        |name: &&str| keys.iter().position(|key| without_unit(key) == *name);
                    Some((names.iter().map(column).collect::<Option<Vec<_>>>()?, space))
                },
            )
        };
        let Some(mut sheet) = Sheet::parse(bytes, |keys| coordinates(keys).is_some())? else {
            return Ok(None);
        };
        let keys: Vec<String> = sheet.header.cells.iter().map(|title| Sheet::key(title)).collect();
        let (axes, stated) = coordinates(&keys).expect("the header was chosen for it");
        let says_millimetres =
            |cell: &str| matches!(cell.trim_matches(['(', ')', '[', ']']), "mm" | "-" | "");
        let has_name = |row: &Row| {
            (0..keys.len()).any(|column| {
                !axes.contains(&column) && row.cells[column].contains(char::is_alphanumeric)
            })
        };
        let is_units = |row: &Row| {
            axes.iter().all(|&axis| says_millimetres(&row.cells[axis])) && !has_name(row)
        };
        if sheet.rows.first().is_some_and(is_units) {
            sheet.rows.remove(0);
        }
        let label =
            ["label", "name", "joint", "curve", "id"].iter().find_map(|name| sheet.column(name));
        Ok(Some(Self { sheet, keys, axes, label, space: options.space.unwrap_or(stated) }))
    }

    fn placed_rows(&self) -> Vec<&Row> {
        let defined = self.sheet.column("defined");
        let is_placed = |row: &&Row| defined.is_none_or(|column| row.cells[column] != "0");
        self.sheet.rows.iter().filter(is_placed).collect()
    }

    fn line(&self, mut cells: Vec<String>, (name, position): &Mark) -> String {
        for (&column, number) in self.axes.iter().zip(self.space.to_lps(*position)) {
            cells[column] = self.sheet.spell(number);
        }
        match self.label {
            Some(column) => cells[column].clone_from(name),
            None if needs_label(name) => cells.push(name.clone()),
            None => {}
        }
        self.sheet.line(&cells)
    }
}

pub(super) fn read(bytes: &[u8], may_be_flat: bool, reader: &Reader) -> Result<Option<Points>> {
    let Some(layout) = Layout::find(bytes, may_be_flat, reader.options)? else { return Ok(None) };
    let (rows, Layout { sheet, keys, axes, label, space }) = (layout.placed_rows(), &layout);
    let number = |row: &Row, column: usize| match sheet.number(row, column)? {
        Some(number) if number.is_finite() || !axes.contains(&column) => Ok(number),
        None if row.cells[column].is_empty() && !axes.contains(&column) => Ok(f64::NAN),
        _ => {
            bail!(
                "line {}: `{}` should be a number, but is `{:.40}`",
                row.line,
                sheet.header.cells[column],
                row.cells[column];
                "correct or remove the row"
            )
        }
    };
    let position = |row: &&Row| {
        let z = axes.get(2).map_or(Ok(0.0), |&column| number(row, column))?;
        Ok(space.to_lps([number(row, axes[0])?, number(row, axes[1])?, z]))
    };
    let positions = rows.iter().map(position).collect::<Result<_>>()?;
    let mut values = Vec::new();
    for column in (0..keys.len()).filter(|&column| {
        !axes.contains(&column) && Some(column) != *label && !SLICER_FLAGS.contains(&&*keys[column])
    }) {
        // A column that is mostly text is a note. In any other, text is a mistake.
        let filled = || rows.iter().filter(|row| !row.cells[column].is_empty());
        if 2 * filled().filter(|row| sheet.number(row, column) != Ok(None)).count()
            > filled().count()
            && keys[column] != "description"
        {
            values.push((
                keys[column].clone(),
                rows.iter().map(|row| number(row, column)).collect::<Result<_>>()?,
            ));
        }
    }
    let labels = label
        .iter()
        .flat_map(|&column| rows.iter().map(move |row| row.cells[column].clone()))
        .collect();
    Points::new(positions, labels, values).map(Some)
}

pub(super) fn encode(points: &Points) -> Vec<u8> {
    let extra = points.values().iter().map(|(name, _)| name.clone());
    let row = |(index, (label, position)): (usize, (&str, [f64; 3]))| {
        let numbers =
            position.into_iter().chain(points.values().iter().map(|(_, column)| column[index]));
        [label.into()].into_iter().chain(numbers.map(Cell::Number)).collect()
    };
    let columns = ["label", "x", "y", "z"].map(String::from).into_iter().chain(extra).collect();
    to_csv(
        &Table::new(columns, super::markup::labelled(points).enumerate().map(row).collect())
            .expect("each row fills the header"),
    )
}

pub(super) fn revise(
    bytes: &[u8],
    revision: &Revision,
    options: &InputOptions,
) -> Result<Option<String>> {
    let Some(layout) = Layout::find(bytes, false, options)? else { return Ok(None) };
    let (sheet, mut edits) = (&layout.sheet, Vec::new());
    let changed = revision.changes.iter().filter_map(|change| match change {
        Change::Set(mark) => Some(mark),
        _ => None,
    });
    if layout.label.is_none() && changed.chain(&revision.added).any(|(name, _)| needs_label(name)) {
        let header = [&sheet.header.cells[..], &["label".into()]].concat();
        edits.push((sheet.header.span.clone(), Some(sheet.line(&header))));
    }
    for (index, row) in layout.placed_rows().into_iter().enumerate() {
        match revision.change(index) {
            Change::Keep => {}
            Change::Remove => edits.push((row.span.clone(), None)),
            Change::Set(mark) => {
                edits.push((row.span.clone(), Some(layout.line(row.cells.clone(), mark))));
            }
        }
    }
    let flag = |key: &String| if SLICER_FLAGS[..3].contains(&&**key) { "1" } else { "" }.into();
    let added =
        revision.added.iter().map(|mark| layout.line(layout.keys.iter().map(flag).collect(), mark));
    Ok(Some(crate::base::revision::with_lines(&sheet.text, edits, added)))
}

/// Points without labels go by their numbers.
fn needs_label(name: &str) -> bool {
    name.parse::<usize>().is_err()
}

fn without_unit(key: &str) -> &str {
    ["_(mm)", "_[mm]", "(mm)", "[mm]", "_mm"]
        .iter()
        .find_map(|unit| key.strip_suffix(unit))
        .unwrap_or(key)
}
