//! 3D Slicer's colour tables: lines of a label, a name, and red, green, blue and alpha.

use voxbake_core::{Cell, Table};

/// `None` if the text is anything else.
pub(crate) fn read(text: &str) -> Option<Table> {
    let row = |line: &str| {
        let [label, name, red, green, blue, alpha] =
            line.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let [label, red, green, blue, _] =
            [label, red, green, blue, alpha].map(|word| word.parse().ok().map(Cell::Number));
        Some(vec![label?, name.into(), red?, green?, blue?])
    };
    let lines =
        text.lines().filter(|line| !line.trim().is_empty() && !line.trim_start().starts_with('#'));
    let rows = lines.map(row).collect::<Option<Vec<_>>>().filter(|rows| !rows.is_empty())?;
    Table::new(["label", "name", "red", "green", "blue"].map(String::from).into(), rows).ok()
}
