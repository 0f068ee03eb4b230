//! What earlier releases exported, kept so that programs written against them compile.

use crate::{Compounding, Echo, FollowBoundary, Mode, Reconstruct, follow_boundary, reconstruct};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::params::{NotNegative, Positive};
use voxbake_core::{Affine, Context, Curves, Grid, Points, Result, Sweep, Volume};

macro_rules! node_through {
    ($old:ty, $new:ty) => {
        impl Node for $old {
            const NAME: &str = <$new>::NAME;
            const VERSION: u32 = <$new>::VERSION;
            const INPUTS: &[Port] = <$new>::INPUTS;
            const OUTPUTS: &[Output] = <$new>::OUTPUTS;

            fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
                <$new>::from(self).run(inputs, cx)
            }
        }
    };
}

node_through!(Compound, Reconstruct);
node_through!(TrackBoundary, FollowBoundary);

/// [`Reconstruct`] succeeds it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Compound {
    pub method: Compounding,
    pub mode: Mixing,
    pub spacing: Positive,
    pub gap: NotNegative,
    pub smoothing: NotNegative,
    pub region: Option<[usize; 4]>,
}

/// [`Mode`] succeeds it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mixing {
    Mean,
    Max,
}

impl Default for Compound {
    fn default() -> Self {
        Self {
            method: Compounding::Linear,
            mode: Mixing::Mean,
            spacing: Positive(0.5),
            gap: NotNegative(5.0),
            smoothing: NotNegative(0.2),
            region: None,
        }
    }
}

impl From<&Compound> for Reconstruct {
    fn from(&Compound { method, mode, spacing, gap, smoothing, region }: &Compound) -> Self {
        let mode = Some(if mode == Mixing::Max { Mode::Max } else { Mode::Mean });
        Self {
            method: Some(method),
            mode,
            spacing: Some(spacing),
            gap: Some(gap),
            smoothing,
            region,
        }
    }
}

/// [`reconstruct`] succeeds it.
pub fn compound(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    like: Option<Grid>,
    params: &Compound,
    cx: &Context,
) -> Result<(Volume, Volume)> {
    reconstruct(sweep, calibration, None, like, &params.into(), cx)
}

/// [`FollowBoundary`] succeeds it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct TrackBoundary {
    pub points: NonZeroUsize,
    pub seed: u64,
    pub blur: NotNegative,
    pub echo: Echo,
    pub sigma: Positive,
    #[schemars(range(min = 1, max = 1000))]
    pub cutoff: usize,
    pub inside: Positive,
    pub outside: Positive,
    pub threshold: Positive,
}

impl Default for TrackBoundary {
    fn default() -> Self {
        let FollowBoundary {
            points,
            seed,
            blur,
            echo,
            sigma,
            cutoff,
            inside,
            outside,
            threshold,
            ..
        } = FollowBoundary::default();
        Self { points, seed, blur, echo, sigma, cutoff, inside, outside, threshold }
    }
}

impl From<&TrackBoundary> for FollowBoundary {
    fn from(old: &TrackBoundary) -> Self {
        let &TrackBoundary { points, seed, blur, echo, sigma, cutoff, inside, outside, threshold } =
            old;
        Self { points, seed, blur, echo, sigma, cutoff, inside, outside, threshold, level: None }
    }
}

/// [`follow_boundary`] succeeds it.
pub fn track_boundary(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    outline: Option<&Curves>,
    params: &TrackBoundary,
    cx: &Context,
) -> Result<Points> {
    Ok(follow_boundary(sweep, calibration, None, outline, &params.into(), cx)?.0)
}
