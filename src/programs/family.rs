//! A program and all that it starts, so that they can be stopped together.

use std::process::{Child, Command};

/// A process group.
#[cfg(unix)]
pub(super) struct Family(libc::pid_t);

#[cfg(unix)]
impl Family {
    pub fn prepare(command: &mut Command) {
        std::os::unix::process::CommandExt::process_group(command, 0);
    }

    pub fn of(child: &Child) -> Self {
        Self(child.id() as libc::pid_t)
    }

    pub fn stop(&self) {
        // SAFETY: `killpg` takes no pointers. The group was made for this child, and its number is
        // not reused while any member lives.
        unsafe { libc::killpg(self.0, libc::SIGKILL) };
    }
}

/// A job object.
#[cfg(windows)]
pub(super) struct Family(Option<std::os::windows::io::OwnedHandle>);

#[cfg(windows)]
use {
    std::os::windows::io::{AsRawHandle, FromRawHandle},
    windows_sys::Win32::System::JobObjects as jobs,
};

#[cfg(windows)]
impl Family {
    pub fn prepare(_: &mut Command) {}

    /// What the child starts in its first instant, before it has joined, is not in the job.
    pub fn of(child: &Child) -> Self {
        // SAFETY: both pointers may be null. A handle that is not null is new, so it is ours to close, and
        // the child's own handle is open.
        unsafe {
            let job = jobs::CreateJobObjectW(std::ptr::null(), std::ptr::null());
            Self((!job.is_null()).then(|| {
                jobs::AssignProcessToJobObject(job, child.as_raw_handle());
                FromRawHandle::from_raw_handle(job)
            }))
        }
    }

    pub fn stop(&self) {
        if let Some(job) = &self.0 {
            // SAFETY: the handle is open for as long as `self` lives.
            unsafe { jobs::TerminateJobObject(job.as_raw_handle(), 1) };
        }
    }
}
