//! The node `python`. `start.py`, `serve.py` and `usage.py` are the worker's side.

mod interpreter;
mod node;
mod pool;
mod tile;
mod worker;

pub(crate) use node::Python;
