//! Whole pages of memory from the system. Only on Linux, where any part of a mapping can be given back.

/// A multiple of the page size on every processor.
pub(crate) const UNIT: usize = 64 << 10;
pub(crate) const ARE_AT_HAND: bool = cfg!(target_os = "linux");

/// Zeros that cost nothing until they are touched, or null.
#[cfg(target_os = "linux")]
pub(crate) fn map(size: usize) -> *mut u8 {
    use libc::{MAP_ANONYMOUS, MAP_PRIVATE, PROT_READ, PROT_WRITE};
    let (access, kind) = (PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS);
    // SAFETY: a new mapping overlaps nothing, and the advice changes no contents.
    unsafe {
        let block = libc::mmap(std::ptr::null_mut(), size, access, kind, -1, 0);
        if block == libc::MAP_FAILED {
            return std::ptr::null_mut();
        }
        // With 4 KiB pages, first touches cost more than most kernels' arithmetic.
        libc::madvise(block, size, libc::MADV_HUGEPAGE);
        block.cast()
    }
}

/// # Safety
/// The pages came from [`map`], and nothing uses them any more.
#[cfg(target_os = "linux")]
pub(crate) unsafe fn unmap(block: *mut u8, size: usize) {
    // SAFETY: as the caller promises.
    unsafe { libc::munmap(block.cast(), size) };
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn map(_: usize) -> *mut u8 {
    std::ptr::null_mut()
}

#[cfg(not(target_os = "linux"))]
pub(crate) unsafe fn unmap(_: *mut u8, _: usize) {}
