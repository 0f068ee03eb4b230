//! What this program offers to recipes: its nodes and its bundled recipes.

use crate::bundled;
use crate::exchange::{DicomSeg, SegNrrd};
use crate::programs::{Command, Python};
use voxbake_core::Registry;
use voxbake_engine::plan::{Catalog, Keep, Origin, Plan, Request};
use voxbake_engine::recipe::Mistakes;

/// Every built-in node. Add your own with [`Registry::insert`].
pub fn registry() -> Registry {
    let mut registry = Registry::default();
    registry
        .of_crate(env!("VOXBAKE_CODE"))
        .under("Your own programs")
        .insert_program::<Command>()
        .insert_program::<Python>()
        .under("Masks and labels")
        .insert::<DicomSeg>()
        .insert::<SegNrrd>();
    voxbake_filters::register(&mut registry);
    voxbake_image::register(&mut registry);
    voxbake_joints::register(&mut registry);
    voxbake_phantom::register(&mut registry);
    voxbake_rbf::register(&mut registry);
    voxbake_render::register(&mut registry);
    voxbake_rig::register(&mut registry);
    voxbake_surface::register(&mut registry);
    voxbake_probe::register(&mut registry);
    voxbake_bone::register(&mut registry);
    voxbake_untracked::register(&mut registry);
    voxbake_register::register(&mut registry);
    voxbake_ultrasound::register(&mut registry);
    registry
}

/// Checks a request and builds its graph, or gives every mistake in it.
pub fn plan(request: &Request, registry: &Registry) -> Result<Plan, Mistakes> {
    voxbake_engine::plan::plan(request, &with_nodes(registry), Keep::Needed, None)
}

#[doc(hidden)]
pub fn with_nodes(registry: &Registry) -> Catalog {
    let origin = Origin {
        commit: option_env!("VOXBAKE_COMMIT"),
        is_modified: option_env!("VOXBAKE_MODIFIED") == Some("true"),
    };
    Catalog { nodes: registry.clone(), recipes: bundled::BUNDLE, origin, ..Catalog::default() }
}
