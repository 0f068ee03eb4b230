//! A user's recipes, described from their text alone, so that none has to be planned.

use crate::plan::port_names;
use crate::recipe::{read_text, recipes_in, rework};
use crate::support::words;
use serde_json::Value as Json;
use std::path::Path;
use voxbake_core::{Error, Result, bail};

/// A line for each recipe in the folder.
pub fn list(folder: &Path) -> Result<String> {
    let row = |(name, path): (String, std::path::PathBuf)| match read(&path) {
        Ok(recipe) => {
            Some(vec![name, text(&recipe["about"]).lines().next().unwrap_or_default().into()])
        }
        // A file that says it is a recipe is listed even if it is broken.
        Err(_) => std::fs::read_to_string(&path)
            .is_ok_and(|own| own.contains("voxbake:"))
            .then(|| vec![name, "(it has mistakes, which `voxbake check` shows)".into()]),
    };
    let rows: Vec<_> = recipes_in(folder).into_iter().filter_map(row).collect();
    if rows.is_empty() {
        bail!("{} holds no recipe", folder.display(); "give a folder of .yaml files that start with `voxbake:`");
    }
    Ok(words::aligned(&rows))
}

/// Its ports, parameters and outputs as a step, laid out as a node's help is.
pub fn help(file: &Path) -> Result<String> {
    let recipe = read(file).map_err(|error| error.about(file.display()))?;
    let section = |key: &str| recipe[key].as_object().into_iter().flatten();
    let port = |(name, input): (&String, &Json)| {
        let is_optional =
            input["optional"] == true || !input["file"].is_null() || !input["if_present"].is_null();
        let kind =
            text(input.get("type").unwrap_or(input)) + if is_optional { ", optional" } else { "" };
        [name.clone(), kind, text(&input["about"])]
    };
    let baseline = section("variants").next();
    let parameter = |(name, own): (&String, &Json)| {
        let set =
            baseline.and_then(|(_, variant)| variant.get(name)).or(recipe["sweep"][name].get(0));
        let default = set.or(if own.is_object() { own.get("default") } else { Some(own) });
        let kind = default.map_or("required".into(), |own| {
            if own.is_null() {
                "optional".into()
            } else {
                format!("by default {}", words::json(own))
            }
        });
        [name.clone(), kind, text(&own["about"])]
    };
    let names = port_names(section("outputs").map(|(file, _)| &**file));
    let outputs = names
        .into_iter()
        .zip(section("outputs"))
        .map(|(name, (file, _))| [name, format!("what it writes to {file}"), String::new()]);
    let sections: [(_, Vec<_>); 3] = [
        ("Ports", section("inputs").map(port).collect()),
        ("Parameters", section("params").map(parameter).collect()),
        ("Outputs", outputs.collect()),
    ];
    let about = [
        text(&recipe["about"]),
        baseline
            .map(|(name, _)| format!("As a step, it runs its first variant, `{name}`."))
            .unwrap_or_default(),
    ];
    let mut help = format!("{} (a recipe of edition {})\n", file.display(), recipe["voxbake"]);
    help.extend(about.iter().filter(|own| !own.is_empty()).map(|own| format!("\n{own}\n")));
    for (title, rows) in sections.into_iter().filter(|(_, rows)| !rows.is_empty()) {
        help += &format!("\n{title}\n");
        for [name, kind, about] in rows {
            help += &format!("  {name}: {kind}\n");
            help.extend(about.lines().map(|line| format!("      {line}\n")));
        }
    }
    Ok(help)
}

fn read(file: &Path) -> Result<Json> {
    let content = rework::content(&read_text(file)?);
    content.filter(|own| !own["voxbake"].is_null()).ok_or_else(|| {
        Error::new("this is no recipe").hint("`voxbake check` says what is wrong with it")
    })
}

fn text(value: &Json) -> String {
    if value.is_null() { String::new() } else { words::json(value).trim().into() }
}
