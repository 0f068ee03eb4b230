//! Finds the joints of a body from its shape alone.
//!
//! The body becomes a field of depths, points on its skin, and balls along its middle (`shape`,
//! `samples`). A few heads and trunks are tried (`trunk`), each facing several ways. Limbs are chained
//! through the balls so as to cover the most skin (`links`, `limbs`). The best whole figures are fitted
//! to the skin (`figure`, `priors`, `fit`), pairs of limbs are sought again from the best (`search`,
//! `rivals`), and the rivals that came near it tell how sure each joint is (`doubt`).
//!
//! Lengths are in sides of a cube of the body's volume, and costs are negative log likelihoods.

mod capsule;
mod cavities;
mod compare_joints;
mod doubt;
mod figure;
mod find_joints;
mod fit;
mod free_body;
mod freeing;
mod landmarks;
mod limbs;
mod limits;
mod links;
mod priors;
mod rivals;
mod samples;
mod search;
mod shape;
mod template;
mod trunk;

pub use compare_joints::CompareJoints;
pub use find_joints::FindJoints;

pub fn register(registry: &mut voxbake_core::Registry) {
    registry
        .of_crate(env!("VOXBAKE_CODE"))
        .under("Posing and probing")
        .insert::<CompareJoints>()
        .insert::<FindJoints>()
        .insert::<free_body::FreeBody>();
}
