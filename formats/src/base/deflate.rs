//! Gzip and zlib streams. Writing deflates fixed blocks in parallel and joins them into one
//! ordinary stream, so the bytes do not depend on the thread count.

use crate::base::files::Pieces;
use flate2::bufread::{GzDecoder, ZlibDecoder};
use flate2::{Compress, Compression, Crc, FlushCompress};
use rayon::prelude::*;
use std::io::{BufRead, Read};
use voxbake_core::{Context, Error, Result};

pub(crate) const GZIP_MAGIC: &[u8] = &[0x1f, 0x8b];
/// Deflate cannot shrink data by more than this.
pub(crate) const MAX_RATIO: u64 = 1032;
const BLOCK: usize = 1 << 20;
const BATCH: usize = 128;
const LEVEL: u32 = 2;
/// An empty final block.
const END: [u8; 2] = [0x03, 0x00];

pub(crate) fn gzip(parts: &[&[u8]], cx: &Context) -> Result<Pieces<'static>> {
    // No name and no time stamp.
    let header = vec![0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 0xff];
    let crc_of = |block: &[u8]| {
        let mut crc = Crc::new();
        crc.update(block);
        crc
    };
    let (blocks, sums) = deflate_blocks(parts, crc_of, cx)?;
    let mut crc = Crc::new();
    sums.iter().for_each(|sum| crc.combine(sum));
    let trailer = [&END[..], &crc.sum().to_le_bytes(), &crc.amount().to_le_bytes()].concat();
    Ok([header].into_iter().chain(blocks).chain([trailer]).map(Into::into).collect())
}

pub(crate) fn zlib(data: &[u8], cx: &Context) -> Result<Pieces<'static>> {
    const MODULUS: u64 = 65521;
    // Adler-32's two sums, started from zero so that blocks can be joined.
    let sums_of = |block: &[u8]| {
        let (a, b) = block.iter().fold((0u64, 0u64), |(a, b), &byte| {
            let a = a + u64::from(byte);
            (a, b + a)
        });
        (a, b, block.len() as u64)
    };
    let (blocks, sums) = deflate_blocks(&[data], sums_of, cx)?;
    let (a, b) = sums.iter().fold((1, 0), |(a, b), (more_a, more_b, len)| {
        ((a + more_a) % MODULUS, (b + a * len + more_b) % MODULUS)
    });
    let trailer = [&END[..], &((b << 16 | a) as u32).to_be_bytes()].concat();
    Ok([vec![0x78, 0x5e]].into_iter().chain(blocks).chain([trailer]).map(Into::into).collect())
}

fn deflate_blocks<S: Send>(
    parts: &[&[u8]],
    checksum: impl Fn(&[u8]) -> S + Sync,
    cx: &Context,
) -> Result<(Vec<Vec<u8>>, Vec<S>)> {
    let blocks: Vec<&[u8]> = parts.iter().flat_map(|part| part.chunks(BLOCK)).collect();
    cx.begin(blocks.len());
    let deflate = |scratch: &mut Vec<u8>, block: &&[u8]| {
        scratch.clear();
        // The scratch space exceeds deflate's worst case, so one call takes the whole block.
        Compress::new(Compression::new(LEVEL), false)
            .compress_vec(block, scratch, FlushCompress::Sync)
            .map_err(|error| Error::new(error.to_string()))?;
        cx.tick().map(|()| (scratch.clone(), checksum(block)))
    };
    // Joined batch by batch, the pieces are large enough to be paged.
    let (mut pieces, mut sums) = (Vec::new(), Vec::new());
    for batch in blocks.chunks(BATCH) {
        let deflated = batch.par_iter().map_init(|| Vec::with_capacity(2 * BLOCK), deflate);
        let (blocks, own): (Vec<_>, Vec<_>) = deflated.collect::<Result<_>>()?;
        pieces.push(blocks.concat());
        sums.extend(own);
    }
    Ok((pieces, sums))
}

/// Unpacks a gzip or zlib stream, whichever it is.
pub(crate) fn inflating<'a>(mut data: impl BufRead + 'a) -> Result<Box<dyn Read + 'a>> {
    Ok(match data.fill_buf()?.first() == GZIP_MAGIC.first() {
        true => Box::new(Members(Some(GzDecoder::new(data)))),
        false => Box::new(ZlibDecoder::new(data)),
    })
}

/// Gzip members end to end. As in `gzip` itself, other bytes after a member are ignored.
struct Members<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, into: &mut [u8]) -> std::io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let len = member.read(into)?;
            if len > 0 || into.is_empty() {
                return Ok(len);
            }
            let more = member.get_mut().fill_buf()?.first() == GZIP_MAGIC.first();
            self.0 = self.0.take().filter(|_| more).map(|done| GzDecoder::new(done.into_inner()));
        }
        Ok(0)
    }
}
