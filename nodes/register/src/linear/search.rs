//! Following the cost downhill, from the coarsest level to the finest.

use super::level::Level;
use super::model::{Family, Model};
use super::optimize::{Limits, Outcome, optimize};
use super::params::RegisterLinear;
use super::similarity::Cost;
use crate::images::nothing_to_match;
use crate::scan::{Scan, voxel_side};
use voxbake_core::{
    Affine, BitVolume, Context, Grid, Mat3, Result, Vec3, Volume, bail, statistics,
};

/// Samples within the mask on each level. More steady the cost, and take longer in proportion.
const DEFAULT_SAMPLES: f64 = 100_000.0;
/// The fewest that `sampling` gives, so that a coarse level still fills the histogram.
const LEAST_SAMPLES: f64 = 20_000.0;
/// A mask counts as at least this share of the image, which bounds the samples drawn to hit it.
const LEAST_MASK_SHARE: f64 = 0.01;
/// The step in voxels at which the finest level has converged. Less is more exact, and slower.
const FINE_TOLERANCE: f64 = 0.005;
/// The same for the other levels, which need only give the next its start.
const COARSE_TOLERANCE: f64 = 0.02;
/// A start is dropped if it ends with no more than this share of the widest overlap: a small
/// overlap can have a low cost by chance.
const RIVAL_OVERLAP: f64 = 0.5;

/// A moving level's voxels may be this many times as wide as the fixed level's.
const WIDER_PARTNER: f64 = 1.4;

/// In voxels: a search that moved less is tried again, from so far off along each axis.
const STUCK: f64 = 0.02;
const NUDGE: f64 = 0.1;

pub(crate) struct Found {
    pub outcome: Outcome,
    /// Over all levels.
    pub iterations: usize,
}

/// What stays the same from level to level.
pub(super) struct Search<'a> {
    pub scans: [&'a Scan<'a>; 2],
    pub params: &'a RegisterLinear,
    pub axes: Vec<Vec3>,
    /// Where the fixed image is sampled, and how much of it that is.
    pub mask: Option<&'a Volume>,
    pub share: f64,
    /// What turns and scales are about.
    pub center: Vec3,
    /// The samples on the finest level and on the others, unless `sampling` is set.
    pub samples: [f64; 2],
    /// If there is one, maps are charged for how far they stretch it.
    pub unstretched: Option<Mat3>,
}

impl<'a> Search<'a> {
    pub fn new(
        scans: [&'a Scan<'a>; 2],
        mask: Option<&'a Volume>,
        params: &'a RegisterLinear,
    ) -> Result<Self> {
        let [fixed, moving] = scans.map(|scan| scan.at(0).grid());
        let (axes, center) = (free_axes(fixed, moving)?, fixed.center());
        let share = mask.map_or(Ok(1.0), |mask| share_of(mask, fixed))?;
        let samples = [DEFAULT_SAMPLES; 2];
        Ok(Self { scans, params, axes, mask, share, center, samples, unstretched: None })
    }

    /// As much of a shift as the axes allow.
    pub fn along(&self, shift: Vec3) -> Vec3 {
        self.axes.iter().map(|axis| axis * axis.dot(&shift)).sum()
    }

    /// The map, without what it moves the centre off the axes.
    pub fn confined(&self, map: Affine) -> Affine {
        let shift = map.apply(self.center) - self.center;
        Affine::translation(self.along(shift) - shift) * map
    }

    /// Optimizes from each start on the coarsest level, and from the best so far on each finer one.
    /// Starts that are `far` have not been optimized at all yet.
    pub fn descend(
        &self,
        mut starts: Vec<Affine>,
        levels: usize,
        far: bool,
        cx: &Context,
    ) -> Result<Found> {
        let (mut best, mut iterations) = (None, 0);
        cx.begin(levels);
        for number in (0..levels).rev() {
            let level = self.level(number, self.samples[number.min(1)]);
            let cost = match self.cost(&level) {
                Ok(cost) => cost,
                // Finer levels may have detail that this one has averaged away.
                Err(_) if number > 0 => continue,
                Err(error) => return Err(error),
            };
            let tolerance = if number == 0 { FINE_TOLERANCE } else { COARSE_TOLERANCE };
            let limits = Limits { iterations: self.params.iterations, tolerance };
            let mut outcomes = Vec::new();
            for &start in &starts {
                let (outcome, more) =
                    self.refine(&level, &cost, start, far && best.is_none(), limits, cx)?;
                outcomes.extend(outcome);
                iterations += more;
            }
            if let ([outcome], [start], 0, Some(_)) =
                (&outcomes[..], &starts[..], number, self.params.blur)
                && let Some(nudged) = self.nudged_if_stuck(&level, outcome.map, *start)
            {
                let (outcome, more) = self.refine(&level, &cost, nudged, false, limits, cx)?;
                outcomes.extend(outcome);
                iterations += more;
            }
            best = best_of(outcomes);
            starts = best.map_or(starts, |best| vec![best.map]);
            cx.tick()?;
        }
        let Some(outcome) = best else {
            bail!(
            "the images do not overlap, or are flat where they do";
            "check their positions, any `initial` transform, and that `moving_mask` is not tiny; \
                 without `initial`, `start: anywhere` brings them together"
            );
        };
        Ok(Found { outcome, iterations })
    }

    /// Where two grids coincide, the least move takes a whole face of samples out of the scan. The
    /// cost jumps there, which can hold the search at its start.
    fn nudged_if_stuck(&self, level: &Level, found: Affine, start: Affine) -> Option<Affine> {
        let grid = level.moving.grid();
        let moves = grid.corners().map(|corner| (found.apply(corner) - start.apply(corner)).norm());
        let nudge = self.along(grid.to_world().linear * Vec3::repeat(NUDGE));
        (moves.into_iter().fold(0.0, f64::max) < STUCK * grid.spacing().min())
            .then(|| Affine::translation(nudge) * start)
    }

    /// With so many samples within the mask, unless `sampling` asks for another number.
    pub fn level(&self, number: usize, samples: f64) -> Level<'a> {
        let ([fixed, moving], center) = (self.scans, self.center);
        let masks = [self.mask, fixed.mask(number).filter(|_| self.params.robust)];
        let (fixed, voxels) = (fixed.at(number), fixed.at(number).grid().voxel_count());
        let count = match self.params.sampling {
            Some(sampling) => (sampling * voxels as f64).max(LEAST_SAMPLES / self.share),
            None => samples / self.share,
        };
        let partner = match number {
            1.. if self.params.robust => moving.level_for(WIDER_PARTNER * voxel_side(fixed.grid())),
            _ => number,
        };
        let seed = self.params.seed.wrapping_add(number as u64);
        let samples = Level::samples(fixed, masks, (count as usize).min(voxels), center, seed);
        Level { samples, moving: moving.at(partner), moving_mask: moving.mask(partner), center }
    }

    pub fn cost(&self, level: &Level) -> Result<Cost> {
        let RegisterLinear { metric: similarity, bins, transform, .. } = *self.params;
        let unstretched = self.unstretched.filter(|_| transform > Model::Rigid);
        Ok(Cost { similarity, bins, ranges: value_ranges(level)?, unstretched })
    }

    /// Optimizes on one level, and counts the iterations.
    pub fn refine(
        &self,
        level: &Level,
        cost: &Cost,
        start: Affine,
        far: bool,
        limits: Limits,
        cx: &Context,
    ) -> Result<(Option<Outcome>, usize)> {
        // Far from the match, scale and shear would fit the wrong things.
        let rigid_first = far && self.params.transform > Model::Rigid;
        let (mut outcome, mut iterations) = (None, 0);
        for model in rigid_first.then_some(Model::Rigid).into_iter().chain([self.params.transform])
        {
            let start = outcome.map_or(start, |earlier: Outcome| earlier.map);
            let family = Family::new(model, &self.axes, level.center);
            outcome = optimize(level, cost, &family, start, limits, cx)?;
            iterations += outcome.map_or(0, |outcome| outcome.iterations);
        }
        Ok((outcome, iterations))
    }
}

fn best_of(outcomes: Vec<Outcome>) -> Option<Outcome> {
    let widest = outcomes.iter().map(|outcome| outcome.overlap).fold(0.0, f64::max);
    let rivals = outcomes.into_iter().filter(|outcome| outcome.overlap > RIVAL_OVERLAP * widest);
    rivals.min_by(|a, b| a.cost.total_cmp(&b.cost))
}

/// The orthonormal axes that the transform moves along: two for a pair of slices, or else three.
fn free_axes(fixed: &Grid, moving: &Grid) -> Result<Vec<Vec3>> {
    if moving.size()[2] != 1 {
        return Ok(vec![Vec3::x(), Vec3::y(), Vec3::z()]);
    }
    if fixed.size()[2] != 1 {
        bail!("`moving` is one slice, but `fixed` is a volume"; "swap them");
    }
    let [across, down] = [0, 1].map(|axis| fixed.to_world().axis(axis).normalize());
    Ok(vec![across, across.cross(&down).cross(&across).normalize()])
}

/// Of the fixed samples and of the moving image. It fails if either is flat.
fn value_ranges(level: &Level) -> Result<[[f64; 2]; 2]> {
    let values: Vec<f32> = level.samples.iter().map(|sample| sample.value).collect();
    let ranges = [statistics::range_of(&values), statistics::value_range(level.moving)];
    let name = match ranges.map(|range| range.filter(|[low, high]| low < high)) {
        [Some(fixed), Some(moving)] => return Ok([fixed, moving]),
        [None, Some(_)] => "fixed",
        [_, None] => "moving",
    };
    Err(nothing_to_match(name))
}

/// Roughly how much of a grid a mask covers.
fn share_of(mask: &Volume, grid: &Grid) -> Result<f64> {
    let covered = BitVolume::foreground(mask)?.count() as f64 * mask.grid().voxel_volume();
    Ok((covered / (grid.voxel_count() as f64 * grid.voxel_volume())).clamp(LEAST_MASK_SHARE, 1.0))
}
