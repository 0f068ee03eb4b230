//! The nodes that start programs. They leave the process, so they live here and not under `nodes/`.

mod command;
mod process;

pub(crate) use command::Command;
