//! The recipes compiled into the binary.

use voxbake_core::node::Edition;
use voxbake_engine::recipe::Bundle;

macro_rules! texts {
    ($folder:literal: $($name:literal),+ $(,)?) => {
        &[$(($name, include_str!(concat!("../", $folder, "/", $name, ".yaml")))),+]
    };
}

/// Each recipe's name and text.
pub const ALL: &[(&str, &str)] = texts![
    "recipes":
    "quickstart",
    "surface",
    "threshold-study",
    "evaluate",
    "dicom-seg",
    "deformable",
    "multi-atlas",
    "template",
 "motion-correct",
    "tpose",
    "tpose-network",
    "tpose-in-womb",
    "tpose-study",
    "womb-study",
    "joint-study",
    "growth",
    "freehand-volume",
    "freehand-surface",
    "bone-surface",
    "rbf-surface",
    "probe-calibration",
    "probe-delay",
    "freehand-study",
    "bone-study",
    "carotid",
    "carotid-paper",
    "single-sweep",
    "carotid-study",
    "single-sweep-study",
    "carotid-tracked-study",
    "unwind",
    "unwind-bone",
    "unwind-femur",
    "unwind-spine",
    "unwind-study",
    "rib-study",
    "body-meshes",
    "probe",
    "probe-study",
    "closed-loop"
];

/// These files are never edited: recipes of edition 1 include them, and must keep their results.
const EDITION_1: &[(&str, &str)] = texts![
    "recipes/edition-1":
    "quickstart",
    "surface",
    "evaluate",
    "dicom-seg",
    "deformable",
    "tpose",
    "tpose-network",
    "growth",
    "freehand-volume",
    "freehand-surface",
    "bone-surface",
    "rbf-surface",
    "probe-calibration",
    "probe-delay",
    "carotid",
    "carotid-paper",
    "single-sweep",
    "unwind",
    "unwind-bone",
    "unwind-femur",
    "unwind-spine",
    "body-meshes",
    "probe"
];

pub(crate) const BUNDLE: Bundle = Bundle { newest: ALL, frozen: &[(Edition::ONE, EDITION_1)] };

pub fn text(name: &str) -> Option<&'static str> {
    BUNDLE.text(name)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    BUNDLE.names()
}
