//! What a PLUS configuration says of reconstruction, with the meaning that PLUS gives it.

mod attributes;
mod clip;
mod config;
mod holes;

pub(crate) use clip::Clip;
pub(crate) use config::Config;
pub(crate) use holes::fill_holes;
