use proptest::test_runner::{Config, RngSeed};
use std::path::Path;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Result, Volume};
use voxbake_formats::{InputOptions, write};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// A value and its warnings. `options` is JSON.
pub fn open(path: &Path, wanted: Option<Type>, options: &str) -> Result<(Value, Vec<String>)> {
    let (cx, options): (_, InputOptions) =
        (Context::default(), serde_json::from_str(options).unwrap());
    Ok((voxbake_formats::open(path, wanted, &options, &cx)?.value, cx.take_warnings()))
}

pub fn parse(
    name: &str,
    bytes: &[u8],
    wanted: Option<Type>,
    options: &str,
) -> Result<(Value, Vec<String>)> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    open(&folder.path().join(name), wanted, options)
}

pub fn volume(name: &str, bytes: &[u8], options: &str) -> Volume {
    parse(name, bytes, None, options).unwrap().0.get::<Volume>().unwrap().clone()
}

#[track_caller]
pub fn refused(name: &str, bytes: &[u8], options: &str, reason: &str) {
    let error = parse(name, bytes, None, options).unwrap_err().to_string();
    assert!(error.contains(reason) && error.contains(name), "{error}");
}

pub fn bytes_of(value: impl Into<Value>, name: &str) -> Vec<u8> {
    voxbake_formats::to_files(&value.into(), name, &Context::default()).unwrap()[0].pieces.concat()
}

pub fn round_trip(value: &Value, name: &str) -> Value {
    let folder = tempfile::tempdir().unwrap();
    write(value, &folder.path().join(name), &Context::default()).unwrap();
    open(&folder.path().join(name), Some(value.value_type()), "{}").unwrap().0
}
