//! The small rigid motion that brings one sweep onto others, from volumes of each.

use voxbake_core::geometry::rotation;
use voxbake_core::kernels::least_squares::NormalEquations;
use voxbake_core::kernels::sampling::slopes;
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Context, Grid, Kind, Result, Vec3, Volume};

/// Values on a grid, with NaN where no frame reached.
pub(crate) struct Patch {
    grid: Grid,
    values: Vec<f32>,
}

pub(crate) struct Alignment {
    pub motion: Affine,
    /// The mean mm by which it moves the shared part, and that part's share of the moving patch.
    pub shift: f64,
    pub overlap: f64,
    /// The correlation there, before and after.
    pub agreement: [f64; 2],
}

const ROUNDS: usize = 25;
/// At most about this many voxels of the moving patch are compared.
const SAMPLES: usize = 30_000;
/// Fewer shared ones tell nothing.
const LEAST_SHARED: usize = 200;
/// Residuals beyond this many times their median count ever less.
const OUTLYING: f64 = 3.0;
/// A spring holds the sweep where it was tracked, with this share of the data's mean stiffness. Along
/// a smooth bone nothing else would.
const SPRING: f64 = 0.02;

impl Patch {
    pub fn new(volume: &Volume, coverage: &Volume) -> Self {
        let covered = volume.to_f64().into_iter().zip(coverage.to_f64());
        let values =
            covered.map(|(value, covered)| if covered > 0.0 { value as f32 } else { f32::NAN });
        Self { grid: *volume.grid(), values: values.collect() }
    }

    /// The detail between two blurs in mm, scaled to a deviation of 1. Gain and shadows differ
    /// between sweeps, and speckle never repeats.
    pub fn detail(&self, [fine, coarse]: [f64; 2], cx: &Context) -> Result<Self> {
        let blurred = |value: fn(f32) -> f32, sigma: f64| {
            let volume = Volume::new(
                self.grid,
                self.values.iter().map(|&it| value(it)).collect(),
                Kind::Intensity,
            )?;
            voxbake_image::gaussian(&volume, Vec3::repeat(sigma), cx).map(|volume| volume.to_f64())
        };
        let mean = |sigma: f64| -> Result<Vec<f64>> {
            let sums = blurred(|value| if value.is_nan() { 0.0 } else { value }, sigma)?;
            let weights = blurred(|value| if value.is_nan() { 0.0 } else { 1.0 }, sigma)?;
            Ok(sums.iter().zip(weights).map(|(sum, weight)| sum / weight).collect())
        };
        let (fine, coarse) = (mean(fine)?, mean(coarse)?);
        let detail =
            |n: usize| if self.values[n].is_nan() { f64::NAN } else { fine[n] - coarse[n] };
        let known = || (0..fine.len()).map(detail).filter(|value| !value.is_nan());
        let deviation =
            (known().map(|value| value * value).sum::<f64>() / known().count() as f64).sqrt();
        Ok(Self {
            grid: self.grid,
            values: (0..fine.len()).map(|n| (detail(n) / deviation) as f32).collect(),
        })
    }

    pub fn shift(&mut self, motion: Affine) -> Result<()> {
        self.grid = Grid::new(self.grid.size(), motion * self.grid.to_world())?;
        Ok(())
    }

    fn samples(&self) -> Vec<(Vec3, f64)> {
        let [nx, ny, _] = self.grid.size();
        let known: Vec<usize> =
            (0..self.values.len()).filter(|&n| !self.values[n].is_nan()).collect();
        let sample = |&n: &usize| {
            (self.grid.position([n % nx, n / nx % ny, n / nx / ny]), self.values[n].into())
        };
        known.iter().step_by(known.len() / SAMPLES + 1).map(sample).collect()
    }
}

/// A sample's place once moved, its value, and the fixed value and gradient there.
type Match = (Vec3, f64, f64, Vec3);

/// Gauss-Newton on the differences, going on from `start`. None if the patches hardly overlap.
pub(crate) fn align(moving: &Patch, fixed: &[&Patch], start: Affine) -> Option<Alignment> {
    let samples = moving.samples();
    let matches = |motion: Affine| {
        let matched = |&(place, value): &(Vec3, f64)| {
            let place = motion.apply(place);
            fixed
                .iter()
                .find_map(|patch| slopes::at_place(&patch.grid, &patch.values, place))
                .map(|(found, gradient)| (place, value, found, gradient))
        };
        Some(samples.iter().filter_map(matched).collect::<Vec<Match>>())
            .filter(|it| it.len() >= LEAST_SHARED)
    };
    let (before, mut motion) = (matches(Affine::identity())?, start);
    for _ in 0..ROUNDS {
        motion = step(&matches(motion)?, motion)? * motion;
    }
    let after = matches(motion)?;
    Some(Alignment {
        motion,
        shift: before.iter().map(|it| (motion.apply(it.0) - it.0).norm()).sum::<f64>()
            / before.len() as f64,
        overlap: after.len() as f64 / samples.len() as f64,
        agreement: [&before, &after].map(|matches| correlation(matches)),
    })
}

fn step(matches: &[Match], motion: Affine) -> Option<Affine> {
    let (count, back) = (matches.len() as f64, motion.inverse()?);
    let center = matches.iter().map(|it| it.0).sum::<Vec3>() / count;
    let scale =
        OUTLYING * quantile(matches.iter().map(|it| (it.1 - it.2).abs()), 0.5) + f64::EPSILON;
    let weight = |it: &Match| 1.0 / (1.0 + ((it.1 - it.2) / scale).powi(2));
    let spring =
        SPRING * matches.iter().map(|it| weight(it) * it.3.norm_squared()).sum::<f64>() / count;
    let mut equations = NormalEquations::new(6);
    for found @ &(place, value, fixed, gradient) in matches {
        let mut pull = |direction: Vec3, amount: f64, weight: f64| {
            let turn = (place - center).cross(&direction);
            let row = [direction.x, direction.y, direction.z, turn.x, turn.y, turn.z];
            equations.observe(&row, amount, weight);
        };
        pull(gradient, value - fixed, weight(found));
        let home = back.apply(place) - place;
        (0..3).for_each(|axis| pull(Vec3::ith(axis, 1.0), home[axis], spring));
    }
    let solved = equations.solve()?;
    let (shift, turn) = (
        Vec3::from_row_slice(&solved.as_slice()[..3]),
        Vec3::from_row_slice(&solved.as_slice()[3..]),
    );
    let linear = turn
        .try_normalize(0.0)
        .map_or(Affine::identity().linear, |axis| rotation(axis, turn.norm().to_degrees()));
    Some(Affine::translation(shift) * Affine::about(linear, center))
}

fn correlation(matches: &[Match]) -> f64 {
    let mean = |of: fn(&Match) -> f64| matches.iter().map(of).sum::<f64>() / matches.len() as f64;
    let (a, b) = (mean(|it| it.1), mean(|it| it.2));
    (mean(|it| it.1 * it.2) - a * b)
        / ((mean(|it| it.1 * it.1) - a * a) * (mean(|it| it.2 * it.2) - b * b)).sqrt()
}
