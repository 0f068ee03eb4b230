use crate::mean_shape::{self, ExactSum};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Item, Node, Output, Port, Type, Value};
use voxbake_core::{
    Affine, Context, Error, Grid, Interpolation, Kind, Mat3, ParamError, Result, Sampler,
    Transform, Vec3, Volume, bail, buffer, parallel, statistics,
};

/// Averages scans in shape and in brightness, which is one round of building a template.
///
/// Without `transforms`, the scans are laid centre on centre, on a grid of their median size and spacing.
/// With them, the mean of the transforms is undone, so that the result has the scans' mean shape and not
/// that of `like` (Guimond et al. 2000). Each scan counts equally, whatever its brightness, and only where it
/// reaches. The result has the scans' mean brightness and contrast, and does not depend on their order.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct AverageScans {}

impl Node for AverageScans {
    const NAME: &str = "average_scans";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["AverageImages", "build_template"];
    const INPUTS: &[Port] = &[
        Port::list("volumes", &[Type::VOLUME], "The scans, as they were before any registration."),
        Port::optional("like", &[Type::VOLUME], "The template so far. The result has its grid."),
        Port::list(
            "transforms",
            &[Type::TRANSFORM],
            "For each scan, from its registration with `like` as `fixed`.",
        )
        .or_none(),
    ];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The mean, as f32.")];
    const TAKES_IN_TURN: &[&str] = &["volumes", "transforms"];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let count = |port: &str| wired.iter().filter(|&&own| own == port).count();
        ParamError::when(
            count("transforms") != count("like") * count("volumes"),
            "transforms",
            "`like` and `transforms` go together, with one transform for each of `volumes`",
            "register each scan to `like`, and give both lists over the same cases",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        self.check(&inputs.wired())?;
        let (scans, transforms) = (inputs.items("volumes"), inputs.items("transforms"));
        let mean = match inputs.optional::<Volume>("like") {
            None => {
                let grid = middle_grid(&scans)?;
                let centered = |_, scan: &Volume| {
                    Ok(Affine::translation(scan.grid().center() - grid.center()).into())
                };
                average(&scans, (grid, None), &centered, cx)?
            }
            Some(like) => {
                let transform = |n: usize| {
                    let value = transforms[n].load()?;
                    Ok(value
                        .transform()
                        .ok_or_else(|| Error::new("an item of `transforms` is no transform"))?
                        .into_owned())
                };
                let undo =
                    mean_shape::inverse_of_mean(like.grid(), transforms.len(), &transform, cx)?;
                let through = |n: usize, _: &Volume| Ok(transform(n)? * undo.clone());
                let before = sampled(like, like.grid(), &undo)?;
                average(&scans, (*like.grid(), Some(&before)), &through, cx)?
            }
        };
        Ok(vec![mean.into()])
    }
}

/// `through` gives the transform from the grid to a scan. Each scan is scaled to the values of `before`
/// where it reaches, so that a scan which shows less is not made brighter or darker by that.
fn average(
    scans: &[Item],
    (grid, before): (Grid, Option<&[f32]>),
    through: &dyn Fn(usize, &Volume) -> Result<Transform>,
    cx: &Context,
) -> Result<Volume> {
    let mut sums = buffer::zeroed::<[i64; 2]>(grid.voxel_count())?;
    let (mut offsets, mut gains) = (Vec::new(), Vec::new());
    let whole = before.map_or([0.0, 1.0], |before| level(before, before));
    cx.begin(scans.len());
    for (n, scan) in scans.iter().enumerate() {
        let values = scan.with(|scan| sampled(scan, &grid, &through(n, scan)?))?;
        let [mean, deviation] = level(&values, &values);
        let [aim, spread] = before.map_or(whole, |before| level(before, &values));
        // From the common scale, on which `before` has a mean of 0 and a deviation of 1, to this scan's.
        let gain = deviation * whole[1] / spread;
        let offset = mean - gain * (aim - whole[0]) / whole[1];
        if !gain.is_normal() || !offset.is_finite() {
            bail!(
                "volume {} has one value all over the template, or does not reach it", n + 1;
                "check that scan and its registration, or leave it out"
            );
        }
        sums.par_iter_mut().zip(&values).filter(|(_, value)| value.is_finite()).for_each(
            |([sum, count], &value)| {
                (*sum, *count) =
                    (*sum + ExactSum::part((f64::from(value) - offset) / gain), *count + 1);
            },
        );
        offsets.push(offset);
        gains.push(gain);
        cx.tick()?;
    }
    let [offset, gain] = [offsets, gains].map(|all| mean_shape::mean(all.into_iter()));
    let mean = |&[sum, count]: &[i64; 2]| {
        (count > 0).then(|| (offset + gain * ExactSum::value(sum) / count as f64) as f32)
    };
    let darkest = sums.iter().filter_map(mean).fold(f32::INFINITY, f32::min);
    Volume::new(
        grid,
        sums.par_iter().map(|own| mean(own).unwrap_or(darkest)).collect::<Vec<f32>>(),
        Kind::Intensity,
    )
}

/// NaN where the scan does not reach. Cubic interpolation keeps the mean sharp.
fn sampled(scan: &Volume, grid: &Grid, transform: &Transform) -> Result<Vec<f32>> {
    let sampler =
        Sampler::new(scan, Affine::identity(), Interpolation::Cubic).blending(Interpolation::Cubic);
    let ([nx, ny, _], mut values) = (grid.size(), buffer::zeroed::<f32>(grid.voxel_count())?);
    parallel::chunks(&mut values, nx, |row, out| {
        let mut points: Vec<Vec3> =
            (0..nx).map(|i| grid.position([i, row % ny, row / ny])).collect();
        transform.apply_all(&mut points);
        let mut read = vec![0.0; nx];
        sampler.scattered(&points, f64::NAN, &mut read);
        out.iter_mut().zip(read).for_each(|(out, value)| *out = value as f32);
    });
    Ok(values)
}

/// The mean and deviation of `values`, where they and `others` are both known.
fn level(values: &[f32], others: &[f32]) -> [f64; 2] {
    let known = || {
        values
            .iter()
            .zip(others)
            .filter(|(a, b)| a.is_finite() && b.is_finite())
            .map(|(own, _)| f64::from(*own))
    };
    let count = known().count() as f64;
    let mean = known().sum::<f64>() / count;
    [mean, (known().map(|value| (value - mean) * (value - mean)).sum::<f64>() / count).sqrt()]
}

/// It has the scans' own axes if they all have the same, and otherwise those of the world.
fn middle_grid(scans: &[Item]) -> Result<Grid> {
    let grids: Vec<Grid> = scans
        .iter()
        .map(|scan| scan.with(|scan: &Volume| Ok(*scan.grid())))
        .collect::<Result<_>>()?;
    let first = grids[0].direction();
    let axes =
        if grids.iter().all(|grid| grid.direction() == first) { first } else { Mat3::identity() };
    // Each of those axes takes its measures from the nearest of a scan's own.
    let along = |grid: &Grid, axis: usize| {
        let own = (grid.direction().transpose() * axes.column(axis)).iamax();
        [grid.spacing()[own], grid.spacing()[own] * grid.size()[own] as f64]
    };
    let median = |axis: usize, what: usize| {
        statistics::quantile(grids.iter().map(|grid| along(grid, axis)[what]), 0.5)
    };
    let spacing = Vec3::from_fn(|axis, _| median(axis, 0));
    let size = [0, 1, 2].map(|axis| (median(axis, 1) / spacing[axis]).round().max(1.0) as usize);
    let center =
        Vec3::from_fn(|axis, _| mean_shape::mean(grids.iter().map(|grid| grid.center()[axis])));
    let is_flat = grids.iter().all(Grid::is_two_dimensional);
    Ok(Grid::centered(size, axes * Mat3::from_diagonal(&spacing), center)?.two_dimensional(is_flat))
}
