//! Ctrl-C, and the other signals that ask the program to stop.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// Is set when the program is asked to stop.
pub(super) fn stop_flag() -> Arc<AtomicBool> {
    static FLAG: OnceLock<Arc<AtomicBool>> = OnceLock::new();
    let watched = || {
        let flag = Arc::<AtomicBool>::default();
        let set = flag.clone();
        on_stop(move || set.store(true, Relaxed));
        flag
    };
    FLAG.get_or_init(watched).clone()
}

/// Calls `stop` on an interrupt, a termination or a hang-up. A hang-up that is being ignored, as
/// under `nohup`, stays ignored.
pub(super) fn on_stop(stop: impl FnMut() + Send + 'static) {
    #[cfg(unix)]
    let was_ignored = ignore_hang_up() == libc::SIG_IGN;
    // Without a handler Ctrl-C still ends the process, and the cache stays sound.
    let _ = ctrlc::set_handler(stop);
    #[cfg(unix)]
    if was_ignored {
        ignore_hang_up();
    }
}

/// Gives what was done on a hang-up until now.
#[cfg(unix)]
fn ignore_hang_up() -> libc::sighandler_t {
    // SAFETY: `signal` takes no pointers here, and `SIG_IGN` installs no code.
    unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) }
}
