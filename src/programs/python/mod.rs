//! The node `python`. `start.py`, `serve.py` and `usage.py` are the worker's side.

pub(crate) mod environments;
mod interpreter;
mod mirror;
mod node;
mod pool;
mod tile;
mod worker;

pub(crate) use node::Python;
