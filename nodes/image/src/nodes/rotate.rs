use crate::resample;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::{rotation, rotation_between};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Direction;
use voxbake_core::{
    Affine, Context, Grid, Interpolation, Mat3, ParamError, Result, Sampler, Scalar, Vec3, Volume,
    vectorized, with_voxels,
};

/// Turns a volume's content in LPS space.
///
/// Give `axis` and `degrees`, or `from` and `to`, or a `transform`. The grid keeps its directions. With `grid: fit`,
/// quarter turns about its axes move voxels exactly.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Rotate {
    /// The axis to turn about.
    pub axis: Option<Direction>,
    /// The angle, by the right-hand rule.
    pub degrees: Option<f64>,
    /// A direction before the turn.
    pub from: Option<Direction>,
    /// Where the smallest turn takes `from`.
    pub to: Option<Direction>,
    /// The point that stays still, in LPS mm. By default the volume's centre.
    pub center: Option<[f64; 3]>,
    /// `fit` holds the whole turned volume. `same` keeps the grid, and warns if content is cut off.
    pub grid: RotateGrid,
    /// By default `label` for labels, and `linear` otherwise.
    pub interpolation: Option<Interpolation>,
    /// The value where the turned volume does not reach.
    pub fill: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum RotateGrid {
    #[default]
    Fit,
    Same,
}

impl Node for Rotate {
    const NAME: &str = "rotate";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["AffineTransformation3D"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The volume to turn."),
        Port::optional(
            "transform",
            &[Type::LINEAR],
            "A turn and shift, from each output point to where it is read. The volume's lattice is kept.",
        ),
    ];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The turned volume.")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        if !wired.contains(&"transform") {
            return self.matrix().map(drop);
        }
        let also = self.axis.or(self.from).or(self.to).is_some()
            || self.degrees.is_some()
            || self.center.is_some();
        ParamError::when(
            also,
            "transform",
            "the turn is given twice",
            "remove the transform, or the axis, directions and centre",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let volume: &Volume = inputs.get("volume")?;
        let Some(&backward) = inputs.optional::<Affine>("transform") else {
            return Ok(vec![rotate(volume, self, cx)?.into()]);
        };
        let Some(forward) = backward.inverse() else {
            voxbake_core::bail!("the transform flattens space"; "check its numbers");
        };
        let reach = volume.grid().bounds(volume.grid().to_index() * forward);
        let start = [0, 1, 2].map(|axis| reach.low[axis].floor());
        let size = [0, 1, 2].map(|axis| (reach.high[axis] - start[axis]) as usize + 1);
        let fit = volume.grid().window(start.map(|index| index as i64), size)?;
        Ok(vec![turned(volume, [forward, backward], fit, self, cx)?.into()])
    }
}

impl Rotate {
    fn matrix(&self) -> Result<Mat3, ParamError> {
        match (self.axis, self.degrees, self.from, self.to) {
            (Some(axis), Some(degrees), None, None) => Ok(rotation(axis.unit("axis")?, degrees)),
            (None, None, Some(from), Some(to)) => {
                Ok(rotation_between(from.unit("from")?, to.unit("to")?))
            }
            _ => Err(ParamError::new(
                "axis",
                "the turn is not given in exactly one way",
                "give `axis` and `degrees`, or `from` and `to`",
            )),
        }
    }
}

pub fn rotate(volume: &Volume, params: &Rotate, cx: &Context) -> Result<Volume> {
    let matrix = params.matrix()?;
    let center = params.center.map_or(volume.grid().center(), Vec3::from);
    let forward = Affine::about(matrix, center);
    let backward = Affine::about(matrix.transpose(), center);
    turned(volume, [forward, backward], fitted(volume.grid(), forward)?, params, cx)
}

fn turned(
    volume: &Volume,
    [forward, backward]: [Affine; 2],
    fit: Grid,
    params: &Rotate,
    cx: &Context,
) -> Result<Volume> {
    let grid = match params.grid {
        RotateGrid::Fit => fit,
        RotateGrid::Same => {
            let lost = voxels_cut_off(volume, forward, params.fill);
            if lost > 0 {
                cx.warn(format!(
                    "{lost} voxels were turned out of the grid and clipped; `grid: fit` keeps them"
                ));
            }
            *volume.grid()
        }
    };
    resample(volume, grid, backward, params.interpolation, params.fill, cx)
}

fn fitted(grid: &Grid, forward: Affine) -> Result<Grid> {
    let direction = grid.direction();
    let Some(into_axes) = (Affine { linear: direction, offset: Vec3::zeros() }).inverse() else {
        voxbake_core::bail!("the voxel axes are parallel");
    };
    // When axes land on axes, each takes its spacing along, so that no voxel is interpolated.
    let landing = (into_axes.linear * forward.linear * direction).abs();
    let permutes = landing.iter().all(|x| (x - x.round()).abs() < 1e-6) && landing.sum() < 3.5;
    let spacing = if permutes { landing.map(f64::round) * grid.spacing() } else { grid.spacing() };
    let extent = grid.bounds(into_axes * forward).extent().component_div(&spacing);
    let size = [0, 1, 2].map(|axis| (extent[axis] - 1e-3).ceil().max(1.0) as usize);
    let fitted = Grid::centered(
        size,
        direction * Mat3::from_diagonal(&spacing),
        forward.apply(grid.center()),
    )?;
    Ok(fitted.two_dimensional(grid.is_two_dimensional()))
}

fn voxels_cut_off(volume: &Volume, forward: Affine, background: f64) -> usize {
    let grid = volume.grid();
    let ([nx, ny, nz], moved) = (grid.size(), grid.to_index() * forward * grid.to_world());
    fn differing<T: Scalar>(values: &[T], background: f64) -> usize {
        let background = T::from_f64(background);
        vectorized!(values.iter().map(|&value| u32::from(value != background)).sum::<u32>())
            as usize
    }
    let rows = (0..ny * nz).into_par_iter().map(|row| {
        let kept = Sampler::covered(moved, grid.size(), row % ny, row / ny, nx);
        with_voxels!(volume.voxels(), data => {
            let values = &data[row * nx..][..nx];
            differing(&values[..kept.start], background) + differing(&values[kept.end..], background)
        })
    });
    rows.sum()
}
