//! What earlier releases exported, kept so that programs written against them compile.

/// [`CODE`](crate::CODE) tells readers apart in its place.
pub const READER_VERSION: u32 = 1;
/// [`CODE`](crate::CODE) tells writers apart in its place.
pub const WRITER_VERSION: u32 = 1;
