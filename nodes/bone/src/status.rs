//! The table that says of each bone whether it can be trusted.

use voxbake_cage::Traced;
use voxbake_core::node::{Port, Type};
use voxbake_core::{Cell, Context, Curves, Result, Table, bail};

pub(crate) const OK: &str = "ok";
pub(crate) const UNCHECKED: &str = "unchecked";
pub(crate) const PARTIAL: &str = "partial";
pub(crate) const NOT_FOUND: &str = "not found";
pub(crate) const PORT: Port = Port::optional(
    "checks",
    &[Type::TABLE],
    "Each bone's `name` and `status`, as from `centerlines`.",
);

/// Rows of a name, a length in mm and a status.
pub(crate) fn table<'a>(rows: impl Iterator<Item = (&'a str, f64, &'a str)>) -> Result<Table> {
    let cells = |(name, length, status): (&str, f64, &str)| {
        let text = |text: &str| Cell::Text(text.into());
        vec![text(name), Cell::Number((length * 10.0).round() / 10.0), text(status)]
    };
    Table::new(["name", "length_mm", "status"].map(String::from).into(), rows.map(cells).collect())
}

/// The table of traced bones, whose final centerlines are `curves`. It warns of the doubtful ones.
pub(crate) fn of_traced(bones: &[Traced], curves: &Curves, cx: &Context) -> Result<Table> {
    let status = |bone: &Traced| match () {
        _ if bone.points.is_empty() => NOT_FOUND.to_owned(),
        _ if !bone.doubts.is_empty() => {
            let partial = if bone.is_partial { "partial, " } else { "" };
            format!("{partial}doubtful: {}", bone.doubts.join(" and "))
        }
        _ => if bone.is_partial { PARTIAL } else { OK }.to_owned(),
    };
    let doubted = bones.iter().filter(|bone| !bone.doubts.is_empty());
    let doubted: Vec<&str> = doubted.map(|bone| bone.name.as_str()).collect();
    if !doubted.is_empty() {
        cx.warn(format!("doubtful: {}; the table of bones says why", doubted.join(", ")));
    }
    let statuses: Vec<String> = bones.iter().map(status).collect();
    table(
        curves
            .iter()
            .zip(&statuses)
            .map(|(curve, status)| (&*curve.name, curve.length(), &**status)),
    )
}

/// The statuses in such a table.
#[derive(Default)]
pub(crate) struct Statuses(Vec<[String; 2]>);

impl Statuses {
    pub fn new(checks: Option<&Table>) -> Result<Self> {
        let Some(checks) = checks else { return Ok(Self::default()) };
        let column = |name: &str| checks.columns().iter().position(|column| column == name);
        let (Some(name), Some(status)) = (column("name"), column("status")) else {
            bail!("`checks` lacks the column `name` or `status`"; "wire the `checks` of `centerlines`")
        };
        let texts = |row: &Vec<Cell>| [name, status].map(|column| row[column].to_string());
        Ok(Self(checks.rows().iter().map(texts).collect()))
    }

    /// `ok` for a bone that is not listed.
    pub fn of(&self, name: &str) -> &str {
        self.0.iter().find(|row| row[0] == name).map_or(OK, |row| &row[1])
    }

    /// Whether nothing speaks against the part of it that is in view.
    pub fn trusts(&self, name: &str) -> bool {
        [OK, PARTIAL, UNCHECKED].contains(&self.of(name))
    }
}
