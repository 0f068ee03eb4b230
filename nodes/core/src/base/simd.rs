//! Run-time choice between a kernel's portable and AVX2 builds.
//!
//! Both come from the same source, and Rust neither fuses nor reorders floating-point
//! operations, so they give the same bytes.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static PORTABLE_ONLY: AtomicBool = AtomicBool::new(false);

/// Keeps the whole process on the portable path.
pub fn force_portable(portable: bool) {
    PORTABLE_ONLY.store(portable, Relaxed);
}

/// Starts fetching an item into the processor's cache. Any address will do.
#[inline(always)]
pub fn prefetch<T>(_item: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch reads nothing.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_item.cast())
    }
}

/// Runs a block compiled for the best instructions at hand. What it calls gains only if inlined.
#[macro_export]
macro_rules! vectorized {
    ($body:expr) => {
        $crate::simd::dispatch(
            #[inline(always)]
            || $body,
        )
    };
}

#[doc(hidden)]
#[inline(always)]
pub fn dispatch<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if has_avx2() {
        #[target_feature(enable = "avx2,bmi1,popcnt")]
        fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
            kernel()
        }
        // SAFETY: `has_avx2` found every feature that `with_avx2` enables.
        return unsafe { with_avx2(kernel) };
    }
    kernel()
}

#[cfg(not(target_arch = "x86_64"))]
pub fn has_avx2() -> bool {
    false
}

#[cfg(target_arch = "x86_64")]
#[inline]
pub fn has_avx2() -> bool {
    is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("popcnt")
        && !PORTABLE_ONLY.load(Relaxed)
}
