//! A small copy of an output picture.

use crate::study::OutputRecord;
use std::path::Path;
use voxbake_cache::{Area, Store};
use voxbake_core::node::Type;
use voxbake_core::{Context, Picture};

/// In pixels, at most.
const SIDE: usize = 200;

/// As PNG. It is kept in the cache, so that a run with nothing to do decodes no picture.
pub(super) fn of(file: &OutputRecord, out: &Path, store: Option<&Store>) -> Option<Vec<u8>> {
    let name = blake3::hash(format!("thumbnail {SIDE} {}", file.hash.as_ref()?).as_bytes());
    if let Some(known) = store.and_then(|store| store.get(Area::Notes, &name)) {
        return Some(known);
    }
    let cx = Context::default();
    let whole =
        voxbake_formats::open(&out.join(&file.path), Some(Type::PICTURE), &Default::default(), &cx)
            .ok()?;
    let small = shrunk(whole.value.get()?)?.into();
    let bytes =
        voxbake_formats::to_files(&small, "thumbnail.png", &cx).ok()?.first()?.pieces.concat();
    store.iter().for_each(|store| _ = store.put(Area::Notes, &name, &[&bytes]));
    Some(bytes)
}

/// Each pixel is the mean of a square.
fn shrunk(picture: &Picture) -> Option<Picture> {
    let (width, step) = (picture.width(), picture.width().max(picture.height()).div_ceil(SIDE));
    let mean = |band: &[[u8; 3]], left: usize| {
        let square = || band.chunks(width).flat_map(|row| &row[left..width.min(left + step)]);
        [0, 1, 2].map(|channel| {
            (square().map(|pixel| usize::from(pixel[channel])).sum::<usize>() / square().count())
                as u8
        })
    };
    let bands = picture.pixels().chunks(width * step);
    let pixels = bands.flat_map(|band| (0..width).step_by(step).map(move |left| mean(band, left)));
    Picture::new(width.div_ceil(step), pixels.collect()).ok()
}
