//! The `voxbake` command. Results go to stdout, and progress and errors to stderr.

mod arguments;
mod cache;
mod catalog;
mod dispatch;
mod ending;
mod info;
mod packing;
mod pages;
mod proving;
mod running;
mod signals;
mod table;
mod terminal;
mod upgrading;
mod viewing;

pub use dispatch::{main, main_with};
