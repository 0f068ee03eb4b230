//! The nodes, one to a file.

pub(crate) mod centerlines;
pub(crate) mod find_lesions;
pub(crate) mod layout;
pub(crate) mod locate;
pub(crate) mod score_ribs;
pub(crate) mod score_unwinding;
pub(crate) mod segment_bones;
pub(crate) mod show_bone;
pub(crate) mod straighten;
pub(crate) mod unwind;
pub(crate) mod unwound_length;
pub(crate) mod vertebrae;
