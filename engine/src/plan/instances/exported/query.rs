//! What one input asks of an export.

use super::fields::By;
use super::filter::Filter;
use crate::recipe::{Block, Entry, Mistake, Mistakes, Recipe, Word, Yaml, check_keys, input_named};
use std::cmp::Ordering;
use voxbake_core::did_you_mean;
use voxbake_formats::export::{Kind, Stack, names_a_localizer};

pub(super) struct Query<'a> {
    pub input: &'a Block,
    pub name: Word,
    pub folder: Word,
    pub by: Option<(By, Word)>,
    /// Each decides where those before it tie.
    pub picks: Vec<Pick>,
    filters: Vec<Filter>,
    kinds: Vec<Kind>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pick {
    Latest,
    Earliest,
    Thinnest,
    MostSlices,
}

const BY: [(&str, By); 3] =
    [("patient", By::Patient), ("study", By::Study), ("series", By::Series)];
const PICKS: [(&str, Pick); 4] = [
    ("latest", Pick::Latest),
    ("earliest", Pick::Earliest),
    ("thinnest", Pick::Thinnest),
    ("most_slices", Pick::MostSlices),
];

impl Pick {
    /// The value that it goes by, if a series lacks that.
    pub fn lacked_by(self, stack: &Stack) -> Option<&'static str> {
        match self {
            Self::Latest | Self::Earliest => stack.facts.date.is_empty().then_some("date"),
            Self::Thinnest => stack.facts.thickness.is_none().then_some("thickness"),
            Self::MostSlices => None,
        }
    }

    /// The better one comes first. One that does not state the value comes last.
    pub fn order(self, a: &Stack, b: &Stack) -> Ordering {
        let moment = |own: &Stack| (own.facts.date.clone(), own.facts.time.clone());
        let thickness = |own: &Stack| own.facts.thickness.unwrap_or(f64::INFINITY);
        match self {
            Self::Latest => moment(b).cmp(&moment(a)),
            Self::Earliest => {
                (a.facts.date.is_empty(), moment(a)).cmp(&(b.facts.date.is_empty(), moment(b)))
            }
            Self::Thinnest => thickness(a).total_cmp(&thickness(b)),
            Self::MostSlices => b.slices.cmp(&a.slices),
        }
    }
}

impl<'a> Query<'a> {
    pub fn parse(
        recipe: &'a Recipe,
        Entry { key, value }: &Entry,
        mistakes: &mut Mistakes,
    ) -> Result<Self, Mistake> {
        let input = input_named(&recipe.inputs, key)?;
        let written = Block {
            name: key.clone(),
            entries: value.entries("", "").unwrap_or_default().into(),
            broken: false,
        };
        let Some(folder) = written.get("dicom") else {
            let hint = format!(
                "give it `dicom` too; for files of your own, give the input `{key}` \
                 a pattern such as `if_present: \"labels/{{case}}.nii.gz\"`"
            );
            return Err(Mistake::new(
                &value.span,
                format!("`{key}` names no export, as the other inputs do"),
                hint,
            ));
        };
        check_keys(
            &written.entries,
            &["dicom", "by", "where", "pick"],
            "an export's cases",
            mistakes,
        );
        let conditions = written
            .get("where")
            .map_or(Ok(&[][..]), |own| own.entries("`where`", "{modality: CT}"))?;
        let filters: Vec<Filter> =
            conditions.iter().filter_map(|own| mistakes.take(Filter::parse(own))).collect();
        let picks = written.get("pick").map_or(&[][..], Yaml::items);
        Ok(Self {
            input,
            name: key.clone(),
            folder: folder.word("a folder")?,
            by: written.get("by").map(|by| one_of(by, "by", &BY)).transpose()?,
            picks: picks
                .iter()
                .map(|own| Ok(one_of(own, "pick", &PICKS)?.0))
                .collect::<Result<_, Mistake>>()?,
            kinds: kinds(&filters),
            filters,
        })
    }

    pub fn wants_segmentations(&self) -> bool {
        self.kinds == [Kind::Segmentation]
    }

    /// At least one, or else why there is none.
    pub fn matches<'s>(&self, stacks: &[&'s Stack]) -> Result<Vec<&'s Stack>, String> {
        let mut left = stacks.to_vec();
        for (at, filter) in self.filters.iter().enumerate() {
            left.retain(|stack| filter.takes(stack));
            if left.is_empty() {
                let asked: Vec<&str> = self.filters[..=at].iter().map(|own| &*own.words).collect();
                return Err(format!("no series has {}", asked.join(" and ")));
            }
        }
        let Some(example) = left.first().map(|stack| stack.facts.kind.name()) else {
            return Err("there is no series".into());
        };
        left.retain(|stack| self.kinds.contains(&stack.facts.kind));
        if left.is_empty() {
            Err(format!("what matches is no volume, but of the kind {example}"))
        } else {
            Ok(left)
        }
    }
}

/// Volumes, unless the filters ask for something else.
fn kinds(filters: &[Filter]) -> Vec<Kind> {
    let wanted = |field: &'static str| {
        filters.iter().filter(move |own| own.field == field).flat_map(Filter::wanted)
    };
    let only = |field, words: &[&str]| {
        wanted(field).next().is_some() && wanted(field).all(|own| words.contains(&&**own))
    };
    if only("modality", &["seg", "rtstruct"]) || only("kind", &["segmentation"]) {
        vec![Kind::Segmentation]
    } else if filters.iter().any(|own| ["kind", "series"].contains(&own.field)) {
        Kind::ALL.into()
    } else if wanted("description").chain(wanted("image_type")).any(|own| names_a_localizer(own)) {
        vec![Kind::Volume, Kind::Localizer]
    } else {
        vec![Kind::Volume]
    }
}

fn one_of<T: Copy>(value: &Yaml, key: &str, choices: &[(&str, T)]) -> Result<(T, Word), Mistake> {
    let word = value.word("a word")?;
    let Some((_, found)) = choices.iter().find(|(name, _)| **name == *word.text) else {
        let hint = did_you_mean(&word.text, choices.iter().map(|(name, _)| *name));
        return Err(Mistake::new(&word.span, format!("`{key}` cannot be `{word}`"), hint));
    };
    Ok((*found, word))
}
