//! The files that a port's list of paths, folders and patterns stands for.

use crate::recipe::{Mistake, Word, Yaml};
use std::path::{Component, Path, PathBuf};
use voxbake_formats::paths;

/// Each with the name that its copy gets. Files alone go by their own names. With a folder or a
/// pattern among them, all keep their layout.
pub(super) fn listed(list: &Yaml) -> Result<Vec<(String, PathBuf)>, Mistake> {
    let words: Vec<Word> =
        list.items().iter().map(|item| item.word("a path")).collect::<Result<_, _>>()?;
    let stands_for_several = |word: &Word| {
        let path = word.span.path(&word.text);
        path.is_dir() || paths::is_pattern(&word.text) && !path.exists()
    };
    let (keeps_layout, mut files) = (words.iter().any(stands_for_several), Vec::new());
    for word in &words {
        let (path, mut found) = (word.span.path(&word.text), Vec::new());
        if !stands_for_several(word) {
            found.push(path.clone());
        } else {
            let roots = if path.is_dir() {
                Ok(vec![path.clone()])
            } else {
                paths::matching(&word.span.source.folder, &word.text)
            };
            let gathered = roots
                .and_then(|roots| roots.into_iter().try_for_each(|root| gather(root, &mut found)));
            gathered.map_err(|error| Mistake::at(&word.span, error))?;
        }
        if found.is_empty() {
            return Err(Mistake::new(
                &word.span,
                format!("`{word}` holds no file"),
                "paths are relative to the recipe",
            ));
        }
        let base = if keeps_layout {
            layout_base(word, &path)
        } else {
            path.parent().unwrap_or(&path).into()
        };
        files.extend(found.into_iter().map(|file| (name_from(&base, &file), file)));
    }
    if keeps_layout {
        files.sort();
        files.dedup_by(|a, b| a.0 == b.0 && a.1.canonicalize().ok() == b.1.canonicalize().ok());
    }
    Ok(files)
}

/// Leaves out hidden files and Python's caches, which change without an edit.
fn gather(path: PathBuf, found: &mut Vec<PathBuf>) -> voxbake_core::Result<()> {
    if !path.is_dir() {
        found.push(path);
    } else if !path.ends_with("__pycache__") {
        paths::matching(&path, "*")?.into_iter().try_for_each(|inner| gather(inner, found))?;
    }
    Ok(())
}

/// The recipe's folder, or for a path that leaves it, the folder that holds what is named.
fn layout_base(word: &Word, path: &Path) -> PathBuf {
    if Path::new(&*word.text)
        .components()
        .all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
    {
        return word.span.source.folder.clone();
    }
    let named = path.ancestors().find(|own| own.exists()).unwrap_or(path);
    named.parent().unwrap_or(named).into()
}

fn name_from(base: &Path, file: &Path) -> String {
    let names = |path: &'_ Path| -> Vec<String> {
        let named = path.components().filter(|part| matches!(part, Component::Normal(_)));
        named.map(|part| part.as_os_str().to_string_lossy().into()).collect()
    };
    names(file).into_iter().skip(names(base).len()).collect::<Vec<_>>().join("/")
}
