//! The files in which other programs name their labels, as tables.

use serde_json::Value as Json;
use voxbake_core::{Cell, Context, Error, Result, Table};

/// The colour tables of 3D Slicer and FreeSurfer, or ITK-SNAP's label descriptions. `None` if the text
/// is anything else.
pub(crate) fn from_lines(text: &str) -> Option<Table> {
    let row = |line: &str| {
        let (numbers, quoted) =
            line.split_once('"').map_or((line, None), |(numbers, rest)| (numbers, Some(rest)));
        let (name, numbers) = match (&numbers.split_whitespace().collect::<Vec<_>>()[..], quoted) {
            (&[label, red, green, blue, alpha, _, _], Some(rest)) => {
                (rest.trim_end().strip_suffix('"')?, [label, red, green, blue, alpha])
            }
            _ => match line.split_whitespace().collect::<Vec<_>>()[..] {
                [label, name, red, green, blue, alpha] => (name, [label, red, green, blue, alpha]),
                _ => return None,
            },
        };
        let [label, red, green, blue, _] = numbers.map(|word| word.parse().ok().map(Cell::Number));
        Some(vec![label?, name.into(), red?, green?, blue?])
    };
    let lines =
        text.lines().filter(|line| !line.trim().is_empty() && !line.trim_start().starts_with('#'));
    let rows = lines.map(row).collect::<Option<Vec<_>>>().filter(|rows| !rows.is_empty())?;
    Table::new(["label", "name", "red", "green", "blue"].map(String::from).into(), rows).ok()
}

/// A `dataset.json` of nnU-Net or the Decathlon, or a bare map between names and labels. A region of
/// several labels has them joined by `+`.
pub(crate) fn from_json(text: &str, cx: &Context) -> Result<Table> {
    let json: Json = serde_json::from_str(text).map_err(|error| {
        Error::new(format!("it is no sound JSON: {error}")).hint("correct it there")
    })?;
    let whole = |value: &Json| value.as_u64().or_else(|| value.as_str()?.trim().parse().ok());
    let row = |(key, value): (&String, &Json)| {
        let (labels, name): (Vec<u64>, &str) = match (key.trim().parse(), value) {
            (Ok(label), Json::String(name)) => (vec![label], name),
            (_, Json::Array(labels)) => (labels.iter().map(whole).collect::<Option<_>>()?, key),
            _ => (vec![whole(value)?], key),
        };
        let label = match labels[..] {
            [] => return None,
            [only] => Cell::Number(only as f64),
            _ => Cell::Text(labels.iter().map(u64::to_string).collect::<Vec<_>>().join("+")),
        };
        Some(vec![label, name.into()])
    };
    let map = json.get("labels").unwrap_or(&json).as_object();
    let rows = map.and_then(|map| map.iter().map(row).collect::<Option<Vec<_>>>());
    if rows.is_none() {
        cx.warn("it has no `labels` that map names to numbers, so it names nothing");
    }
    Table::new(vec!["label".into(), "name".into()], rows.unwrap_or_default())
}
