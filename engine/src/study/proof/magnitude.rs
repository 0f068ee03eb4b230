//! By how much two files differ in what they hold.

use crate::support::words::{count, number};
use std::io::Write;
use std::path::Path;
use voxbake_core::node::Value;
use voxbake_core::{Context, Mesh, Picture, Series, Table, Volume};
use voxbake_formats::{EncodedFile, InputOptions};

/// `None` if they cannot be read, or are of a type that is not compared.
pub(super) fn between(old: &Path, new: &Path) -> Option<String> {
    let open = |path| {
        voxbake_formats::open(path, None, &InputOptions::default(), &Context::default()).ok()
    };
    let (old, new) = (open(old)?.value, open(new)?.value);
    let of_volumes = || volumes(&frames(&old)?, &frames(&new)?);
    let of_meshes = || Some(meshes(old.get()?, new.get()?));
    let of_tables = || Some(tables(old.get()?, new.get()?));
    of_volumes().or_else(of_meshes).or_else(of_tables).or_else(|| pictures(old.get()?, new.get()?))
}

/// `new` would have been written as `old` was.
pub(super) fn to_encoded(old: &Path, new: &[EncodedFile]) -> Option<String> {
    let scratch = tempfile::tempdir().ok()?;
    for EncodedFile { name, pieces, .. } in new {
        let path = scratch.path().join(name);
        std::fs::create_dir_all(path.parent()?).ok()?;
        let mut file = std::fs::File::create(path).ok()?;
        pieces.iter().try_for_each(|piece| file.write_all(piece)).ok()?;
    }
    between(old, &scratch.path().join(old.file_name()?))
}

#[derive(Default)]
struct Changes {
    all: usize,
    changed: usize,
    largest: f64,
}

impl Changes {
    fn add(&mut self, differs: bool, by: f64) {
        self.all += 1;
        if differs {
            self.changed += 1;
            self.largest = self.largest.max(by.abs());
        }
    }

    fn describe(&self, things: &str, unit: &str) -> String {
        let Self { all, changed, largest } = *self;
        match (changed, largest > 0.0) {
            (0, _) => format!("none of its {all} {things} changed"),
            (_, false) => format!("{changed} of {all} {things} changed"),
            _ => {
                format!("{changed} of {all} {things} changed, by at most {}{unit}", number(largest))
            }
        }
    }
}

fn frames(value: &Value) -> Option<Vec<&Volume>> {
    value.get().map_or(std::slice::from_ref(value), Series::frames).iter().map(Value::get).collect()
}

fn volumes(old: &[&Volume], new: &[&Volume]) -> Option<String> {
    let shape = |frames: &[&Volume]| Some((frames.len(), frames.first()?.grid().size()));
    if shape(old)? != shape(new)? {
        return Some("it has another size".into());
    }
    let (mut changes, side) = (Changes::default(), old[0].grid().size()[0]);
    let (mut before, mut after) = (vec![0.0; side], vec![0.0; side]);
    for (old, new) in old.iter().zip(new) {
        for start in (0..old.grid().voxel_count()).step_by(side) {
            old.voxels().read(start, &mut before);
            new.voxels().read(start, &mut after);
            for (a, b) in before.iter().zip(&after) {
                changes.add(a != b && !(a.is_nan() && b.is_nan()), a - b);
            }
        }
    }
    let place = if old[0].grid() == new[0].grid() { "" } else { ", and it lies elsewhere" };
    Some(changes.describe("voxels", "") + place)
}

fn meshes(old: &Mesh, new: &Mesh) -> String {
    let (old, new, mut changes) = (old.vertices(), new.vertices(), Changes::default());
    if old.len() != new.len() {
        return format!("it has {} vertices, and had {}", new.len(), old.len());
    }
    for (a, b) in old.iter().zip(new) {
        let squares = (0..3).map(|axis| f64::from(a[axis] - b[axis])).map(|by| by * by);
        changes.add(a != b, squares.sum::<f64>().sqrt());
    }
    changes.describe("vertices", " mm")
}

fn tables(old: &Table, new: &Table) -> String {
    if old.rows().len() != new.rows().len() {
        return format!("it has {}, and had {}", count(new.rows().len(), "row"), old.rows().len());
    }
    let mut changes = Changes::default();
    for (a, b) in old.rows().iter().zip(new.rows()).flat_map(|(old, new)| old.iter().zip(new)) {
        let (a, b) = (a.to_string(), b.to_string());
        changes
            .add(a != b, a.parse::<f64>().and_then(|a| Ok(a - b.parse::<f64>()?)).unwrap_or(0.0));
    }
    changes.describe("cells", "")
}

fn pictures(old: &Picture, new: &Picture) -> Option<String> {
    let mut changes = Changes::default();
    for (a, b) in old.pixels().iter().zip(new.pixels()) {
        changes.add(a != b, a.iter().zip(b).map(|(a, b)| a.abs_diff(*b)).max()?.into());
    }
    (old.pixels().len() == new.pixels().len()).then(|| changes.describe("pixels", ""))
}
