//! Binding a body to an armature, moving it, and measuring it.

mod biometry;
mod nodes;
mod posing;
mod released;
mod skinning;

pub use biometry::Age;
pub use nodes::bind_model::BindModel;
pub use nodes::bone_motion::BoneMotion;
pub use nodes::center_joints::{CenterJoints, center_joints};
pub use nodes::find_twist::FindTwist;
pub use nodes::measure_body::{BodySizes, body_sizes};
pub use nodes::pose::{Pose, Posed, Start, pose, pose_mesh};
pub use nodes::skin::{Skin, Skinning, skin};
pub use nodes::smooth_armpits::SmoothArmpits;
pub use nodes::weight_map::{WeightMap, weight_map};
pub use posing::back_map::{BackMap, Mapping, Rig};
pub use posing::deform::Blend;
pub use posing::keyframes::{BREATH, Keyframes};
pub use posing::motion::{Motion, Posture, t_pose};
pub use released::{MeasureBody, measure_body};
#[doc(hidden)]
pub use skinning::one_piece::in_one_piece;
#[doc(hidden)]
pub use {
    nodes::bind_model::segment_influences, nodes::skin::skin_finely, skinning::stiffen::stiffen,
};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Posing and probing");
    nodes.insert::<BindModel>();
    nodes.insert::<BoneMotion>();
    nodes.insert::<CenterJoints>();
    nodes.insert::<BodySizes>();
    nodes.insert::<FindTwist>();
    nodes.insert::<nodes::mend_skin::MendSkin>();
    nodes.insert::<Pose>();
    nodes.insert::<nodes::skin::SkinBody>();
    nodes.insert::<SmoothArmpits>();
    nodes.insert::<WeightMap>();
}
