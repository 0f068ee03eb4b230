//! What earlier releases exported, kept so that programs written against them compile.

use crate::nodes::measure::MeasureRegion;
use crate::nodes::merge::{Combination, MergeVolumes};
use crate::{ScoreVolume, VolumeMetric, score_volume};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::{Context, ParamError, Result, Scale, Table, Volume};

/// [`ScoreVolume`] succeeds it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Compare {
    #[schemars(length(min = 1))]
    pub metrics: Option<Vec<Metric>>,
    #[schemars(range(min = 2, max = 256))]
    pub bins: usize,
}

macro_rules! metrics {
    ($($variant:ident),+) => {
        /// [`VolumeMetric`] succeeds it.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum Metric { $($variant),+ }

        fn successor(metric: &Metric) -> VolumeMetric {
            match metric { $(Metric::$variant => VolumeMetric::$variant),+ }
        }
    };
}

metrics!(
    Dice,
    Jaccard,
    Overlap,
    Hausdorff,
    Hausdorff95,
    MeanSurfaceDistance,
    Mae,
    Rmse,
    SnrDb,
    Ncc,
    MutualInformation,
    Mismatch
);

impl Default for Compare {
    fn default() -> Self {
        Self { metrics: None, bins: ScoreVolume::default().bins }
    }
}

impl Node for Compare {
    const NAME: &str = ScoreVolume::NAME;
    const VERSION: u32 = ScoreVolume::VERSION;
    const INPUTS: &[Port] = ScoreVolume::INPUTS;
    const OUTPUTS: &[Output] = ScoreVolume::OUTPUTS;
    const METRICS: &[Scale] = ScoreVolume::METRICS;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![compare(inputs.get("volume")?, inputs.get("reference")?, self, cx)?.into()])
    }
}

pub fn compare(
    volume: &Volume,
    reference: &Volume,
    params: &Compare,
    cx: &Context,
) -> Result<Table> {
    let metrics = params.metrics.as_ref().map(|metrics| metrics.iter().map(successor).collect());
    score_volume(
        volume,
        reference,
        &ScoreVolume { metrics, bins: params.bins, ..ScoreVolume::default() },
        cx,
    )
}

/// The node `merge`, with its first five modes.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Merge {
    pub mode: MergeMode,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum MergeMode {
    #[default]
    Add,
    Max,
    Min,
    Mean,
    First,
}

impl MergeMode {
    fn successor(self) -> Combination {
        match self {
            Self::Add => Combination::Add,
            Self::Max => Combination::Max,
            Self::Min => Combination::Min,
            Self::Mean => Combination::Mean,
            Self::First => Combination::First,
        }
    }
}

impl Node for Merge {
    const NAME: &str = MergeVolumes::NAME;
    const VERSION: u32 = MergeVolumes::VERSION;
    const INPUTS: &[Port] = MergeVolumes::INPUTS;
    const OUTPUTS: &[Output] = MergeVolumes::OUTPUTS;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        MergeVolumes { mode: self.mode.successor() }.run(inputs, cx)
    }
}

pub fn merge(volumes: &[&Volume], mode: MergeMode, cx: &Context) -> Result<Volume> {
    crate::nodes::merge::merge(volumes, mode.successor(), cx)
}

/// The node `measure`, without percentiles and shape.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Measure {
    pub whole: bool,
}

impl Measure {
    fn successor(&self) -> MeasureRegion {
        MeasureRegion { whole: self.whole, ..MeasureRegion::default() }
    }
}

impl Node for Measure {
    const NAME: &str = MeasureRegion::NAME;
    const VERSION: u32 = MeasureRegion::VERSION;
    const INPUTS: &[Port] = MeasureRegion::INPUTS;
    const OUTPUTS: &[Output] = MeasureRegion::OUTPUTS;
    const METRICS: &[Scale] = MeasureRegion::METRICS;

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        self.successor().check(wired)
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        self.successor().run(inputs, cx)
    }
}
