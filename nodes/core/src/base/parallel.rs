//! Parallel loops that are compiled once.
//!
//! A rayon loop inside a kernel is compiled again for each of the eight voxel types, and is larger
//! than most kernels. These take the work through a pointer instead, one call a chunk.

use crate::Result;
use bytemuck::{Pod, cast_slice_mut};
use rayon::prelude::*;

/// The least that a thread takes at a time, so that short rows are not handed out one by one.
const LEAST_BYTES: usize = 1 << 16;

type ChunkWork<'a> = Box<dyn FnMut(usize, &mut [u8]) -> Result<()> + 'a>;

/// Calls `work` with the number and the items of each chunk of `len`.
pub fn chunks<T: Pod>(items: &mut [T], len: usize, work: impl Fn(usize, &mut [T]) + Sync) {
    let done = try_chunks(items, len, |number, chunk| {
        work(number, chunk);
        Ok(())
    });
    done.expect("the work cannot fail");
}

/// Like [`chunks`], and stops at an error.
pub fn try_chunks<T: Pod>(
    items: &mut [T],
    len: usize,
    work: impl Fn(usize, &mut [T]) -> Result<()> + Sync,
) -> Result<()> {
    try_chunks_with(items, len, || (), |(), number, chunk| work(number, chunk))
}

/// Like [`try_chunks`], with a `scratch` that neighbouring chunks share.
pub fn try_chunks_with<T: Pod, S>(
    items: &mut [T],
    len: usize,
    scratch: impl Fn() -> S + Sync,
    work: impl Fn(&mut S, usize, &mut [T]) -> Result<()> + Sync,
) -> Result<()> {
    let work = &work;
    byte_chunks(cast_slice_mut(items), len * size_of::<T>(), &|| {
        let mut scratch = scratch();
        Box::new(move |number, bytes| work(&mut scratch, number, cast_slice_mut(bytes)))
    })
}

/// What `work` gives for each number below `count`, or `None` as soon as it gives that.
pub fn try_map<R: Send>(
    count: usize,
    work: &(dyn Fn(usize) -> Option<R> + Sync),
) -> Option<Vec<R>> {
    (0..count).into_par_iter().map(work).collect()
}

/// Like [`try_map`], over the blocks of `len` items.
pub fn try_map_blocks<T: Sync, R: Send>(
    items: &[T],
    len: usize,
    work: impl Fn(&[T]) -> Option<R> + Sync,
) -> Option<Vec<R>> {
    let block = |number: usize| &items[number * len..items.len().min((number + 1) * len)];
    try_map(items.len().div_ceil(len), &|number| work(block(number)))
}

fn byte_chunks<'a>(
    bytes: &mut [u8],
    len: usize,
    start: &(dyn Fn() -> ChunkWork<'a> + Sync),
) -> Result<()> {
    let chunks = bytes.par_chunks_mut(len).enumerate().with_min_len(LEAST_BYTES.div_ceil(len));
    chunks.try_for_each_init(start, |work, (number, chunk)| work(number, chunk))
}
