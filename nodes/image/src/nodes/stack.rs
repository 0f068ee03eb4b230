use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Cell, Context, ParamError, Result, Series};

/// Makes a series of a list, such as the four contrasts of one scan.
///
/// The frames keep their own grids. A 4D file and a `python` step need them on one. Of a series
/// among the items only the frames are taken, and not its tags.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Stack {
    /// A name for each frame.
    names: Option<Vec<String>>,
    /// Each frame's time, in seconds.
    times: Option<Vec<f64>>,
    /// In place of `times`: the seconds from one frame to the next.
    time_step: Option<Positive>,
}

impl Node for Stack {
    const NAME: &str = "stack";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Scattered;
    const KNOWN_AS: &[&str] = &["JoinSeries", "Compose", "ConcatenateImages"];
    const INPUTS: &[Port] = &[Port::list(
        "volumes",
        &[Type::ANY],
        "The frames: volumes, or values of any other one type.",
    )];
    const OUTPUTS: &[Output] = &[Output::new("series", Type::ANY_SERIES, "All of them, in order.")];

    fn main_type(&self, wired: &[Type]) -> Option<Type> {
        let first = *wired.first()?;
        Some(if wired.iter().all(|own| *own == first) { first } else { first.family() }.series())
    }

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.times.is_some() && self.time_step.is_some(),
            "time_step",
            "both `times` and `time_step` give the times",
            "keep one",
        )
    }

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let frames: Vec<Value> = inputs.values().cloned().collect();
        let evenly =
            |step: Positive| (0..frames.len()).map(|frame| frame as f64 * step.0).collect();
        let times = self.times.clone().or(self.time_step.map(evenly));
        let times =
            times.map(|times| (Series::TIME.into(), times.into_iter().map(Cell::Number).collect()));
        let names = self
            .names
            .iter()
            .map(|names| ("name".into(), names.iter().map(|name| name.as_str().into()).collect()));
        Ok(vec![Series::new(frames, times.into_iter().chain(names).collect())?.into()])
    }
}
