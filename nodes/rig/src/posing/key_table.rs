//! Reads keyframes from a table.

use voxbake_core::{Armature, Cell, Result, Table, Vec3, bail, did_you_mean};

const COLUMNS: [&str; 9] = ["bone", "time", "rx", "ry", "rz", "sx", "sy", "sz", "scale"];

/// One bone at one time.
#[derive(Clone, Copy)]
pub(crate) struct Key {
    pub time: f64,
    pub rotation: Vec3,
    pub scale: Vec3,
}

struct Row<'a> {
    /// From 1.
    line: usize,
    titles: &'a [String],
    cells: &'a [Cell],
}

/// By bone, in the table's order.
pub(crate) fn read(table: &Table, armature: &Armature) -> Result<Vec<Vec<Key>>> {
    let titles = titles(table)?;
    let mut keys = vec![Vec::<Key>::new(); armature.len()];
    for (line, cells) in (1..).zip(table.rows()) {
        let row = Row { line, titles: &titles, cells };
        let Some(bone) = row.cell("bone") else {
            bail!("the pose has no column `bone`"; "start it with `time,bone,rx,ry,rz,scale`")
        };
        let rotation = row.vector(["rx", "ry", "rz"], 0.0)?;
        let scale = row.vector(["sx", "sy", "sz"], 1.0)? * row.number("scale", 1.0)?;
        let keys = &mut keys[armature.find(&bone.to_string())?];
        let time = row.number("time", 0.0)?;
        if keys.iter().any(|key| key.time == time) {
            bail!("pose row {line}: `{bone}` already has a row at time {time}"; "keep one");
        }
        keys.push(Key { time, rotation, scale });
    }
    Ok(keys)
}

/// In lower case.
fn titles(table: &Table) -> Result<Vec<String>> {
    let titles: Vec<String> =
        table.columns().iter().map(|title| title.trim().to_lowercase()).collect();
    // Another column of text is a note, but one of numbers is a misspelling.
    let is_odd = |(column, title): &(usize, &String)| {
        !COLUMNS.contains(&title.as_str())
            && table.rows().iter().any(|row| row[*column].number().is_some())
    };
    if let Some((_, odd)) = titles.iter().enumerate().find(is_odd) {
        bail!("`{odd:.40}` is not a column of a pose"; "{}", did_you_mean(odd, COLUMNS));
    }
    Ok(titles)
}

impl Row<'_> {
    fn cell(&self, name: &str) -> Option<&Cell> {
        self.titles.iter().position(|title| title == name).map(|column| &self.cells[column])
    }

    /// `otherwise` stands in for an empty cell or a missing column.
    fn number(&self, name: &str, otherwise: f64) -> Result<f64> {
        let (line, is_scale) = (self.line, name.starts_with('s'));
        match self.cell(name) {
            Some(&Cell::Number(number)) if number.is_finite() && (number > 0.0 || !is_scale) => {
                Ok(number)
            }
            Some(cell) if !cell.to_string().is_empty() => {
                bail!(
                    "pose row {line}: `{name}` cannot be `{:.20}`", cell.to_string();
                    "give a number, and a scale above 0"
                )
            }
            _ => Ok(otherwise),
        }
    }

    fn vector(&self, names: [&str; 3], otherwise: f64) -> Result<Vec3> {
        let [x, y, z] = names.map(|name| self.number(name, otherwise));
        Ok(Vec3::new(x?, y?, z?))
    }
}
