//! Counts the large buffers in memory, and maps further ones from scratch files.

use crate::memory::{self, Memory};
use crate::{scratch, spare};
use bytemuck::Pod;
use memmap2::MmapMut;
use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// Smaller ones are neither counted nor locked for, so the code here may allocate them.
const LEAST_COUNTED: usize = 128 << 10;
/// From this size on a buffer leaves a quarter of the budget to the short-lived ones of kernels.
const LEAST_LASTING: usize = 16 << 20;
const LEAST_PAGE: usize = 4096;

static BUDGET: AtomicUsize = AtomicUsize::new(usize::MAX);
static HELD: AtomicUsize = AtomicUsize::new(0);
/// By address.
static MAPPED: Mutex<BTreeMap<usize, MmapMut>> = Mutex::new(BTreeMap::new());

thread_local! {
    /// Whether the caller can take a failure.
    static MAY_FAIL: Cell<bool> = const { Cell::new(false) };
}
static LAST_FAILURE: Mutex<Option<String>> = Mutex::new(None);

/// Lets volumes be larger than memory. A Rust program opts in with
/// `#[global_allocator] static PAGING: Paging = Paging;`.
pub struct Paging;

/// In bytes, for the whole process.
pub fn set_budget(bytes: u64) {
    BUDGET.store(bytes.try_into().unwrap_or(usize::MAX), Relaxed);
}

pub fn budget() -> u64 {
    BUDGET.load(Relaxed) as u64
}

/// Whether a buffer that starts with `bytes` lies in a scratch file.
pub fn is_paged(bytes: &[u8]) -> bool {
    mapped().contains_key(&bytes.as_ptr().addr())
}

/// Within `allocate`, a scratch file that cannot be made is a failure. Elsewhere that would end the
/// process, so memory is tried instead.
pub fn politely<T>(allocate: impl FnOnce() -> Option<T>) -> Result<T, Option<String>> {
    MAY_FAIL.set(true);
    let allocated = allocate();
    MAY_FAIL.set(false);
    allocated.ok_or_else(|| LAST_FAILURE.lock().unwrap_or_else(PoisonError::into_inner).clone())
}

/// `len` items in spare pages, with whatever those last held. `None` if there are too few.
pub fn recycled<T: Pod>(len: usize) -> Option<Vec<T>> {
    let layout = Layout::array::<T>(len).ok()?;
    let size = memory::in_pages(layout).filter(|_| reserve(layout.size(), layout.size()))?;
    let Some(block) = spare::take(size) else {
        HELD.fetch_sub(layout.size(), Relaxed);
        return None;
    };
    // SAFETY: there are spare pages only if `Paging` is the allocator, and this block is counted and sized as its
    // `alloc` would make it. Every byte of a mapping has a value, and any bytes are a `Pod`.
    Some(unsafe { Vec::from_raw_parts(std::hint::black_box(block).cast(), len, len) })
}

fn mapped() -> MutexGuard<'static, BTreeMap<usize, MmapMut>> {
    MAPPED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Counts `more` bytes of a buffer of `size`, if they fit.
fn reserve(more: usize, size: usize) -> bool {
    let budget = BUDGET.load(Relaxed);
    let room = if size < LEAST_LASTING { budget } else { budget / 4 * 3 };
    HELD.fetch_update(Relaxed, Relaxed, |held| held.checked_add(more).filter(|sum| *sum <= room))
        .is_ok()
}

/// A new file holds zeros, so it serves for either kind of allocation.
fn large(layout: Layout, in_memory: impl Fn() -> *mut u8) -> *mut u8 {
    let size = layout.size();
    let counted = || {
        let block = in_memory();
        if block.is_null() {
            HELD.fetch_sub(size, Relaxed);
        }
        block
    };
    let fits = reserve(size, size);
    if let Some(block) = fits.then(counted).filter(|block| !block.is_null()) {
        return block;
    }
    let error = match (layout.align() <= LEAST_PAGE).then(|| scratch::map(size)) {
        Some(Ok(mut map)) => {
            let block = map.as_mut_ptr();
            mapped().insert(block.addr(), map);
            return block;
        }
        failed => failed.and_then(Result::err),
    };
    if MAY_FAIL.get() {
        *LAST_FAILURE.lock().unwrap_or_else(PoisonError::into_inner) = error;
        return std::ptr::null_mut();
    }
    HELD.fetch_add(size, Relaxed);
    let block = counted();
    error.iter().filter(|_| block.is_null()).for_each(|error| eprintln!("error: {error}"));
    block
}

// SAFETY: each block is either `Memory`'s, and goes back to it with its own layout, or a mapping that is
// page-aligned, at least as long as asked, and stays in `MAPPED` until it is freed.
unsafe impl GlobalAlloc for Paging {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        let in_memory = || unsafe { Memory.alloc(layout) };
        if layout.size() < LEAST_COUNTED { in_memory() } else { large(layout, in_memory) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        let in_memory = || unsafe { Memory.alloc_zeroed(layout) };
        if layout.size() < LEAST_COUNTED { in_memory() } else { large(layout, in_memory) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if layout.size() >= LEAST_COUNTED {
            // It is unmapped only once the lock is free, since that can take long.
            let map = mapped().remove(&block.addr());
            if map.is_some() {
                return;
            }
            HELD.fetch_sub(layout.size(), Relaxed);
        }
        // SAFETY: the block is no mapping, so it is `Memory`'s.
        unsafe { Memory.dealloc(block, layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let [old, new] =
            [layout.size(), size].map(|size| if size < LEAST_COUNTED { 0 } else { size });
        let is_mapped = old > 0 && mapped().contains_key(&block.addr());
        if is_mapped && (LEAST_COUNTED..=old).contains(&size) {
            return block;
        }
        if !is_mapped && (new <= old || reserve(new - old, size)) {
            // SAFETY: the block is `Memory`'s, and the caller's promises are passed on.
            let moved = unsafe { Memory.realloc(block, layout, size) };
            let unused =
                if moved.is_null() { new.saturating_sub(old) } else { old.saturating_sub(new) };
            if unused > 0 {
                HELD.fetch_sub(unused, Relaxed);
            }
            if !moved.is_null() {
                return moved;
            }
        }
        // SAFETY: the caller promises that the new layout is valid. The blocks are apart, and both hold what is copied.
        unsafe {
            let moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                block.copy_to_nonoverlapping(moved, layout.size().min(size));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}
