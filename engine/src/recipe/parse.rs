//! The top level of a recipe. What depends on nodes or settings is left to the planner.

use super::keys::check_keys;
use super::{Block, Entry, Library, Mistake, Mistakes, Param, Recipe, Shape, Source, Word, Yaml};
use std::collections::HashMap;
use std::sync::Arc;
use voxbake_core::node::Edition;

const NEWEST: Edition = Edition::NEWEST;

const KEYS: [&str; 15] = [
    "voxbake",
    "about",
    "inputs",
    "params",
    "steps",
    "outputs",
    "cases",
    "variants",
    "sweep",
    "metrics",
    "group_by",
    "folds",
    "tune",
    "review",
    "libraries",
];

/// `None` if the text is too far from a recipe to look for more mistakes.
pub(super) fn parse(source: Arc<Source>, key: String, mistakes: &mut Mistakes) -> Option<Recipe> {
    let root = super::yaml_reader::read(&source, None, mistakes)?;
    let top = mistakes.take(root.entries("a recipe", &format!("voxbake: {NEWEST}")))?;
    let get =
        |key: &str| top.iter().find(|entry| &*entry.key.text == key).map(|entry| &entry.value);
    let edition = edition(get("voxbake"), &source, mistakes)?;
    let _ = source.edition.set(edition);
    check_keys(top, &KEYS, "a recipe", mistakes);
    let mut section = |key: &str, example: &str| {
        let entries = get(key).map(|value| value.entries(&format!("`{key}`"), example));
        entries.and_then(|entries| mistakes.take(entries)).unwrap_or(&[])
    };
    let inputs = section("inputs", "scan: volume");
    let params = section("params", "min: 300");
    let steps = section("steps", "bright: {node: threshold, volume: scan, min: 300}");
    let outputs = section("outputs", "mask.nii.gz: bright");
    let variants = section("variants", "loose: {min: 200}");
    let libraries = section("libraries", "lab: ../lib");
    let sweep = section("sweep", "min: [200, 300]");
    for entry in inputs.iter().chain(params).chain(steps) {
        mistakes.take(check_name(&entry.key));
    }
    let input_names: HashMap<_, _> =
        inputs.iter().map(|input| (&input.key.text, &input.key.span)).collect();
    for Entry { key, .. } in params.iter().chain(steps) {
        if let Some(first) = input_names.get(&key.text) {
            let mistake = Mistake::new(
                &key.span,
                format!("`{key}` is also the name of an input"),
                "rename one",
            );
            mistakes.add(mistake.see(first, "the input"));
        }
    }
    let tune = get("tune").filter(|tune| !tune.is_null());
    let tune = tune.and_then(|tune| mistakes.take(tune.word("a metric")));
    Some(Recipe {
        edition,
        about: get("about").map(about).unwrap_or_default(),
        inputs: inputs.iter().map(|entry| input(entry, mistakes)).collect(),
        params: params.iter().map(|entry| param(entry, mistakes)).collect(),
        steps: steps
            .iter()
            .map(|entry| {
                block(entry, "a step", "{node: threshold, volume: scan, min: 300}", mistakes)
            })
            .collect(),
        outputs: outputs.to_vec(),
        cases: get("cases").filter(|cases| !cases.is_null()).cloned(),
        variants: variants
            .iter()
            .map(|entry| block(entry, "a variant", "{min: 200}", mistakes))
            .collect(),
        sweep: sweep.to_vec(),
        metrics: super::metric_list::parse(get("metrics"), tune.as_ref(), mistakes),
        group_by: get("group_by").cloned(),
        folds: get("folds").filter(|folds| !folds.is_null()).cloned(),
        tune,
        libraries: libraries.iter().filter_map(|own| mistakes.take(Library::parse(own))).collect(),
        review: get("review").cloned(),
        source,
        key,
    })
}

fn edition(
    written: Option<&Yaml>,
    source: &Arc<Source>,
    mistakes: &mut Mistakes,
) -> Option<Edition> {
    let Some(written) = written else {
        let hint = format!("start the recipe with `voxbake: {NEWEST}`");
        mistakes.note(&source.span(0..1), "the key `voxbake` is missing", hint);
        return Some(NEWEST);
    };
    mistakes.take(written.text().and_then(Edition::numbered).ok_or_else(|| {
        let message = format!("this voxbake knows editions 1 to {NEWEST}, not {}", written.brief());
        let hint = format!("write `voxbake: {NEWEST}`, or install a newer voxbake");
        Mistake::new(&written.span, message, hint)
    }))
}

/// Names of inputs, parameters and steps must not look like references.
pub(crate) fn check_name(name: &Word) -> Result<(), Mistake> {
    let reserved = |c: char| c.is_control() || ".[]".contains(c);
    if name.text.is_empty() || name.text.starts_with('$') || name.text.contains(reserved) {
        let hint = "leave out `.`, `[`, `]` and a leading `$`";
        return Err(Mistake::new(&name.span, format!("`{name}` cannot be a name"), hint));
    }
    Ok(())
}

fn block(entry: &Entry, what: &str, example: &str, mistakes: &mut Mistakes) -> Block {
    let entries = mistakes.take(entry.value.entries(what, example));
    Block {
        name: entry.key.clone(),
        entries: entries.unwrap_or(&[]).to_vec(),
        broken: entries.is_none(),
    }
}

fn input(entry: &Entry, mistakes: &mut Mistakes) -> Block {
    if entry.value.text().is_none() {
        return block(entry, "an input", "{type: volume, file: ct.nii.gz}", mistakes);
    }
    let only_type = Entry { key: entry.key.part("type"), value: entry.value.clone() };
    Block { name: entry.key.clone(), entries: vec![only_type], broken: false }
}

fn param(entry: &Entry, mistakes: &mut Mistakes) -> Param {
    let name = entry.key.clone();
    let Shape::Map(entries) = &entry.value.shape else {
        return Param { name, default: Some(entry.value.clone()) };
    };
    check_keys(entries, &["default", "about"], "a parameter", mistakes);
    let default = entries.iter().find(|entry| &*entry.key.text == "default");
    Param { name, default: default.map(|entry| entry.value.clone()) }
}

fn about(value: &Yaml) -> String {
    if value.is_null() { String::new() } else { value.spelled().trim().into() }
}
