//! Scratch files. They have no name, so the system removes them however the process ends.

use memmap2::MmapMut;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Clone)]
struct Folders {
    chosen: Option<PathBuf>,
    suggested: Option<PathBuf>,
}

static FOLDERS: Mutex<Folders> = Mutex::new(Folders { chosen: None, suggested: None });

fn folders() -> MutexGuard<'static, Folders> {
    FOLDERS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Makes the folder if need be. Fails if no file can be made in it.
pub fn choose_folder(folder: &Path) -> io::Result<()> {
    std::fs::create_dir_all(folder)?;
    tempfile::tempfile_in(folder)?;
    folders().chosen = Some(std::path::absolute(folder)?);
    Ok(())
}

pub fn chosen_folder() -> Option<PathBuf> {
    folders().chosen.clone()
}

/// Unless one is chosen, scratch files go to the nearest folder from this one up that exists.
pub fn suggest_folder(folder: &Path) {
    folders().suggested = std::path::absolute(folder).ok();
}

pub(crate) fn map(size: usize) -> Result<MmapMut, String> {
    let Folders { chosen, suggested } = folders().clone();
    let writable = || {
        let folder = suggested.as_ref()?.ancestors().find(|folder| folder.is_dir())?;
        tempfile::tempfile_in(folder).is_ok().then(|| folder.to_owned())
    };
    let folder = chosen.or_else(writable).unwrap_or_else(std::env::temp_dir);
    let mapped = tempfile::tempfile_in(&folder).and_then(|file| {
        reserve(&file, size as u64)?;
        // SAFETY: the file has no name, so nothing else can shorten or change it.
        unsafe { MmapMut::map_mut(&file) }
    });
    mapped.map_err(|error| {
        let (megabytes, folder) = (size.div_ceil(1_000_000), folder.display());
        format!("{megabytes} MB of data fit neither in memory nor in a scratch file in {folder}: {error}")
    })
}

/// The disk's blocks are taken now. A page that found none later would end the process with a bus error.
#[cfg(target_os = "linux")]
fn reserve(file: &File, size: u64) -> io::Result<()> {
    use std::os::fd::AsRawFd;
    // SAFETY: the struct is plain numbers, and the calls are given an open file and a live struct.
    let status = unsafe {
        let (file, mut disk) = (file.as_raw_fd(), std::mem::zeroed::<libc::statvfs>());
        // Asking for too much would first take all that there is, from other programs too.
        let is_full = libc::fstatvfs(file, &raw mut disk) == 0
            && disk.f_blocks > 0
            && disk.f_bavail.saturating_mul(disk.f_frsize) < size;
        if is_full { libc::ENOSPC } else { libc::posix_fallocate(file, 0, size as libc::off_t) }
    };
    if status == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(status)) }
}

/// Files are not sparse here unless they ask to be.
#[cfg(windows)]
fn reserve(file: &File, size: u64) -> io::Result<()> {
    file.set_len(size)
}

#[cfg(not(any(windows, target_os = "linux")))]
fn reserve(file: &File, size: u64) -> io::Result<()> {
    io::copy(
        &mut io::Read::take(io::repeat(0), size),
        &mut io::BufWriter::with_capacity(1 << 16, file),
    )?;
    if file.metadata()?.len() == size { Ok(()) } else { Err(io::ErrorKind::StorageFull.into()) }
}
