use crate::freeing::region::Region;
use crate::freeing::{cavity, cord, strokes};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Tool, Type, Value};
use voxbake_core::params::Connectivity;
use voxbake_core::statistics::quantile;
use voxbake_core::{Context, Kind, Result, Vec3, Volume, bail};
use voxbake_image::{check_grids_match, fill_holes, gaussian};

/// Cuts a fetus free of the wall of the uterus and of its cord, in a 3D ultrasound scan.
///
/// It needs dark fluid round much of the body. Where it errs, paint a few `strokes` in the viewer.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct FreeBody {
    /// Values above this are tissue. By default a little above the fluid's, so that shadows count as tissue too.
    pub above: Option<f64>,
    /// Whether long, thin parts are taken off as cord.
    pub cord: bool,
}

impl Default for FreeBody {
    fn default() -> Self {
        Self { above: None, cord: true }
    }
}

/// In voxels: the blur of the scan, and then of what is above the level.
const BLURS: [f64; 2] = [0.4, 0.8];
/// The level lies this share of the way from fluid to tissue, and at least so many of the fluid's deviations above it.
const LEVEL: [f64; 2] = [0.2, 2.0];
/// The share of the skin that may have been cut from other tissue without a warning.
const MOST_CUT: f64 = 0.1;

impl Node for FreeBody {
    const NAME: &str = "free_body";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The scan."),
        Port::optional(
            "strokes",
            &[Type::VOLUME],
            "On the same grid: 1 on the body, and 2 on what is not.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("mask", Type::VOLUME, "1 in the body."),
        Output::new(
            "volume",
            Type::VOLUME,
            "The scan's values in the body, raised to at least 1, and 0 elsewhere.",
        ),
    ];
    const TOOL: Option<Tool> = Some(Tool::Brush { port: "strokes", erased: 0 });

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let scan: &Volume = inputs.get("volume")?;
        let tissue = self.tissue(scan, cx)?;
        let mut body = cavity::body(&tissue, cx)?;
        if self.cord {
            body = cord::without(&body, cx)?;
        }
        if let Some(painted) = inputs.optional::<Volume>("strokes") {
            check_grids_match(scan.grid(), painted.grid(), "strokes")?;
            body = strokes::corrected(&body, &tissue, painted, cx)?;
        }
        if body.members().next().is_none() {
            bail!("no body lies within the fluid"; "set `above` between the values of fluid and of tissue");
        }
        let mask = fill_holes(&body.volume()?, Connectivity::Faces, cx)?;
        warn_of_cuts(&body, &tissue, cx);
        let freed = Volume::from_rows(
            *scan.grid(),
            scan.scalar_type(),
            Kind::Intensity,
            cx,
            &|j, k, row| {
                scan.voxels().read(scan.grid().offset([0, j, k]), row);
                for (i, value) in row.iter_mut().enumerate() {
                    *value = if mask.get([i, j, k]) > 0.0 { value.max(1.0) } else { 0.0 };
                }
            },
        )?;
        Ok(vec![mask.into(), freed.into()])
    }
}

impl FreeBody {
    fn tissue(&self, scan: &Volume, cx: &Context) -> Result<Region> {
        let blurred = |values: Vec<f32>, voxels: f64| -> Result<Vec<f32>> {
            let volume = Volume::new(*scan.grid(), values, Kind::Intensity)?;
            let smooth =
                gaussian(&volume, Vec3::repeat(voxels * scan.grid().spacing().mean()), cx)?;
            Ok(smooth.data().expect("a blur keeps the type").to_vec())
        };
        let finite = |value: f64| if value.is_finite() { value as f32 } else { 0.0 };
        let values = blurred(scan.to_f64().into_iter().map(finite).collect(), BLURS[0])?;
        let level = self.above.unwrap_or_else(|| level(&values));
        let bright = values.iter().map(|&value| f32::from(f64::from(value) > level));
        let shares = blurred(bright.collect(), BLURS[1])?;
        Ok(Region::from_fn(scan.grid(), |at| shares[at] > 0.5))
    }
}

/// Dark and bright are parted as by Ridler and Calvard (1978). Zeros, which lie outside a scanner's fan, count
/// only if the fluid is nothing else.
fn level(values: &[f32]) -> f64 {
    let some: Vec<f64> =
        values.iter().step_by(1 + values.len() / 200_000 * 2).map(|&own| own.into()).collect();
    let [darkest, brightest] = [0.01, 0.99].map(|share| quantile(some.iter().copied(), share));
    let mut split = darkest + (brightest - darkest) / 4.0;
    let side = |is_bright: bool, split: f64| {
        some.iter().copied().filter(move |own| (*own > split) == is_bright)
    };
    for _ in 0..8 {
        split = (quantile(side(false, split), 0.5) + quantile(side(true, split), 0.5)) / 2.0;
    }
    let has_echo =
        4 * side(false, split).filter(|own| *own != 0.0).count() > side(false, split).count();
    let fluid = |share| quantile(side(false, split).filter(|own| *own != 0.0 || !has_echo), share);
    let contrast = quantile(side(true, split), 0.5) - fluid(0.5);
    (fluid(0.5) + (LEVEL[0] * contrast).max(LEVEL[1] * (fluid(0.5) - fluid(0.16)))).min(split)
}

fn warn_of_cuts(body: &Region, tissue: &Region, cx: &Context) {
    let inner = body.members().filter(|&at| !body.is_on_border(at));
    let beside = inner.flat_map(|at| body.around(at)).filter(|&next| !body.has(next));
    let (cut, all) =
        beside.fold((0.0, 0.0), |(cut, all), at| (cut + f64::from(tissue.voxels[at]), all + 1.0));
    if cut > MOST_CUT * all {
        cx.warn(format!(
            "{:.0}% of the skin lies against other tissue, where its place is a guess, and so is any girth \
             there; look at the picture, and paint `strokes` where it is wrong",
            100.0 * cut / all
        ));
    }
}
