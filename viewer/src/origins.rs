//! Where a parameter's value is written, which is where a change to it goes.

use super::case_table::CaseTable;
use super::document::{Document, name_of};
use super::paths::{at, within};
use super::references::owned;
use serde_json::Value as Json;

pub(super) struct Origin {
    /// Its name for `--set`.
    pub setting: String,
    pub place: Place,
}

pub(super) enum Place {
    /// The recipe's own step or parameter.
    General,
    /// `--set` overrides that.
    Given,
    /// A variant's or a case's, under this path.
    Own(Vec<String>),
    /// The case's cell in this column of the table.
    Cell(usize),
    /// A variable of `for_each`.
    Repeated,
}

/// A recipe, as one case and variant have it.
pub(super) struct Origins<'a> {
    pub recipe: &'a Json,
    pub document: &'a Document,
    pub table: Option<&'a CaseTable>,
    pub variant: Option<&'a str>,
}

impl Origins<'_> {
    /// `entry` is a planned step's name, such as `clean.bright[label=2]`.
    pub fn of(&self, entry: &str, key: &str) -> Origin {
        let setting = format!("{}.{key}", entry.split(['[', ']']).step_by(2).collect::<String>());
        let (step, rest) = setting.split_once('.').unwrap_or_default();
        let (step_path, place) = (self.step_path(step), self.place_of(&setting));
        let in_step = [step_path.clone(), within(at(self.recipe, &step_path), rest)].concat();
        let written = match &place {
            Some(Place::Own(path)) => at(self.recipe, path),
            Some(_) => &Json::Null,
            None => at(self.recipe, &in_step),
        };
        match written.as_str().and_then(|text| text.strip_prefix('$')) {
            Some(name) if repeats_over(at(self.recipe, &step_path), name) => {
                Origin { setting, place: Place::Repeated }
            }
            Some(name) if self.recipe["params"].get(name).is_some() => Origin {
                setting: name.into(),
                place: self.place_of(name).unwrap_or(Place::General),
            },
            _ => {
                let usual =
                    if step_path[0] == "steps" { Place::General } else { Place::Own(in_step) };
                Origin { place: place.unwrap_or(usual), setting }
            }
        }
    }

    /// Where the step that runs is written: a variant or a case may replace the recipe's.
    pub fn step_path(&self, step: &str) -> Vec<String> {
        let is_whole = |own: &Json| own.get("node").or(own.get("recipe")).is_some();
        let mut own = self.holders().map(|holder| [holder, vec![step.into()]].concat());
        own.find(|path| is_whole(at(self.recipe, path))).unwrap_or_else(|| owned(&["steps", step]))
    }

    /// The variant and the case, of which the first wins.
    fn holders(&self) -> impl Iterator<Item = Vec<String>> {
        let variant = self.variant.and_then(|shown| shown.split(',').next());
        let names = [("variants", variant), ("cases", self.document.choice.case.as_deref())];
        names.into_iter().filter_map(|(section, name)| Some(owned(&[section, name?])))
    }

    /// What overrides the step's or the parameter's own value.
    fn place_of(&self, setting: &str) -> Option<Place> {
        let in_holder = |holder: Vec<String>| {
            let own = at(self.recipe, &holder);
            let is_partial = |map: &Json| map.get("node").or(map.get("recipe")).is_none();
            let keys = match setting.split_once('.') {
                _ if own.get(setting).is_some() => vec![setting],
                Some((step, rest)) if own[step].get(rest).is_some() && is_partial(&own[step]) => {
                    vec![step, rest]
                }
                _ => return None,
            };
            Some(Place::Own([holder, owned(&keys)].concat()))
        };
        let cell = || {
            self.table?
                .column_setting(self.document.choice.case.as_deref()?, setting)
                .map(Place::Cell)
        };
        let is_given = || self.document.given().iter().any(|given| name_of(given) == setting);
        self.holders()
            .find_map(in_holder)
            .or_else(cell)
            .or_else(|| is_given().then_some(Place::Given))
    }
}

impl Place {
    /// For the page to show beside the parameter.
    pub fn words(&self) -> Option<String> {
        Some(match self {
            Self::General => return None,
            Self::Given => "from --set".into(),
            Self::Own(path) => format!("in {} {}", path[0].trim_end_matches('s'), path[1]),
            Self::Cell(_) => "in the case table".into(),
            Self::Repeated => "from for_each".into(),
        })
    }
}

/// Whether `name` is a variable of the step's `for_each`, in either of its forms.
fn repeats_over(step: &Json, name: &str) -> bool {
    step["for_each"].get(0).unwrap_or(&step["for_each"]).get(name).is_some()
}
