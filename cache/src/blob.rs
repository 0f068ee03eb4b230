//! Values: lists of byte arrays, compressed in blocks that threads handle independently.
//!
//! Each part is its length (`u64`), then for each block its stored length (`u32`) and bytes.
//! A block stored at its full length is not compressed; any other is LZ4.

use crate::store::mark_used;
use crate::{Area, Hash, Store};
use rayon::prelude::*;
use std::borrow::Cow;
use std::io;

const BLOCK: usize = 1 << 18;
/// Blocks compressed between writes, which bounds the memory that storing takes.
const BATCH: usize = 64;

/// The content hash of a value.
pub fn hash_parts(parts: &[&[u8]]) -> Hash {
    let mut whole = blake3::Hasher::new();
    for part in parts {
        // Each part is hashed alone, as BLAKE3 is fastest from an aligned start.
        let mut hasher = blake3::Hasher::new();
        if part.len() > BLOCK {
            hasher.update_rayon(part)
        } else {
            hasher.update(part)
        };
        whole.update(hasher.finalize().as_bytes());
    }
    whole.finalize()
}

impl Store {
    /// Stores a value under `hash`, which must be its [`hash_parts`].
    pub fn put_value(&self, hash: &Hash, parts: &[&[u8]]) -> io::Result<()> {
        if self.get(Area::Values, hash).is_some() {
            return Ok(());
        }
        self.write(Area::Values, hash, |emit| {
            for part in parts {
                emit(&(part.len() as u64).to_le_bytes())?;
                for batch in part.chunks(BLOCK * BATCH) {
                    for block in batch.par_chunks(BLOCK).map(compress).collect::<Vec<_>>() {
                        emit(&(block.len() as u32).to_le_bytes())?;
                        emit(&block)?;
                    }
                }
            }
            Ok(())
        })
    }

    pub fn get_value(&self, hash: &Hash) -> Option<Blob> {
        self.get(Area::Values, hash).map(Blob::new)
    }

    /// Whether a value is there, without reading it. Counts as a use.
    pub fn has_value(&self, hash: &Hash) -> bool {
        let path = self.path(Area::Values, hash);
        std::fs::metadata(&path).inspect(|file| mark_used(file, || path)).is_ok()
    }
}

/// A stored value whose checksum held, ready to be unpacked part by part.
pub struct Blob {
    payload: Vec<u8>,
    position: usize,
}

impl Blob {
    pub(crate) fn new(payload: Vec<u8>) -> Self {
        Self { payload, position: 0 }
    }

    /// The size of the next part, if there is one.
    pub fn next_len(&self) -> Option<usize> {
        usize::try_from(u64::from_le_bytes(*self.payload[self.position..].first_chunk()?)).ok()
    }

    /// Unpacks the next part. `None` if `into` has another size or the blocks are unsound.
    pub fn read_next(&mut self, into: &mut [u8]) -> Option<()> {
        self.next_len().filter(|&len| len == into.len())?;
        let mut rest = &self.payload[self.position + size_of::<u64>()..];
        let mut blocks = Vec::new();
        for _ in 0..into.len().div_ceil(BLOCK) {
            let (len, after) = rest.split_first_chunk()?;
            rest = after;
            blocks.push(rest.split_off(..u32::from_le_bytes(*len) as usize)?);
        }
        self.position = self.payload.len() - rest.len();
        into.par_chunks_mut(BLOCK).zip(blocks).try_for_each(|(out, block)| {
            if block.len() == out.len() {
                out.copy_from_slice(block);
                return Some(());
            }
            (lz4_flex::block::decompress_into(block, out).ok()? == out.len()).then_some(())
        })
    }

    /// Unpacks everything and hashes it afresh.
    pub(crate) fn content_hash(mut self) -> Option<Hash> {
        let mut parts = Vec::new();
        while let Some(len) = self.next_len() {
            let mut part = vec![0; len];
            self.read_next(&mut part)?;
            parts.push(part);
        }
        Some(hash_parts(&parts.iter().map(Vec::as_slice).collect::<Vec<_>>()))
    }
}

fn compress(block: &[u8]) -> Cow<'_, [u8]> {
    let packed = lz4_flex::block::compress(block);
    if packed.len() < block.len() { packed.into() } else { block.into() }
}
