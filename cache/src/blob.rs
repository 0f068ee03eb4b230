//! Values: lists of byte arrays, compressed in blocks that threads handle independently.
//!
//! Each part is its length (`u64`), then for each block its stored length (`u32`) and bytes.
//! A block stored at its full length is not compressed; any other is LZ4.

use crate::store::mark_used;
use crate::{Area, Hash, Store};
use rayon::prelude::*;
use std::borrow::Cow;
use std::fs::{File, Metadata};
use std::io::{self, BufReader, Read, Take};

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
        if self.get_value(hash).is_some() {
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
        let (metadata, blob) = self.open_value(hash)?;
        mark_used(&metadata, || self.path(Area::Values, hash));
        Some(blob)
    }

    pub(crate) fn open_value(&self, hash: &Hash) -> Option<(Metadata, Blob)> {
        let (metadata, file, len) = self.open_large(Area::Values, hash)?;
        let mut blob = Blob { payload: BufReader::new(file).take(len), next_len: None };
        blob.begin_part();
        Some((metadata, blob))
    }

    /// Whether a value is there, without reading it. Counts as a use.
    pub fn has_value(&self, hash: &Hash) -> bool {
        let path = self.path(Area::Values, hash);
        std::fs::metadata(&path).inspect(|file| mark_used(file, || path)).is_ok()
    }
}

/// A stored value whose checksum held, ready to be unpacked part by part.
pub struct Blob {
    payload: Take<BufReader<File>>,
    next_len: Option<usize>,
}

impl Blob {
    /// The size of the next part, if there is one.
    pub fn next_len(&self) -> Option<usize> {
        self.next_len
    }

    /// Unpacks the next part. `None` if `into` has another size or the blocks are unsound.
    pub fn read_next(&mut self, into: &mut [u8]) -> Option<()> {
        self.next_len.filter(|&len| len == into.len())?;
        into.chunks_mut(BLOCK * BATCH).try_for_each(|batch| self.unpack(batch))?;
        self.begin_part();
        Some(())
    }

    /// Unpacks everything and hashes it afresh.
    pub(crate) fn content_hash(mut self) -> Option<Hash> {
        let (mut whole, mut batch) = (blake3::Hasher::new(), Vec::new());
        while let Some(len) = self.next_len {
            let mut part = blake3::Hasher::new();
            for start in (0..len).step_by(BLOCK * BATCH) {
                batch.resize((len - start).min(BLOCK * BATCH), 0);
                self.unpack(&mut batch)?;
                part.update(&batch);
            }
            whole.update(part.finalize().as_bytes());
            self.begin_part();
        }
        Some(whole.finalize())
    }

    fn begin_part(&mut self) {
        self.next_len = self.word().and_then(|len| u64::from_le_bytes(len).try_into().ok());
    }

    fn word<const N: usize>(&mut self) -> Option<[u8; N]> {
        let mut word = [0; N];
        self.payload.read_exact(&mut word).ok().map(|()| word)
    }

    /// Blocks are read in turn, and unpacked by whichever thread is free.
    fn unpack(&mut self, into: &mut [u8]) -> Option<()> {
        let blocks = into.chunks_mut(BLOCK).map(|out| {
            let len =
                Some(u32::from_le_bytes(self.word()?) as usize).filter(|&len| len <= out.len())?;
            let mut block = vec![0; if len < out.len() { len } else { 0 }];
            self.payload.read_exact(if len < out.len() { &mut block } else { out }).ok()?;
            Some((len < out.len()).then_some((block, out)))
        });
        let unpack = |read: Option<Option<(Vec<u8>, &mut [u8])>>| match read? {
            Some((block, out)) => {
                (lz4_flex::block::decompress_into(&block, out).ok()? == out.len()).then_some(())
            }
            None => Some(()),
        };
        if blocks.len() == 1 {
            { blocks }.try_for_each(unpack)
        } else {
            blocks.par_bridge().try_for_each(unpack)
        }
    }
}

/// Noisy data is the slowest to compress, and shrinks least. A few pieces of a block tell whether it is.
fn is_worth_compressing(block: &[u8]) -> bool {
    const PIECES: usize = 5;
    const PIECE: usize = 2048;
    if block.len() < BLOCK {
        return true;
    }
    let middles = block.chunks_exact(BLOCK / PIECES).map(|part| &part[part.len() / 2..][..PIECE]);
    let sample = middles.collect::<Vec<_>>().concat();
    5 * lz4_flex::block::compress(&sample).len() < 3 * sample.len()
}

fn compress(block: &[u8]) -> Cow<'_, [u8]> {
    if !is_worth_compressing(block) {
        return block.into();
    }
    let packed = lz4_flex::block::compress(block);
    if packed.len() < block.len() { packed.into() } else { block.into() }
}
