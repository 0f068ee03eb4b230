//! Knowing that a file is unchanged without reading it.

use crate::Hash;
use std::fs::Metadata;
use std::path::Path;
use std::time::SystemTime;

/// A file's size, modification time, change time and inode. The device is left out, since hosts
/// that share a file system number it differently.
///
/// Programs can set the modification time but not the change time, so an edit always shows, as
/// long as the clock has ticked since the last one: see [`Stamp::was_settled_at`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    fields: [i128; 4],
    /// Nanoseconds since 1970 after which any edit gives another stamp.
    settles: i128,
}

impl Stamp {
    /// `file` is what lies at the path.
    #[cfg(unix)]
    pub fn of(_: &Path, file: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        let nanoseconds =
            |seconds: i64, part: i64| i128::from(seconds) * 1_000_000_000 + i128::from(part);
        let modified = nanoseconds(file.mtime(), file.mtime_nsec());
        let changed = nanoseconds(file.ctime(), file.ctime_nsec());
        Self::from_parts(file.len(), [modified, changed], file.ino().into())
    }

    /// Windows gives a file's change time and number only through a handle. Without them no stamp settles.
    #[cfg(windows)]
    pub fn of(path: &Path, file: &Metadata) -> Self {
        let modified = file.modified().map_or(0, since_epoch);
        let Some([changed, number]) = crate::windows::change_time_and_number(path) else {
            return Self { fields: [file.len().into(), modified, 0, 0], settles: i128::MAX };
        };
        Self::from_parts(file.len(), [modified, changed], number)
    }

    /// The times are in nanoseconds since 1970.
    fn from_parts(len: u64, [modified, changed]: [i128; 2], number: i128) -> Self {
        // A file system that keeps whole seconds ticks as slowly as every two.
        let tick = if changed % 1_000_000_000 == 0 { 3_000_000_000 } else { 100_000_000 };
        Self {
            fields: [len.into(), modified, changed, number],
            settles: modified.max(changed) + tick,
        }
    }

    /// Whether the file was old enough at `time` that any later edit gives another stamp.
    pub fn was_settled_at(&self, time: SystemTime) -> bool {
        self.settles < since_epoch(time)
    }

    pub fn digest(&self) -> Hash {
        blake3::hash(self.fields.map(i128::to_le_bytes).as_flattened())
    }
}

fn since_epoch(time: SystemTime) -> i128 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_nanos() as i128
}
