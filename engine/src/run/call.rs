//! Calling a node: the one way in which its code is run, for a plan or on its own.

use super::{frames, size};
use crate::plan::Configured;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use voxbake_core::node::{Inputs, Output, Value};
use voxbake_core::{Context, Error, Result, Volume, bail, statistics};

const FAULT: &str = "this is a fault in the node: please report it";

/// Runs a step that is part of no plan, without the cache. Gives its outputs by name, the main one first.
pub fn alone(step: &Configured, inputs: Inputs, cx: &Context) -> Result<Vec<(String, Value)>> {
    step.operation.check(&inputs.wired())?;
    let main = step.operation.main_output(&inputs.wired());
    let values = guarded(|| call(step, inputs, cx))?;
    let names = step.outputs.iter().map(|output| output.name.to_string());
    let mut named: Vec<_> = names.zip(values).collect();
    if let Some(start) = named.get_mut(..=main) {
        start.rotate_right(1);
    }
    Ok(named)
}

pub(super) fn call(step: &Configured, inputs: Inputs, cx: &Context) -> Result<Vec<Value>> {
    if inputs.values().all(|value| value.value_type().item().is_none()) {
        return once(step, &inputs, cx);
    }
    // How long its lists are shows only now.
    let run = |inputs: &Inputs, cx: &Context| {
        step.operation.check(&inputs.wired())?;
        once(step, inputs, cx)
    };
    frames::call(&step.node, inputs, &run, cx)
}

fn once(step: &Configured, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
    size::check(&step.node, inputs.values())?;
    let (values, declared) = (step.operation.run(inputs, cx)?, step.operation.outputs());
    let fits = |(value, output): (&Value, &Output)| value.value_type().is(output.value_type);
    if values.len() != declared.len() || !values.iter().zip(&declared).all(fits) {
        bail!("`{}` did not give the outputs that it declares", step.node.name; "{FAULT}");
    }
    warn_if_nan_spread(inputs, &values, cx);
    Ok(values)
}

fn warn_if_nan_spread(inputs: &Inputs, values: &[Value], cx: &Context) {
    let space = |value: &Value| {
        value
            .get::<Volume>()
            .map_or(0.0, |own| statistics::nan_count(own) as f64 * own.grid().voxel_volume())
    };
    // Counting is a pass over the voxels, and only floats can hold NaN.
    if !inputs.values().filter_map(Value::get::<Volume>).any(|own| own.scalar_type().is_float()) {
        return;
    }
    let after = values.iter().map(space).fold(0.0, f64::max);
    let before = if after > 0.0 { inputs.values().map(space).sum() } else { 0.0 };
    if before > 0.0 && after > before * 1.001 {
        cx.warn(format!(
            "NaN spread from {before:.0} to {after:.0} mm³; if it is the background, fill it first with `mask`"
        ));
    }
}

/// Turns a panic into an error.
pub(super) fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| Err(crashed(&*panic)))
}

fn crashed(panic: &(dyn Any + Send)) -> Error {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    let text = owned.or(panic.downcast_ref::<&str>().copied());
    Error::new(format!("it crashed: {}", text.unwrap_or("no message"))).hint(FAULT)
}
