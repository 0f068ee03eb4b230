//! Finding ribs in CT, and unrolling bones round their centerlines (Martinke 2017).

mod findings;
mod lines;
mod nodes;
mod ports;
mod released;
mod status;
mod strips;
mod surface;
mod tracing;

pub use nodes::layout::{Layout, layout};
pub use nodes::locate::{Locate, Located, locate_pixel, locate_position};
pub use nodes::score_ribs::ScoreRibs;
pub use nodes::score_unwinding::{ScoreUnwinding, score_unwinding};
pub use nodes::segment_bones::{SegmentBones, segment_bones};
pub use nodes::show_bone::{ShowBone, show_bone};
pub use nodes::straighten::{Straighten, straighten};
pub use released::{
    Centerlines, TraceBones, UnwindSharp, centerlines, trace_bones, unwind, unwind_sharp,
};

pub use nodes::unwind::{Layer, Surface, Unwind};

pub use nodes::unwound_length::{UnwoundLength, unwound_length};
pub use nodes::vertebrae::{Vertebrae, vertebrae};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Ribs and bones");
    nodes.insert::<nodes::centerlines::FindCenterlines>();
    nodes.insert::<nodes::find_lesions::FindLesions>();
    nodes.insert::<nodes::layout::LayOut>();
    nodes.insert::<Locate>();
    nodes.insert::<ScoreRibs>();
    nodes.insert::<ScoreUnwinding>();
    nodes.insert::<SegmentBones>();
    nodes.insert::<ShowBone>();
    nodes.insert::<Straighten>();

    nodes.insert::<nodes::unwind::UnwindBones>();

    nodes.insert::<UnwoundLength>();
    nodes.insert::<Vertebrae>();
}
