//! How a Zarr array is stored, from version 2's `.zarray` or version 3's `zarr.json`.

use super::codecs::Codecs;
use crate::base::stored::Stored;
use serde_json::Value as Json;
use voxbake_core::{Error, Result, bail};

const MAX_RANK: usize = 8;
/// Of one chunk unpacked, as in Blosc.
const MAX_CHUNK_LEN: usize = 1 << 31;
const MAX_SHARD_CHUNKS: usize = 1 << 24;

pub(super) struct Metadata {
    /// Slowest first.
    pub shape: Vec<usize>,
    /// Of what one file holds: a chunk, or a shard of several.
    pub file_shape: Vec<usize>,
    pub chunk_shape: Vec<usize>,
    pub stored: Stored,
    /// The value of a chunk that is left out, as little-endian bytes.
    pub fill: Vec<u8>,
    pub codecs: Codecs,
    pub index: Option<ShardIndex>,
    has_prefix: bool,
    separator: String,
}

/// A shard's table of each chunk's offset and length.
pub(super) struct ShardIndex {
    pub codecs: Codecs,
    pub is_first: bool,
    pub entries: usize,
}

impl Metadata {
    pub fn new(json: &Json) -> Result<Self> {
        let metadata = if json["zarr_format"] == 3 { version_3(json) } else { version_2(json) }?;
        if metadata.chunk_len() > MAX_CHUNK_LEN {
            bail!("a chunk is over the limit of 2 GB"; "save it with smaller chunks");
        }
        Ok(metadata)
    }

    pub fn chunk_len(&self) -> usize {
        self.chunk_shape.iter().copied().fold(self.stored.bytes(), usize::saturating_mul)
    }

    /// The path of the file at a place in the grid of files.
    pub fn key(&self, place: &[usize]) -> String {
        let prefix = self.has_prefix.then(|| "c".to_owned());
        prefix
            .into_iter()
            .chain(place.iter().map(usize::to_string))
            .collect::<Vec<_>>()
            .join(&self.separator)
    }
}

fn version_2(json: &Json) -> Result<Metadata> {
    let shape = sides(json, "shape", None)?;
    let chunk_shape = sides(json, "chunks", Some(shape.len()))?;
    let dtype = json["dtype"].as_str().unwrap_or("records");
    let name = match dtype.as_bytes() {
        [_, b'b', b'1'] => "u8".into(),
        &[_, kind, width @ b'1'..=b'8'] => format!("{}{}", char::from(kind), 8 * (width - b'0')),
        _ => String::new(),
    };
    let stored = Stored::from_name(&name).ok_or_else(|| unsupported(dtype))?;
    let compressor = Some(&json["compressor"]).filter(|codec| !codec.is_null());
    let mut codecs = Codecs::new(list(&json["filters"]).iter().chain(compressor), shape.len())?;
    codecs.big_endian = dtype.starts_with('>');
    if json["order"] == "F" {
        codecs.order.reverse();
    }
    Ok(Metadata {
        shape,
        file_shape: chunk_shape.clone(),
        chunk_shape,
        stored,
        fill: fill(&json["fill_value"], stored)?,
        codecs,
        index: None,
        has_prefix: false,
        separator: separator(&json["dimension_separator"], ".")?,
    })
}

fn version_3(json: &Json) -> Result<Metadata> {
    let shape = sides(json, "shape", None)?;
    let rank = shape.len();
    let file_shape = sides(&json["chunk_grid"]["configuration"], "chunk_shape", Some(rank))?;
    let name = json["data_type"].as_str().unwrap_or("records");
    let stored = Stored::from_name(&name.replace("bool", "u8")).ok_or_else(|| unsupported(name))?;
    if !list(&json["storage_transformers"]).is_empty() {
        bail!("Zarr's storage transformers are not supported"; "save it without them");
    }
    let (chunk_shape, codecs, index) = match list(&json["codecs"]) {
        [only] if only["name"] == "sharding_indexed" => {
            let shard = &only["configuration"];
            let chunk_shape = sides(shard, "chunk_shape", Some(rank))?;
            let pairs = || file_shape.iter().zip(&chunk_shape);
            let entries = pairs().map(|(file, chunk)| file / chunk).fold(1, usize::saturating_mul);
            if entries > MAX_SHARD_CHUNKS || pairs().any(|(file, chunk)| file % chunk != 0) {
                return Err(invalid("chunk_shape"));
            }
            let codecs = Codecs::new(list(&shard["index_codecs"]), 0)?;
            let index =
                ShardIndex { codecs, is_first: shard["index_location"] == "start", entries };
            (chunk_shape, list(&shard["codecs"]), Some(index))
        }
        codecs => (file_shape.clone(), codecs, None),
    };
    let keys = &json["chunk_key_encoding"];
    let has_prefix = keys["name"] != "v2";
    Ok(Metadata {
        shape,
        file_shape,
        chunk_shape,
        stored,
        fill: fill(&json["fill_value"], stored)?,
        codecs: Codecs::new(codecs, rank)?,
        index,
        has_prefix,
        separator: separator(
            &keys["configuration"]["separator"],
            if has_prefix { "/" } else { "." },
        )?,
    })
}

/// Empty if it is not a list.
pub(super) fn list(json: &Json) -> &[Json] {
    json.as_array().map_or(&[], Vec::as_slice)
}

fn sides(json: &Json, key: &str, rank: Option<usize>) -> Result<Vec<usize>> {
    let sides: Vec<u32> = serde_json::from_value(json[key].clone()).map_err(|_| invalid(key))?;
    if sides.contains(&0)
        || !(1..=MAX_RANK).contains(&sides.len())
        || rank.is_some_and(|rank| rank != sides.len())
    {
        return Err(invalid(key));
    }
    Ok(sides.into_iter().map(|side| side as usize).collect())
}

fn separator(json: &Json, default: &str) -> Result<String> {
    match json.as_str().unwrap_or(default) {
        known @ ("." | "/") => Ok(known.into()),
        _ => Err(invalid("separator")),
    }
}

fn fill(json: &Json, stored: Stored) -> Result<Vec<u8>> {
    let word = match json {
        Json::Null | Json::Bool(false) => "0".into(),
        Json::Bool(true) => "1".into(),
        Json::String(word) => word.clone(),
        number => number.to_string(),
    };
    let bytes = match word.strip_prefix("0x") {
        Some(digits) => u64::from_str_radix(digits, 16)
            .ok()
            .map(|bits| bits.to_le_bytes()[..stored.bytes()].into()),
        None => stored.parse(word.trim_end_matches(".0")).map(Iterator::collect),
    };
    bytes.ok_or_else(|| invalid("fill_value"))
}

pub(super) fn invalid(key: &str) -> Error {
    Error::new(format!("its `{key}` is missing or not valid")).hint("export it again")
}

fn unsupported(name: &str) -> Error {
    Error::new(format!("voxels of type `{name:.40}` are not supported"))
        .hint("convert them to integers, or to floats of 32 or 64 bits")
}
