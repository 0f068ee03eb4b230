//! Numeric parameters that come from a row of a table, as in `min: {from: sizes, name: mean}`.

use super::draft::Draft;
use super::repetition::Repetition;
use super::view::View;
use crate::plan::conform::{alternatives, conform};
use crate::plan::flow::{Bindings, Flow, Wire};
use crate::plan::making::Row;
use crate::recipe::{Entry, Mistake, Mistakes, Shape, Style, Word, Yaml};
use serde_json::Value as Json;
use std::sync::Arc;
use voxbake_core::node::{Declaration, Edition, Type};
use voxbake_core::{Scale, did_you_mean};

/// One of these stands in for the number while the step is planned.
const STAND_INS: [&str; 6] = ["1", "2", "0.5", "0", "8", "64"];

pub(super) struct FromTables {
    /// The step's own, with a stand-in for each number.
    pub entries: Vec<Entry>,
    pub rows: Vec<Row>,
    /// One for each row.
    pub tables: Vec<(Arc<str>, Wire)>,
    /// Whether the step is optional, and a table is not there.
    pub is_skipped: bool,
    pub is_sound: bool,
}

/// The table and the row's name, if `value` has that form.
fn parts(value: &Yaml) -> Option<[&Yaml; 2]> {
    let Shape::Map(entries) = &value.shape else { return None };
    let get = |key: &str| Some(&entries.iter().find(|entry| &*entry.key.text == key)?.value);
    Some([get("from")?, get("name")?]).filter(|_| entries.len() == 2)
}

pub(super) fn tables_in(value: &Yaml, tables: &mut Vec<Yaml>) {
    match (parts(value), &value.shape) {
        (Some([table, _]), _) => tables.push(table.clone()),
        (None, Shape::List(items)) => items.iter().for_each(|item| tables_in(item, tables)),
        (None, Shape::Map(entries)) => {
            entries.iter().for_each(|entry| tables_in(&entry.value, tables))
        }
        (None, Shape::Scalar(..)) => {}
    }
}

/// A setting for an included recipe, in which each table has the name that `hand_in` gives it there.
pub(super) fn handed_in(
    view: View,
    value: &Yaml,
    bindings: &Bindings,
    hand_in: &mut dyn FnMut(&Word, Flow) -> Arc<str>,
) -> Yaml {
    value.with_parts(&mut |part| {
        let [table, _] = parts(part)?;
        let flow = view.resolve(table, bindings, &mut Mistakes::default());
        // A name that the outer recipe lacks may be one of the inner recipe's.
        let flow = Some(flow.narrowed(bindings)).filter(|flow| !matches!(flow, Flow::Broken))?;
        let name = hand_in(&table.word("").ok()?, flow);
        Some(part.with_parts(&mut |own| {
            std::ptr::eq(own, table).then(|| Yaml::scalar(&name, Style::Quoted, own.span.clone()))
        }))
    })
}

pub(super) fn find(
    view: View,
    repetition: &Repetition,
    node: &Declaration,
    draft: &Draft,
    mistakes: &mut Mistakes,
) -> FromTables {
    let Repetition { step, bindings, .. } = repetition;
    let (entries, rows, tables) = Default::default();
    let mut all = FromTables { entries, rows, tables, is_skipped: false, is_sound: true };
    for Entry { key, value } in &step.entries {
        let mut found = Vec::new();
        let value =
            match node.schema()["properties"].get(&*key.text).filter(|_| value.text().is_none()) {
                Some(schema) => {
                    with_stand_ins(value, schema, (vec![key.to_string()], node.edition), &mut found)
                }
                None => value.clone(),
            };
        all.entries.push(Entry { key: key.clone(), value });
        for (row, [table, name]) in found {
            match view.resolve(&table, bindings, mistakes).narrowed(bindings) {
                Flow::Absent | Flow::Skipped if step.is_optional() => all.is_skipped = true,
                Flow::Broken => all.is_sound = false,
                flow => match mistakes.take(checked(flow, [&table, &name], draft)) {
                    Some(wire) => all.tables.push((key.text.clone(), Wire { case: None, ..wire })),
                    None => all.is_sound = false,
                },
            }
            all.rows.push(row);
        }
    }
    all
}

fn with_stand_ins(
    value: &Yaml,
    schema: &Json,
    (path, edition): (Vec<String>, Edition),
    found: &mut Vec<(Row, [Yaml; 2])>,
) -> Yaml {
    // In the first edition, such a map in a program's `params` is handed on as it is.
    if let Some([table, name]) = parts(value).filter(|_| *schema != true || edition > Edition::ONE)
    {
        let mut stand_ins =
            STAND_INS.iter().map(|text| Yaml::scalar(text, Style::Plain, value.span.clone()));
        let Some(stand_in) =
            stand_ins.find(|own| conform(own, schema).is_some_and(|json| json.is_number()))
        else {
            return value.clone();
        };
        let row = Row {
            path,
            table: table.spelled().replace("$ ", ""),
            name: name.spelled(),
            schema: schema.clone(),
            stand_in: stand_in.clone(),
        };
        found.push((row, [table.clone(), name.clone()]));
        return stand_in;
    }
    let mut inner = |value: &Yaml, key: &str, step: String| {
        let schema = part_of(schema, key);
        let path = path.iter().cloned().chain([step]).collect();
        schema.map_or_else(
            || value.clone(),
            |schema| with_stand_ins(value, schema, (path, edition), found),
        )
    };
    let shape = match &value.shape {
        Shape::Scalar(..) => return value.clone(),
        Shape::List(items) => Shape::List(
            items
                .iter()
                .enumerate()
                .map(|(at, item)| inner(item, "items", at.to_string()))
                .collect(),
        ),
        Shape::Map(entries) => {
            let entry = |Entry { key, value }: &Entry| Entry {
                key: key.clone(),
                value: inner(value, "additionalProperties", key.to_string()),
            };
            Shape::Map(entries.iter().map(entry).collect())
        }
    };
    Yaml { span: value.span.clone(), shape }
}

/// What a schema, or one of its alternatives, says under `key`.
fn part_of<'a>(schema: &'a Json, key: &str) -> Option<&'a Json> {
    let of_options = || alternatives(schema)?.iter().find_map(|option| part_of(option, key));
    (*schema == true).then_some(schema).or(schema.get(key)).or_else(of_options)
}

fn checked(flow: Flow, [table, name]: [&Yaml; 2], draft: &Draft) -> Result<Wire, Mistake> {
    let (text, row) = (table.spelled().replace("$ ", ""), name.word("the name of a row")?);
    let refused = |is: String, hint: &str| {
        Err(Mistake::new(&table.span, format!("`from` takes one table, but `{text}` {is}"), hint))
    };
    let wire = match flow {
        Flow::One(wire) if wire.value_type == Type::TABLE => wire,
        Flow::One(wire) => {
            return refused(
                format!("is a {}", wire.value_type),
                "name a `measure` step, or a step's table as `step.table`",
            );
        }
        Flow::List(_) => {
            return refused(
                "is a list".into(),
                "pick one item, or give this step the same `for_each`",
            );
        }
        _ => {
            return refused(
                "has no value".into(),
                "give the optional input a file, or give this step `optional: true`",
            );
        }
    };
    let scales = draft.scales(&wire);
    // A name with a dot is a cell of a table of data, which no node declares.
    if !scales.is_empty() && !row.text.contains('.') && Scale::find(scales, &row.text).is_none() {
        let hint = did_you_mean(&row.text, scales.iter().map(|scale| scale.name));
        return Err(Mistake::new(&row.span, format!("`{text}` has no row `{row}`"), hint));
    }
    Ok(wire)
}
