//! Reading one stack of an export, under names that are not its files' own.

use super::header::Kind;
use super::index::{Export, Indexing};
use super::stacks::{Member, Stack};
use crate::base::collection::Collection;
use crate::base::files::Touched;
use crate::base::reader::Reader;
use crate::dicom::FORMAT;
use std::path::Path;
use voxbake_cache::Stamp;
use voxbake_core::{Result, bail};

/// The files of the stack `name`, and for a segmentation also those of its images.
pub(crate) fn collection<'a>(reader: &'a Reader, name: &str) -> Result<Collection<'a>> {
    let export = Export::as_last_seen(reader.path, &Indexing::default())?;
    let stacks = needed(&export, name)?;
    for stack in stacks.iter().filter(|stack| stack.damaged > 0) {
        reader.cx.warn(format!(
            "the series has damaged files ({}), so slices may be missing",
            stack.damaged
        ));
    }
    let named = |(Member { path, number }, place): (&Member, i64)| {
        (format!("image {}", number.unwrap_or(place)), path.clone())
    };
    let files = stacks.iter().flat_map(|stack| stack.files.iter().zip(1..)).map(named);
    Ok(Collection::of_files(reader, FORMAT.name, files))
}

/// Changes whenever what is read under `name` may have.
pub fn stamp(root: &Path, name: &str, indexing: &Indexing) -> Option<String> {
    let (export, mut hasher) = (Export::as_last_seen(root, indexing).ok()?, blake3::Hasher::new());
    for stack in needed(&export, name).ok()? {
        hasher.update(&stack.damaged.to_le_bytes());
        for file in &stack.files {
            hasher.update(
                Stamp::of(&file.path, &std::fs::metadata(&file.path).ok()?).digest().as_bytes(),
            );
        }
    }
    Some(hasher.finalize().to_string())
}

/// The files that were read, numbered in the order of their hashes.
pub(crate) fn without_paths(mut touched: Vec<Touched>, root: &Path, name: &str) -> Vec<Touched> {
    touched.retain(|file| file.metadata.as_ref().is_some_and(|own| own.is_file()));
    touched.sort_by_key(|file| file.hash.map(|hash| *hash.as_bytes()));
    touched
        .iter_mut()
        .zip(1..)
        .for_each(|(file, number)| file.path = root.join(format!("{name}/{number}")));
    touched
}

fn needed<'a>(export: &'a Export, name: &str) -> Result<Vec<&'a Stack>> {
    let Some(stack) = export.stacks.iter().find(|stack| stack.name.eq_ignore_ascii_case(name))
    else {
        bail!("there is no {name} in it";
            "`voxbake info` lists its series; their names depend on VOXBAKE_PATIENT_SECRET, if that is set");
    };
    let images = export
        .stacks
        .iter()
        .filter(|image| image.facts.kind == Kind::Volume && stack.refers_to(image));
    Ok([stack].into_iter().chain(images).collect())
}
