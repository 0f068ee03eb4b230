//! The parameters of the node `register`.

use super::model::Model;
use super::similarity::Similarity;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Finds the transform under which `moving` best matches `fixed`, in 3D or between two single slices.
///
/// Give it to `resample`, with `volume: moving` and `like: fixed`. The table has the final `cost`
/// (mean squares, or minus the other two), the `overlap`, the `iterations` over all levels, and
/// whether the last `converged`. With `robust` it also has a `confidence` from 0 to 1. A result with
/// less than 0.5 always gets a warning.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RegisterLinear {
    /// The family of transforms.
    pub transform: Model,
    /// `mean_squares` needs equal values, and `correlation` a linear relation. `mutual_information`
    /// (Mattes et al. 2003) takes any, as between CT and MRI.
    pub metric: Similarity,
    /// Where to start, unless `initial` is wired. `both` tries `identity` and `center_of_mass`.
    /// `anywhere` also searches over all turns and shifts.
    pub start: Start,
    /// Leave out padding and distant air, apply the masks on every level, and keep scales plausible.
    pub robust: bool,
    /// Levels of the pyramid, each half as fine. By default down to about 32 voxels a side.
    #[schemars(range(min = 1, max = 12))]
    pub levels: Option<usize>,
    /// The share of each level's voxels that is sampled, though never under 20,000. By default
    /// 100,000 samples, or with `robust` 60,000 on the finest level and 15,000 on the others.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 1))]
    pub sampling: Option<f64>,
    /// Picks the samples.
    pub seed: u64,
    /// Histogram bins for `mutual_information`.
    #[schemars(range(min = 4, max = 256))]
    pub bins: usize,
    /// The most iterations on a level.
    #[schemars(range(min = 1, max = 10000))]
    pub iterations: usize,
    /// Smooth both images first, by a Gaussian of so many of the fixed one's finest voxels. With 1, the
    /// result is more exact where both have one grid, as the frames of a series do.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 16))]
    pub blur: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Start {
    Anywhere,
    Both,
    CenterOfMass,
    Identity,
}

impl Default for RegisterLinear {
    fn default() -> Self {
        Self {
            transform: Model::Rigid,
            metric: Similarity::MutualInformation,
            start: Start::Both,
            levels: None,
            sampling: None,
            seed: 0,
            bins: 32,
            iterations: 100,
            blur: None,
            robust: false,
        }
    }
}
