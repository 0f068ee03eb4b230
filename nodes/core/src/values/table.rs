//! Rows of numbers and text.

use super::value::{Content, Facts, Type};
use super::wire::{Encoded, Stored};
use crate::{Result, bail};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Table {
    columns: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cell {
    Number(#[serde(with = "exact")] f64),
    Text(String),
}

impl Table {
    pub fn new(columns: Vec<String>, rows: Vec<Vec<Cell>>) -> Result<Self> {
        if let Some(row) = rows.iter().position(|row| row.len() != columns.len()) {
            bail!("row {} does not have {} cells", row + 1, columns.len());
        }
        Ok(Self { columns, rows })
    }

    /// An empty table of `name,value,unit`: the shape that a study's `metrics` read.
    pub fn measurements() -> Self {
        Self { columns: ["name", "value", "unit"].map(String::from).into(), rows: Vec::new() }
    }

    /// Adds a row to a table made by [`Self::measurements`].
    pub fn add(&mut self, name: impl Into<String>, value: f64, unit: &str) {
        assert_eq!(self.columns.len(), 3, "this is not a table of measurements");
        self.rows.push(vec![Cell::Text(name.into()), Cell::Number(value), Cell::Text(unit.into())]);
    }

    /// The rows of several tables, each after its table's cells under `keys`. A column that a table
    /// lacks stays empty, and a key that a table has as a column too gets `_item` after its title.
    #[doc(hidden)]
    pub fn stacked<'a>(
        keys: &[String],
        tables: impl Iterator<Item = (Vec<Cell>, &'a Self)>,
    ) -> Self {
        let (mut columns, mut rows) = (Vec::<String>::new(), Vec::new());
        for (start, table) in tables {
            let mut places = Vec::new();
            for title in &table.columns {
                let free =
                    (0..columns.len()).find(|at| columns[*at] == *title && !places.contains(at));
                places.push(free.unwrap_or(columns.len()));
                columns.extend(free.is_none().then(|| title.clone()));
            }
            for cells in &table.rows {
                let mut row = start.clone();
                row.resize(keys.len() + columns.len(), "".into());
                places.iter().zip(cells).for_each(|(at, cell)| row[keys.len() + at] = cell.clone());
                rows.push(row);
            }
        }
        rows.iter_mut().for_each(|row| row.resize(keys.len() + columns.len(), "".into()));
        let title =
            |key: &String| if columns.contains(key) { format!("{key}_item") } else { key.clone() };
        Self { columns: keys.iter().map(title).chain(columns.iter().cloned()).collect(), rows }
    }

    pub fn columns(&self) -> &[String] {
        &self.columns
    }

    pub fn rows(&self) -> &[Vec<Cell>] {
        &self.rows
    }

    /// Every number under a name: the row's `name` if there is a `value` column, the column's name
    /// if there is one row, and otherwise the row's first cell and the column's name.
    pub fn metrics(&self) -> Vec<(String, f64)> {
        let column = |name: &str| self.columns.iter().position(|c| c.eq_ignore_ascii_case(name));
        if let (Some(name), Some(value)) = (column("name").or(column("metric")), column("value")) {
            let pair = |row: &Vec<Cell>| (row[name].to_string(), row[value].number());
            return self.rows.iter().map(pair).map(|(n, v)| (n, v.unwrap_or(f64::NAN))).collect();
        }
        let mut metrics = Vec::new();
        for row in &self.rows {
            let keyed = self.rows.len() > 1 || matches!(row.first(), Some(Cell::Text(_)));
            for (column, cell) in self.columns.iter().zip(row).skip(usize::from(keyed)) {
                let name = if keyed { format!("{}.{column}", row[0]) } else { column.clone() };
                metrics.extend(cell.number().map(|value| (name, value)));
            }
        }
        metrics
    }

    /// The unit of each of [`Self::metrics`], or nothing if the table has no column of units.
    pub fn units(&self) -> Vec<String> {
        let column = |name: &str| self.columns.iter().position(|c| c.eq_ignore_ascii_case(name));
        let units = column("name").or(column("metric")).and(column("value")).and(column("unit"));
        units
            .map(|at| self.rows.iter().map(|row| row[at].to_string()).collect())
            .unwrap_or_default()
    }

    pub fn metric(&self, name: &str) -> Option<f64> {
        self.metrics().into_iter().find(|(found, _)| found == name).map(|(_, value)| value)
    }
}

impl Cell {
    /// Text stays as it was written, such as `007`. Only a negative number must not pass for a formula.
    #[doc(hidden)]
    pub fn as_written(text: &str) -> Self {
        text.parse()
            .ok()
            .filter(|_| text.starts_with('-'))
            .map_or_else(|| text.into(), Self::Number)
    }

    pub fn number(&self) -> Option<f64> {
        if let Self::Number(number) = self { Some(*number) } else { None }
    }
}

impl From<f64> for Cell {
    fn from(number: f64) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Cell {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

/// Numbers take the fewest digits that read back exactly.
impl std::fmt::Display for Cell {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Text(ref text) => f.write_str(text),
            Self::Number(x) if x != 0.0 && !(1e-6..1e16).contains(&x.abs()) => write!(f, "{x:e}"),
            Self::Number(x) => write!(f, "{}", x + 0.0),
        }
    }
}

/// JSON has no NaN or infinity, so numbers are stored as their bits.
mod exact {
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(number: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u64(if number.is_nan() { f64::NAN } else { number + 0.0 }.to_bits())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        u64::deserialize(deserializer).map(f64::from_bits)
    }
}

impl Type {
    pub const TABLE: Self = Self::of::<Table>();
}

impl Content for Table {
    const NAME: &str = "table";

    fn encode(&self) -> Encoded<'_> {
        Encoded::new(Self::NAME, self)
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        stored.header()
    }

    fn describe(&self) -> Facts {
        vec![("columns", self.columns().join(", ")), ("rows", self.rows().len().to_string())]
    }
}
