//! Checks that several operators make of their inputs.

use voxbake_core::{Context, Grid, Result, ScalarType, Volume, bail};

/// For operators that measure millimetres along the voxel axes.
pub fn warn_if_sheared(grid: &Grid, cx: &Context) {
    if grid.is_sheared() {
        cx.warn(
            "the grid is sheared, so distances across its axes are not exact; \
             `resample` it onto an upright grid first",
        );
    }
}

/// Refuses a second volume, wired to `port`, whose voxels lie elsewhere.
pub fn check_same_grid(volume: &Volume, other: &Volume, port: &str) -> Result<()> {
    check_grids_match(volume.grid(), other.grid(), port)
}

#[doc(hidden)]
pub fn check_grids_match(volume: &Grid, other: &Grid, port: &str) -> Result<()> {
    if !volume.matches(other) {
        let place = |grid: &Grid| {
            let origin = grid.position([0; 3]);
            format!(
                "{:?} voxels of {:.4?} mm, {}, from {:.3?}",
                grid.size(),
                grid.spacing().as_slice(),
                grid.orientation(),
                origin.as_slice()
            )
        };
        let against = if place(other) == place(volume) {
            "the same turned another way".into()
        } else {
            place(volume)
        };
        bail!("`{port}` is on another grid: {}, against {against}", place(other);
            "`resample` one with `like` set to the other");
    }
    Ok(())
}

/// Refuses a parameter's value that the volume's type would silently change.
pub(crate) fn check_fits(name: &str, value: f64, scalar: ScalarType) -> Result<()> {
    if !scalar.holds(value) {
        bail!("`{name}: {value}` does not fit the volume's type, {scalar}";
            "choose a value that {scalar} can hold");
    }
    Ok(())
}
