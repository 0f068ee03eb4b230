//! What a linear map is charged for stretching a body more than bodies differ.
//!
//! The charge is added to the cost. So a sharp match outweighs it, and a vague one does not.

use voxbake_core::Mat3;

/// In units of mutual information: for the squared strain that changes the shape, and for the squared
/// logarithm of the change in size.
const FOR_SHAPE: f64 = 1.0;
const FOR_SIZE: f64 = 0.5;

/// Nothing for a rotation.
pub(super) fn charge(linear: Mat3) -> f64 {
    let squared = linear.tr_mul(&linear);
    let mean = squared.trace() / 3.0;
    let (strain, size) = ((squared / mean - Mat3::identity()) / 2.0, libm::log(mean) / 2.0);
    FOR_SHAPE * strain.norm_squared() + FOR_SIZE * size * size
}
