//! The nodes that start programs. They leave the process, so they live here and not under `nodes/`.

mod command;
mod declared;
mod process;
mod python;

pub(crate) use command::Command;
pub(crate) use process::KILLED;
pub(crate) use python::Python;
