//! Finds the spine and the ribs in CT, as one cage, and says what it doubts.

mod arcs;
mod cage;
mod canal;
mod centering;
mod checks;
mod comb;
mod discs;
mod evidence;
mod facing;
mod junction;
mod levels;
mod line;
mod map;
mod neighbours;
mod numbering;
mod ridges;
mod slots;
mod solution;
mod spine;
mod trace;
mod vertebra_labels;
mod vertebrae;

pub use cage::{Traced, find_ribs};
pub use line::{length, tangent};
pub use vertebrae::{find_vertebrae, find_vertebrae_to};
