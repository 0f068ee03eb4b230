use crate::scoring::lattice::Aligned;
use crate::scoring::lesions::Lesions;
use crate::scoring::pair::{self, Pair};
use crate::scoring::regions::{Region, Regions};
use crate::scoring::{agreement, borders, surface_dice, thinning};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::BTreeMap;
use voxbake_core::ScalarType;
use voxbake_core::node::{Change, Edition};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::NotNegative;
use voxbake_core::{Better, Context, ParamError, Result, Scale, Table, Volume, bail, statistics};

/// Scores a volume against a reference on the same lattice, however each is stored or cropped.
///
/// Regions are the nonzero voxels, A in the volume and B in the reference: `dice`, `jaccard`,
/// `overlap` (the share of B that A covers), and three distances in mm between the centres of
/// border voxels: `hausdorff`, `hausdorff95` (the greater of the two directions' 95th percentiles)
/// and `mean_surface_distance` (both directions pooled). With several labels each is also scored,
/// as `dice_2` and so on. These are left out if a value is negative or fractional.
///
/// If just one of A and B is empty, shares are 0 and distances are the grid's diagonal, with a
/// warning. Two empty regions have no rows, and so are left out of means and ranks.
///
/// Given only if asked for: `precision` and `recall`; `volume_difference`, which is (A − B) / B;
/// `surface_dice`, weighted by area (Nikolov et al. 2021); `cl_dice`, on centre lines thinned as by Lee
/// et al. 1994 (Shit et al. 2021); and `lesion_f1` and `panoptic_quality` (Kirillov et al. 2019), which
/// match the 26-connected pieces of A and B one to one, for the greatest total overlap.
///
/// Values are compared over all voxels that are finite in both: `mae`, `rmse`, `snr_db` (the
/// reference's power over the difference's), `ncc` (Pearson's correlation) and
/// `mutual_information` (in nats). `mismatch`, given only if asked for, is the share of the voxels
/// that are nonzero in either which differ.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ScoreVolume {
    /// The metrics wanted. By default all that apply.
    #[schemars(length(min = 1))]
    pub metrics: Option<Vec<VolumeMetric>>,
    /// Histogram bins over each volume's range, for `mutual_information`.
    #[schemars(range(min = 2, max = 256))]
    pub bins: usize,
    /// How far apart surfaces may be and still agree, in mm, for `surface_dice`. 1 if not given, with a warning.
    pub tolerance: Option<NotNegative>,
    /// The intersection over union that a match must exceed, for `lesion_f1`. By default any overlap counts.
    #[schemars(range(min = 0, max = 1))]
    pub lesion_overlap: Option<f64>,
    /// Names for labels, and for regions of several: `{liver: 1, kidneys: [2, 3]}` gives `dice_liver`
    /// and `dice_kidneys` in place of the numbered rows, in every case.
    pub labels: Option<BTreeMap<String, Labels>>,
    /// What `dice` and the other rows without a label stand for: all labels `merged` into one region,
    /// as by default, or the `mean` over the labels that either volume has.
    pub overall: Option<Overall>,
    /// The reference's label, or several, for voxels that count for neither side. By default the one that
    /// `names` calls `ignore`.
    pub ignore: Option<Labels>,
    /// What a region scores that both volumes lack: it is `left_out`, or they `agree` fully.
    pub(crate) absent: Option<Absent>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Absent {
    LeftOut,
    Agree,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Overall {
    Merged,
    Mean,
}

/// One label, or a region of several.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
pub enum Labels {
    One(u64),
    Several(Vec<u64>),
}

/// Declares each metric once: its variant, and its scale under the variant's name in snake case.
macro_rules! metrics {
    ($($variant:ident: $scale:expr, $unit:literal;)+) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Serialize, Deserialize, JsonSchema)]
        #[serde(rename_all = "snake_case")]
        #[non_exhaustive]
        pub enum VolumeMetric { $($variant),+ }
        const ALL: &[(VolumeMetric, &str)] = &[$((VolumeMetric::$variant, $unit)),+];
        const SCALES: &[Scale] = &[$($scale),+];
    };
}

// Those of regions come before `Mae`.
metrics! {
    Dice: Scale::share("dice"), "";
    Jaccard: Scale::share("jaccard"), "";
    Overlap: Scale::share("overlap"), "";
    Hausdorff: Scale::error("hausdorff"), "mm";
    Hausdorff95: Scale::error("hausdorff95"), "mm";
    MeanSurfaceDistance: Scale::error("mean_surface_distance"), "mm";
    SurfaceDice: Scale::share("surface_dice"), "";
    Precision: Scale::share("precision"), "";
    Recall: Scale::share("recall"), "";
    VolumeDifference: Scale::any("volume_difference").within(-1.0, f64::INFINITY).better(Better::NearZero), "";
    ClDice: Scale::share("cl_dice"), "";
    LesionF1: Scale::share("lesion_f1"), "";
    PanopticQuality: Scale::share("panoptic_quality"), "";
    Mae: Scale::error("mae"), "";
    Rmse: Scale::error("rmse"), "";
    SnrDb: Scale::any("snr_db").higher(), "dB";
    Ncc: Scale::correlation("ncc"), "";
    MutualInformation: Scale::amount("mutual_information").higher(), "nats";
    Mismatch: Scale::error("mismatch").within(0.0, 1.0), "";
}
use VolumeMetric::*;

const DISTANCES: [VolumeMetric; 3] = [Hausdorff, Hausdorff95, MeanSurfaceDistance];
const SIDES: [&str; 2] = ["volume", "reference"];
/// In mm.
const USUAL_TOLERANCE: f64 = 1.0;
/// With more of the shared voxels under another label than this, merging the labels misleads.
const MOST_CONFUSED: f64 = 0.2;

type Scores = Vec<(VolumeMetric, f64)>;

impl Default for ScoreVolume {
    fn default() -> Self {
        Self {
            metrics: None,
            bins: 64,
            tolerance: None,
            lesion_overlap: None,
            labels: None,
            overall: None,
            ignore: None,
            absent: None,
        }
    }
}

impl Node for ScoreVolume {
    const NAME: &str = "compare";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["LabelOverlapMeasures", "HausdorffDistance", "ImageCompare"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The result to judge."),
        Port::one("reference", &[Type::VOLUME], "The truth."),
        Port::optional(
            "scan",
            &[Type::VOLUME],
            "Only for the report, to draw both on. By default the scan that they came from.",
        ),
        Port::optional("names", &[Type::TABLE], "The names of the labels, in place of `labels`."),
        Port::optional(
            "reference_names",
            &[Type::TABLE],
            "Those that come with the reference, such as its masks' names.",
        ),
        Port::optional("volume_names", &[Type::TABLE], "Those that come with the volume."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::TABLE, "Rows of name, value and unit.")];
    const EDITIONS: &[Change] =
        &[Change::first_default(Edition::TWO, "absent", ["agree", "left_out"])];
    const METRICS: &[Scale] = SCALES;
    const JUDGED_PORTS: Option<[&str; 2]> = Some(SIDES);

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        match self
            .named_regions()
            .into_iter()
            .flatten()
            .find(|(_, labels)| labels.is_empty() || labels.contains(&0))
        {
            Some((name, _)) => Err(ParamError::new(
                "labels",
                format!("`{name}` needs labels from 1 up"),
                "0 is the background, which is not scored",
            )),
            None => Ok(()),
        }
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let names = ["volume_names", "reference_names", "names"].map(|port| inputs.optional(port));
        Ok(vec![
            score_named([inputs.get("volume")?, inputs.get("reference")?], names, self, cx)?.into(),
        ])
    }
}

pub fn score_volume(
    volume: &Volume,
    reference: &Volume,
    params: &ScoreVolume,
    cx: &Context,
) -> Result<Table> {
    score_named([volume, reference], [None; 3], params, cx)
}

fn score_named(
    [volume, reference]: [&Volume; 2],
    names: [Option<&Table>; 3],
    params: &ScoreVolume,
    cx: &Context,
) -> Result<Table> {
    let mut regions = Regions::of(params.named_regions(), names)?;
    let ignored = params.ignore.as_ref().map_or_else(|| regions.ignored.clone(), Labels::all);
    regions.ignored.clone_from(&ignored);
    let aligned = Aligned::of(volume, reference)?;
    if aligned.differ_in_extent() {
        cx.warn("the volumes differ in extent, so each counts as background where it ends");
    }
    let mut table = Table::measurements();
    if params.wanted().any(|metric| metric < Mae) {
        if statistics::could_be_labels(volume) && statistics::could_be_labels(reference) {
            let [volume, reference] = without(aligned.padded()?, &ignored, 0.0)?;
            params.add_regions([&volume, &reference], regions, &mut table, cx)?;
        } else if params.metrics.is_some() || params.labels.is_some() {
            bail!("overlap and surface distance need masks or labels, but a value is negative or fractional";
                "`threshold` the volumes first");
        }
    }
    if params.wanted().any(|metric| metric >= Mae && metric != Mismatch) {
        let [volume, reference] = without(aligned.shared()?, &ignored, f64::NAN)?;
        let found = agreement::of(&volume, &reference, params.bins, cx);
        let values = [
            (Mae, found.mae),
            (Rmse, found.rmse),
            (SnrDb, found.snr_db),
            (Ncc, found.ncc),
            (MutualInformation, found.mutual_information),
        ];
        params.add(&mut table, "", values);
    }
    if params.wants(&[Mismatch]) {
        let [volume, reference] = without(aligned.padded()?, &ignored, 0.0)?;
        let values = |own: &Volume| statistics::with_zero_background(own).map(|own| own.to_f64());
        let pairs = values(&volume)?
            .into_iter()
            .zip(values(&reference)?)
            .filter(|&pair| pair != (0.0, 0.0));
        let (differing, all) = pairs.fold((0.0, 0.0), |(differing, all), (a, b)| {
            (differing + f64::from(a != b), all + 1.0)
        });
        params.add(&mut table, "", [(Mismatch, differing / f64::max(all, 1.0))]);
    }
    Ok(table)
}

/// Both with `fill` wherever the reference has one of the `ignored` labels.
fn without<'a>(
    volumes: [Cow<'a, Volume>; 2],
    ignored: &[u64],
    fill: f64,
) -> Result<[Cow<'a, Volume>; 2]> {
    if ignored.is_empty() {
        return Ok(volumes);
    }
    let (grid, cx) = (*volumes[1].grid(), Context::default());
    let filled = |own: &Volume| {
        let scalar = if fill.is_nan() { ScalarType::F64 } else { own.scalar_type() };
        Volume::from_rows(grid, scalar, own.kind, &cx, &|j, k, row| {
            let mut labels = vec![0.0; row.len()];
            own.voxels().read(grid.offset([0, j, k]), row);
            volumes[1].voxels().read(grid.offset([0, j, k]), &mut labels);
            let is_ignored = |label: f64| ignored.iter().any(|&own| own as f64 == label);
            row.iter_mut().zip(labels).filter(|it| is_ignored(it.1)).for_each(|it| *it.0 = fill);
        })
    };
    Ok([Cow::Owned(filled(&volumes[0])?), Cow::Owned(filled(&volumes[1])?)])
}

impl Labels {
    fn all(&self) -> Vec<u64> {
        match self {
            Self::One(label) => vec![*label],
            Self::Several(labels) => labels.clone(),
        }
    }
}

impl ScoreVolume {
    fn wanted(&self) -> impl Iterator<Item = VolumeMetric> {
        ALL.iter().map(|row| row.0).filter(|metric| match &self.metrics {
            Some(named) => named.contains(metric),
            None => !(SurfaceDice..Mae).contains(metric) && *metric != Mismatch,
        })
    }

    fn wants(&self, any_of: &[VolumeMetric]) -> bool {
        self.wanted().any(|metric| any_of.contains(&metric))
    }

    /// Adds those of `values` that are wanted.
    fn add(
        &self,
        table: &mut Table,
        suffix: &str,
        values: impl IntoIterator<Item = (VolumeMetric, f64)>,
    ) {
        for (metric, value) in values.into_iter().filter(|(metric, _)| self.wants(&[*metric])) {
            table.add(
                format!("{}{suffix}", SCALES[metric as usize].name),
                value,
                ALL[metric as usize].1,
            );
        }
    }

    fn named_regions(&self) -> Option<Vec<(String, Vec<u64>)>> {
        Some(
            self.labels
                .as_ref()?
                .iter()
                .map(|(name, labels)| (name.clone(), labels.all()))
                .collect(),
        )
    }

    fn add_regions(
        &self,
        volumes: [&Volume; 2],
        regions: Regions,
        table: &mut Table,
        cx: &Context,
    ) -> Result<()> {
        let or_diagonal = match self.wants(&DISTANCES) {
            true => format!(
                ", so distances are the grid's diagonal, {:.1} mm",
                borders::diagonal(volumes[0].grid())
            ),
            false => String::new(),
        };
        if self.wants(&[SurfaceDice]) {
            crate::checks::warn_if_sheared(volumes[0].grid(), cx);
            if self.tolerance.is_none() {
                cx.warn(format!(
                    "`surface_dice` has no `tolerance`, so {USUAL_TOLERANCE} mm is used; \
                     set it to how far raters disagree"
                ));
            }
        }
        let is_by_label = regions.are_named()
            || volumes.into_iter().all(statistics::has_few_labels)
                && volumes.into_iter().any(statistics::has_several_labels);
        let boxes = if is_by_label { pair::label_boxes(volumes) } else { Default::default() };
        let (are_named, differ_by_side) = (regions.are_named(), regions.differ_by_side);
        let regions = regions.all(boxes.keys().copied());
        let all_of =
            |side: usize| regions.iter().flat_map(|own| own.labels[side].clone()).collect();
        let whole = match differ_by_side {
            true => Pair::of_labels(volumes, &[all_of(0), all_of(1)], &boxes)?,
            false => Pair::whole(volumes)?,
        };
        match whole.lone_empty_side() {
            Some(side) => cx.warn(format!("the {} is empty{or_diagonal}", SIDES[side])),
            None if whole.counts == [0; 3] => {
                SIDES.iter().for_each(|side| cx.warn(format!("the {side} is empty")))
            }
            None => {}
        }
        if !is_by_label {
            self.add(table, "", self.of_region(&whole, cx)?);
            return Ok(());
        }
        let mut lacking = [Vec::new(), Vec::new()];
        cx.begin(regions.len());
        let (mut absent, mut parts, mut alike) = (Vec::new(), Vec::new(), 0);
        for Region { name, labels } in regions {
            let pair = Pair::of_labels(volumes, &labels, &boxes)?;
            parts.push((format!("_{name}"), self.of_region(&pair, cx)?, pair.counts != [0; 3]));
            alike += pair.counts[2];
            match pair.lone_empty_side() {
                Some(side) if whole.counts[side] > 0 => lacking[side].push(name),
                None if pair.counts == [0; 3] => absent.push(name),
                _ => {}
            }
            cx.tick()?;
        }
        let present: Vec<&Scores> =
            parts.iter().filter(|part| part.2).map(|part| &part.1).collect();
        if self.overall == Some(Overall::Mean) && !present.is_empty() {
            let mean = |at: usize| {
                present.iter().map(|scores| scores[at].1).sum::<f64>() / present.len() as f64
            };
            self.add(
                table,
                "",
                present[0].iter().enumerate().map(|(at, &(metric, _))| (metric, mean(at))),
            );
        } else {
            self.add(table, "", self.of_region(&whole, cx)?);
            let confused = 1.0 - alike as f64 / whole.counts[2] as f64;
            if confused > MOST_CONFUSED && !are_named && self.overall.is_none() {
                cx.warn(format!(
                    "{:.0}% of the shared voxels have another label, which the scores of all \
                     labels merged do not show; `overall: mean` does",
                    100.0 * confused
                ));
            }
        }
        parts.into_iter().for_each(|(suffix, scores, _)| self.add(table, &suffix, scores));
        for (side, names) in SIDES.iter().zip(lacking).filter(|(_, names)| !names.is_empty()) {
            cx.warn(format!(
                "the {side} is empty for label {:.200}{or_diagonal}",
                names.join(", ")
            ));
        }
        if !absent.is_empty() && self.absent != Some(Absent::LeftOut) {
            cx.warn(format!(
                "neither volume has {:.200}, which counts as full agreement",
                absent.join(", ")
            ));
        }
        Ok(())
    }

    fn of_region(&self, pair: &Pair, cx: &Context) -> Result<Scores> {
        let [a, b, both] = pair.counts;
        let mut values = vec![
            (Dice, pair.share(2 * both, a + b)),
            (Jaccard, pair.share(both, a + b - both)),
            (Overlap, pair.share(both, b)),
            (Precision, pair.share(both, a)),
            (Recall, pair.share(both, b)),
            (VolumeDifference, if a == b { 0.0 } else { (a as f64 - b as f64) / b as f64 }),
        ];
        if self.wants(&DISTANCES) {
            let found = borders::distances(pair)?;
            values.extend(DISTANCES.into_iter().zip([
                found.greatest,
                found.percentile95,
                found.mean,
            ]));
        }
        if self.wants(&[SurfaceDice]) {
            let tolerance = self.tolerance.map_or(USUAL_TOLERANCE, |given| given.0);
            values.push((SurfaceDice, surface_dice::surface_dice(pair, tolerance, cx)?));
        }
        if self.wants(&[ClDice]) {
            values.push((ClDice, thinning::cl_dice(pair, cx)?));
        }
        if self.wants(&[LesionF1, PanopticQuality]) {
            let lesions = Lesions::of(pair, cx)?;
            values.push((LesionF1, lesions.f1(self.lesion_overlap.unwrap_or(0.0))));
            values.push((PanopticQuality, lesions.panoptic_quality()));
        }
        if pair.counts == [0; 3] && self.absent == Some(Absent::LeftOut) {
            values.clear();
        }
        values.sort_by_key(|&(metric, _)| metric as usize);
        Ok(values)
    }
}
