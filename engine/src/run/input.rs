//! Reading an input, and knowing its hash without reading it when its files are unchanged.

use super::{Digest, FileDigest, values};
use crate::plan::Reading;
use crate::plan::{Job, Plan};
use serde::{Deserialize, Serialize};
use std::path::Path;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::SystemTime;
use voxbake_cache::{Area, Hash, Stamp, Store};
use voxbake_core::node::Value;
use voxbake_core::{Context, Error, Result, params};
use voxbake_formats::export::{self, Indexing};

/// What reading gave. Inputs are not copied into the cache: their files are the better copy.
#[derive(Serialize, Deserialize)]
pub(super) struct Read {
    pub digest: Digest,
    pub files: Vec<FileDigest>,
    pub warnings: Vec<String>,
    /// Each path that the reader looked at, and its stamp if something was there.
    pub stamps: Vec<(PathBuf, Option<String>)>,
}

pub(super) fn recall(store: &Store, reading: &Reading) -> Option<Read> {
    let read: Read = serde_json::from_slice(&store.get(Area::Notes, &note_name(reading))?).ok()?;
    changed_path(&read, reading, Some(store)).is_none().then_some(read)
}

/// Has the plan's inputs read again by the next run, whatever their stamps say.
pub fn forget_inputs(plan: Plan, cache: &Path) -> Result<Plan> {
    let (plan, store) = (Arc::new(plan), Store::new(cache));
    for part in plan.parts() {
        for task in part?.graph.node_weights() {
            if let Job::Read(reading) = &task.job
                && store.get(Area::Notes, &note_name(reading)).is_some()
            {
                store.put(Area::Notes, &note_name(reading), &[b"null"])?;
            }
        }
    }
    Ok(Arc::into_inner(plan).expect("its parts are gone"))
}

/// Reads the input, and notes the result in `store` if its stamps can be trusted later.
pub(super) fn read(
    reading: &Reading,
    store: Option<&Store>,
    cx: &Context,
) -> Result<(Value, Read)> {
    let (began, of_series) = (SystemTime::now(), series_stamp(reading, store));
    let loaded =
        voxbake_formats::open(&reading.path, Some(reading.value_type), &reading.options, cx)?;
    let file = |touched: &voxbake_formats::Touched| {
        let (hash, size) = (touched.hash?.to_string(), touched.metadata.as_ref()?.len());
        Some(FileDigest { path: touched.path.clone(), hash, size })
    };
    let read = Read {
        digest: values::digest(&loaded.value, &loaded.value.encode()),
        files: loaded.touched.iter().filter_map(file).collect(),
        warnings: cx.take_warnings(),
        stamps: match of_series {
            Some(stamp) => vec![(reading.path.clone(), stamp)],
            None => loaded
                .touched
                .iter()
                .map(|touched| {
                    (touched.path.clone(), stamp_then(touched).map(|own| own.digest().to_string()))
                })
                .collect(),
        },
    };
    let unchanged = match changed_path(&read, reading, store) {
        Some(path) if read.files.iter().any(|file| file.path == *path) => {
            return Err(changed_meanwhile().about(path.display()));
        }
        changed => changed.is_none(),
    };
    let mut seen = loaded.touched.iter().filter_map(stamp_then);
    if let Some(store) =
        store.filter(|_| unchanged && seen.all(|stamp| stamp.was_settled_at(began)))
        && let Ok(note) = serde_json::to_vec(&read)
    {
        let _ = store.put(Area::Notes, &note_name(reading), &[&note]);
    }
    Ok((loaded.value, read))
}

/// Reads an input that is known to have had `digest`.
pub(super) fn read_again(reading: &Reading, digest: Digest, cx: &Context) -> Result<Value> {
    match read(reading, None, cx)? {
        (value, read) if read.digest == digest => Ok(value),
        _ => Err(changed_meanwhile().about(reading.path.display())),
    }
}

fn changed_meanwhile() -> Error {
    Error::new("it changed during the run").hint("run again once it is written")
}

fn stamp_then(touched: &voxbake_formats::Touched) -> Option<Stamp> {
    Some(Stamp::of(&touched.path, touched.metadata.as_ref()?))
}

/// `None` if nothing is there.
pub fn stamp(path: &Path) -> Option<String> {
    Some(Stamp::of(path, &std::fs::metadata(path).ok()?).digest().to_string())
}

/// Of a series in an export, one stamp stands for all its files, whose paths must not be stored.
fn series_stamp(reading: &Reading, store: Option<&Store>) -> Option<Option<String>> {
    let name = reading.options.exported_series()?;
    let indexing = Indexing {
        cache: store.map(|store| store.root().into()),
        is_read_only: true,
        progress: None,
    };
    Some(export::stamp(&reading.path, name, &indexing))
}

fn changed_path<'a>(
    read: &'a Read,
    reading: &Reading,
    store: Option<&Store>,
) -> Option<&'a PathBuf> {
    let changed = |(path, then): &&(PathBuf, Option<String>)| {
        series_stamp(reading, store).unwrap_or_else(|| stamp(path)) != *then
    };
    read.stamps.iter().find(changed).map(|(path, _)| path)
}

/// The note holds paths as they were given, so both spellings name it.
fn note_name(Reading { path, value_type, options }: &Reading) -> Hash {
    let (whole, options) = (crate::support::paths::absolute(path), params::canonical(options));
    let options = serde_json::to_string(&options).expect("options are plain data");
    blake3::hash(
        format!("input {} {path:?} {whole:?} {value_type} {options}", voxbake_formats::CODE)
            .as_bytes(),
    )
}
