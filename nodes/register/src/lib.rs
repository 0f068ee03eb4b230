//! Finding the transform under which one image best matches another, and using transforms.

mod compose_transforms;
mod curvature;
mod deform;
mod displacement_field;
mod fsl_transform;
mod histogram;
mod level;
mod model;
mod moving;
mod optimize;

mod register;
mod register_deformable;
mod shrink;
mod similarity;
mod transform_curves;
mod transform_mesh;
mod transform_points;

pub use compose_transforms::ComposeTransforms;
pub use deform::DeformableMetric;
pub use displacement_field::{DisplacementField, displacement_field};
pub use fsl_transform::{FslTransform, fsl_transform};
pub use model::Model;
pub use register::{Images, Register, Registered, StartFrom, register_images};
pub use register_deformable::{RegisterDeformable, register_deformable};
pub use shrink::Shrink;
pub use similarity::Similarity;
pub use transform_curves::{TransformCurves, transform_curves};
pub use transform_mesh::{TransformMesh, transform_mesh};
pub use transform_points::{TransformPoints, transform_points};
#[doc(inline)]
pub use voxbake_core::kernels::pyramid::shrink;

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Grids");
    nodes.insert::<Shrink>();
    nodes.under("Registration");
    nodes.insert::<ComposeTransforms>();
    nodes.insert::<DisplacementField>();
    nodes.insert::<FslTransform>();
    nodes.insert::<Register>();
    nodes.insert::<RegisterDeformable>();
    nodes.insert::<TransformCurves>();
    nodes.insert::<TransformMesh>();
    nodes.insert::<TransformPoints>();
}
