//! Turns YAML into the JSON that a parameter's schema asks for, or says in words what would fit.

use crate::recipe::{Block, Entry, Mistake, Mistakes, Param, Shape, Yaml};
use serde_json::{Map, Value as Json};
use voxbake_core::did_you_mean;

/// How people and programs write "no value" in a table.
const BLANKS: [&str; 10] =
    ["n/a", "na", "n.a.", "#n/a", "nan", "none", "missing", "unknown", "?", "-"];

/// The values of those `entries` that `schema` knows. `written` is the block before substitution,
/// and `params` are the recipe's parameters.
pub(super) fn conform_all(
    schema: &Json,
    entries: &[Entry],
    written: &Block,
    params: &[Param],
    mistakes: &mut Mistakes,
) -> Option<Map<String, Json>> {
    let (mut values, mut sound) = (Map::new(), true);
    for Entry { key, value } in entries.iter().filter(|entry| !entry.value.is_null()) {
        let Some(wanted) = schema["properties"].get(&*key.text) else { continue };
        if let Some(json) = conform(value, wanted) {
            values.insert(key.to_string(), json);
            continue;
        }
        sound = false;
        // In a list of choices, the mistake is the item that is none.
        let is_wrong = |item: &&Yaml| {
            !choices(&wanted["items"]).is_empty() && conform(item, &wanted["items"]).is_none()
        };
        let item = value.items().iter().find(is_wrong).filter(|_| value.text().is_none());
        let (value, wanted) = item.map_or((value, wanted), |item| (item, &wanted["items"]));
        let choices = choices(wanted);
        let hint = match value.text() {
            Some(text) if BLANKS.iter().any(|blank| text.eq_ignore_ascii_case(blank)) => {
                "give a value; in a case table, an empty cell keeps the recipe's".into()
            }
            Some(text) if !choices.is_empty() => {
                did_you_mean(text, choices.iter().map(String::as_str))
            }
            Some(text) if number(text).is_some() && value.plain().is_none() => {
                "remove the quotes".into()
            }
            Some(text) if params.iter().any(|param| &*param.name.text == text) => {
                format!("to use a parameter, write `${text:.40}`")
            }
            _ => summary(wanted).unwrap_or("change the value").into(),
        };
        let message = format!("`{key}` must be {}, not {}", describe(wanted), value.brief());
        let used = written.get(&key.text).map_or(&value.span, |written| &written.span);
        mistakes.add(Mistake::new(&value.span, message, hint).see(used, "used here"));
    }
    for required in schema["required"].as_array().into_iter().flatten().filter_map(Json::as_str) {
        if written.entry(required).is_none()
            || entries.iter().any(|e| &*e.key.text == required && e.value.is_null())
        {
            let hint = format!("add `{required}`: {}", describe(&schema["properties"][required]));
            mistakes.note(
                &written.name.span,
                format!("`{}` needs the parameter `{required}`", written.name),
                hint,
            );
        }
        sound &= values.contains_key(required);
    }
    sound.then_some(values)
}

/// What a schema accepts, in words.
pub fn describe(schema: &Json) -> String {
    if let Some(options) = alternatives(schema) {
        let mut words: Vec<String> =
            options.iter().map(describe).filter(|text| !text.is_empty()).collect();
        words.dedup();
        return words.join(" or ");
    }
    let choices = choices(schema);
    if !choices.is_empty() {
        return choices.join(" or ");
    }
    let limits = [
        ("minimum", "from"),
        ("exclusiveMinimum", "above"),
        ("maximum", "up to"),
        ("exclusiveMaximum", "below"),
    ];
    let limit = |(key, word): &(&str, &str)| Some(format!(" {word} {}", schema[*key].as_f64()?));
    let limits: String = limits.iter().filter_map(limit).collect();
    match main_type(schema) {
        "number" => format!("a number{limits}"),
        "integer" => format!("a whole number{limits}"),
        "boolean" => "true or false".into(),
        "string" => "text".into(),
        "array" => {
            let count = match (schema["minItems"].as_u64(), schema["maxItems"].as_u64()) {
                (Some(least), Some(most)) if least == most => format!(" of {least}"),
                (Some(least @ 1..), _) => format!(" of {least} or more"),
                _ => String::new(),
            };
            format!("a list{count} (each {})", describe(&schema["items"]))
        }
        "object" if schema["additionalProperties"] == true => "a map".into(),
        "object" => format!("a map (each value {})", describe(&schema["additionalProperties"])),
        _ => String::new(),
    }
}

pub(super) fn conform(value: &Yaml, schema: &Json) -> Option<Json> {
    if *schema == true {
        return Some(as_written(value));
    }
    if let Some(options) = alternatives(schema) {
        return options.iter().find_map(|option| conform(value, option));
    }
    let json = match (main_type(schema), &value.shape) {
        ("boolean", _) => value.boolean()?.into(),
        ("string", Shape::Scalar(text, _)) => (**text).into(),
        ("number", _) => number(value.plain()?)?.into(),
        ("integer", _) => integer(value.plain()?)?,
        ("array", Shape::List(items)) => {
            let count = items.len() as u64;
            let fits = schema["minItems"].as_u64().is_none_or(|least| count >= least)
                && schema["maxItems"].as_u64().is_none_or(|most| count <= most);
            fits.then(|| {
                items.iter().map(|item| conform(item, &schema["items"])).collect::<Option<Json>>()
            })??
        }
        ("object", Shape::Map(entries)) => {
            let field = |entry: &Entry| {
                Some((
                    entry.key.to_string(),
                    conform(&entry.value, &schema["additionalProperties"])?,
                ))
            };
            Json::Object(entries.iter().map(field).collect::<Option<_>>()?)
        }
        _ => return None,
    };
    let holds = |key: &str, test: fn(&f64, &f64) -> bool| {
        schema[key].as_f64().zip(json.as_f64()).is_none_or(|(limit, given)| test(&given, &limit))
    };
    let fits = holds("minimum", f64::ge)
        && holds("exclusiveMinimum", f64::gt)
        && holds("maximum", f64::le)
        && holds("exclusiveMaximum", f64::lt)
        && schema["enum"].as_array().is_none_or(|choices| choices.contains(&json))
        && schema.get("const").is_none_or(|only| *only == json);
    fits.then_some(json)
}

/// For a parameter that takes anything. `007` stays text, and `2.0` is no whole number.
fn as_written(value: &Yaml) -> Json {
    match &value.shape {
        Shape::List(items) => items.iter().map(as_written).collect(),
        Shape::Map(entries) => {
            entries.iter().map(|entry| (entry.key.to_string(), as_written(&entry.value))).collect()
        }
        _ if value.is_null() => Json::Null,
        Shape::Scalar(text, _) => {
            let is_padded =
                text.starts_with('0') && text[1..].starts_with(|c: char| c.is_ascii_digit());
            let plain = value.plain().filter(|_| !is_padded);
            let numeric = plain.and_then(|text| {
                text.parse::<i64>().ok().map(Json::from).or(number(text).map(Json::from))
            });
            numeric.or(value.boolean().map(Json::from)).unwrap_or_else(|| (**text).into())
        }
    }
}

fn number(text: &str) -> Option<f64> {
    text.parse::<f64>().ok().filter(|number| number.is_finite()).map(|number| number + 0.0)
}

fn integer(text: &str) -> Option<Json> {
    let from_float =
        || number(text).filter(|n| n.fract() == 0.0 && n.abs() < 9e15).map(|n| n as i64);
    text.parse::<u64>().ok().map(Json::from).or_else(|| from_float().map(Json::from))
}

pub(super) fn alternatives(schema: &Json) -> Option<&Vec<Json>> {
    schema["anyOf"].as_array().or(schema["oneOf"].as_array())
}

/// The type other than null, which stands for a key left out.
fn main_type(schema: &Json) -> &str {
    let listed = schema["type"].as_array().into_iter().flatten();
    listed
        .chain([&schema["type"]])
        .filter_map(Json::as_str)
        .find(|name| *name != "null")
        .unwrap_or("")
}

fn choices(schema: &Json) -> Vec<String> {
    if let Some(options) = alternatives(schema) {
        return options.iter().flat_map(choices).collect();
    }
    let listed = schema["enum"].as_array().into_iter().flatten().chain(schema.get("const"));
    let spelled = |choice: &Json| choice.as_str().map_or_else(|| choice.to_string(), String::from);
    listed.filter(|choice| !choice.is_null()).map(spelled).collect()
}

fn summary(schema: &Json) -> Option<&str> {
    schema["description"].as_str().filter(|text| !text.is_empty())
}
