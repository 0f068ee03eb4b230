//! Which levels a deformation goes through, for how long, and how stiffly.

use crate::images::{Subject, coarsest_level};
use crate::scan::{Body, Scan};
use std::ops::Range;
use voxbake_core::Grid;
use voxbake_core::kernels::pyramid::Pyramid;
use voxbake_core::params::Positive;

/// By default the finest level has at most this many voxels.
const MOST_VOXELS: usize = 12_000_000;
/// A level gets the rounds in which it visits this many voxels, within `iterations` and a tenth of that.
const VISITS_PER_ITERATION: usize = 400_000;
/// The smaller body has at least this many voxels on the coarsest level.
const LEAST_VOXELS: f64 = 3500.0;
/// Stiffness is in voxels, and what suits a large image would leave a small one all but rigid. So
/// it is full for a side of this many voxels, and shrinks with the square of a shorter one, down to
/// this share.
const STIFF: (f64, f64) = (114.0, 0.35);

/// Twice as many edges match by chance under a metric that takes either sign, so it is never softened.
/// Between these agreements at the start it grows twice as stiff: such scans are of one body.
const LINED_UP: [f64; 2] = [0.4, 0.55];
/// Of a stiff deformation. More keeps a soft one from following noise.
const DAMPING: f32 = 0.2;

pub(crate) struct Schedule<'a> {
    /// From the finest.
    pub levels: Range<usize>,
    pub smoothness: f32,
    /// What is added to a node's curvature in every direction, as a share of the image's mean one.
    pub damping: f32,
    iterations: usize,
    /// If there is one, only the box round it is deformed, and the rest follows.
    pub body: Option<&'a Body>,
}

impl<'a> Schedule<'a> {
    /// For all of the fixed image. The finest level has about this `spacing`.
    pub fn plain(
        fixed: &Scan,
        spacing: Option<Positive>,
        smoothness: f64,
        iterations: usize,
    ) -> Self {
        let count = Pyramid::default_levels(fixed.at(0).grid());
        let is_coarse_enough = |grid: &Grid| match spacing {
            Some(spacing) => grid.spacing().min() > 0.7 * spacing.0,
            None => grid.voxel_count() <= MOST_VOXELS,
        };
        let finest = (0..count).find(|&level| is_coarse_enough(fixed.at(level).grid()));
        let levels = finest.unwrap_or(count - 1)..count;
        Self { levels, smoothness: smoothness as f32, iterations, damping: DAMPING, body: None }
    }

    /// The same, fitted to the size of the bodies. For a metric that takes edges of either sign,
    /// `lined_up` is how well the edges' lines agree at the start.
    pub fn fitted_to(self, subjects @ [fixed, _]: &'a [Subject; 2], lined_up: Option<f64>) -> Self {
        let (finest, coarsest) = (self.levels.start, coarsest_level(subjects, LEAST_VOXELS));
        let (_, size) = fixed.body.window(fixed.scan.at(finest).grid());
        let long: Vec<f64> = size.iter().filter(|&&side| side > 1).map(|&it| it as f64).collect();
        let side = libm::pow(long.iter().product(), 1.0 / long.len().max(1) as f64);
        let (share, stiffer) = match lined_up {
            Some(own) => {
                (1.0, 1.0 + ((own - LINED_UP[0]) / (LINED_UP[1] - LINED_UP[0])).clamp(0.0, 1.0))
            }
            None => ((side / STIFF.0).powi(2).clamp(STIFF.1, 1.0), 1.0),
        };
        Self {
            levels: finest..coarsest.max(finest) + 1,
            smoothness: self.smoothness * (share * stiffer) as f32,
            // A softer deformation settles sooner.
            iterations: (self.iterations as f64 * share).ceil() as usize,
            damping: self.damping / share as f32,
            body: Some(&fixed.body),
        }
    }

    pub fn rounds(&self, level: &Grid) -> usize {
        (self.iterations * VISITS_PER_ITERATION / level.voxel_count())
            .clamp(self.iterations.div_ceil(10), self.iterations)
    }
}
