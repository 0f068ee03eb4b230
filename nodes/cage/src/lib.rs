//! Finds the spine and the ribs in CT, as one cage, and says what it doubts.

mod evidence;
mod line;
mod map;
