//! What a file holds, and a first recipe for one.

use std::path::Path;
use voxbake_core::node::{Edition, Type};
use voxbake_core::{Context, Result};
use voxbake_engine::plan::Request;
use voxbake_engine::recipe::edit::spelled;
use voxbake_formats::{InputOptions, has_known_ending, split_extension};

pub(super) fn type_of(path: &Path, cx: &Context) -> Result<Type> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    // Not worth reading twice.
    if path.is_dir() || name.ends_with(".nii") || name.ends_with(".nii.gz") {
        return Ok(Type::VOLUME);
    }
    let mut options = InputOptions::default();
    options.first_by_default = true;
    Ok(voxbake_formats::open(path, None, &options, cx)?.value.value_type().family())
}

pub(super) fn stem(path: &Path) -> String {
    let name = voxbake_engine::support::paths::absolute(path)
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned();
    split_extension(&name).0.replace(|c: char| !c.is_alphanumeric() && c != '-', "_")
}

/// If `request` names data and no recipe: names a recipe file that is not there yet, and gives its text.
pub(super) fn first_recipe(request: &mut Request, is_bundled: bool) -> Result<Option<String>> {
    let data = request.folder.join(&request.recipe);
    let name = request.recipe.to_lowercase();
    let is_data =
        data.is_dir() || data.is_file() && has_known_ending(&name) && !name.ends_with(".json");
    if is_bundled || !is_data {
        return Ok(None);
    }
    let value_type = type_of(&data, &Context::default())?;
    let input = if value_type == Type::VOLUME { "scan" } else { value_type.name() };
    let file = spelled(&request.recipe[..].into());
    let text = format!(
        "voxbake: {}\n\ninputs:\n  {input}: {{type: {value_type}, file: {file}}}\n\nsteps:\n",
        Edition::NEWEST
    );
    let numbered = (1..).map(|n| {
        format!("{}{}.yaml", stem(&data), if n > 1 { format!("-{n}") } else { String::new() })
    });
    request.recipe = numbered
        .into_iter()
        .find(|name| request.folder.join(name).symlink_metadata().is_err())
        .unwrap_or_default();
    Ok(Some(text))
}
