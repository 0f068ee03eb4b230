//! Blosc 1: blocks that are shuffled, split into streams and compressed.

use crate::base::frame::undecodable;
use crate::base::packing::Packing;
use crate::base::text::Scanner;
use voxbake_core::{Error, Result, bail};

const BYTE_SHUFFLE: u8 = 1;
const UNCOMPRESSED: u8 = 2;
const BIT_SHUFFLE: u8 = 4;
const UNSPLIT: u8 = 16;
/// A block is split into a stream for each byte of an item only within these limits.
const MAX_STREAMS: usize = 16;
const MIN_STREAM_LEN: usize = 128;

/// With bytes shuffled and LZ4, for items of `width` bytes. It needs under 2 GB.
pub(super) fn pack(items: &[u8], width: usize) -> Vec<u8> {
    const BLOCK: usize = 1 << 18;
    const LZ4: u8 = 1 << 5;
    let (word, block_len) = (|number: usize| (number as u32).to_le_bytes(), BLOCK.min(items.len()));
    let mut packed = [
        [2, 1, LZ4 | UNSPLIT | BYTE_SHUFFLE, width as u8],
        word(items.len()),
        word(block_len),
        word(0),
    ]
    .concat();
    let header = packed.len();
    packed.resize(header + 4 * items.len().div_ceil(block_len), 0);
    let mut shuffled = vec![0; block_len];
    for (number, block) in items.chunks(block_len).enumerate() {
        let shuffled = &mut shuffled[..block.len()];
        for (place, stream) in shuffled.chunks_mut(block.len() / width).enumerate() {
            stream
                .iter_mut()
                .zip(block.chunks_exact(width))
                .for_each(|(byte, item)| *byte = item[place]);
        }
        let (small, start) = (lz4_flex::block::compress(shuffled), word(packed.len()));
        let stored = if small.len() < block.len() { &small[..] } else { shuffled };
        packed[header + 4 * number..][..4].copy_from_slice(&start);
        packed.extend(word(stored.len()));
        packed.extend_from_slice(stored);
    }
    let whole = word(packed.len());
    packed[header - 4..header].copy_from_slice(&whole);
    packed.shrink_to_fit();
    packed
}

pub(super) fn unpack(packed: &[u8], len: usize) -> Result<Vec<u8>> {
    let mut header = Scanner(packed);
    let [version, _, flags, width] = header.array()?;
    let (stated, block_len, _) = (length(&mut header)?, length(&mut header)?, length(&mut header)?);
    let width = usize::from(width);
    if version > 2 || stated != len || block_len == 0 || width == 0 {
        return Err(damaged());
    }
    if flags & UNCOMPRESSED != 0 {
        return Ok(header.take(len)?.into());
    }
    let mut bytes = Vec::new();
    while bytes.len() < len {
        let mut rest = Scanner(packed.get(length(&mut header)?..).ok_or_else(Error::cut_short)?);
        let own_len = block_len.min(len - bytes.len());
        let is_split = flags & UNSPLIT == 0
            && own_len == block_len
            && width <= MAX_STREAMS
            && own_len / width >= MIN_STREAM_LEN;
        let (streams, mut block) = (if is_split { width } else { 1 }, Vec::new());
        for _ in 0..streams {
            let packed_len = length(&mut rest)?;
            block.extend(stream(flags >> 5, rest.take(packed_len)?, own_len / streams)?);
        }
        if block.len() != own_len {
            return Err(damaged());
        }
        bytes.extend(match flags {
            _ if flags & BYTE_SHUFFLE != 0 && width > 1 => unshuffle_bytes(&block, width),
            _ if flags & BIT_SHUFFLE != 0 => unshuffle_bits(block, width),
            _ => block,
        });
    }
    Ok(bytes)
}

/// From all first bytes, then all second bytes and so on, to whole items of `width` bytes.
pub(super) fn unshuffle_bytes(block: &[u8], width: usize) -> Vec<u8> {
    let (count, mut items) = (block.len() / width, block.to_vec());
    for (n, item) in items.chunks_exact_mut(width).enumerate() {
        item.iter_mut().enumerate().for_each(|(place, byte)| *byte = block[place * count + n]);
    }
    items
}

/// Blosc shuffles bits only where the items come in eights.
fn unshuffle_bits(block: Vec<u8>, width: usize) -> Vec<u8> {
    let count = block.len() / width;
    if !count.is_multiple_of(8) {
        return block;
    }
    let mut items = block.clone();
    for (n, item) in items.chunks_exact_mut(width).enumerate() {
        for (place, byte) in item.iter_mut().enumerate() {
            let bit =
                |bit: usize| (block[(8 * place + bit) * (count / 8) + n / 8] >> (n % 8) & 1) << bit;
            *byte = (0..8).map(bit).sum();
        }
    }
    items
}

fn stream(codec: u8, packed: &[u8], len: usize) -> Result<Vec<u8>> {
    match codec {
        _ if packed.len() == len => Ok(packed.into()),
        0 => blosclz(packed, len).ok_or_else(damaged),
        1 => Packing::Lz4.unpack(packed, len),
        3 => Packing::Deflate.unpack(packed, len),
        4 => Packing::Zstd.unpack(packed, len),
        _ => {
            bail!("Blosc with Snappy or a custom codec is not supported"; "save it with LZ4 or zstd")
        }
    }
}

/// A token's top three bits are a match's length, or zero before literals. The rest start its distance.
fn blosclz(mut packed: &[u8], len: usize) -> Option<Vec<u8>> {
    const LOW_BITS: usize = 31;
    const LONG_MATCH: usize = 7;
    const FAR_MATCH: usize = 8191;
    let next = |packed: &mut &[u8]| packed.split_off_first().map(|&byte| usize::from(byte));
    let (mut bytes, mut token) = (Vec::new(), next(&mut packed)? & LOW_BITS);
    loop {
        if token <= LOW_BITS {
            bytes.extend(packed.split_off(..token + 1)?);
        } else {
            let (mut count, mut has_more) = ((token >> 5) + 2, token >> 5 == LONG_MATCH);
            while has_more {
                let more = next(&mut packed)?;
                (count, has_more) = (count + more, more == 255);
            }
            let mut distance = (token & LOW_BITS) << 8 | next(&mut packed)?;
            if distance == FAR_MATCH {
                distance += next(&mut packed)? << 8 | next(&mut packed)?;
            }
            let start =
                bytes.len().checked_sub(distance + 1).filter(|_| bytes.len() + count <= len)?;
            (start..start + count).for_each(|from| bytes.push(bytes[from]));
        }
        match next(&mut packed) {
            Some(following) => token = following,
            None => return Some(bytes).filter(|bytes| bytes.len() == len),
        }
    }
}

fn length(rest: &mut Scanner) -> Result<usize> {
    Ok(u32::from_le_bytes(rest.array()?) as usize)
}

fn damaged() -> Error {
    undecodable("Blosc", "its lengths do not agree")
}
