//! Registering one frame to another.

use voxbake_core::kernels::plane::Plane;
use voxbake_core::{Affine, Context};
use voxbake_register::{Images, Model, Register, Similarity, StartFrom, register_images};

/// The share of the pixels that is compared. More is steadier, and slower.
const SAMPLING: f64 = 0.2;
/// In pixels. It calms the noise, which two frames do not share.
const BLUR: f64 = 1.0;

/// From pixels of `fixed` to those of `moving`, by correlation. `None` if one is blank.
pub(crate) fn matched(fixed: &Plane, moving: &Plane, transform: Model) -> Option<Affine> {
    let params = Register {
        transform,
        metric: Similarity::Correlation,
        start: StartFrom::Identity,
        sampling: Some(SAMPLING),
        ..Register::default()
    };
    let [fixed, moving] = [fixed, moving].map(|plane| plane.blurred([BLUR; 2]).volume());
    register_images(Images::new(&fixed, &moving), &params, &Context::default())
        .ok()
        .map(|found| found.transform)
}
