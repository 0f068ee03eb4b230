//! One volume of a Zarr array, gathered from the chunks that it touches.

use super::metadata::{Metadata, ShardIndex};
use crate::base::reader::Reader;
use rayon::prelude::*;
use std::ops::Range;
use std::path::Path;
use std::sync::{Mutex, PoisonError};
use voxbake_core::{Error, Result, Voxels, bail};

const MAX_FILES: usize = 1 << 22;
/// An offset and a length.
const ENTRY_LEN: usize = 16;

/// What to read of an array.
pub(super) struct Selection {
    /// Along each of its axes.
    pub ranges: Vec<Range<usize>>,
    /// How many voxels of the volume a step along each axis moves by.
    pub strides: Vec<usize>,
}

/// The voxels in little-endian order, in the type that carries their bits.
pub(super) fn read(
    folder: &Path,
    array: &Metadata,
    wanted: &Selection,
    reader: &Reader,
) -> Result<Voxels> {
    let files = covering(&wanted.ranges, &array.file_shape);
    if count(&files) > MAX_FILES {
        bail!("the volume has over 4 million chunks"; "save it with larger chunks, or read a coarser level");
    }
    let mut voxels = Voxels::zeroed(array.stored.carrier(), count(&wanted.ranges))?;
    if array.fill.iter().any(|&byte| byte != 0) {
        voxels
            .bytes_mut()
            .chunks_exact_mut(array.fill.len())
            .for_each(|voxel| voxel.copy_from_slice(&array.fill));
    }
    // Chunks do not overlap, so the order in which threads take the lock does not matter.
    let out = Mutex::new(voxels.bytes_mut());
    let read_file = |number| -> Result<bool> {
        let place = nth(&files, number);
        let key = array.key(&place);
        let path = folder.join(&key);
        let is_there = reader.files.metadata(&path).is_some();
        if is_there {
            let read = reader.files.read(&path);
            read.and_then(|bytes| unpack(&bytes, &place, array, wanted, &out))
                .map_err(|error| error.about(format!("chunk {key}")))?;
        }
        reader.cx.tick().map(|()| is_there)
    };
    reader.cx.begin(count(&files));
    let found: Vec<Result<bool>> = (0..count(&files)).into_par_iter().map(read_file).collect();
    if !found.into_iter().collect::<Result<Vec<_>>>()?.contains(&true) {
        reader.cx.warn(
            "none of its chunks is there, so every voxel has the fill value; \
             check that the whole folder was copied",
        );
    }
    Ok(voxels)
}

/// Puts the chunks of the file at `place` into the volume.
fn unpack(
    bytes: &[u8],
    place: &[usize],
    array: &Metadata,
    wanted: &Selection,
    out: &Mutex<&mut [u8]>,
) -> Result<()> {
    let spans = match &array.index {
        Some(index) => spans(bytes, index)?,
        None => vec![Some(0..bytes.len())],
    };
    let own = covering(&bounds(place, &array.file_shape), &array.chunk_shape);
    for (number, span) in spans.into_iter().enumerate() {
        let chunk = bounds(&nth(&own, number), &array.chunk_shape);
        let shared =
            |(a, b): (&Range<usize>, &Range<usize>)| a.start.max(b.start)..a.end.min(b.end);
        let part: Vec<_> = chunk.iter().zip(&wanted.ranges).map(shared).collect();
        let Some(span) = span.filter(|_| count(&part) > 0) else { continue };
        let stored = bytes.get(span).ok_or_else(Error::cut_short)?;
        let mut values = array.codecs.decode(stored, array.chunk_len())?;
        if array.codecs.big_endian {
            values.chunks_exact_mut(array.stored.bytes()).for_each(<[u8]>::reverse);
        }
        let mut out = out.lock().unwrap_or_else(PoisonError::into_inner);
        copy(&values, &chunk, part, array, wanted, &mut out);
    }
    Ok(())
}

/// Where each chunk of a shard lies, if it is there.
fn spans(bytes: &[u8], index: &ShardIndex) -> Result<Vec<Option<Range<usize>>>> {
    let len = index.codecs.checked_len(index.entries * ENTRY_LEN);
    let last = bytes.len().checked_sub(len).ok_or_else(Error::cut_short)?;
    let start = if index.is_first { 0 } else { last };
    let table = index.codecs.decode(&bytes[start..][..len], index.entries * ENTRY_LEN)?;
    let number = if index.codecs.big_endian { u64::from_be_bytes } else { u64::from_le_bytes };
    let span = |entry: &[[u8; 8]; 2]| match entry.map(number) {
        [u64::MAX, u64::MAX] => None,
        [offset, len] => Some(offset as usize..offset.saturating_add(len) as usize),
    };
    Ok(table.as_chunks().0.as_chunks().0.iter().map(span).collect())
}

/// Copies `part` of a chunk that covers `chunk`, a row of its fastest axis at a time.
fn copy(
    values: &[u8],
    chunk: &[Range<usize>],
    mut part: Vec<Range<usize>>,
    array: &Metadata,
    wanted: &Selection,
    out: &mut [u8],
) {
    let (order, width) = (&array.codecs.order, array.stored.bytes());
    let fastest = order[order.len() - 1];
    let (row_len, step) = (part[fastest].len() * width, wanted.strides[fastest] * width);
    part[fastest].end = part[fastest].start + 1;
    for row in 0..count(&part) {
        let at = nth(&part, row);
        let from = order
            .iter()
            .fold(0, |from, &axis| from * chunk[axis].len() + at[axis] - chunk[axis].start);
        let to: usize = (0..at.len())
            .map(|axis| (at[axis] - wanted.ranges[axis].start) * wanted.strides[axis])
            .sum();
        let (row, out) = (&values[from * width..][..row_len], &mut out[to * width..]);
        if step <= width {
            out[..row_len].copy_from_slice(row);
        } else {
            out.chunks_mut(step)
                .zip(row.chunks(width))
                .for_each(|(out, value)| out[..width].copy_from_slice(value));
        }
    }
}

/// The places of the blocks of `shape` that a box touches.
fn covering(ranges: &[Range<usize>], shape: &[usize]) -> Vec<Range<usize>> {
    ranges
        .iter()
        .zip(shape)
        .map(|(range, &side)| range.start / side..range.end.div_ceil(side))
        .collect()
}

/// The box of the block at `place`.
fn bounds(place: &[usize], shape: &[usize]) -> Vec<Range<usize>> {
    place.iter().zip(shape).map(|(index, side)| index * side..(index + 1) * side).collect()
}

fn count(ranges: &[Range<usize>]) -> usize {
    ranges.iter().map(Range::len).product()
}

/// The last axis runs fastest.
fn nth(ranges: &[Range<usize>], mut number: usize) -> Vec<usize> {
    let mut place = vec![0; ranges.len()];
    for (index, range) in place.iter_mut().zip(ranges).rev() {
        (*index, number) = (range.start + number % range.len(), number / range.len());
    }
    place
}
