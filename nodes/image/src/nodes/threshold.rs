use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::ops::Bound;
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Tool, Type, Value};
use voxbake_core::{Context, Interval, Kind, ParamError, Result, Scalar, Volume, with_voxels};

/// Selects the voxels whose value lies in a range.
///
/// NaN is never selected.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Threshold {
    /// Lowest value selected.
    pub min: Option<f64>,
    /// Highest value selected.
    pub max: Option<f64>,
    /// Select only values greater than this.
    pub above: Option<f64>,
    /// Select only values less than this.
    pub below: Option<f64>,
    /// `true` selects what lies outside the range instead. A number, with `keep: values`, is the
    /// value given to voxels outside the range, in place of 0.
    pub outside: Outside,
    /// `mask` gives u8 labels, 1 where selected. `values` keeps the selected voxels as they are.
    pub keep: Keep,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Outside {
    Select(bool),
    Value(f64),
}

impl Default for Outside {
    fn default() -> Self {
        Self::Select(false)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Keep {
    #[default]
    Mask,
    Values,
}

impl Node for Threshold {
    const NAME: &str = "threshold";
    const VERSION: u32 = 1;
    const IS_QUICK: bool = true;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["BinaryThreshold", "IntervalThreshold"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The values to test.")];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "The mask, or the kept values.")];
    const TOOL: Option<Tool> = Some(Tool::Range);

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        let (low, high) = (self.min.or(self.above), self.max.or(self.below));
        ParamError::when(
            low.or(high).is_none(),
            "min",
            "there is no range to select",
            "give `min`, `max`, `above` or `below`",
        )?;
        ParamError::when(
            self.min.and(self.above).is_some(),
            "above",
            "`min` and `above` both set the lower end",
            "keep one",
        )?;
        ParamError::when(
            self.max.and(self.below).is_some(),
            "below",
            "`max` and `below` both set the upper end",
            "keep one",
        )?;
        let open = self.above.or(self.below).is_some();
        ParamError::when(
            low.zip(high).is_some_and(|(low, high)| low > high || open && low == high),
            if self.min.is_some() { "min" } else { "above" },
            "no value lies in this range",
            "swap the ends; `outside: true` selects what lies beyond them",
        )?;
        ParamError::when(
            matches!(self.outside, Outside::Value(value) if value != 0.0)
                && self.keep == Keep::Mask,
            "outside",
            "a mask is always 0 outside the range",
            "add `keep: values`",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![threshold(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn threshold(volume: &Volume, params: &Threshold, _: &Context) -> Result<Volume> {
    params.check(&[])?;
    with_voxels!(volume.voxels(), data => select(volume, data, params))
}

fn select<T: Scalar>(volume: &Volume, data: &[T], params: &Threshold) -> Result<Volume> {
    let end = |closed: Option<f64>, open: Option<f64>| {
        closed.map(Bound::Included).or(open.map(Bound::Excluded)).unwrap_or(Bound::Unbounded)
    };
    let within =
        Interval { low: end(params.min, params.above), high: end(params.max, params.below) }
            .test::<T>();
    let (invert, rest) = match params.outside {
        Outside::Select(invert) => (invert, 0.0),
        Outside::Value(value) => (false, value),
    };
    crate::checks::check_fits("outside", rest, T::TYPE)?;
    let selected = move |value: T| (within(value) != invert) & (value >= T::LOWEST);
    let (grid, rest) = (*volume.grid(), T::from_f64(rest));
    match params.keep {
        Keep::Mask => Volume::mapped(grid, data, Kind::Labels, move |v| u8::from(selected(v))),
        Keep::Values => {
            Volume::mapped(grid, data, volume.kind, move |v| if selected(v) { v } else { rest })
        }
    }
}
