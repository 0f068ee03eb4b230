//! What `python/voxbake` calls. That side gives it its Python shape.

mod calls;
mod handle;
mod nodes;
mod study;

use pyo3::prelude::*;
use voxbake::core::paging::Paging;

#[global_allocator]
static PAGING: Paging = Paging;

/// The `voxbake` command. Gives its exit code.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<std::ffi::OsString>) -> u8 {
    py.detach(|| voxbake::cli::main_with(arguments, &calls::REGISTRY))
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("Error", module.py().get_type::<calls::Error>())?;
    module.add_class::<handle::Handle>()?;
    module.add_class::<study::Request>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(handle::read, module)?)?;
    module.add_function(wrap_pyfunction!(nodes::call, module)?)?;
    module.add_function(wrap_pyfunction!(nodes::declarations, module)?)
}
