use crate::distribution::Distribution;
use crate::stencil::with_plain_nan;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Kind, ParamError, Result, Scalar, Volume, bail, with_voxels};

/// Brings a scan's values to a common scale.
///
/// The scale is found within the mask, and applied to every voxel. NaN is left out, and stays.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Normalize {
    /// `zscore` gives a mean of 0 and a deviation of 1. `percentile` takes two percentiles to 0 and 1.
    /// `histogram` takes each quantile to the same one of `reference`, and is the default with that.
    pub method: Option<Normalization>,
    /// For `percentile`: the two, from 0 to 100.
    pub percentiles: [f64; 2],
    /// For `percentile`: whether the values beyond them stop at 0 and 1.
    pub clip: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Normalization {
    #[serde(alias = "z_score")]
    Zscore,
    Percentile,
    Histogram,
}

const USUAL_PERCENTILES: [f64; 2] = [1.0, 99.0];
/// Steps between the quantiles that are matched.
const MATCHED: usize = 1000;

impl Default for Normalize {
    fn default() -> Self {
        Self { method: None, percentiles: USUAL_PERCENTILES, clip: true }
    }
}

impl Node for Normalize {
    const NAME: &str = "normalize";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["HistogramMatching"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The scan."),
        Port::optional("mask", &[Type::VOLUME], "Only its nonzero part sets the scale."),
        Port::optional(
            "reference",
            &[Type::VOLUME],
            "The scan whose histogram is matched, on any grid.",
        ),
        Port::optional(
            "reference_mask",
            &[Type::VOLUME],
            "Only its nonzero part of `reference` counts.",
        ),
    ];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The new values, as f32.")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let ([low, high], has_reference) = (self.percentiles, wired.contains(&"reference"));
        ParamError::when(
            !(0.0 <= low && low < high && high <= 100.0),
            "percentiles",
            "the percentiles must rise, from 0 to 100 at most",
            "write them as [1, 99]",
        )?;
        ParamError::when(
            self.percentiles != USUAL_PERCENTILES && self.method.is_none(),
            "percentiles",
            "the default method takes no percentiles",
            "add `method: percentile`",
        )?;
        let is_matched = self
            .method
            .map_or(wired.contains(&"reference_mask"), |own| own == Normalization::Histogram);
        ParamError::when(
            is_matched && !has_reference,
            "method",
            "there is no histogram to match",
            "wire a `reference`",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let reference =
            inputs.optional("reference").map(|own| (own, inputs.optional("reference_mask")));
        Ok(vec![
            normalize(inputs.get("volume")?, inputs.optional("mask"), reference, self, cx)?.into(),
        ])
    }
}

/// `reference` comes with its mask.
pub fn normalize(
    volume: &Volume,
    mask: Option<&Volume>,
    reference: Option<(&Volume, Option<&Volume>)>,
    params: &Normalize,
    cx: &Context,
) -> Result<Volume> {
    params.check(reference.map_or(&[], |_| &["reference"]))?;
    let values = Distribution::new(volume, mask, "mask")?;
    let ([zero, unit], [least, most]) = match (params.method, reference) {
        (None | Some(Normalization::Histogram), Some((reference, mask))) => {
            return matched(
                volume,
                &values,
                &Distribution::new(reference, mask, "reference_mask")?,
            );
        }
        (Some(Normalization::Percentile), _) => {
            if params.percentiles[1] <= 1.0 {
                cx.warn(
                    "`percentiles` run from 0 to 100, so these take only the darkest hundredth",
                );
            }
            let ends = values.quantiles(&params.percentiles.map(|percent| percent / 100.0));
            ([ends[0], ends[1] - ends[0]], if params.clip { [0.0, 1.0] } else { UNBOUNDED })
        }
        _ => (values.moments(), UNBOUNDED),
    };
    if reference.is_some() {
        cx.warn("only `method: histogram` uses the `reference`");
    }
    if unit == 0.0 {
        bail!(
            "all or nearly all values are {zero}, so they give no scale";
            "give a `mask` that leaves out the background"
        );
    }
    let scale = 1.0 / unit;
    let scaled =
        move |value: f64| with_plain_nan((((value - zero) * scale) as f32).clamp(least, most));
    with_voxels!(volume.voxels(), data => {
        Volume::mapped(*volume.grid(), data, Kind::Intensity, move |value| scaled(value.to_f64()))
    })
}

const UNBOUNDED: [f32; 2] = [f32::NEG_INFINITY, f32::INFINITY];

fn matched(volume: &Volume, values: &Distribution, reference: &Distribution) -> Result<Volume> {
    if reference.range[0] == reference.range[1] {
        bail!("every value of the `reference` is {}", reference.range[0]; "check it and its mask");
    }
    let shares: Vec<f64> = (0..=MATCHED).map(|n| n as f64 / MATCHED as f64).collect();
    let pairs: Vec<(f64, f64)> =
        values.quantiles(&shares).into_iter().zip(reference.quantiles(&shares)).collect();
    // A value that many voxels share goes to the middle of what they would become.
    let knots: Vec<(f64, f64)> =
        pairs.chunk_by(|a, b| a.0 == b.0).map(|tied| tied[tied.len() / 2]).collect();
    let map = |value: f64| {
        let next = knots.partition_point(|knot| knot.0 < value);
        let [a, b] = [next.max(1) - 1, next.min(knots.len() - 1)].map(|n| knots[n]);
        let share = if a.0 < b.0 { (value - a.0) / (b.0 - a.0) } else { 0.0 };
        if value.is_nan() { f32::NAN } else { (a.1 + share * (b.1 - a.1)) as f32 }
    };
    let (grid, low) = (*volume.grid(), values.range[0]);
    match values.whole_values().filter(|_| !volume.scalar_type().is_float()) {
        Some(count) => {
            let table: &[f32] = &(0..count).map(|n| map(low + n as f64)).collect::<Vec<_>>();
            with_voxels!(volume.voxels(), data => {
                Volume::mapped(grid, data, Kind::Intensity, move |value| {
                    table[((value.to_f64() - low) as u32 as usize).min(count - 1)]
                })
            })
        }
        None => with_voxels!(volume.voxels(), data => {
            Volume::mapped(grid, data, Kind::Intensity, |value| map(value.to_f64()))
        }),
    }
}
