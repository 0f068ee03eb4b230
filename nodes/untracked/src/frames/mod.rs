//! One sweep's frames, their poses, and what lies between them.

pub(crate) mod between;
pub(crate) mod flow;
pub(crate) mod matching;
pub(crate) mod pose_table;
pub(crate) mod series;
