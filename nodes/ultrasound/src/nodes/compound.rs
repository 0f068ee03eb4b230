use crate::compounding::mixing::{
    Mode, Sum, add_weighted, keep_greatest, keep_latest, keep_nearest, means,
};
use crate::compounding::splat::Scan;
use crate::compounding::sticks;
use crate::frames::placed::Placed;
use crate::plus::{Config, fill_holes};
use crate::ports;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::Bounds;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{NotNegative, Positive};
use voxbake_core::{Affine, Context, Grid, Kind, Result, Sweep, Table, Vec3, Volume, bail};
use voxbake_rbf::{Evaluator, RbfFit};

/// Builds a volume from tracked frames, in the Reference frame if there is one.
///
/// Every method fills the same voxels: those that pixels reach, and those between two such voxels
/// at most `gap` apart. All others are 0. What is left unset is taken from `config`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Reconstruct {
    /// `linear`, the default, shares each pixel among eight voxels, and `nearest` gives it to one;
    /// holes are then filled along straight lines. `voxel` reads the nearest frame, `distance` weighs
    /// the frames round a voxel by their inverse distance, and `rbf` fits a smooth function.
    pub method: Option<Compounding>,
    /// For `linear` and `nearest`: how the pixels in a voxel combine. By default `mean`.
    pub mode: Option<Mode>,
    /// Voxel size in mm. By default 0.5.
    pub spacing: Option<Positive>,
    /// The widest hole that is filled, in mm. 0 fills none. By default 5.
    pub gap: Option<NotNegative>,
    /// For `rbf`, as in `rbf_fit`.
    pub smoothing: NotNegative,
    /// The part of each frame to use: first column, first row, width and height.
    pub region: Option<[usize; 4]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Compounding {
    Linear,
    Nearest,
    Voxel,
    Distance,
    Rbf,
}

impl Default for Reconstruct {
    fn default() -> Self {
        Self {
            method: None,
            mode: None,
            spacing: None,
            gap: None,
            smoothing: NotNegative(0.2),
            region: None,
        }
    }
}

impl Node for Reconstruct {
    const NAME: &str = "compound";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::SWEEP,
        ports::CALIBRATION,
        ports::CONFIG,
        Port::optional(
            "like",
            &[Type::VOLUME],
            "Its grid is used, in place of one round the frames.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::VOLUME, "The volume, in the frames' type."),
        Output::new(
            "coverage",
            Type::VOLUME,
            "1 where pixels reached, and 2 where a hole was filled.",
        ),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let like = inputs.optional::<Volume>("like").map(|like| *like.grid());
        let (volume, coverage) = reconstruct(
            inputs.get("sweep")?,
            inputs.optional("calibration"),
            inputs.optional("config"),
            like,
            self,
            cx,
        )?;
        Ok(vec![volume.into(), coverage.into()])
    }
}

/// In mm.
const DEFAULT_SPACING: f64 = 0.5;
const DEFAULT_GAP: f64 = 5.0;
/// PLUS counts weights in 256ths, and fills a voxel whose weight rounds to none.
const PLUS_LEAST_WEIGHT: f32 = 1.0 / 512.0;
/// For `distance`, a voxel's side over this is added to each distance. More lets the nearest frame
/// dominate, and less averages more noise away.
const SOFTENING: f32 = 4.0;
/// In voxels. Keeps rounding from adding a layer to the grid.
const ROUNDING: f64 = 1e-6;
/// A larger grid suggests a calibration in the wrong unit. The error message names this number.
const MAX_VOXELS: f64 = 1e9;

pub fn reconstruct(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    config: Option<&Table>,
    like: Option<Grid>,
    params: &Reconstruct,
    cx: &Context,
) -> Result<(Volume, Volume)> {
    let (config, cut) = (
        Config::read(config, cx)?,
        params.region.map(|region| cropped(sweep.frames()?, region)).transpose()?,
    );
    let mut placed = Placed::new(sweep, calibration, &config, cx)?;
    if let Some((cut, [column, row, ..])) = cut.as_ref().zip(params.region) {
        let corner = Affine::translation(Vec3::new(column as f64, row as f64, 0.0));
        placed.frames = cut;
        placed.poses.iter_mut().for_each(|(_, pose)| *pose = *pose * corner);
        let crops = placed.crops.unwrap_or(vec![Affine::identity(); placed.times.len()]);
        placed.crops = Some(crops.into_iter().map(|crop| crop * corner).collect());
    }
    compounded(&placed, &config, like, params, cx)
}

pub(crate) fn compounded(
    placed: &Placed,
    config: &Config,
    like: Option<Grid>,
    params: &Reconstruct,
    cx: &Context,
) -> Result<(Volume, Volume)> {
    let (frames, plus) = (placed.frames, config.voxels.as_ref());
    let grid = match like {
        Some(grid) => grid,
        None => output_grid(placed, config, params.spacing)?,
    };
    let usual = if plus.is_none_or(|plus| plus.linear) {
        Compounding::Linear
    } else {
        Compounding::Nearest
    };
    let (scan, method) = (Scan { placed, grid: &grid }, params.method.unwrap_or(usual));
    let linear = method != Compounding::Nearest;
    let mode = params.mode.or(plus.map(|plus| plus.mode)).unwrap_or(Mode::Mean);
    if mode != Mode::Mean && !matches!(method, Compounding::Linear | Compounding::Nearest) {
        cx.warn(
            "only the methods `linear` and `nearest` keep the greatest or the latest pixel, so \
             the compounding mode is not used",
        );
    }
    let mut sums = match mode {
        Mode::Mean => scan.pixels(linear, add_weighted, cx)?,
        Mode::Max => scan.pixels(linear, keep_greatest, cx)?,
        Mode::Latest => scan.pixels(linear, keep_latest, cx)?,
    };
    if sums.iter().all(|sum| sum[1] == 0.0) {
        if like.is_none() {
            bail!(
                "no pixel is left within the clip rectangle, fan and extent of `config`";
                "check them against the frames, which have {} columns and {} rows",
                placed.size()[0],
                placed.size()[1]
            );
        }
        bail!("no frame reaches the grid"; "check `like` and the calibration");
    }
    let gap = params.gap.map_or(DEFAULT_GAP, |gap| gap.0);
    let (filled, reached) = match plus.filter(|_| params.gap.is_none()) {
        Some(plus) => {
            if !plus.fillers.is_empty() {
                sums.iter_mut()
                    .filter(|sum| sum[1] < PLUS_LEAST_WEIGHT)
                    .for_each(|sum| *sum = [0.0; 2]);
            }
            (fill_holes(&sums, grid.size(), &plus.fillers, cx)?, means(sums))
        }
        None => {
            let reached = means(sums);
            (sticks::fill(&reached, &grid, gap, cx)?, reached)
        }
    };
    let better = better_values(scan, &filled, method, gap, params.smoothing, cx)?;
    let [low, high] = voxbake_core::statistics::value_range(frames).unwrap_or_default();
    let volume =
        Volume::from_rows(grid, frames.scalar_type(), Kind::Intensity, cx, &|j, k, row| {
            for (n, out) in (grid.offset([0, j, k])..).zip(row) {
                let value =
                    better.get(n).copied().filter(|value| !value.is_nan()).unwrap_or(filled[n]);
                *out = if filled[n].is_nan() { 0.0 } else { f64::from(value).clamp(low, high) };
            }
        })?;
    let coverage = reached
        .iter()
        .zip(&filled)
        .map(|(reached, filled)| u8::from(!filled.is_nan()) << u8::from(reached.is_nan()));
    Ok((volume, Volume::new(grid, coverage.collect(), Kind::Labels)?))
}

fn cropped(frames: &Volume, [column, row, width, height]: [usize; 4]) -> Result<Volume> {
    let [columns, rows, count] = frames.grid().size();
    if column.saturating_add(width) > columns || row.saturating_add(height) > rows {
        bail!("the `region` reaches outside the frames"; "they have {columns} columns and {rows} rows");
    }
    let size = [width, height, count];
    let voxels =
        voxbake_image::window(frames, [column as i64, row as i64, 0], size, 0.0)?.into_voxels();
    Volume::from_voxels(Grid::new(size, Affine::identity())?, voxels, frames.kind)
}

/// The values that the method puts in place of those `filled`: NaN or none where it has no better.
fn better_values(
    scan: Scan,
    filled: &[f32],
    method: Compounding,
    gap: f64,
    smoothing: NotNegative,
    cx: &Context,
) -> Result<Vec<f32>> {
    let spacing = scan.grid.spacing();
    let reach = gap / 2.0 + spacing.max();
    match method {
        Compounding::Linear | Compounding::Nearest => Ok(Vec::new()),
        Compounding::Voxel => scan.voxels(reach, keep_nearest, cx).map(means),
        Compounding::Distance => {
            // Franke and Nielson's weight, which fades to nothing at the reach.
            let (reach32, least) = (reach as f32, spacing.min() as f32 / SOFTENING);
            let weigh = |sum: &mut Sum, value, distance: f32| {
                add_weighted(sum, value, ((reach32 - distance) / (distance + least)).powi(2))
            };
            scan.voxels(reach, weigh, cx).map(means)
        }
        Compounding::Rbf => {
            let binned = means(scan.pixels(false, add_weighted, cx)?);
            fitted(&binned, filled, scan.grid, smoothing, cx)
        }
    }
}

/// Unless `config` fixes it, it starts at the least corner of the frames, as PLUS's does.
fn output_grid(placed: &Placed, config: &Config, spacing: Option<Positive>) -> Result<Grid> {
    let plus = config.voxels.as_ref();
    let fixed = plus.and_then(|plus| plus.grid);
    if let (Some(grid), None) = (fixed, spacing) {
        return Ok(grid);
    }
    let spacing = spacing.map(|side| Vec3::repeat(side.0)).or(plus.and_then(|plus| plus.spacing));
    let spacing = spacing.unwrap_or(Vec3::repeat(DEFAULT_SPACING));
    let corners = |&(frame, pose): &(usize, Affine)| {
        let [a, b] = placed.corners(frame);
        [[a.x, a.y], [b.x, a.y], [a.x, b.y], [b.x, b.y]]
            .map(|[x, y]| pose.apply(Vec3::new(x, y, 0.0)))
    };
    let bounds = match fixed {
        Some(grid) => {
            Bounds::of([[0; 3], grid.size().map(|n| n - 1)].map(|end| grid.position(end)))
        }
        None => Bounds::of(placed.poses.iter().flat_map(corners)),
    };
    let bounds = bounds.expect("there are poses");
    let steps = bounds.extent().component_div(&spacing);
    // PLUS rounds to the nearest, and so may lose the last sliver of the frames.
    let whole = |steps: f64| if plus.is_some() { steps.round() } else { (steps - ROUNDING).ceil() };
    let size = [0, 1, 2].map(|axis| (whole(steps[axis]) + 1.0) as usize);
    if size.iter().map(|&side| side as f64).product::<f64>() > MAX_VOXELS {
        bail!("the frames span {:.0?} mm, which is over a billion voxels", bounds.extent().as_slice();
            "check that the calibration is in mm per pixel, or use a coarser `spacing`");
    }
    Grid::axis_aligned(size, spacing.into(), bounds.low.into())
}

/// A function through the voxels that are `known`, at those that are `wanted` (Rohling et al. 1999).
fn fitted(
    known: &[f32],
    wanted: &[f32],
    grid: &Grid,
    smoothing: NotNegative,
    cx: &Context,
) -> Result<Vec<f32>> {
    let [nx, ny, _] = grid.size();
    let place = |n: usize| grid.position([n % nx, n / nx % ny, n / nx / ny]);
    let set =
        |values: &[f32]| (0..values.len()).filter(|&n| !values[n].is_nan()).collect::<Vec<_>>();
    let (places, values): (Vec<[f64; 3]>, Vec<f64>) =
        set(known).into_iter().map(|n| (<[f64; 3]>::from(place(n)), f64::from(known[n]))).unzip();
    let field = voxbake_rbf::fit(
        &places,
        &values,
        &RbfFit { smoothing: Some(smoothing), ..RbfFit::default() },
        cx,
    )?
    .0;
    let (voxels, mut out) = (set(wanted), wanted.to_vec());
    let values =
        Evaluator::new(&field).values(&voxels.iter().map(|&n| place(n)).collect::<Vec<_>>());
    voxels.into_iter().zip(values).for_each(|(n, value)| out[n] = value as f32);
    Ok(out)
}
