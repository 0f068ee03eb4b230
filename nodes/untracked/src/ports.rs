//! The ports that several nodes share.

use voxbake_core::{Inputs, Output, Port, Result, Type};

pub(crate) const TRANSVERSAL: Port =
    Port::one("transversal", &[Type::Sweep], "The placed frames across the vessel.");
pub(crate) const LONGITUDINAL: Port =
    Port::one("longitudinal", &[Type::Sweep], "The placed frames along it.");
pub(crate) const BOTH_PLACED: &[Output] = &[
    Output::new("transversal", Type::Sweep, "The frames across the vessel, with their places."),
    Output::new("longitudinal", Type::Sweep, "The frames along it, with theirs."),
];
pub(crate) const POSES: Output = Output::new(
    "poses",
    Type::Table,
    "For each `sweep` and `frame`: its middle `x`, `y`, `z` in mm, and the matrix `m00` to `m23` from column and row.",
);

pub(crate) fn both<T: 'static>(inputs: &Inputs) -> Result<[&T; 2]> {
    Ok([inputs.get("transversal")?, inputs.get("longitudinal")?])
}
