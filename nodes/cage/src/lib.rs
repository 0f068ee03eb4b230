//! Finds the spine and the ribs in CT, as one cage, and says what it doubts.

mod arcs;
mod canal;
mod centering;
mod evidence;
mod facing;
mod junction;
mod line;
mod map;
mod ridges;
mod spine;
mod trace;
