//! The ports that several nodes share.

use voxbake_core::Result;
use voxbake_core::node::{Content, Inputs, Output, Port, Type};

pub(crate) const TRANSVERSAL: Port =
    Port::one("transversal", &[Type::SWEEP], "The placed frames across the vessel.");
pub(crate) const LONGITUDINAL: Port =
    Port::one("longitudinal", &[Type::SWEEP], "The placed frames along it.");
pub(crate) const BOTH_PLACED: &[Output] = &[
    Output::new("transversal", Type::SWEEP, "The frames across the vessel, with their places."),
    Output::new("longitudinal", Type::SWEEP, "The frames along it, with theirs."),
];
pub(crate) const POSES: Output = Output::new(
    "poses",
    Type::TABLE,
    "For each `sweep` and `frame`: its middle `x`, `y`, `z` in mm, and the matrix `m00` to `m23` from column and row.",
);

pub(crate) fn both<T: Content>(inputs: &Inputs) -> Result<[&T; 2]> {
    Ok([inputs.get("transversal")?, inputs.get("longitudinal")?])
}
