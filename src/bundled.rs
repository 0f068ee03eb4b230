//! The recipes compiled into the binary.

macro_rules! bundle {
    ($($name:literal),+ $(,)?) => {
        /// Each recipe's name and text.
        pub const ALL: &[(&str, &str)] =
            &[$(($name, include_str!(concat!("../recipes/", $name, ".yaml")))),+];
    };
}

bundle![
    "quickstart",
    "surface",
    "threshold-study",
    "evaluate",
    "dicom-seg",
    "deformable",
    "tpose",
    "tpose-network",
    "tpose-study",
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

pub fn text(name: &str) -> Option<&'static str> {
    ALL.iter().find(|(found, _)| *found == name).map(|(_, text)| *text)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    ALL.iter().map(|(name, _)| *name)
}
