use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxbake_core::kernels::sampling::narrow;
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{PerAxis, Positive};
use voxbake_core::{
    Affine, Context, Grid, Interpolation, Kind, Mat3, ParamError, Result, Sampler, Transform, Vec3,
    Volume, statistics,
};

const NO_OVERLAP: &str =
    "the new grid does not overlap the volume, so every voxel has the fill value";

/// Moves a volume onto another grid, optionally through a transform.
///
/// The scalar type is kept, so integers are rounded. Nothing is smoothed before shrinking.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Resample {
    /// New voxel size in mm. The grid keeps its centre and, to the nearest voxel, its extent.
    pub spacing: Option<PerAxis<Positive>>,
    /// By default `label` for labels, and `linear` otherwise.
    pub interpolation: Option<Interpolation>,
    /// The value where the volume does not reach.
    pub fill: f64,
}

impl Node for Resample {
    const NAME: &str = "resample";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["Warp", "Resample3D", "Reformat", "vtkImageReslice"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The volume to move."),
        Port::optional("like", &[Type::VOLUME], "Its grid is used in place of the volume's own."),
        Port::optional(
            "transform",
            &[Type::TRANSFORM],
            "Maps each output point to where it is read in the volume. It need not be linear.",
        ),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "The volume on the new grid.")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let idle = self.spacing.is_none() && wired == ["volume"];
        ParamError::when(
            idle,
            "spacing",
            "there is no new grid to resample to",
            "give `spacing`, `like` or `transform`",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let volume: &Volume = inputs.get("volume")?;
        let mut grid = *inputs.optional("like").unwrap_or(volume).grid();
        if let Some(spacing) = self.spacing {
            grid = respaced(&grid, spacing.vector())?;
        }
        let transform = inputs.transforms("transform");
        Ok(vec![warp(volume, grid, &transform, self.interpolation, self.fill, cx)?.into()])
    }
}

/// Samples `volume` at `transform(p)` for each voxel centre `p` of `grid`.
pub fn resample(
    volume: &Volume,
    grid: Grid,
    transform: Affine,
    interpolation: Option<Interpolation>,
    fill: f64,
    cx: &Context,
) -> Result<Volume> {
    crate::checks::check_fits("fill", fill, volume.scalar_type())?;
    let interpolation = choose_interpolation(volume, interpolation, cx);
    let sampler = Sampler::new(volume, transform * grid.to_world(), interpolation);
    let kind = if interpolation.blends() { Kind::Intensity } else { volume.kind };
    let (to_index, [nx, ny, nz]) =
        (volume.grid().to_index() * transform * grid.to_world(), grid.size());
    let misses =
        |row| Sampler::covered(to_index, volume.grid().size(), row % ny, row / ny, nx).is_empty();
    if (0..ny * nz).all(misses) {
        cx.warn(NO_OVERLAP);
    }
    match sampler.linear_map().and_then(|map| narrow::resample(volume, grid.size(), map, fill, cx))
    {
        Some(voxels) => Volume::from_voxels(grid, voxels?, kind),
        None => Volume::from_rows(grid, volume.scalar_type(), kind, cx, &|j, k, row| {
            sampler.row_or(j, k, fill, row);
        }),
    }
}

/// Like [`resample`], through a transform that need not be linear.
pub fn warp(
    volume: &Volume,
    grid: Grid,
    transform: &Transform,
    interpolation: Option<Interpolation>,
    fill: f64,
    cx: &Context,
) -> Result<Volume> {
    if let Some(map) = transform.linear() {
        return resample(volume, grid, map, interpolation, fill, cx);
    }
    crate::checks::check_fits("fill", fill, volume.scalar_type())?;
    let interpolation = choose_interpolation(volume, interpolation, cx);
    let sampler = Sampler::new(volume, Affine::identity(), interpolation).blending(interpolation);
    let kind = if interpolation.blends() { Kind::Intensity } else { volume.kind };
    let overlaps = AtomicBool::new(false);
    let warped = Volume::from_rows(grid, volume.scalar_type(), kind, cx, &|j, k, row| {
        let mut points: Vec<Vec3> = (0..row.len()).map(|i| grid.position([i, j, k])).collect();
        transform.apply_all(&mut points);
        if sampler.scattered(&points, fill, row) {
            overlaps.store(true, Relaxed);
        }
    })?;
    if !overlaps.into_inner() {
        cx.warn(NO_OVERLAP);
    }
    Ok(warped)
}

/// A grid with the same axes and centre, and as nearly the same extent as `spacing` allows.
pub fn respaced(grid: &Grid, mut spacing: Vec3) -> Result<Grid> {
    if grid.is_two_dimensional() {
        spacing.z = grid.spacing().z;
    }
    let size = [0, 1, 2].map(|a| {
        // Half a voxel rounds up, also where a file held the spacing in single precision.
        (grid.size()[a] as f64 * grid.spacing()[a] / spacing[a] * (1.0 + 3e-7)).round().max(1.0)
            as usize
    });
    let axes = grid.direction() * Mat3::from_diagonal(&spacing);
    Ok(Grid::centered(size, axes, grid.center())?.two_dimensional(grid.is_two_dimensional()))
}

fn choose_interpolation(
    volume: &Volume,
    given: Option<Interpolation>,
    cx: &Context,
) -> Interpolation {
    match (given, volume.kind) {
        (Some(given), Kind::Labels) if given.blends() => {
            cx.warn("labels were blended into values that are no label; `interpolation: label` keeps them whole");
        }
        (None, Kind::Intensity) if statistics::looks_like_labels(volume) => cx.warn(
            "this looks like labels, but was interpolated linearly; give its input `kind: labels`, \
             or set `interpolation`",
        ),
        _ => {}
    }
    given.unwrap_or(Interpolation::default_for(volume.kind))
}
