//! What is remembered of an export's files. Each goes by its stamp, so no path is stored.

use super::header::{Facts, Part};
use super::identity::KEY;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::path::Path;
use voxbake_cache::{Area, Hash, Stamp, Store};

#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Content {
    /// With the place of its facts.
    Part(usize, Part),
    /// It is DICOM, but of no series.
    Directory,
    Damaged,
    Foreign,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Memory {
    /// Files that say the same share one.
    pub facts: Vec<Facts>,
    pub files: HashMap<u64, Content>,
}

impl Memory {
    pub fn load(store: &Store, root: &Path) -> Option<Self> {
        serde_json::from_slice(&store.get(Area::Notes, &note_name(root))?).ok()
    }

    /// A cache that cannot be written only costs time.
    pub fn save(&self, store: &Store, root: &Path) {
        if let Ok(note) = serde_json::to_vec(self) {
            let _ = store.put(Area::Notes, &note_name(root), &[&note]);
        }
    }
}

pub(super) fn key(stamp: &Stamp) -> u64 {
    bytemuck::pod_read_unaligned(&stamp.digest().as_bytes()[..8])
}

fn note_name(root: &Path) -> Hash {
    blake3::keyed_hash(&KEY, format!("export {} {root:?}", crate::CODE).as_bytes())
}
