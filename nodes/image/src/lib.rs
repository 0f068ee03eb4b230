//! Operators from volumes to volumes.

mod agreement;
mod cast;
mod compare;
mod compare_tables;
mod components;
mod crop;
mod distance;
mod fill_holes;
mod footprint;
mod gaussian;
mod largest_component;
mod mask;
mod math;
mod measure;
mod median;
mod merge;
mod morphology;
mod noise;
mod overlap;
mod pad;
mod project;
mod region_grow;
mod reorient;
mod resample;
mod rescale;
mod rotate;
mod runs;
mod select_labels;
mod threshold;
mod trilinear;

pub use cast::{Cast, cast};
pub use compare::{Compare, Metric, compare};
pub use compare_tables::{CompareTables, compare_tables};
pub use components::{Components, components};
pub use crop::{Crop, crop, window};
pub use distance::{Distance, distance, distances_to_unset};
pub use fill_holes::{FillHoles, fill_holes};
pub use gaussian::{Gaussian, gaussian};
pub use largest_component::{LargestComponent, largest_component};
pub use mask::{Mask, mask};
pub use math::{Math, Operator, math};
pub use measure::{Measure, measure, measure_mesh};
pub use median::{Median, median};
pub use merge::{Merge, MergeMode, merge};
pub use morphology::{Close, Dilate, Erode, Morphology, Open, Shape, morphology};
pub use noise::{Noise, noise};
pub use pad::{Pad, pad};
pub use project::{Axis, Project, Projection, project};
pub use region_grow::{RegionGrow, region_grow};
pub use reorient::{Reorient, reorient};
pub use resample::{Resample, resample, respaced};
pub use rescale::{Rescale, rescale};
pub use rotate::{Rotate, RotateGrid, rotate};
pub use select_labels::{SelectLabels, select_labels};
pub use threshold::{Keep, Outside, Threshold, threshold};

use voxbake_core::{Context, Grid, Registry, Result, ScalarType, Volume, bail};

pub fn register(registry: &mut Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.add::<Cast>();
    nodes.add::<Close>();
    nodes.add::<Compare>();
    nodes.add::<CompareTables>();
    nodes.add::<Components>();
    nodes.add::<Crop>();
    nodes.add::<Dilate>();
    nodes.add::<Distance>();
    nodes.add::<Erode>();
    nodes.add::<FillHoles>();
    nodes.add::<Gaussian>();
    nodes.add::<LargestComponent>();
    nodes.add::<Mask>();
    nodes.add::<Math>();
    nodes.add::<Measure>();
    nodes.add::<Median>();
    nodes.add::<Merge>();
    nodes.add::<Noise>();
    nodes.add::<Open>();
    nodes.add::<Pad>();
    nodes.add::<Project>();
    nodes.add::<RegionGrow>();
    nodes.add::<Reorient>();
    nodes.add::<Resample>();
    nodes.add::<Rescale>();
    nodes.add::<Rotate>();
    nodes.add::<SelectLabels>();
    nodes.add::<Threshold>();
}

/// For operators that measure millimetres along the voxel axes.
fn warn_if_sheared(grid: &Grid, cx: &Context) {
    if grid.is_sheared() {
        cx.warn("the grid is sheared, so distances across its axes are not exact; `resample` it onto an upright grid first");
    }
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
