//! Finding ribs in CT, and unrolling bones round their centerlines (Martinke 2017).

mod centerlines;
mod cortex;
mod dents;
mod evidence;
mod follow;
mod geodesic;
mod label_paths;
mod layout;
mod locate;
mod numbering;
mod path;
mod ports;
mod refine;
mod region;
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
mod trace_bones;
mod unwind;
mod unwind_sharp;
mod unwound_length;
mod vertebrae;

pub use centerlines::{Centerlines, centerlines};
pub use layout::{Layout, layout};
pub use locate::{Locate, Located, locate_pixel, locate_position};
pub use score_ribs::ScoreRibs;
pub use score_unwinding::{ScoreUnwinding, score_unwinding};
pub use segment_bones::{SegmentBones, segment_bones};
pub use show_bone::{ShowBone, show_bone};
pub use straighten::{Straighten, straighten};
pub use trace_bones::{TraceBones, trace_bones};
pub use unwind::{Layer, Surface, Unwind, unwind};
pub use unwind_sharp::{UnwindSharp, unwind_sharp};
pub use unwound_length::{UnwoundLength, unwound_length};
pub use vertebrae::{Vertebrae, vertebrae};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Ribs and bones");
    nodes.add::<Centerlines>();
    nodes.add::<Layout>();
    nodes.add::<Locate>();
    nodes.add::<ScoreRibs>();
    nodes.add::<ScoreUnwinding>();
    nodes.add::<SegmentBones>();
    nodes.add::<ShowBone>();
    nodes.add::<Straighten>();
    nodes.add::<TraceBones>();
    nodes.add::<Unwind>();
    nodes.add::<UnwindSharp>();
    nodes.add::<UnwoundLength>();
    nodes.add::<Vertebrae>();
}
