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

mod bundled;
mod catalog;
pub mod cli;
mod exchange;
mod programs;
mod released;
mod slurm;

/// Recipe text, and what can be wrong with it.
pub mod recipe {
    pub use crate::released::FORMAT;
    pub use voxbake_engine::recipe::{Mistake, Mistakes};

    /// The recipes compiled into the binary.
    pub mod bundled {
        pub use crate::bundled::{ALL, names, text};
    }
}

/// Help text, the node reference and the JSON Schema.
pub mod reference {
    pub use crate::released::node_help;
    pub use voxbake_engine::describe::reference::{markdown, node_list, node_search, schema};
}

/// What is written about a run, and proving and comparing runs.
pub mod study {
    pub use crate::released::{Comparison, Metric, Sample, Summary};
    pub use voxbake_engine::study::{
        COMPUTE_TIME, Differences, Estimate, InputRecord, MetricRecord, OutputRecord, Record,
        Recorded, RunStatus, Settings, StepRecord, Verdict, diagram, run,
    };
}

pub use catalog::{plan, registry, with_nodes};
pub use study::{Record, RunStatus, run};
pub use voxbake_bone as bone;
pub use voxbake_core as core;

pub use voxbake_engine::plan::{Instance, ListedCase, ListedCases, Plan, Request};
pub use voxbake_engine::run::{FileDigest, Observer, Options, Outcome, Status, Subject};
pub use voxbake_filters as filters;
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
