//! What the standard library does not tell of a file on Windows.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO, FILE_FLAG_BACKUP_SEMANTICS, FILE_READ_ATTRIBUTES,
    FILE_WRITE_ATTRIBUTES, FileBasicInfo, GetFileInformationByHandle, GetFileInformationByHandleEx,
};

/// In Windows's ticks of 100 ns since 1601.
const YEAR_1970: i128 = 116_444_736_000_000_000;

/// A folder opens too.
fn open(path: &Path, access: u32) -> io::Result<File> {
    OpenOptions::new().access_mode(access).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

pub(crate) fn open_to_set_times(path: &Path) -> io::Result<File> {
    open(path, FILE_WRITE_ATTRIBUTES)
}

/// The time is in nanoseconds since 1970.
pub(crate) fn change_time_and_number(path: &Path) -> Option<[i128; 2]> {
    let file = open(path, FILE_READ_ATTRIBUTES).ok()?;
    let (mut times, mut identity) =
        (FILE_BASIC_INFO::default(), BY_HANDLE_FILE_INFORMATION::default());
    // SAFETY: the handle is open, and each call gets a live struct of the type and size that it fills.
    let is_known = unsafe {
        let (handle, size) = (file.as_raw_handle(), size_of_val(&times) as u32);
        GetFileInformationByHandleEx(handle, FileBasicInfo, (&raw mut times).cast(), size) != 0
            && GetFileInformationByHandle(handle, &raw mut identity) != 0
    };
    let number = i128::from(identity.nFileIndexHigh) << 32 | i128::from(identity.nFileIndexLow);
    // FAT keeps no change time.
    (is_known && times.ChangeTime != 0)
        .then(|| [(i128::from(times.ChangeTime) - YEAR_1970) * 100, number])
}
