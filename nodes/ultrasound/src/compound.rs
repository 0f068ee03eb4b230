use crate::ports;
use crate::splat::{Scan, Sum};
use crate::sticks;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::Bounds;
use voxbake_core::params::{NotNegative, Positive};
use voxbake_core::{
    Affine, Context, Grid, Inputs, Kind, Node, Output, Port, Result, Sweep, Type, Value, Vec3,
    Volume, bail,
};
use voxbake_rbf::{Evaluator, RbfFit};

/// Builds a volume from tracked frames, in the Reference frame if there is one.
///
/// Every method fills the same voxels: those that pixels reach, and those between two such voxels
/// at most `gap` apart. All others are 0.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Compound {
    /// `linear` shares each pixel among eight voxels, and `nearest` gives it to one; holes are then
    /// filled along straight lines. `voxel` reads the nearest frame, `distance` weighs the frames
    /// round a voxel by their inverse distance, and `rbf` fits a smooth function.
    pub method: Compounding,
    /// For `linear` and `nearest`: how the pixels in a voxel combine.
    pub mode: Mixing,
    /// Voxel size in mm.
    pub spacing: Positive,
    /// The widest hole that is filled, in mm. 0 fills none.
    pub gap: NotNegative,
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

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mixing {
    Mean,
    Max,
}

impl Default for Compound {
    fn default() -> Self {
        Self {
            method: Compounding::Linear,
            mode: Mixing::Mean,
            spacing: Positive(0.5),
            gap: NotNegative(5.0),
            smoothing: NotNegative(0.2),
            region: None,
        }
    }
}

impl Node for Compound {
    const NAME: &str = "compound";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::SWEEP,
        ports::CALIBRATION,
        Port::optional(
            "like",
            &[Type::Volume],
            "Its grid is used, in place of one round the frames.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::Volume, "The volume, in the frames' type."),
        Output::new(
            "coverage",
            Type::Volume,
            "1 where pixels reached, and 2 where a hole was filled.",
        ),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let like = inputs.optional::<Volume>("like").map(|like| *like.grid());
        let (volume, coverage) =
            compound(inputs.get("sweep")?, inputs.optional("calibration"), like, self, cx)?;
        Ok(vec![volume.into(), coverage.into()])
    }
}

/// For `max`, the least share of a pixel that may set a voxel. One that barely touches should not,
/// and the nearest of its eight voxels always gets this much.
const LEAST_SHARE: f32 = 0.125;
/// In mm. Keeps the inverse distance finite for a voxel that lies on a frame.
const LEAST_DISTANCE: f32 = 1e-6;
/// For `distance`, a voxel's side over this is added to each distance. More lets the nearest frame
/// dominate, and less averages more noise away.
const SOFTENING: f32 = 4.0;
/// In voxels. Keeps rounding from adding a layer to the grid.
const ROUNDING: f64 = 1e-6;
/// A larger grid suggests a calibration in the wrong unit. The error message names this number.
const MAX_VOXELS: f64 = 1e9;

pub fn compound(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    like: Option<Grid>,
    params: &Compound,
    cx: &Context,
) -> Result<(Volume, Volume)> {
    let (mut frames, mut poses) = (sweep.frames()?, sweep.image_poses(calibration, cx)?);
    let cut;
    if let Some(region @ [column, row, ..]) = params.region {
        cut = cropped(frames, region)?;
        frames = &cut;
        let corner = Affine::translation(Vec3::new(column as f64, row as f64, 0.0));
        poses.iter_mut().for_each(|(_, pose)| *pose = *pose * corner);
    }
    let grid = like.map_or_else(|| grid_round(frames, &poses, params.spacing.0), Ok)?;
    let scan = Scan { frames, poses: &poses, grid: &grid };
    let linear = params.method != Compounding::Nearest;
    let reached = means(match params.mode {
        Mixing::Mean => scan.pixels(linear, add_weighted, cx)?,
        Mixing::Max => scan.pixels(linear, keep_greatest, cx)?,
    });
    if reached.iter().all(|value| value.is_nan()) {
        bail!("no frame reaches the grid"; "check `like` and the calibration");
    }
    let filled = sticks::fill(&reached, &grid, params.gap.0, cx)?;
    let better = better_values(scan, &filled, params, cx)?;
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
fn better_values(scan: Scan, filled: &[f32], params: &Compound, cx: &Context) -> Result<Vec<f32>> {
    let spacing = scan.grid.spacing();
    let reach = params.gap.0 / 2.0 + spacing.max();
    match params.method {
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
            fitted(&binned, filled, scan.grid, params.smoothing, cx)
        }
    }
}

/// NaN where nothing was added.
fn means(sums: Vec<Sum>) -> Vec<f32> {
    sums.into_iter().map(|[sum, weight]| sum / weight).collect()
}

#[inline]
fn add_weighted(sum: &mut Sum, value: f32, weight: f32) {
    *sum = [sum[0] + weight * value, sum[1] + weight];
}

#[inline]
fn keep_greatest(sum: &mut Sum, value: f32, weight: f32) {
    if weight >= LEAST_SHARE && (sum[1] == 0.0 || value > sum[0]) {
        *sum = [value, 1.0];
    }
}

#[inline]
fn keep_nearest(sum: &mut Sum, value: f32, distance: f32) {
    let distance = distance + LEAST_DISTANCE;
    if 1.0 / distance > sum[1] {
        *sum = [value / distance, 1.0 / distance];
    }
}

/// Starts at the least corner of the frames, as PLUS's does.
fn grid_round(frames: &Volume, poses: &[(usize, Affine)], spacing: f64) -> Result<Grid> {
    let [width, height, _] = frames.grid().size().map(|side| side as f64 - 1.0);
    let corners = [[0.0, 0.0], [width, 0.0], [0.0, height], [width, height]]
        .map(|[x, y]| Vec3::new(x, y, 0.0));
    let bounds =
        Bounds::of(poses.iter().flat_map(|(_, pose)| corners.map(|corner| pose.apply(corner))))
            .expect("there are poses");
    let size =
        [0, 1, 2].map(|axis| ((bounds.extent()[axis] / spacing - ROUNDING).ceil() + 1.0) as usize);
    if size.iter().map(|&side| side as f64).product::<f64>() > MAX_VOXELS {
        bail!("the frames span {:.0?} mm, which is over a billion voxels", bounds.extent().as_slice();
            "check that the calibration is in mm per pixel, or use a coarser `spacing`");
    }
    Grid::axis_aligned(size, [spacing; 3], bounds.low.into())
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
