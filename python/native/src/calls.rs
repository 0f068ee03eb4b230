//! Long work without the GIL, and our errors and warnings as Python's.

use pyo3::exceptions::{PyException, PyUserWarning};
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};
use std::time::Duration;
use voxbake_core::{Context, Registry};
use voxbake_engine::recipe::Mistakes;

pyo3::create_exception!(
    voxbake,
    Error,
    PyException,
    "A mistake in a recipe or its data, or a step that failed."
);

pub static REGISTRY: LazyLock<Registry> = LazyLock::new(voxbake::registry);
const LOOK_EVERY: Duration = Duration::from_millis(30);

pub fn failed(error: voxbake_core::Error) -> PyErr {
    Error::new_err(error.to_string().replace("`--allow-commands`", "`allow_commands=True`"))
}

pub fn wrong(mistakes: Mistakes) -> PyErr {
    Error::new_err(
        mistakes
            .render(false)
            .replace("--target: ", "")
            .replace("--> --set:", "--> the arguments:"),
    )
}

/// Ctrl-C sets the flag that `work` is given, and is raised once that has stopped.
pub fn interruptible<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> voxbake_core::Result<T> + Send,
) -> PyResult<T> {
    let (cancelled, is_done, waiting) =
        (Arc::new(AtomicBool::new(false)), AtomicBool::new(false), std::thread::current());
    std::thread::scope(|scope| {
        let worker =
            std::thread::Builder::new().stack_size(16 << 20).spawn_scoped(scope, || {
                let result = work(cancelled.clone());
                is_done.store(true, Relaxed);
                waiting.unpark();
                result
            })?;
        let mut signal = Ok(());
        while signal.is_ok() && !is_done.load(Relaxed) && !worker.is_finished() {
            py.detach(|| std::thread::park_timeout(LOOK_EVERY));
            signal = py.check_signals();
        }
        cancelled.store(signal.is_err(), Relaxed);
        let result = py.detach(|| worker.join().ok());
        signal?;
        result
            .ok_or_else(|| {
                Error::new_err("it crashed; this is a fault in voxbake: please report it")
            })?
            .map_err(failed)
    })
}

/// Like [`interruptible`], and passes on what `work` warns of.
pub fn with_context<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(&Context) -> voxbake_core::Result<T> + Send,
) -> PyResult<T> {
    let (result, warnings) = interruptible(py, |cancelled| {
        let cx = Context::new(cancelled);
        Ok((work(&cx)?, cx.take_warnings()))
    })?;
    for warning in warnings {
        py.import("warnings")?
            .call_method1("warn", (warning, py.get_type::<PyUserWarning>(), 2))?;
    }
    Ok(result)
}
