//! The ports that several nodes share, and the one curve that they know by name.

use voxbake_core::node::{Port, Type};

pub(crate) const CT: Port = Port::one("ct", &[Type::VOLUME], "The scan, in Hounsfield units.");
pub(crate) const CENTERLINES: Port =
    Port::one("centerlines", &[Type::CURVES], "One for each bone.");
pub(crate) const UNWINDING: Port = Port::one("unwinding", &[Type::UNWINDING], "From `unwind`.");
/// The name of the curve through the vertebral bodies.
pub(crate) const SPINE: &str = "spine";
