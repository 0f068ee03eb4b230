//! What each label of a body is: its name, its colour, and how sound and light pass through it.

use crate::random::Random;
use crate::{Cell, Picture, Result, Table, bail};
use std::collections::BTreeMap;

#[derive(Debug, Clone, Default)]
pub struct Tissues {
    listed: BTreeMap<i64, Tissue>,
    stated: BTreeMap<i64, [Option<f64>; 3]>,
    /// Names for several labels together.
    regions: Vec<(String, Vec<u64>)>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Tissue {
    pub name: String,
    pub color: [u8; 3],
    /// The share of light that a millimetre stops.
    pub opacity: f64,
    pub sound: Sound,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sound {
    /// In MRayl.
    pub impedance: f64,
    /// In dB per cm and MHz.
    pub attenuation: f64,
    /// The strength of its speckle, liver's being 1.
    pub scatter: f64,
}

/// The titles that a column may have, the surer first.
const LABELS: [&str; 2] = [
    "label labelvalue id value",
    "index idx label_id label_value label_index label_number class_id number no",
];
const NAMES: [&str; 2] = [
    "name tissue",
    "structure organ segment region class roi anatomy label label_name labelname class_name structure_name \
     segment_name roi_name description",
];
const COLORS: [&str; 3] = ["red r color_r", "green g color_g", "blue b color_b"];
/// By a word in the name, first match first: impedance, attenuation, scatter and opacity.
const KINDS: [(&str, [f64; 4]); 8] = [
    ("marrow", [1.5, 1.0, 0.6, 0.1]),
    ("bone skull rib vertebra femur tooth teeth", [7.4, 15.0, 1.0, 0.3]),
    ("air gas", [0.0004, 12.0, 0.0, 0.0]),
    ("lung", [0.18, 30.0, 1.5, 0.02]),
    ("blood water fluid urine bile csf aorta vein artery", [1.6, 0.15, 0.04, 0.03]),
    ("fat adipose", [1.38, 0.6, 0.6, 0.002]),
    ("skin", [1.8, 0.9, 1.8, 0.02]),
    ("muscle", [1.68, 0.7, 0.7, 0.003]),
];

impl Sound {
    pub const WATER: Self = Self { impedance: 1.5, attenuation: 0.0, scatter: 0.0 };
    pub const GAS: Self = Self { impedance: 0.0004, attenuation: 12.0, scatter: 0.0 };
}

impl Tissues {
    /// The columns are `label` and any of `name`, `red`, `green`, `blue` (or `color` as `#rrggbb`),
    /// `opacity`, `impedance`, `attenuation` and `scatter`. What is missing is guessed from the name.
    pub fn from_table(table: Option<&Table>) -> Result<Self> {
        let Some(table) = table else { return Ok(Self::default()) };
        let (labels, per_color) = (label_column(table), color_scale(table));
        let names =
            NAMES.iter().find_map(|names| columns(table, names).find(|&own| Some(own) != labels));
        let column = |names: &str| columns(table, names).next();
        let (mut tissues, mut stated, mut regions) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
        for (line, row) in (1..).zip(table.rows()) {
            let cell = |names: &str| {
                column(names)
                    .map(|column| &row[column])
                    .filter(|cell| **cell != Cell::Text(String::new()))
            };
            let number = |names: &str, most: f64| match cell(names)
                .map(|cell| cell.to_string().parse::<f64>())
            {
                Some(Ok(number)) if (0.0..=most).contains(&number) => Ok(Some(number)),
                Some(_) => {
                    bail!(
                        "tissue row {line}: `{}` is not a number from 0 to {most}",
                        names.split(' ').next().unwrap_or(names);
                        "correct it"
                    )
                }
                None => Ok(None),
            };
            let name = names.map(|column| row[column].to_string()).filter(|name| !name.is_empty());
            let label = match labels.and_then(|column| labels_in(&row[column])).as_deref() {
                Some(&[label]) => label,
                Some(several) => {
                    regions.extend(name.map(|name| (name, several.to_vec())));
                    continue;
                }
                // A row of units, or a note under the table.
                None if labels.is_some_and(|column| {
                    !row[column].to_string().contains(|c: char| c.is_ascii_digit())
                }) && name.as_ref().is_none_or(|name| name.starts_with(['(', '['])) =>
                {
                    continue;
                }
                None => bail!(
                    "tissue row {line} has no `label` that is a whole number from 0 to 65535";
                    "correct the row, and start the table with a header such as `label,name,red,green,blue`"
                ),
            };
            let mut tissue = Tissue::guessed(label as i64, name);
            if let Some(text) = cell("color colour").map(Cell::to_string) {
                let Some(bits) = text
                    .strip_prefix('#')
                    .filter(|digits| digits.len() == 6)
                    .and_then(|digits| u32::from_str_radix(digits, 16).ok())
                else {
                    bail!("tissue row {line}: `{text:.20}` is not a colour"; "write it as #rrggbb");
                };
                tissue.color = [16, 8, 0].map(|shift| (bits >> shift) as u8);
            }
            for (part, names) in tissue.color.iter_mut().zip(COLORS) {
                *part = number(names, 255.0)?.map_or(*part, per_color);
            }
            tissue.opacity = number("opacity", 1.0)?.unwrap_or(tissue.opacity);
            let sound = [
                number("impedance", 100.0)?,
                number("attenuation", 1000.0)?,
                number("scatter", 100.0)?,
            ];
            let Sound { impedance, attenuation, scatter } = &mut tissue.sound;
            for (value, given) in [impedance, attenuation, scatter].into_iter().zip(sound) {
                *value = given.unwrap_or(*value);
            }
            stated.insert(label as i64, sound);
            if tissues.insert(label as i64, tissue).is_some() {
                bail!("label {label} is in the tissue table twice"; "keep one row");
            }
        }
        Ok(Self { listed: tissues, stated, regions })
    }

    /// The row of `table` that is about `label`.
    #[doc(hidden)]
    pub fn row_of(table: &Table, label: u64) -> Option<&[Cell]> {
        let column = label_column(table)?;
        table
            .rows()
            .iter()
            .find(|row| labels_in(&row[column]) == Some(vec![label]))
            .map(|row| &row[..])
    }

    /// The labels under nnU-Net's name for voxels that nobody labelled.
    #[doc(hidden)]
    pub fn ignored(&self) -> Vec<u64> {
        self.named().filter(|(name, _)| name == "ignore").flat_map(|(_, labels)| labels).collect()
    }

    /// Each region of several labels, and then each label, under its name.
    #[doc(hidden)]
    pub fn named(&self) -> impl Iterator<Item = (String, Vec<u64>)> {
        let labels =
            self.listed.iter().map(|(&label, tissue)| (tissue.name.clone(), vec![label as u64]));
        self.regions.iter().cloned().chain(labels)
    }

    /// Those that the table lists, each from 0 to 65,535.
    pub fn labels(&self) -> impl Iterator<Item = i64> {
        self.listed.keys().copied()
    }

    /// The impedance, attenuation and scatter that the table itself gives.
    pub fn stated_sound(&self, label: i64) -> [Option<f64>; 3] {
        self.stated.get(&label).copied().unwrap_or_default()
    }

    pub fn get(&self, label: i64) -> Tissue {
        self.listed.get(&label).cloned().unwrap_or_else(|| Tissue::guessed(label, None))
    }
}

/// The columns that have one of these titles, in any case and with spaces for the underscores.
fn columns<'a>(table: &'a Table, names: &'a str) -> impl Iterator<Item = usize> + 'a {
    let has_title = move |column: &usize| {
        let title = table.columns()[*column].trim().replace([' ', '-'], "_");
        names.split_whitespace().any(|name| title.eq_ignore_ascii_case(name))
    };
    (0..table.columns().len()).filter(has_title)
}

/// It must hold numbers, since in `id,label` the labels are the names.
fn label_column(table: &Table) -> Option<usize> {
    let has_numbers =
        |column: &usize| table.rows().iter().any(|row| labels_in(&row[*column]).is_some());
    LABELS.iter().find_map(|names| columns(table, names).find(has_numbers))
}

/// One, or several joined by `+`.
fn labels_in(cell: &Cell) -> Option<Vec<u64>> {
    let label =
        |text: &str| text.trim().parse::<f64>().ok().filter(|it| f64::from(*it as u16) == *it);
    cell.to_string().split('+').map(|text| Some(label(text)? as u64)).collect()
}

/// A table's colours run to 255, unless none is over 1.
fn color_scale(table: &Table) -> fn(f64) -> u8 {
    let all = || COLORS.iter().filter_map(|names| columns(table, names).next());
    let is_byte = |cell: &Cell| cell.to_string().parse().is_ok_and(|part: f64| part > 1.0);
    match table.rows().iter().any(|row| all().any(|column| is_byte(&row[column]))) {
        true => |part| part as u8,
        false => |part| (255.0 * part).round() as u8,
    }
}

impl Tissue {
    /// An unknown tissue is soft, and differs a little from the others so that its borders show.
    fn guessed(label: i64, name: Option<String>) -> Self {
        let name = name.unwrap_or_else(|| format!("label_{label}"));
        let lower = name.to_lowercase();
        let has = |key: &str| {
            lower
                .split(|letter: char| !letter.is_alphabetic())
                .any(|word| word.starts_with(key) || key.len() > 3 && word.ends_with(key))
        };
        let mut random = Random::new(0, label as u64);
        let soft = [1.55 + 0.15 * random.uniform(), 0.55, 0.6 + 0.8 * random.uniform(), 0.02];
        let [impedance, attenuation, scatter, opacity] =
            KINDS.iter().find(|kind| kind.0.split(' ').any(has)).map_or(soft, |kind| kind.1);
        Self {
            name,
            color: Picture::label_color(label),
            opacity,
            sound: Sound { impedance, attenuation, scatter },
        }
    }
}
