//! Finding the transform under which one image best matches another, and using transforms.

mod average_scans;
mod compose_transforms;
mod confidence;
mod deform;
mod displacement_field;
mod fsl_transform;
mod images;
mod lattice;
mod likeness;
mod linear;
mod mean_shape;
mod measure_motion;
mod moving;

mod register;
mod register_deformable;
mod released;
mod scan;
mod shrink;
mod transform_curves;
mod transform_mesh;
mod transform_points;

pub use compose_transforms::ComposeTransforms;
pub use deform::DeformableMetric;
pub use displacement_field::{DisplacementField, displacement_field};
pub use fsl_transform::{FslTransform, fsl_transform};
pub use images::Images;
pub use linear::{Model, Similarity};
pub use register::correlate;
pub use register_deformable::{RegisterDeformable, register_deformable};
pub use released::{Register, Registered, StartFrom, register_images};
pub use shrink::Shrink;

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
    nodes.insert::<average_scans::AverageScans>();
    nodes.insert::<ComposeTransforms>();
    nodes.insert::<DisplacementField>();
    nodes.insert::<FslTransform>();
    nodes.insert::<measure_motion::MeasureMotion>();
    nodes.insert::<linear::RegisterLinear>();
    nodes.insert::<RegisterDeformable>();
    nodes.insert::<TransformCurves>();
    nodes.insert::<TransformMesh>();
    nodes.insert::<TransformPoints>();
}
