use crate::splat::{self, Sum};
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
        crate::SWEEP,
        crate::CALIBRATION,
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

pub fn compound(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    like: Option<Grid>,
    params: &Compound,
    cx: &Context,
) -> Result<(Volume, Volume)> {
    let (mut frames, mut poses) = (sweep.frames()?, sweep.image_poses(calibration, cx)?);
    let cut;
    if let Some([column, row, width, height]) = params.region {
        let [columns, rows, count] = frames.grid().size();
        if column.saturating_add(width) > columns || row.saturating_add(height) > rows {
            bail!("the `region` reaches outside the frames"; "they have {columns} columns and {rows} rows");
        }
        let voxels = voxbake_image::window(
            frames,
            [column as i64, row as i64, 0],
            [width, height, count],
            0.0,
        )?
        .into_voxels();
        cut = Volume::from_voxels(
            Grid::new([width, height, count], Affine::identity())?,
            voxels,
            frames.kind,
        )?;
        frames = &cut;
        poses.iter_mut().for_each(|(_, pose)| {
            *pose = *pose * Affine::translation(Vec3::new(column as f64, row as f64, 0.0))
        });
    }
    let grid = like.map_or_else(|| grid_round(frames, &poses, params.spacing.0), Ok)?;
    let means =
        |sums: Vec<Sum>| sums.into_iter().map(|[sum, weight]| sum / weight).collect::<Vec<f32>>();
    let linear = params.method != Compounding::Nearest;
    let reached = means(match params.mode {
        Mixing::Mean => splat::pixels(frames, &poses, &grid, linear, add_weighted, cx)?,
        // A pixel that barely touches a voxel should not set it.
        Mixing::Max => splat::pixels(
            frames,
            &poses,
            &grid,
            linear,
            |sum, value, weight| {
                if weight >= 0.125 && (sum[1] == 0.0 || value > sum[0]) {
                    *sum = [value, 1.0];
                }
            },
            cx,
        )?,
    });
    if reached.iter().all(|value| value.is_nan()) {
        bail!("no frame reaches the grid"; "check `like` and the calibration");
    }
    let filled = sticks::fill(&reached, &grid, params.gap.0, cx)?;
    let reach = params.gap.0 / 2.0 + grid.spacing().max();
    let better = match params.method {
        Compounding::Linear | Compounding::Nearest => Vec::new(),
        Compounding::Voxel => {
            let nearer = |sum: &mut Sum, value, distance: f32| {
                if 1.0 / (distance + 1e-6) > sum[1] {
                    *sum = [value / (distance + 1e-6), 1.0 / (distance + 1e-6)];
                }
            };
            means(splat::voxels(frames, &poses, &grid, reach, nearer, cx)?)
        }
        Compounding::Distance => {
            // Franke and Nielson's weight, which fades to nothing at the reach.
            let (reach32, least) = (reach as f32, grid.spacing().min() as f32 / 4.0);
            let weigh = |sum: &mut Sum, value, distance: f32| {
                add_weighted(sum, value, ((reach32 - distance) / (distance + least)).powi(2))
            };
            means(splat::voxels(frames, &poses, &grid, reach, weigh, cx)?)
        }
        Compounding::Rbf => {
            let binned = means(splat::pixels(frames, &poses, &grid, false, add_weighted, cx)?);
            fitted(&binned, &filled, &grid, params.smoothing, cx)?
        }
    };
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

#[inline]
fn add_weighted(sum: &mut Sum, value: f32, weight: f32) {
    *sum = [sum[0] + weight * value, sum[1] + weight];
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
        [0, 1, 2].map(|axis| ((bounds.extent()[axis] / spacing - 1e-6).ceil() + 1.0) as usize);
    if size.iter().map(|&side| side as f64).product::<f64>() > 1e9 {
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
