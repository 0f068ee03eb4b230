use crate::distribution::{Distribution, Histogram};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::ops::Bound;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Context, Interval, Kind, ParamError, Result, Scalar, Scale, Table, Volume, bail, buffer,
    parallel, vectorized, with_voxels,
};

/// Finds a threshold from the histogram, and selects the voxels above it.
///
/// The table has the `level`, or with several `level_1`, `level_2` and so on.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct AutoThreshold {
    /// `otsu` (1979) suits two peaks, `li` (Li and Tam 1998) peaks of unlike width, and `triangle` (Zack et
    /// al. 1977) one peak with a tail. `multi_otsu` finds several levels. `percentile` keeps a fixed share.
    pub method: ThresholdMethod,
    /// For Otsu's method: how many levels. By default 1, and 2 for `multi_otsu`. Each voxel gets
    /// the number that it lies above.
    #[schemars(range(min = 1, max = 16))]
    pub levels: Option<usize>,
    /// For `percentile`: the share of the voxels that lies below the level, from 0 to 100.
    #[schemars(range(min = 0, max = 100))]
    pub percentile: Option<f64>,
    /// Bins of the histogram, from the least value to the greatest.
    #[schemars(range(min = 17, max = 4096))]
    pub bins: usize,
    /// Select the voxels up to the level instead, or count the levels from the top.
    pub dark: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ThresholdMethod {
    Otsu,
    MultiOtsu,
    Li,
    Triangle,
    Percentile,
}

impl Default for AutoThreshold {
    fn default() -> Self {
        Self {
            method: ThresholdMethod::Otsu,
            levels: None,
            percentile: None,
            bins: 256,
            dark: false,
        }
    }
}

impl Node for AutoThreshold {
    const NAME: &str = "auto_threshold";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] =
        &["OtsuThreshold", "OtsuMultipleThresholds", "LiThreshold", "TriangleThreshold"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The values."),
        Port::optional(
            "mask",
            &[Type::VOLUME],
            "Only its nonzero part counts, and can be selected.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::VOLUME, "The mask, or the classes, as u8 labels."),
        Output::new("table", Type::TABLE, "The levels."),
    ];
    const METRICS: &[Scale] = &[Scale::any("level")];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        use ThresholdMethod::{MultiOtsu, Otsu, Percentile};
        ParamError::when(
            self.levels.is_some_and(|levels| levels > 1)
                && !matches!(self.method, Otsu | MultiOtsu),
            "levels",
            "only Otsu's method finds several levels",
            "set `method: multi_otsu`",
        )?;
        ParamError::when(
            self.percentile.is_some() != (self.method == Percentile),
            "percentile",
            "`percentile` and `method: percentile` go together",
            "give both, or neither",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (classes, levels) =
            auto_threshold(inputs.get("volume")?, inputs.optional("mask"), self, cx)?;
        let mut table = Table::measurements();
        match levels[..] {
            [level] => table.add("level", level, ""),
            _ => {
                (1..).zip(levels).for_each(|(n, level)| table.add(format!("level_{n}"), level, ""))
            }
        }
        Ok(vec![classes.into(), table.into()])
    }
}

/// The classes, and the levels between them.
pub fn auto_threshold(
    volume: &Volume,
    mask: Option<&Volume>,
    params: &AutoThreshold,
    cx: &Context,
) -> Result<(Volume, Vec<f64>)> {
    params.check(&[])?;
    let values = Distribution::new(volume, mask, "mask")?;
    if values.range[0] == values.range[1] {
        bail!("every value is {}, so no level parts them", values.range[0]; "check the volume and its mask");
    }
    let levels = if let Some(percentile) = params.percentile {
        values.quantiles(&[percentile / 100.0])
    } else {
        let histogram = values.histogram(params.bins);
        let counts: Vec<f64> = histogram.counts.iter().map(|&count| count as f64).collect();
        let count = params.levels.unwrap_or(if params.method == ThresholdMethod::MultiOtsu {
            2
        } else {
            1
        });
        check_spread(&values, &histogram, count, cx)?;
        let places = match params.method {
            ThresholdMethod::Li => vec![li(&counts)],
            ThresholdMethod::Triangle => vec![triangle(&counts)],
            _ => otsu(&counts, count),
        };
        places.into_iter().map(|place| histogram.value(place)).collect()
    };
    let mut classes = buffer::zeroed::<u8>(volume.grid().voxel_count())?;
    parallel::chunks(&mut classes, BLOCK, |block, classes| {
        with_voxels!(volume.voxels(), data => classify(&data[block * BLOCK..], &levels, params.dark, classes));
        if let Some(mask) = mask {
            with_voxels!(mask.voxels(), mask => {
                classes
                    .iter_mut()
                    .zip(&mask[block * BLOCK..])
                    .for_each(|(class, inside)| *class *= u8::from(inside.is_foreground()))
            });
        }
    });
    Ok((Volume::new(*volume.grid(), classes, Kind::Labels)?, levels))
}

const BLOCK: usize = 1 << 15;

fn classify<T: Scalar>(data: &[T], levels: &[f64], dark: bool, classes: &mut [u8]) {
    for &level in levels {
        let (low, high) = if dark {
            (Bound::Unbounded, Bound::Included(level))
        } else {
            (Bound::Excluded(level), Bound::Unbounded)
        };
        let counts = Interval { low, high }.test::<T>();
        vectorized!(
            classes
                .iter_mut()
                .zip(data)
                .for_each(|(class, &value)| *class += u8::from(counts(value)))
        );
    }
}

fn check_spread(
    values: &Distribution,
    histogram: &Histogram,
    levels: usize,
    cx: &Context,
) -> Result<()> {
    let filled = histogram.counts.iter().filter(|&&count| count > 0).count();
    if filled <= levels {
        bail!("the values fill {filled} bins, too few for {levels} levels"; "ask for fewer `levels`, or more `bins`");
    }
    let total: u64 = histogram.counts.iter().sum();
    let fullest =
        histogram.counts.windows(4).map(|bins| bins.iter().sum::<u64>()).max().unwrap_or(0);
    if fullest as f64 > 0.9999 * total as f64 {
        let [low, high] = values.range;
        cx.warn(format!(
            "a few outliers stretch the histogram from {low} to {high}, so the level is \
             coarse; leave them out with a `mask`"
        ));
    }
    Ok(())
}

/// The bin edges that leave the most variance between the classes, by dynamic programming.
fn otsu(counts: &[f64], levels: usize) -> Vec<f64> {
    let mut sums = vec![[0.0; 2]];
    for (bin, count) in counts.iter().enumerate() {
        sums.push([sums[bin][0] + count, sums[bin][1] + count * bin as f64]);
    }
    let score = |from: usize, to: usize| {
        (sums[to][1] - sums[from][1]).powi(2) / (sums[to][0] - sums[from][0]).max(1.0)
    };
    // For the bins before each edge: the best score so far, and its edges.
    let mut best: Vec<(f64, Vec<f64>)> =
        (0..sums.len()).map(|to| (score(0, to), Vec::new())).collect();
    for _ in 0..levels {
        let extend = |to: usize| {
            let total = |from: &usize| best[*from].0 + score(*from, to);
            let from = (0..=to).rev().max_by(|a, b| total(a).total_cmp(&total(b))).unwrap_or(0);
            (total(&from), [&best[from].1[..], &[from as f64]].concat())
        };
        best = (0..sums.len()).map(extend).collect();
    }
    best.swap_remove(counts.len()).1
}

/// Least cross entropy, with values counted from the least one.
fn li(counts: &[f64]) -> f64 {
    let mean = |bins: std::ops::Range<usize>| {
        bins.clone().map(|bin| counts[bin] * (bin as f64 + 0.5)).sum::<f64>()
            / counts[bins].iter().sum::<f64>()
    };
    (0..counts.len().min(256)).fold(mean(0..counts.len()), |level, _| {
        let edge = (level.round() as usize).clamp(1, counts.len() - 1);
        let (dark, bright) = (mean(0..edge), mean(edge..counts.len()));
        (bright - dark) / libm::log(bright / dark)
    })
}

/// Where the histogram lies furthest below the line from its peak to its longer tail's end, which
/// as in ITK is the first or the last percentile.
fn triangle(counts: &[f64]) -> f64 {
    let peak =
        (0..counts.len()).rev().max_by(|&a, &b| counts[a].total_cmp(&counts[b])).unwrap_or(0);
    let total: f64 = counts.iter().sum();
    let [first, last] = [0.01, 0.99].map(|share| {
        let mut reached = 0.0;
        let passes = |count: &f64| {
            reached += count;
            reached >= share * total
        };
        counts.iter().position(passes).unwrap_or(0)
    });
    let end = if peak.abs_diff(first) > peak.abs_diff(last) { first } else { last };
    let depth = |bin: &usize| {
        counts[peak] * bin.abs_diff(end) as f64 / peak.abs_diff(end) as f64 - counts[*bin]
    };
    let deepest = (peak.min(end)..peak.max(end)).rev().max_by(|a, b| depth(a).total_cmp(&depth(b)));
    (deepest.unwrap_or(peak) as f64 + 1.5).min(counts.len() as f64 - 1.0)
}
