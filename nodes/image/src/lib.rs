//! Operators from volumes to volumes.

mod cast;
mod checks;
mod compare;
mod compare_tables;
mod components;
mod correct_labels;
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
mod pad;
mod project;
mod region_grow;
mod released;
mod reorient;
mod resample;
mod rescale;
mod rotate;
mod runs;
mod scoring;
mod select_labels;
mod threshold;

pub use cast::{Cast, cast};
pub use compare::{Labels, Overall, ScoreVolume, VolumeMetric, score_volume};
pub use compare_tables::{CompareTables, compare_tables};
pub use components::{Components, components};
pub use correct_labels::CorrectLabels;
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
pub use released::{Compare, Metric, compare};
pub use reorient::{Reorient, reorient};
pub use resample::{Resample, resample, respaced, warp};
pub use rescale::{Rescale, rescale};
pub use rotate::{Rotate, RotateGrid, rotate};
pub use select_labels::{SelectLabels, select_labels};
pub use threshold::{Keep, Outside, Threshold, threshold};

/// For voxbake's other node crates.
#[doc(hidden)]
pub use {
    checks::{check_same_grid, warn_if_sheared},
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
    nodes.insert::<Merge>();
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
    nodes.insert::<Measure>();
    nodes.insert::<ScoreVolume>();
}
