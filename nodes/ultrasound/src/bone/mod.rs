//! Finding a bone: the bright ridge with a shadow beneath, which stays put as the probe moves on.

mod band;
mod chain;
mod echoes;
mod evidence;
mod plane;

pub(crate) use band::{band_points, band_sweep};
pub(crate) use chain::follow;
pub(crate) use echoes::{Arc, arcs_in};
pub(crate) use plane::margins;
