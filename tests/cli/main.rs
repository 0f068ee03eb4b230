//! The binary, run as users run it. One test program, so that it is linked once.

mod caching;
mod commands;
mod common;
mod mistakes;
mod public_data;
mod scheduling;
