//! Registering one frame to another.

use voxbake_core::Affine;
use voxbake_core::kernels::plane::Plane;
use voxbake_register::{Images, Model, correlate};

/// The share of the pixels that is compared. More is steadier, and slower.
const SAMPLING: f64 = 0.2;
/// In pixels. It calms the noise, which two frames do not share.
const BLUR: f64 = 1.0;

/// From pixels of `fixed` to those of `moving`, by correlation. `None` if one is blank.
pub(crate) fn matched(fixed: &Plane, moving: &Plane, transform: Model) -> Option<Affine> {
    let [fixed, moving] = [fixed, moving].map(|plane| plane.blurred([BLUR; 2]).volume());
    correlate(Images::new(&fixed, &moving), transform, SAMPLING).ok()
}
