//! The files that the page may pick.

use super::fresh::{stem, type_of};
use super::{Answer, Session};
use serde_json::{Value as Json, json};
use std::path::Path;
use voxbake_core::{Context, Error, Result};
use voxbake_formats::has_known_ending;
use voxbake_formats::paths::natural_order;

const MOST_LISTED: usize = 2000;

/// `folder` is relative to where the viewer was started.
pub(super) fn list(session: &Session, folder: &str) -> Answer<Json> {
    let fence = session.state().fence.clone();
    let path = fence.root.join(folder);
    fence.check_beneath(&path)?;
    let entries =
        std::fs::read_dir(&path).map_err(|error| Error::from(error).about(folder))?.flatten();
    let shown =
        entries.filter(|entry| fence.check_beneath(&entry.path()).is_ok()).filter_map(|entry| {
            let (name, is_folder) = (entry.file_name().into_string().ok()?, entry.path().is_dir());
            (!name.starts_with('.') && (is_folder || has_known_ending(&name)))
                .then_some((!is_folder, name))
        });
    let mut shown: Vec<_> = shown.take(MOST_LISTED).collect();
    shown.sort_by(|a, b| a.0.cmp(&b.0).then_with(|| natural_order(&a.1, &b.1)));
    Ok(shown
        .into_iter()
        .map(|(is_file, name)| json!({"name": name, "isFolder": !is_file}))
        .collect())
}

/// What a picked file holds, and its path as the recipe must write it.
pub(super) fn pick(session: &Session, name: &str, cx: &Context) -> Answer<Json> {
    let fence = session.state().fence.clone();
    let path = fence.root.join(name);
    fence.check_read(&path)?;
    let value_type = type_of(&path, cx)?;
    Ok(json!({"type": value_type, "file": from_recipe(session, &path)?, "stem": stem(&path)}))
}

/// The way from the recipe's folder to a path beneath the root.
fn from_recipe(session: &Session, path: &Path) -> Result<String> {
    let state = session.state();
    let folder = state
        .planned
        .plan
        .recipe_file()
        .and_then(Path::parent)
        .map_or(Ok(state.fence.root.clone()), |own| {
            own.join(".").canonicalize().or_else(|_| Path::new(".").canonicalize())
        })?;
    let shared = folder.components().zip(path.components()).take_while(|(a, b)| a == b).count();
    let up = folder.components().skip(shared).map(|_| "..".to_owned());
    let parts: Vec<String> = up
        .chain(path.components().skip(shared).map(|part| part.as_os_str().to_string_lossy().into()))
        .collect();
    Ok(if parts.is_empty() { ".".into() } else { parts.join("/") })
}
