//! Taking positions through a transform, either way.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use voxbake_core::node::{Port, Type};
use voxbake_core::{Context, Result, Stage, Transform, parallel};

pub(crate) const TRANSFORM: Port = Port::one(
    "transform",
    &[Type::TRANSFORM],
    "From the fixed space to the moving one, linear or not.",
);

/// Positions between two looks at whether the run was interrupted.
const BLOCK: usize = 4096;

pub(crate) fn moved(
    mut positions: Vec<[f64; 3]>,
    transform: &Transform,
    invert: bool,
    cx: &Context,
) -> Result<Vec<[f64; 3]>> {
    if let (Some(Stage::Displace(field)), false) = (transform.stages().first(), invert) {
        let is_outside = |point: &&[f64; 3]| {
            field.rank() == 3 && field.grid().nearest_voxel((**point).into()).is_none()
        };
        if let outside @ 1.. = positions.iter().filter(is_outside).count() {
            cx.warn(format!(
                "{outside} of {} points lie outside the field, which does not shift them",
                positions.len()
            ));
        }
    }
    let missed = AtomicUsize::new(0);
    cx.begin(positions.len().div_ceil(BLOCK));
    parallel::try_chunks(&mut positions, BLOCK, |_, block| {
        for position in block {
            let point = (*position).into();
            let found = if invert { transform.invert(point) } else { Ok(transform.apply(point)) };
            let found = found.unwrap_or_else(|nearest| {
                missed.fetch_add(1, Relaxed);
                nearest
            });
            *position = found.into();
        }
        cx.tick()
    })?;
    if let missed @ 1.. = missed.into_inner() {
        cx.warn(format!(
            "the inverse did not converge at {missed} of {} points, which got the nearest guess; \
             the transform folds there, or its domain ends",
            positions.len()
        ));
    }
    Ok(positions)
}
