//! Operators from volumes to volumes.

mod agreement;
mod compare;
mod largest_component;
mod measure;
mod merge;
mod overlap;
mod resample;
mod rotate;
mod runs;
mod threshold;

pub use compare::{Compare, Metric, compare};
pub use largest_component::{LargestComponent, largest_component};
pub use measure::{Measure, measure, measure_mesh};
pub use merge::{Merge, MergeMode, merge};
pub use resample::{Resample, resample, respaced};
pub use rotate::{Rotate, RotateGrid, rotate};
pub use threshold::{Keep, Outside, Threshold, threshold};

use voxbake_core::{Registry, Result, ScalarType, Volume, bail};

pub fn register(registry: &mut Registry) {
    registry.add::<Compare>();
    registry.add::<LargestComponent>();
    registry.add::<Measure>();
    registry.add::<Merge>();
    registry.add::<Resample>();
    registry.add::<Rotate>();
    registry.add::<Threshold>();
}

/// Refuses a second volume, wired to `port`, whose voxels lie elsewhere.
fn check_same_grid(volume: &Volume, other: &Volume, port: &str) -> Result<()> {
    if !volume.grid().matches(other.grid()) {
        let place = |volume: &Volume| {
            let (grid, origin) = (volume.grid(), volume.grid().position([0; 3]));
            format!(
                "{:?} voxels of {:.4?} mm, {}, from {:.3?}",
                grid.size(),
                grid.spacing().as_slice(),
                grid.orientation(),
                origin.as_slice()
            )
        };
        bail!("`{port}` is on another grid: {}, against {}", place(other), place(volume);
            "`resample` one with `like` set to the other");
    }
    Ok(())
}

/// Refuses a parameter's value that the volume's type would silently change.
fn check_fits(name: &str, value: f64, scalar: ScalarType) -> Result<()> {
    if !scalar.holds(value) {
        bail!("`{name}: {value}` does not fit the volume's type, {scalar}";
            "choose a value that {scalar} can hold");
    }
    Ok(())
}
