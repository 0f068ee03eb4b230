//! What can be said of an export's series: the keys of `where`, and the columns of its tables.

use voxbake_core::{Cell, Table};
use voxbake_formats::export::{Export, Stack};

/// What a case is.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum By {
    #[default]
    Patient,
    Study,
    Series,
}

pub(super) struct Field {
    pub name: &'static str,
    pub get: Get,
}

#[derive(Clone, Copy)]
pub(super) enum Get {
    Text(fn(&Stack) -> &str),
    Number(fn(&Stack) -> Option<f64>),
    Date,
}

const fn text(name: &'static str, get: fn(&Stack) -> &str) -> Field {
    Field { name, get: Get::Text(get) }
}

const fn number(name: &'static str, get: fn(&Stack) -> Option<f64>) -> Field {
    Field { name, get: Get::Number(get) }
}

pub(super) const FIELDS: [Field; 18] = [
    text("series", |own| &own.name),
    Field { name: "date", get: Get::Date },
    number("number", |own| own.facts.number.parse().ok()),
    text("modality", |own| &own.facts.modality),
    text("description", |own| &own.descriptions[0]),
    text("kind", |own| own.facts.kind.name()),
    number("slices", |own| Some(own.slices as f64)),
    number("frames", |own| Some(own.frames as f64)),
    number("thickness", |own| own.facts.thickness),
    text("plane", |own| own.plane()),
    text("maker", |own| &own.facts.maker),
    text("model", |own| &own.facts.model),
    text("kernel", |own| &own.facts.kernel),
    number("field_strength", |own| own.facts.field_strength),
    number("pixel_size", |own| own.facts.spacing.map(|[x, y]| x.max(y))),
    text("body_part", |own| &own.facts.body_part),
    text("study_description", |own| &own.descriptions[1]),
    text("image_type", |own| &own.facts.image_type),
];

pub(super) const COVARIATES: [&str; 5] =
    ["maker", "model", "kernel", "thickness", "field_strength"];

impl By {
    pub fn case_of(self, Stack { facts, name, .. }: &Stack) -> String {
        match self {
            Self::Patient => facts.patient.clone(),
            Self::Study => format!("{}-{}", facts.patient, facts.study),
            Self::Series => {
                format!("{}-{}-{}", facts.patient, facts.study, &name[name.len() - 6..])
            }
        }
    }
}

impl Field {
    pub fn cell(&self, stack: &Stack) -> Cell {
        match self.get {
            Get::Text(get) => get(stack).into(),
            Get::Number(get) => get(stack).map_or("".into(), Cell::Number),
            Get::Date => stack.facts.date.as_str().into(),
        }
    }
}

/// Empty without a stack.
pub(super) fn cells(stack: Option<&Stack>) -> impl Iterator<Item = Cell> {
    FIELDS.iter().map(move |field| stack.map_or("".into(), |stack| field.cell(stack)))
}

/// The fields' columns between those `before` and `after`.
pub(super) fn table([before, after]: [&[&str]; 2], rows: Vec<Vec<Cell>>) -> Table {
    let titles = before
        .iter()
        .copied()
        .chain(FIELDS.iter().map(|field| field.name))
        .chain(after.iter().copied());
    Table::new(titles.map(String::from).collect(), rows).expect("each row fills the header")
}

/// A row for each series. With `names_patients`, it ends with who that is and where the files are.
pub fn series_table(export: &Export, names_patients: bool) -> Table {
    let row = |stack: &Stack| {
        let known = || export.identities().get(&*stack.facts.patient).into_iter().flatten();
        let names: Vec<&str> = known().map(|own| &*own.name).collect();
        let id = known().next().map(|own| own.id.clone()).unwrap_or_default();
        let key =
            names_patients.then(|| [id, names.join(" or "), stack.folder().display().to_string()]);
        let ids = [By::Patient, By::Study].map(|by| Cell::Text(by.case_of(stack)));
        ids.into_iter()
            .chain(cells(Some(stack)))
            .chain(key.into_iter().flatten().map(Cell::Text))
            .collect()
    };
    let key: &[&str] = if names_patients { &["patient_id", "patient_name", "folder"] } else { &[] };
    table([&["patient", "study"], key], export.stacks.iter().map(row).collect())
}
