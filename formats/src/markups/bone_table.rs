//! Any tree of bones as CSV, a row for each.

use crate::base::options::Space;
use crate::base::reader::Reader;
use crate::{Row, Sheet, to_csv};
use voxbake_core::{Armature, Bone, Cell, Result, Table, bail, did_you_mean};

const COLUMNS: [&str; 8] =
    ["bone", "parent", "head_x", "head_y", "head_z", "tail_x", "tail_y", "tail_z"];

/// `None` if the file is not such a table.
pub(super) fn read(bytes: &[u8], reader: &Reader) -> Result<Option<Armature>> {
    let Some(sheet) = Sheet::parse(bytes, |keys| keys.iter().any(|key| key == "head_x"))? else {
        return Ok(None);
    };
    let Some(columns) = COLUMNS.iter().map(|name| sheet.column(name)).collect::<Option<Vec<_>>>()
    else {
        bail!("a column is missing"; "a table of bones has {}", COLUMNS.join(","));
    };
    let names: Vec<&str> = sheet.rows.iter().map(|row| &*row.cells[columns[0]]).collect();
    let bone = |row: &Row| {
        let mut ends = [[0.0; 3]; 2];
        for (coordinate, &column) in ends.as_flattened_mut().iter_mut().zip(&columns[2..]) {
            let Some(number) = sheet.number(row, column)? else {
                bail!("line {}: `{}` is not a number", row.line, sheet.header.cells[column]; "correct it");
            };
            *coordinate = number;
        }
        let [head, tail] = ends.map(|end| reader.options.space.unwrap_or(Space::Lps).to_lps(end));
        let given = &*row.cells[columns[1]];
        let parent = names.iter().position(|name| *name == given);
        if parent.is_none() && !given.is_empty() {
            bail!("line {}: there is no bone `{given:.40}`", row.line; "{}", did_you_mean(given, names.clone()));
        }
        Ok(Bone { name: row.cells[columns[0]].clone(), parent, head, tail })
    };
    Armature::new(sheet.rows.iter().map(bone).collect::<Result<_>>()?).map(Some)
}

pub(super) fn encode(armature: &Armature) -> Result<Vec<u8>> {
    let row = |bone: &Bone| {
        let names = [&*bone.name, bone.parent.map_or("", |parent| &armature[parent].name)];
        let numbers = bone.head.into_iter().chain(bone.tail).map(Cell::Number);
        names.map(Cell::from).into_iter().chain(numbers).collect()
    };
    Ok(to_csv(&Table::new(COLUMNS.map(String::from).into(), armature.iter().map(row).collect())?))
}
