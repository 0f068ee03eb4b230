//! The nodes, one to a file.

pub(crate) mod cast;
pub(crate) mod compare;
pub(crate) mod compare_tables;
pub(crate) mod components;
pub(crate) mod correct_labels;
pub(crate) mod crop;
pub(crate) mod distance;
pub(crate) mod fill_holes;
pub(crate) mod gaussian;
pub(crate) mod largest_component;
pub(crate) mod mask;
pub(crate) mod math;
pub(crate) mod measure;
pub(crate) mod median;
pub(crate) mod merge;
pub(crate) mod morphology;
pub(crate) mod noise;
pub(crate) mod pad;
pub(crate) mod project;
pub(crate) mod region_grow;
pub(crate) mod reorient;
pub(crate) mod resample;
pub(crate) mod rescale;
pub(crate) mod rotate;
pub(crate) mod select_labels;
pub(crate) mod threshold;
