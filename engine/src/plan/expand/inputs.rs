//! A recipe's inputs: wired by an including recipe, read from a file, or left out.

use super::draft::Draft;
use crate::plan::Instance;
use crate::plan::conform::conform_all;
use crate::plan::flow::{Flow, Ports, Wire};
use crate::plan::request::Request;
use crate::plan::scope::Scope;
use crate::recipe::Shelf;
use crate::recipe::Yaml;
use crate::recipe::{Block, Mistake, Mistakes, Param, Shape, Style, check_keys, input_named};
use serde_json::Value as Json;
use std::path::PathBuf;
use std::sync::LazyLock;
use voxbake_core::node::Type;
use voxbake_core::{Error, did_you_mean, params};
use voxbake_formats::InputOptions;

const OWN_KEYS: [&str; 7] =
    ["type", "file", "if_present", "about", "optional", "folder", "names_of"];
static OPTIONS: LazyLock<Json> = LazyLock::new(params::schema_of::<InputOptions>);

/// What decides which file an input reads, besides its text.
type Files<'a> = (&'a Shelf, &'a Instance);

pub(super) fn input(
    scope: &Scope,
    written: &Block,
    types: &[Type],
    files: Files,
    draft: &mut Draft,
    mistakes: &mut Mistakes,
) -> Ports {
    if written.broken {
        return None;
    }
    let known: Vec<&str> = OWN_KEYS.into_iter().chain(option_names()).collect();
    check_keys(&written.entries, &known, "an input", mistakes);
    let mut input = written.clone();
    for entry in &mut input.entries {
        let literal = matches!(entry.value.shape, Shape::Scalar(_, Style::Unparsed));
        if !literal && &*entry.key.text != "about" {
            entry.value = mistakes.take(scope.substitute(&entry.value, &Vec::new()))?;
        }
    }
    let value_type = mistakes.take(declared_type(&input, types))?;
    let flow = input_flow(scope, (&input, written), value_type, files, draft, mistakes);
    let flow = mistakes.take(flow).unwrap_or(Flow::One(Wire::only_type(value_type)));

    Some(vec![(value_type.name().into(), flow)])
}

fn input_flow(
    scope: &Scope,
    (input, written): (&Block, &Block),
    value_type: Type,
    (shelf, instance): Files,
    draft: &mut Draft,
    mistakes: &mut Mistakes,
) -> Result<Flow, Mistake> {
    let name = &input.name;
    let optional = input.get("optional").map_or(Ok(false), |value| {
        value.boolean().ok_or_else(|| {
            Mistake::new(&value.span, "`optional` must be true or false", "write `optional: true`")
        })
    })?;
    let folder = input.get("folder");
    if let Some(role) = folder.filter(|role| !matches!(role.text(), Some("cases" | "variants"))) {
        let message = format!("`folder` must be cases or variants, not {}", role.brief());
        return Err(Mistake::new(
            &role.span,
            message,
            "to read a folder as one volume, give it as `file`",
        ));
    }
    let Some(options) = options(input, written, &scope.recipe.params, Some(value_type), mistakes)
    else {
        return Ok(Flow::One(Wire::only_type(value_type)));
    };
    match scope.wired.get(&name.text) {
        None | Some((_, Flow::Absent | Flow::Skipped)) => {}
        Some((by, Flow::One(Wire { value_type: found, .. })))
            if !found.is(value_type) && !found.is(value_type.series()) =>
        {
            let message =
                format!("the input `{name}` takes a {value_type}, but `{by}` is a {found}");
            return Err(Mistake::new(&by.span, message, format!("wire a {value_type}")));
        }
        Some((_, flow)) => return Ok(flow.clone()),
    }
    let label = format!("{}{name}", scope.prefix);
    if let Some(file) = input.get("file").filter(|_| !Type::BUILT_IN.contains(&value_type)) {
        let hint = "let a step compute it, and wire that to this recipe's input";
        return Err(Mistake::new(&file.span, format!("no file holds a {value_type}"), hint));
    }
    if let Some(file) = input.get("file") {
        let file = file.word("a path")?;
        return Ok(Flow::One(draft.read(
            label,
            shelf.stand_in(file.span.path(&file.text)),
            value_type,
            options,
        )));
    }
    let recorded = || shelf.recorded_inputs.get(&instance.path_of(&label)).cloned();
    if let Some(pattern) = input.get("if_present") {
        let path =
            shelf.stand_in(pattern.span.path(&instance.filled_into(&pattern.word("a path")?.text)));
        return Ok(if path.exists() || recorded().is_some() {
            Flow::One(draft.read(label, path, value_type, options))
        } else {
            Flow::Absent
        });
    }
    if let Some(other) = input.get("names_of")
        && let Some(path) = names_of(scope, other)?.or_else(recorded)
    {
        return Ok(Flow::One(draft.read(label, path, value_type, options)));
    }
    if optional {
        return Ok(Flow::Absent);
    }
    if !scope.prefix.is_empty() {
        if let Some((by, _)) = scope.wired.get(&name.text) {
            let message = format!(
                "the input `{name}` is required, but the optional input `{by}` has no file"
            );
            return Err(Mistake::new(
                &by.span,
                message,
                "give it a file, or give the step `optional: true`",
            ));
        }
        let hint = format!("add `{name}: <a {value_type}>` to the step");
        return Err(Mistake::new(&name.span, format!("the input `{name}` is not wired"), hint));
    }
    let wire = draft.read(label, PathBuf::new(), value_type, options);
    let column = if scope.recipe.cases.is_some() { ", or give every case one" } else { "" };
    let hint =
        format!("pass `--set {name}={}`{column}", if folder.is_some() { "FOLDER" } else { "FILE" });
    draft.unset.push((
        wire.entry,
        Mistake::new(&name.span, format!("the input `{name}` has no file"), hint),
    ));
    Ok(Flow::One(wire))
}

/// The file that names the labels of the input `other`, if one comes with it.
fn names_of(scope: &Scope, other: &Yaml) -> Result<Option<PathBuf>, Mistake> {
    let input = input_named(&scope.inputs, &other.word("an input")?)?;
    let file =
        input.get("file").and_then(|file| scope.substitute(file, &Vec::new()).ok()?.word("").ok());
    Ok(file.and_then(|file| voxbake_formats::names_for(&file.span.path(&file.text))))
}

fn declared_type(input: &Block, types: &[Type]) -> Result<Type, Mistake> {
    let name = &input.name;
    let missing = || {
        Mistake::new(
            &name.span,
            format!("the input `{name}` has no type"),
            "add `type: volume`, or another",
        )
    };
    let word = input.get("type").ok_or_else(missing)?.word("a type")?;
    types.iter().copied().find(|known| *known.name() == *word.text).ok_or_else(|| {
        let hint = match word.text.contains(['.', '/']) {
            true => format!("to give a file, write `{name}: {{type: volume, file: {word}}}`"),
            false => did_you_mean(&word.text, types.iter().map(|known| known.name())),
        };
        Mistake::new(&word.span, format!("unknown type `{word}`"), hint)
    })
}

/// Reader options from `NAME=VALUE` arguments.
pub fn reader_options(settings: &[String]) -> Result<InputOptions, Mistakes> {
    let mut mistakes = Mistakes::default();
    let request = Request { set: settings.into(), ..Request::default() };
    let mut entries = crate::plan::settings::from_arguments(&request, 0, &mut mistakes);
    entries.iter_mut().for_each(|entry| entry.value = entry.value.parsed(&mut mistakes));
    let Some(first) = entries.first() else {
        return if mistakes.is_empty() { Ok(Default::default()) } else { Err(mistakes) };
    };
    check_keys(&entries, &option_names().collect::<Vec<_>>(), "the reader options", &mut mistakes);
    let block = Block { name: first.key.clone(), entries, broken: false };
    options(&block, &block, &[], None, &mut mistakes)
        .filter(|_| mistakes.is_empty())
        .ok_or(mistakes)
}

fn options(
    input: &Block,
    written: &Block,
    params: &[Param],
    value_type: Option<Type>,
    mistakes: &mut Mistakes,
) -> Option<InputOptions> {
    let given = conform_all(&OPTIONS, &input.entries, written, params, mistakes)?;
    let parsed = serde_json::from_value::<InputOptions>(given.into());
    let options = mistakes.take(
        parsed.map_err(|error| Mistake::at(&input.name.span, Error::new(error.to_string()))),
    )?;
    let place = |key: &str| input.entry(key).map_or(&input.name.span, |entry| &entry.key.span);
    mistakes.take(
        options.check_for(value_type).map_err(|wrong| Mistake::at(place(wrong.key), wrong.error)),
    )?;
    Some(options)
}

fn option_names() -> impl Iterator<Item = &'static str> {
    OPTIONS["properties"]
        .as_object()
        .into_iter()
        .flat_map(|options| options.keys())
        .map(String::as_str)
}
