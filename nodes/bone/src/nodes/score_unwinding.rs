use crate::Layout;
use crate::nodes::layout::projections;
use crate::ports::{self, SPINE};
use crate::strips::strip;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::statistics::quantile;
use voxbake_core::{
    Context, Groups, Points, Result, Scale, Strip, Table, Unwinding, Vec3, Volume, bail,
};

/// Scores unwound ribs against the truth of a phantom.
///
/// `inside_bone` is the share of samples in bone. `false_dark_spots` counts patches of `mip` darker
/// than `dark` that are no finding, and `false_dark_share` is their area. A finding's `contrast_` is
/// the strongest change within 10 mm of it, in the mean over a quarter turn and the depth, against
/// the same side of the bone nearby. Its `error_` is the distance to where that change is located.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ScoreUnwinding {
    /// Below this, a pixel looks like a break.
    pub dark: f32,
}

impl Default for ScoreUnwinding {
    fn default() -> Self {
        Self { dark: 200.0 }
    }
}

impl Node for ScoreUnwinding {
    const NAME: &str = "score_unwinding";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::UNWINDING,
        Port::one("bone", &[Type::VOLUME], "The true mask."),
        Port::one("findings", &[Type::POINTS], "The true places of named findings."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("table", Type::TABLE, "Rows of name, value and unit.")];
    const METRICS: &[Scale] = &[
        Scale::amount("ribs"),
        Scale::share("inside_bone"),
        Scale::error("false_dark_spots"),
        Scale::error("error"),
        Scale::error("false_dark_share").within(0.0, 1.0),
        Scale::any("contrast").higher(),
    ];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            score_unwinding(
                inputs.get("unwinding")?,
                inputs.get("bone")?,
                inputs.get("findings")?,
                self.dark,
            )?
            .into(),
        ])
    }
}

/// A finding's change is sought within this many mm of it. Further would find its neighbours'.
const NEAR: f64 = 10.0;
/// A dark ray that starts within this many mm of a finding belongs to it, and is not false.
const EXPLAINED: f64 = 1.5 * NEAR;
/// The usual values are medians over this many mm each way, of which the finding is the lesser part.
const USUAL: f64 = 2.0 * NEAR;
/// Samples with over this share of the greatest change locate it, as in a width at half maximum.
const STRONG: f64 = 0.5;

pub fn score_unwinding(
    all: &Unwinding,
    bone: &Volume,
    findings: &Points,
    dark: f32,
) -> Result<Table> {
    let ribs: Vec<&Strip> = all.strips.iter().filter(|strip| strip.name != SPINE).collect();
    let (mut inside, mut rays, mut spots, mut dark_rays) = (0, 0, 0, 0);
    for strip in &ribs {
        let is_dark = falsely_dark(all, strip, findings, dark);
        inside += samples_inside(all, strip, bone);
        spots += count_patches(&is_dark, strip.angles);
        (rays, dark_rays) =
            (rays + is_dark.len(), dark_rays + is_dark.iter().filter(|&&dark| dark).count());
    }
    let mut table = Table::measurements();
    table.add("ribs", ribs.len() as f64, "");
    table.add("inside_bone", inside as f64 / (rays * all.depths) as f64, "");
    table.add("false_dark_spots", spots as f64, "");
    table.add("false_dark_share", dark_rays as f64 / rays as f64, "");
    for (name, &place) in findings.labels().iter().zip(findings.positions()) {
        let spots = ribs.iter().map(|strip| (strip::spot(all, strip, place.into()), *strip));
        let Some(((spot, _), strip)) = spots.min_by(|a, b| a.0.1.total_cmp(&b.0.1)) else {
            bail!("no rib was unwound")
        };
        let (contrast, found) = strongest_change(all, strip, spot[0].max(0.0) as usize);
        table.add(format!("contrast_{name}"), contrast, "HU");
        table.add(format!("error_{name}"), (found - Vec3::from(place)).norm(), "mm");
    }
    Ok(table)
}

/// Each ray's first place and step, with its values.
fn rays<'a>(all: &'a Unwinding, strip: &'a Strip) -> impl Iterator<Item = ([Vec3; 2], &'a [f32])> {
    strip.values.chunks(all.depths).enumerate().map(|(ray, values)| {
        (strip::ray(all, strip, ray / strip.angles, (ray % strip.angles) as f64), values)
    })
}

fn samples_inside(all: &Unwinding, strip: &Strip, bone: &Volume) -> usize {
    let (to_index, size) = (bone.grid().to_index(), bone.grid().size());
    let is_inside = |point: &Vec3| {
        let voxel: [usize; 3] = to_index.apply(*point).map(|x| (x + 0.5) as usize).into();
        (0..3).all(|axis| voxel[axis] < size[axis]) && bone.get(voxel) > 0.0
    };
    let samples = |[start, step]: [Vec3; 2]| (0..all.depths).map(move |n| start + step * n as f64);
    rays(all, strip).flat_map(|(ray, _)| samples(ray)).filter(is_inside).count()
}

/// For each ray, whether it is dark or empty in `mip` with no finding near.
fn falsely_dark(all: &Unwinding, strip: &Strip, findings: &Points, dark: f32) -> Vec<bool> {
    let slab = Layout::default().depths(all.depths);
    let is_explained = |start: Vec3| {
        findings.positions().iter().any(|&finding| (Vec3::from(finding) - start).norm() < EXPLAINED)
    };
    let is_dark = |values: &[f32]| {
        projections(&values[slab.clone()])[0].partial_cmp(&dark).is_none_or(|order| order.is_lt())
    };
    rays(all, strip).map(|([start, _], values)| !is_explained(start) && is_dark(values)).collect()
}

/// Dark rays join along the bone and round it, across the seam too.
fn count_patches(is_dark: &[bool], angles: usize) -> usize {
    let mut patches = Groups::new(is_dark.len());
    for ray in (0..is_dark.len()).filter(|&ray| is_dark[ray]) {
        let round = ray / angles * angles + (ray + 1) % angles;
        for next in [round, ray + angles] {
            if is_dark.get(next) == Some(&true) {
                patches.join(ray, next);
            }
        }
    }
    (0..is_dark.len()).filter(|&ray| is_dark[ray] && patches.of(ray) == ray).count()
}

/// Its size, and the centre of the samples that have over half of the greatest change.
fn strongest_change(all: &Unwinding, strip: &Strip, station: usize) -> (f64, Vec3) {
    let near = |mm: f64| {
        station.saturating_sub((mm / all.step) as usize)
            ..strip.frames.len().min(station + (mm / all.step) as usize)
    };
    let ring = strip.angles * all.depths;
    let value = |station: usize, n: usize| f64::from(strip.values[station * ring + n].max(0.0));
    let usual: Vec<f64> =
        (0..ring).map(|n| quantile(near(USUAL).map(|station| value(station, n)), 0.5)).collect();
    let change = |station: usize, n: usize| value(station, n % ring) - usual[n % ring];
    let quarter = |station: usize, angle: usize| {
        (angle * all.depths..).take(ring / 4).map(|n| change(station, n)).sum::<f64>()
            / (ring / 4) as f64
    };
    let quarters = near(NEAR)
        .flat_map(|station| (0..strip.angles).map(move |angle| (quarter(station, angle), station)));
    let (peak, at) = quarters.max_by(|a, b| a.0.abs().total_cmp(&b.0.abs())).unwrap_or_default();
    let strong = STRONG * (0..ring).map(|n| change(at, n) * peak.signum()).fold(0.0, f64::max);
    let samples = near(NEAR)
        .flat_map(|station| (0..ring).map(move |n| (station, n)))
        .filter(|&(station, n)| change(station, n) * peak.signum() > strong);
    let places: Vec<Vec3> = samples
        .map(|(station, n)| {
            strip::position(all, strip, [station, n / all.depths, n % all.depths].map(|x| x as f64))
        })
        .collect();
    (peak.abs(), places.iter().sum::<Vec3>() / places.len() as f64)
}
