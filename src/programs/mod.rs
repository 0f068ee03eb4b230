//! The nodes that start programs. They leave the process, so they live here and not under `nodes/`.

mod command;
mod container;
mod declared;
mod family;
mod process;
mod python;

pub(crate) use command::Command;
pub(crate) use process::KILLED;
pub(crate) use python::{Python, environments};
