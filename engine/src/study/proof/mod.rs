//! Proving a run from its record, and comparing two.

mod check;
mod differences;
mod finder;
mod magnitude;
mod movement;
mod parts;
mod recorded;
mod upgrade;

pub use check::{Comparison, Proof, Verdict};
pub use differences::Differences;
pub(super) use differences::label;
pub use finder::Finder;
pub(super) use finder::{files_by_input, hash_of};
pub use parts::Parts;
pub use recorded::Recorded;
