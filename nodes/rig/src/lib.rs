//! Binding a body to an armature, moving it, and measuring it.

mod back_map;
mod bind_model;
mod biometry;
mod body;
mod bone_motion;
mod carry;
mod carry_mesh;
mod cell_runs;
mod center_joints;
mod collider;
mod corrections;
mod cover;
mod deform;
mod find_twist;
mod geodesic;
mod girth;
mod girth_fit;
mod heat;
mod joint_blend;
mod key_table;
mod keyframes;
mod lattice;
mod measure_body;
mod motion;
mod one_piece;
mod pose;
mod released;
mod skin;
mod smooth_armpits;
mod stiffen;
mod thickness;
mod twist;
mod warp;
mod watershed;
mod weight_map;

pub use back_map::{BackMap, Mapping, Rig};
pub use bind_model::BindModel;
pub use biometry::Age;
pub use bone_motion::BoneMotion;
pub use center_joints::{CenterJoints, center_joints};
pub use deform::Blend;
pub use find_twist::FindTwist;
pub use keyframes::{BREATH, Keyframes};
pub use measure_body::{BodySizes, body_sizes};
pub use motion::{Motion, Posture, t_pose};
#[doc(hidden)]
pub use one_piece::in_one_piece;
pub use pose::{Pose, Posed, Start, pose, pose_mesh};
pub use released::{MeasureBody, measure_body};
pub use skin::{Skin, Skinning, skin};
pub use smooth_armpits::SmoothArmpits;
pub use weight_map::{WeightMap, weight_map};
#[doc(hidden)]
pub use {bind_model::segment_influences, skin::skin_finely, stiffen::stiffen};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Posing and probing");
    nodes.insert::<BindModel>();
    nodes.insert::<BoneMotion>();
    nodes.insert::<CenterJoints>();
    nodes.insert::<BodySizes>();
    nodes.insert::<FindTwist>();
    nodes.insert::<Pose>();
    nodes.insert::<Skin>();
    nodes.insert::<SmoothArmpits>();
    nodes.insert::<WeightMap>();
}
