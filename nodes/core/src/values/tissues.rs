//! What each label of a body is: its name, its colour, and how sound and light pass through it.

use crate::random::Random;
use crate::{Cell, Picture, Result, Table, bail};
use std::collections::BTreeMap;

#[derive(Debug, Clone, Default)]
pub struct Tissues {
    listed: BTreeMap<i64, Tissue>,
    stated: BTreeMap<i64, [Option<f64>; 3]>,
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
        let column = |names: &str| {
            table.columns().iter().position(|title| {
                names.split(' ').any(|name| title.trim().eq_ignore_ascii_case(name))
            })
        };
        let (mut tissues, mut stated) = (BTreeMap::new(), BTreeMap::new());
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
            let Some(label) =
                number("label labelvalue id value", 65535.0)?.filter(|label| label.fract() == 0.0)
            else {
                bail!(
                    "tissue row {line} has no whole `label`";
                    "start the table with a header such as `label,name,red,green,blue`"
                );
            };
            let mut tissue =
                Tissue::guessed(label as i64, cell("name tissue").map(Cell::to_string));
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
            for (part, names) in
                tissue.color.iter_mut().zip(["red r color_r", "green g color_g", "blue b color_b"])
            {
                *part = number(names, 255.0)?.map_or(*part, |given| given as u8);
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
        Ok(Self { listed: tissues, stated })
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
