//! The key `metrics`: tables or single metrics, and what a recipe declares about them.

use super::keys::check_keys;
use super::{Entry, Mistake, Mistakes, Shape, Style, Word, Yaml};
use voxbake_core::Better;

pub(crate) struct ListedMetric {
    /// A table, such as `score`, or one of its metrics, such as `score.dice`.
    pub reference: Yaml,
    pub declared: Declared,
}

/// Each part takes the place of what the node and its table say.
#[derive(Clone, Default)]
pub(crate) struct Declared {
    pub unit: Option<String>,
    pub range: [Option<f64>; 2],
    pub better: Option<Better>,
}

const EXAMPLE: &str = "{unit: mm, min: 0, better: lower}";

/// The `tuned` metric comes first, unless the recipe lists it.
pub(super) fn parse(
    written: Option<&Yaml>,
    tuned: Option<&Word>,
    mistakes: &mut Mistakes,
) -> Vec<ListedMetric> {
    let mut listed = Vec::new();
    for item in written.into_iter().flat_map(Yaml::items) {
        let Shape::Map(entries) = &item.shape else {
            listed.push(ListedMetric { reference: item.clone(), declared: Declared::default() });
            continue;
        };
        for Entry { key, value } in entries.iter() {
            let keys =
                mistakes.take(value.entries("a metric's declaration", EXAMPLE)).unwrap_or(&[]);
            check_keys(keys, &["unit", "min", "max", "better"], "a metric", mistakes);
            listed.push(ListedMetric {
                reference: Yaml::scalar(&key.text, Style::Quoted, key.span.clone()),
                declared: mistakes.take(declared(keys)).unwrap_or_default(),
            });
        }
    }
    let is_unlisted =
        |name: &&Word| listed.iter().all(|own| own.reference.text() != Some(&name.text));
    if let Some(Word { text, span }) = tuned.filter(is_unlisted) {
        let is_its_table =
            |own: &&ListedMetric| own.reference.text() == text.rsplit_once('.').map(|it| it.0);
        let declared =
            listed.iter().find(is_its_table).map(|own| own.declared.clone()).unwrap_or_default();
        listed.insert(
            0,
            ListedMetric { reference: Yaml::scalar(text, Style::Quoted, span.clone()), declared },
        );
    }
    listed
}

fn declared(entries: &[Entry]) -> Result<Declared, Mistake> {
    let mut declared = Declared::default();
    for Entry { key, value } in entries.iter().filter(|entry| !entry.value.is_null()) {
        let wrong = |wanted: &str| {
            let message = format!("`{key}` must be {wanted}, not {}", value.brief());
            Mistake::new(&value.span, message, format!("write it like `{EXAMPLE}`"))
        };
        match &*key.text {
            "unit" => declared.unit = Some(value.text().ok_or_else(|| wrong("text"))?.into()),
            end @ ("min" | "max") => {
                let number = value
                    .text()
                    .and_then(|text| text.parse::<f64>().ok())
                    .filter(|it| !it.is_nan());
                declared.range[usize::from(end == "max")] =
                    Some(number.ok_or_else(|| wrong("a number"))?);
                if matches!(declared.range, [Some(min), Some(max)] if min >= max) {
                    return Err(Mistake::new(
                        &value.span,
                        "`min` must be below `max`",
                        "swap them",
                    ));
                }
            }
            "better" => {
                declared.better = Some(match value.text() {
                    Some("higher") => Better::Higher,
                    Some("lower") => Better::Lower,
                    Some("near_zero") => Better::NearZero,
                    _ => return Err(wrong("higher, lower or near_zero")),
                })
            }
            _ => {}
        }
    }
    Ok(declared)
}
