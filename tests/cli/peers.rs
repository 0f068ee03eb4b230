//! Runs the Python checks in tests/peers, which hold voxbake against other tools.

use crate::common::{Lab, Ran, data};

fn check(script: &str, settings: &[(&str, &str)]) {
    let python = std::env::var("VOXBAKE_PYTHON")
        .expect("set VOXBAKE_PYTHON to a Python with .ci/requirements.txt");
    let (lab, mut command) = (Lab::new(), std::process::Command::new(python));
    command
        .arg(format!("{}/tests/peers/{script}.py", env!("CARGO_MANIFEST_DIR")))
        .current_dir(lab.path(""))
        .envs(settings.iter().copied());
    Ran::of(command.env("VOXBAKE", env!("CARGO_BIN_EXE_voxbake")).env("VOXBAKE_DATA", data("")))
        .exits(0)
        .says("all passed");
}

macro_rules! scripts {
    ($($name:ident),+) => {$(
        #[test]
        #[ignore = "needs VOXBAKE_DATA, the Python peers and dciodvfy; \
            the viewer's and the editor's also need Chromium"]
        fn $name() {
            check(stringify!($name), &[]);
        }
    )+};
}

scripts!(
    conventions,
    deformation,
    dicom_files,
    dicom_volumes,
    editor,
    evaluation,
    exports,
    filters,
    geometry_files,
    laboratory_files,
    methods,
    metrics,
    operators,
    probe,
    pyramids,
    public_files,
    segmentations,
    series,
    transforms,
    ultrasound,
    viewer,
    volume_files
);

#[test]
#[ignore = "needs VOXBAKE_DATA, the Python peers, Slurm, apptainer, a static busybox and rclone"]
fn every_example_in_the_manual_runs() {
    check("manual", &[]);
}

#[test]
#[ignore = "needs VOXBAKE_DATA, firefox-esr, and VOXBAKE_FIREFOX_DRIVER, a folder with its Playwright"]
fn the_viewer_and_the_editor_in_firefox() {
    let driver = std::env::var("VOXBAKE_FIREFOX_DRIVER")
        .expect("set VOXBAKE_FIREFOX_DRIVER to a folder with the Playwright that .ci/run names");
    for script in ["viewer", "editor"] {
        check(script, &[("BROWSER_UNDER_TEST", "firefox-esr"), ("PYTHONPATH", &driver)]);
    }
}
