//! Finding ribs in CT, and unrolling bones round their centerlines (Martinke 2017).

mod centerlines;
mod cortex;
mod dents;
mod evidence;
mod follow;
mod geodesic;
mod greedy;
mod label_paths;
mod layout;
mod locate;
mod numbering;
mod path;
mod ports;
mod refine;
mod region;
mod released;
mod ribs;
mod score_ribs;
mod score_unwinding;
mod section;
mod segment_bones;
mod sheet;
mod show_bone;
mod spine;
mod status;
mod straighten;
mod strip;
mod thick_slices;
mod unwind;

mod unwound_length;
mod vertebrae;

pub use layout::{Layout, layout};
pub use locate::{Locate, Located, locate_pixel, locate_position};
pub use released::{
    Centerlines, TraceBones, UnwindSharp, centerlines, trace_bones, unwind, unwind_sharp,
};
pub use score_ribs::ScoreRibs;
pub use score_unwinding::{ScoreUnwinding, score_unwinding};
pub use segment_bones::{SegmentBones, segment_bones};
pub use show_bone::{ShowBone, show_bone};
pub use straighten::{Straighten, straighten};

pub use unwind::{Layer, Surface, Unwind};

pub use unwound_length::{UnwoundLength, unwound_length};
pub use vertebrae::{Vertebrae, vertebrae};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Ribs and bones");
    nodes.insert::<centerlines::FindCenterlines>();
    nodes.insert::<Layout>();
    nodes.insert::<Locate>();
    nodes.insert::<ScoreRibs>();
    nodes.insert::<ScoreUnwinding>();
    nodes.insert::<SegmentBones>();
    nodes.insert::<ShowBone>();
    nodes.insert::<Straighten>();

    nodes.insert::<unwind::UnwindBones>();

    nodes.insert::<UnwoundLength>();
    nodes.insert::<Vertebrae>();
}
