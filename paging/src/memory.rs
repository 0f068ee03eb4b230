//! Blocks in memory. Large ones are whole pages, which are used again; the rest are the system allocator's.

use crate::{pages, spare};
use std::alloc::{GlobalAlloc, Layout, System};

const LEAST_PAGES: usize = 1 << 20;

pub(crate) struct Memory;

/// The size of a block's pages, if it has its own.
#[inline]
pub(crate) fn in_pages(layout: Layout) -> Option<usize> {
    (pages::ARE_AT_HAND && layout.size() >= LEAST_PAGES && layout.align() <= 4096)
        .then(|| layout.size().next_multiple_of(pages::UNIT))
}

fn fresh(size: usize) -> *mut u8 {
    spare::release(size);
    pages::map(size)
}

// SAFETY: a block's layout alone decides whether it is the system allocator's or whole pages, so it goes back where it
// came from. Pages are aligned to 4096 bytes at least, and each is either spare or part of one block.
unsafe impl GlobalAlloc for Memory {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match in_pages(layout) {
            Some(size) => spare::take(size).unwrap_or_else(|| fresh(size)),
            // SAFETY: the caller's promises are passed on.
            None => unsafe { System.alloc(layout) },
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the block is at least as long as its layout, and is no one else's.
        let clear = |block: &*mut u8| unsafe { block.write_bytes(0, layout.size()) };
        match in_pages(layout) {
            Some(size) => spare::take(size).inspect(clear).unwrap_or_else(|| fresh(size)),
            // SAFETY: the caller's promises are passed on.
            None => unsafe { System.alloc_zeroed(layout) },
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller is done with the block, which was made with this layout.
        unsafe {
            match in_pages(layout) {
                Some(size) => spare::put(block, size),
                None => System.dealloc(block, layout),
            }
        }
    }

    /// Null if the block has to be copied, which is left to the caller.
    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller promises that the new layout is valid, and is done with all past `size`.
        unsafe {
            let new = Layout::from_size_align_unchecked(size, layout.align());
            match (in_pages(layout), in_pages(new)) {
                (None, None) => System.realloc(block, layout, size),
                (Some(old), Some(new)) if new < old => {
                    spare::put(block.add(new), old - new);
                    block
                }
                (Some(old), Some(new)) if new == old => block,
                _ => std::ptr::null_mut(),
            }
        }
    }
}
