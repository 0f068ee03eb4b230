//! Operators from volumes to volumes.

mod largest_component;
mod merge;
mod resample;
mod rotate;
mod runs;
mod threshold;

pub use largest_component::{LargestComponent, largest_component};
pub use merge::{Merge, MergeMode, merge};
pub use resample::{Resample, resample, respaced};
pub use rotate::{Rotate, RotateGrid, rotate};
pub use threshold::{Keep, Outside, Threshold, threshold};

pub fn register(registry: &mut voxbake_core::Registry) {
    registry.add::<LargestComponent>();
    registry.add::<Merge>();
    registry.add::<Resample>();
    registry.add::<Rotate>();
    registry.add::<Threshold>();
}

/// Refuses a parameter's value that the volume's type would silently change.
fn check_fits(
    name: &str,
    value: f64,
    scalar: voxbake_core::ScalarType,
) -> voxbake_core::Result<()> {
    if !scalar.holds(value) {
        voxbake_core::bail!("`{name}: {value}` does not fit the volume's type, {scalar}";
            "choose a value that {scalar} can hold");
    }
    Ok(())
}
