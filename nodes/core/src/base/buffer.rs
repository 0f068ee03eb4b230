//! Large buffers: allocation that fails politely, and splitting for parallel fills.

use crate::{Error, Result, paging};
use bytemuck::Pod;

/// `len` zeros.
pub fn zeroed<T: Pod>(len: usize) -> Result<Vec<T>> {
    let mut buffer: Vec<T> =
        paging::politely(|| bytemuck::try_zeroed_vec(len).ok()).map_err(|cause| {
            let gigabytes = len as f64 * size_of::<T>() as f64 / 1e9;
            match cause {
                Some(cause) => Error::new(cause).hint(
                    "free some space, name another disk with `--scratch DIR`, or crop the volume",
                ),
                None => Error::new(format!("there is no memory for {gigabytes:.1} GB of data"))
                    .hint("crop the volume, or use a coarser spacing"),
            }
        })?;
    prefer_huge_pages(bytemuck::cast_slice_mut(&mut buffer));
    Ok(buffer)
}

/// `len` items of any value, for a kernel that writes every one. It saves clearing memory that is used again.
pub fn to_overwrite<T: Pod>(len: usize) -> Result<Vec<T>> {
    let mut buffer = paging::recycled(len).map_or_else(|| zeroed(len), Ok)?;
    if cfg!(debug_assertions) && size_of_val(&*buffer) < 1 << 24 {
        // So that the tests notice an item that is not written.
        bytemuck::cast_slice_mut::<T, u8>(&mut buffer).fill(0x5a);
    }
    Ok(buffer)
}

/// Has all threads fetch a buffer's pages from the system, before one thread fills it. It changes some bytes.
pub fn touch(bytes: &mut [u8]) {
    const PAGE: usize = 4096;
    crate::parallel::chunks(bytes, 1024 * PAGE, |_, part| {
        part.iter_mut().step_by(PAGE).for_each(|byte| *byte = 0)
    });
}

/// Cuts `slice` into consecutive parts of the given lengths, for threads to fill without locks.
pub fn split_by<T>(mut slice: &mut [T], lengths: impl Iterator<Item = usize>) -> Vec<&mut [T]> {
    lengths.map(|len| slice.split_off_mut(..len).expect("lengths fit the slice")).collect()
}

/// Where each count starts when they are laid end to end, followed by their total.
pub fn prefix_sums(counts: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut total = 0;
    let ends = counts.into_iter().map(|count| {
        total += count;
        total
    });
    std::iter::once(0).chain(ends).collect()
}

/// For programs with another allocator. With 4 KiB pages, first-touch faults cost more than most kernels' arithmetic.
#[cfg(target_os = "linux")]
fn prefer_huge_pages(bytes: &mut [u8]) {
    const HUGE_PAGE: usize = 2 << 20;
    let skipped = bytes.as_ptr().align_offset(HUGE_PAGE).min(bytes.len());
    let aligned = &mut bytes[skipped..];
    let len = aligned.len() / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range is page-aligned and inside a live allocation, and this advice
        // changes no contents. A refusal only costs speed.
        unsafe { libc::madvise(aligned.as_mut_ptr().cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages(_: &mut [u8]) {}
