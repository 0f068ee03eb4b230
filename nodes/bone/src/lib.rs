//! Finding ribs in CT, and unrolling bones round their centerlines (Martinke 2017).

mod centerlines;
mod cortex;
mod evidence;
mod follow;
mod label_paths;
mod layout;
mod locate;
mod numbering;
mod path;
mod region;
mod ribs;
mod score_unwinding;
mod segment_bones;
mod sheet;
mod spine;
mod straighten;
mod strip;
mod unwind;

pub use centerlines::{Centerlines, centerlines};
pub use layout::{Layout, layout};
pub use locate::{Locate, Located, locate_pixel, locate_position};
pub use score_unwinding::{ScoreUnwinding, score_unwinding};
pub use segment_bones::{SegmentBones, segment_bones};
pub use straighten::{Straighten, straighten};
pub use unwind::{Layer, Surface, Unwind, unwind};

use voxbake_core::{Port, Type};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.add::<Centerlines>();
    nodes.add::<Layout>();
    nodes.add::<Locate>();
    nodes.add::<ScoreUnwinding>();
    nodes.add::<SegmentBones>();
    nodes.add::<Straighten>();
    nodes.add::<Unwind>();
}

const CT: Port = Port::one("ct", &[Type::Volume], "The scan, in Hounsfield units.");
const CENTERLINES: Port = Port::one("centerlines", &[Type::Curves], "One for each bone.");
const UNWINDING: Port = Port::one("unwinding", &[Type::Unwinding], "From `unwind`.");
/// The name of the curve through the vertebral bodies.
const SPINE: &str = "spine";
