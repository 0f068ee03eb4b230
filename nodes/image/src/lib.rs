//! Operators from volumes to volumes.

mod checks;
mod footprint;
mod nodes;
mod ranks;
mod released;
mod runs;
mod scoring;
mod shape;
mod shells;

pub use nodes::cast::{Cast, cast};
pub use nodes::compare::{Labels, Overall, ScoreVolume, VolumeMetric, score_volume};
pub use nodes::compare_tables::{CompareTables, compare_tables};
pub use nodes::components::{Components, components};
pub use nodes::correct_labels::CorrectLabels;
pub use nodes::crop::{Crop, crop, window};
pub use nodes::distance::{Distance, distance, distances_to_unset};
pub use nodes::fill_holes::{FillHoles, fill_holes};
pub use nodes::gaussian::{Gaussian, gaussian};
pub use nodes::largest_component::{LargestComponent, largest_component};
pub use nodes::mask::{Mask, mask};
pub use nodes::math::{Math, Operator, math};
pub use nodes::measure::{measure, measure_mesh};
pub use nodes::median::{Median, median};
pub use nodes::morphology::{Close, Dilate, Erode, Morphology, Open, Shape, morphology};
pub use nodes::noise::{Noise, noise};
pub use nodes::pad::{Pad, pad};
pub use nodes::project::{Axis, Project, Projection, project};
pub use nodes::region_grow::{RegionGrow, region_grow};
pub use nodes::reorient::{Reorient, reorient};
pub use nodes::resample::{Resample, resample, respaced, warp};
pub use nodes::rescale::{Rescale, rescale};
pub use nodes::rotate::{Rotate, RotateGrid, rotate};
pub use nodes::select_labels::{SelectLabels, select_labels};
pub use nodes::threshold::{Keep, Outside, Threshold, threshold};
pub use released::{Compare, Metric, compare};
pub use released::{Measure, Merge, MergeMode, merge};

/// For voxbake's other node crates.
#[doc(hidden)]
pub use {
    checks::{check_grids_match, check_same_grid, warn_if_sheared},
    scoring::thinning::thinned,
};

use voxbake_core::Registry;

pub fn register(registry: &mut Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Filters");
    nodes.insert::<Cast>();
    nodes.insert::<Gaussian>();
    nodes.insert::<Mask>();
    nodes.insert::<Math>();
    nodes.insert::<Median>();
    nodes.insert::<nodes::merge::MergeVolumes>();
    nodes.insert::<Noise>();
    nodes.insert::<Project>();
    nodes.insert::<Rescale>();
    nodes.under("Grids");
    nodes.insert::<Crop>();
    nodes.insert::<Pad>();
    nodes.insert::<Reorient>();
    nodes.insert::<Resample>();
    nodes.insert::<Rotate>();
    nodes.under("Segmentation");
    nodes.insert::<RegionGrow>();
    nodes.insert::<Threshold>();
    nodes.under("Masks and labels");
    nodes.insert::<Close>();
    nodes.insert::<Components>();
    nodes.insert::<CorrectLabels>();
    nodes.insert::<Dilate>();
    nodes.insert::<Distance>();
    nodes.insert::<Erode>();
    nodes.insert::<FillHoles>();
    nodes.insert::<LargestComponent>();
    nodes.insert::<Open>();
    nodes.insert::<SelectLabels>();
    nodes.under("Measuring");
    nodes.insert::<CompareTables>();
    nodes.insert::<nodes::measure::MeasureRegion>();
    nodes.insert::<ScoreVolume>();
    nodes.under("Series");
    nodes.insert::<nodes::pick_frame::PickFrame>();
    nodes.insert::<nodes::stack::Stack>();
}
