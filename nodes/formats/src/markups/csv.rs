//! Points as `label,x,y,z`, with further columns of numbers as their values.

use crate::options::Space;
use crate::read::Reader;
use crate::{Row, Sheet, to_csv};
use voxbake_core::{Cell, Points, Result, Table, bail};

const HEADERS: [([&str; 3], Space); 3] =
    [(["x", "y", "z"], Space::Lps), (["l", "p", "s"], Space::Lps), (["r", "a", "s"], Space::Ras)];
/// What Slicer exports beside the position.
const SLICER_FLAGS: [&str; 4] = ["defined", "selected", "visible", "locked"];

/// Curves may be drawn on an image.
const FLAT_HEADERS: [[&str; 2]; 3] = [["x", "y"], ["column", "row"], ["u", "v"]];

/// `None` if no row is a header with coordinates. With `may_be_flat`, two are enough.
pub(super) fn read(bytes: &[u8], may_be_flat: bool, reader: &Reader) -> Result<Option<Points>> {
    let layout = |keys: &[String]| {
        let flat =
            FLAT_HEADERS.iter().filter(|_| may_be_flat).map(|names| (&names[..], Space::Lps));
        HEADERS.iter().map(|(names, space)| (&names[..], *space)).chain(flat).find_map(
            |(names, space)| {
                let column = |name: &&str| keys.iter().position(|key| without_unit(key) == *name);
                Some((names.iter().map(column).collect::<Option<Vec<_>>>()?, space))
            },
        )
    };
    let Some(sheet) = Sheet::parse(bytes, |keys| layout(keys).is_some())? else {
        return Ok(None);
    };
    let keys: Vec<String> = sheet.header.cells.iter().map(|title| Sheet::key(title)).collect();
    let (axes, stated) = layout(&keys).expect("the header was chosen for it");
    let label =
        ["label", "name", "joint", "curve", "id"].iter().find_map(|name| sheet.column(name));
    let rows: Vec<&Row> = sheet
        .rows
        .iter()
        .filter(|row| sheet.column("defined").is_none_or(|column| row.cells[column] != "0"))
        .collect();
    let number = |row: &Row, column: usize| match sheet.number(row, column)? {
        Some(number) if number.is_finite() || !axes.contains(&column) => Ok(number),
        None if row.cells[column].is_empty() && !axes.contains(&column) => Ok(f64::NAN),
        _ => {
            bail!("line {}: `{}` should be a number, but is `{:.40}`", row.line, sheet.header.cells[column], row.cells[column]; "correct or remove the row")
        }
    };
    let space = reader.options.space.unwrap_or(stated);
    let position = |row: &&Row| {
        let z = axes.get(2).map_or(Ok(0.0), |&column| number(row, column))?;
        Ok(space.to_lps([number(row, axes[0])?, number(row, axes[1])?, z]))
    };
    let positions = rows.iter().map(position).collect::<Result<_>>()?;
    let mut values = Vec::new();
    for column in (0..keys.len()).filter(|&column| {
        !axes.contains(&column) && Some(column) != label && !SLICER_FLAGS.contains(&&*keys[column])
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
        &Table::new(columns, super::labelled(points).enumerate().map(row).collect())
            .expect("each row fills the header"),
    )
}

fn without_unit(key: &str) -> &str {
    ["_(mm)", "_[mm]", "(mm)", "[mm]", "_mm"]
        .iter()
        .find_map(|unit| key.strip_suffix(unit))
        .unwrap_or(key)
}
