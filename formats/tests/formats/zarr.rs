//! A Zarr folder built by hand, whole and damaged.

use crate::common::*;
use crate::laboratory::check;
use voxbake_core::{Kind, Result, Volume};

const GROUP: &str = r#"{"attributes": {"ome": {"image-label": {}, "multiscales": [{
"axes": [{"name": "c"}, {"name": "y", "unit": "centimeter"}, {"name": "x", "unit": "micrometer"}],
"coordinateTransformations": [{"type": "scale", "scale": [1, 2, 1]}],
"datasets": [{"path": "0", "coordinateTransformations": [
{"type": "scale", "scale": [1, 1, 500]}, {"type": "translation", "translation": [0, 3, 1000]}]}]}]}}}"#;
const ARRAY: &str = r#"{"zarr_format": 3, "node_type": "array", "shape": [2, 1, 5],
"data_type": "uint16", "fill_value": 7,
"chunk_grid": {"configuration": {"chunk_shape": [1, 1, 8]}}, "codecs": [{"name": "sharding_indexed",
"configuration": {"chunk_shape": [1, 1, 4], "codecs": [{"name": "bytes"}, {"name": "blosc"}]}}]}"#;

/// A shard's first chunk is 1, 2, 3, 4 as shuffled BloscLZ, and its second is left out.
fn files() -> [(&'static str, Vec<u8>); 3] {
    // One literal, four more, and a match of three at a distance of one.
    let stream = [0, 1, 3, 2, 3, 4, 0, 0x20, 0];
    let header = [8, 8, 33, 20, stream.len() as u32].map(u32::to_le_bytes).concat();
    let chunk = [&[2, 1, 1, 2][..], &header, &stream].concat();
    let index = [0, chunk.len() as u64, u64::MAX, u64::MAX].map(u64::to_le_bytes).concat();
    [
        ("zarr.json", GROUP.into()),
        ("0/zarr.json", ARRAY.into()),
        ("0/c/1/0/0", [chunk, index].concat()),
    ]
}

fn read(files: &[(&str, Vec<u8>)]) -> Result<Volume> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir_all(folder.path().join("0/c/1/0")).unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    Ok(open(folder.path(), None, r#"{"channel": 1}"#)?.0.get::<Volume>().unwrap().clone())
}

#[test]
fn a_label_image_is_gathered_from_its_shards() {
    let volume = read(&files()).unwrap();
    check(&volume, &[1., 2., 3., 4., 7.], [0.5, 20., 1.], [1., 60., 0.]);
    assert_eq!(volume.kind, Kind::Labels);
}

#[test]
fn fuzzing_a_store_finds_no_panic() {
    for (number, (name, whole)) in files().into_iter().enumerate() {
        for at in 0..whole.len() {
            let mut files = files();
            files[number].1.truncate(at);
            assert!(read(&files).is_err(), "{name} cut at {at}");
            for new in [&b"0"[..], b"\0", b"\xff", b"9", b"4294967295", b""] {
                files[number].1 = [&whole[..at], new, &whole[at + 1..]].concat();
                _ = read(&files);
            }
        }
    }
}
