use crate::agreement::{self, Agreement};
use crate::overlap::{self, Overlap};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{
    Context, Inputs, Node, Output, Port, Result, Table, Type, Value, Volume, bail, statistics,
};

/// Scores a volume against a reference on the same grid.
///
/// Regions are the nonzero voxels, A in the volume and B in the reference: `dice`, `jaccard`,
/// `overlap` (the share of B that A covers), and three distances in mm between the centres of
/// border voxels: `hausdorff`, `hausdorff95` (the greater of the two directions' 95th percentiles)
/// and `mean_surface_distance` (both directions pooled). With several labels each is also scored,
/// as `dice_2` and so on. These are left out if a value is negative or fractional.
///
/// Values are compared over all voxels that are finite in both: `mae`, `rmse`, `snr_db` (the
/// reference's power over the difference's), `ncc` (Pearson's correlation) and
/// `mutual_information` (in nats). `mismatch`, given only if asked for, is the share of the voxels
/// that are nonzero in either which differ.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Compare {
    /// The metrics wanted. By default all that apply.
    #[schemars(length(min = 1))]
    pub metrics: Option<Vec<Metric>>,
    /// Histogram bins over each volume's range, for `mutual_information`.
    #[schemars(range(min = 2, max = 256))]
    pub bins: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Metric {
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
    Mismatch,
}

/// A metric's name and unit, and how to read it from `T`.
type Row<T> = (Metric, &'static str, &'static str, fn(&T) -> f64);

const OF_REGIONS: [Row<Overlap>; 6] = [
    (Metric::Dice, "dice", "", Overlap::dice),
    (Metric::Jaccard, "jaccard", "", Overlap::jaccard),
    (Metric::Overlap, "overlap", "", Overlap::covered),
    (Metric::Hausdorff, "hausdorff", "mm", |overlap| overlap.distances.greatest),
    (Metric::Hausdorff95, "hausdorff95", "mm", |overlap| overlap.distances.percentile95),
    (Metric::MeanSurfaceDistance, "mean_surface_distance", "mm", |overlap| overlap.distances.mean),
];
const OF_VALUES: [Row<Agreement>; 5] = [
    (Metric::Mae, "mae", "", |agreement| agreement.mae),
    (Metric::Rmse, "rmse", "", |agreement| agreement.rmse),
    (Metric::SnrDb, "snr_db", "dB", |agreement| agreement.snr_db),
    (Metric::Ncc, "ncc", "", |agreement| agreement.ncc),
    (Metric::MutualInformation, "mutual_information", "nats", |agreement| {
        agreement.mutual_information
    }),
];

impl Default for Compare {
    fn default() -> Self {
        Self { metrics: None, bins: 64 }
    }
}

impl Node for Compare {
    const NAME: &str = "compare";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::Volume], "The result to judge."),
        Port::one("reference", &[Type::Volume], "The truth."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::Table, "Rows of name, value and unit.")];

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
    crate::checks::check_same_grid(volume, reference, "reference")?;
    let wanted =
        |metric: Metric| params.metrics.as_ref().is_none_or(|metrics| metrics.contains(&metric));
    let mut table = Table::measurements();
    if OF_REGIONS.iter().any(|row| wanted(row.0)) {
        if statistics::could_be_labels(volume) && statistics::could_be_labels(reference) {
            let with_distances = OF_REGIONS[3..].iter().any(|row| wanted(row.0));
            for (label, overlap) in overlap::by_label(volume, reference, with_distances, cx)? {
                let suffix = label.map(|label| format!("_{label}")).unwrap_or_default();
                for (_, name, unit, value) in OF_REGIONS.iter().filter(|row| wanted(row.0)) {
                    table.add(format!("{name}{suffix}"), value(&overlap), unit);
                }
            }
        } else if params.metrics.is_some() {
            bail!("overlap and surface distance need masks or labels, but a value is negative or fractional";
                "`threshold` the volumes first");
        }
    }
    if OF_VALUES.iter().any(|row| wanted(row.0)) {
        let agreement = agreement::of(volume, reference, params.bins, cx);
        for (_, name, unit, value) in OF_VALUES.iter().filter(|row| wanted(row.0)) {
            table.add(*name, value(&agreement), unit);
        }
    }
    if params.metrics.is_some() && wanted(Metric::Mismatch) {
        let pairs =
            volume.to_f64().into_iter().zip(reference.to_f64()).filter(|&pair| pair != (0.0, 0.0));
        let (differing, all) = pairs.fold((0.0, 0.0), |(differing, all), (a, b)| {
            (differing + f64::from(a != b), all + 1.0)
        });
        table.add("mismatch", differing / f64::max(all, 1.0), "");
    }
    Ok(table)
}
