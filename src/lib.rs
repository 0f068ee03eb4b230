//! Runs 3D medical imaging studies from YAML recipes: a typed graph of pure steps, run in
//! parallel, cached by content and reproducible to the byte.
//!
//! ```
//! use voxbake::{Options, Request, RunStatus};
//!
//! let request = Request { recipe: "quickstart".into(), ..Request::default() };
//! let plan = voxbake::plan(&request, &voxbake::registry())?;
//! let record = voxbake::run(plan, &Options::default(), &mut ())?;
//! assert_eq!(record.status, RunStatus::Complete);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod cli;
mod command;
mod lock;
mod paths;
mod plan;
pub mod recipe;
pub mod reference;
mod released;
mod run;
mod slurm;
pub mod study;
mod summary;
mod viewer;
mod words;

pub use plan::{Instance, ListedCase, ListedCases, Plan, Request, plan};
pub use run::{FileDigest, Observer, Options, Outcome, Status, Subject};
pub use study::{Record, RunStatus, run};
pub use voxbake_bone as bone;
pub use voxbake_core as core;
pub use voxbake_formats as formats;
pub use voxbake_image as image;
pub use voxbake_phantom as phantom;
pub use voxbake_probe as probe;
pub use voxbake_rbf as rbf;
pub use voxbake_register as register;
pub use voxbake_render as render;
pub use voxbake_rig as rig;
pub use voxbake_surface as surface;
pub use voxbake_ultrasound as ultrasound;
pub use voxbake_untracked as untracked;

/// Every built-in node. Add your own with [`core::Registry::add`].
pub fn registry() -> core::Registry {
    let mut registry = core::Registry::default();
    registry.of_crate(env!("VOXBAKE_CODE")).add::<command::Command>();
    image::register(&mut registry);
    phantom::register(&mut registry);
    rbf::register(&mut registry);
    render::register(&mut registry);
    rig::register(&mut registry);
    surface::register(&mut registry);
    probe::register(&mut registry);
    bone::register(&mut registry);
    untracked::register(&mut registry);
    register::register(&mut registry);
    ultrasound::register(&mut registry);
    registry
}
