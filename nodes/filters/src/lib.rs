//! Operators that enhance a volume, segment it, or combine and tidy segmentations.

mod auto_threshold;
mod bias_correct;
mod branches;
mod diffuse;
mod distribution;
mod exponential;
mod fusion;
mod gradient;
mod label_runs;
mod lattice;
mod normalize;
mod patterns;
mod raters;
mod relabel;
mod sharpen;
mod skeletonize;
mod stencil;
mod tissue_mask;
mod vesselness;
mod vote;
mod watershed;

pub use auto_threshold::{AutoThreshold, ThresholdMethod, auto_threshold};
pub use bias_correct::{BiasCorrect, bias_correct};
pub use diffuse::{Diffuse, Diffusion, diffuse};
pub use gradient::{Component, Gradient, gradient};
pub use normalize::{Normalization, Normalize, normalize};
pub use relabel::{Others, Relabel, relabel};
pub use skeletonize::{Skeleton, Skeletonize, skeletonize};
pub use vesselness::{Vesselness, vesselness};
pub use vote::{Consensus, Vote, VoteMethod, vote};
pub use watershed::{Watershed, watershed};

pub fn register(registry: &mut voxbake_core::Registry) {
    let mut nodes = registry.of_crate(env!("VOXBAKE_CODE"));
    nodes.under("Filters");
    nodes.insert::<BiasCorrect>();
    nodes.insert::<Diffuse>();
    nodes.insert::<Gradient>();
    nodes.insert::<Normalize>();
    nodes.insert::<Vesselness>();
    nodes.under("Segmentation");
    nodes.insert::<AutoThreshold>();
    nodes.insert::<Watershed>();
    nodes.under("Masks and labels");
    nodes.insert::<Relabel>();
    nodes.insert::<Skeletonize>();
    nodes.insert::<Vote>();
}
