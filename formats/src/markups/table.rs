//! Tables as CSV.

use crate::base::sheet::{Sheet, guarded};
use voxbake_core::Context;
use voxbake_core::{Cell, Result, Table, bail};

pub(crate) fn read(bytes: &[u8], cx: &Context) -> Result<Table> {
    let text = crate::decode_text(bytes)?;
    if text
        .trim_start()
        .strip_prefix('{')
        .is_some_and(|rest| rest.trim_start().starts_with(['"', '}']))
    {
        return super::label_names::from_json(&text, cx);
    }
    if let Some(names) = super::label_names::from_lines(&text) {
        return Ok(names);
    }
    // A title fills one cell, so a row of several is looked for first.
    let several = |keys: &[String]| keys.iter().filter(|key| !key.is_empty()).count() > 1;
    let sheet = match Sheet::parse(bytes, several)? {
        None => Sheet::parse(bytes, |_| true)?,
        found => found,
    };
    let Some(sheet) = sheet else {
        bail!("the table is empty"; "start it with a row of column names")
    };
    let cell = |row: &crate::Row, column: usize| {
        let text = &row.cells[column];
        // An identifier such as `007` is not a number.
        let padded = matches!(text.as_bytes(), [b'0', b'0'..=b'9', ..]);
        let number = sheet.number(row, column)?.filter(|_| !padded);
        Ok(number.map_or_else(|| Cell::Text(text.clone()), Cell::Number))
    };
    let rows = sheet.rows.iter().map(|row| (0..row.cells.len()).map(|c| cell(row, c)).collect());
    Table::new(sheet.header.cells.clone(), rows.collect::<Result<_>>()?)
}

/// UTF-8 with commas. Text that a spreadsheet would run as a formula gets a leading apostrophe.
pub fn to_csv(table: &Table) -> Vec<u8> {
    let spelled =
        |cell: &Cell| if let Cell::Text(text) = cell { guarded(text) } else { cell.to_string() };
    let mut writer = csv::Writer::from_writer(Vec::new());
    let header = table.columns().iter().map(|name| guarded(name)).collect::<Vec<_>>();
    for row in
        [header].into_iter().chain(table.rows().iter().map(|row| row.iter().map(spelled).collect()))
    {
        writer.write_record(row).expect("rows are equally long, and memory takes every write");
    }
    writer.into_inner().expect("memory takes every write")
}
