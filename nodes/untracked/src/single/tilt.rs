//! How the probe tilted and fanned, from where in the frame the speckle changes fastest (Prager et al. 2003).
//!
//! Tissue that is not pure speckle decorrelates at its own pace, which looks like a tilt (Gee et al. 2006).
//! So the angles are trusted as far as the patches' distances lie on a plane, as those of a real tilt do.

use crate::single::chain::{self, Link};
use voxbake_core::Vec3;
use voxbake_core::kernels::least_squares::NormalEquations;
use voxbake_core::statistics::quantile;

/// Only between these does a correlation tell a distance well.
const TELLING: [f64; 2] = [0.25, 0.9];
/// The tail of the curve from correlation to distance. Ratios of distances depend little on it.
const TAIL: f64 = 2.0;
/// How far the logarithms of the distances may scatter about their plane for full trust, and for the least:
/// over the whole sweep, and between two frames.
const STEADY_SCATTER: [f64; 2] = [0.04, 0.08];
const PASSING_SCATTER: [f64; 2] = [0.12, 0.18];
/// The share of a passing tilt that real tissue is trusted for. Of a steady one it is trusted for none.
const LEAST_TRUST: f64 = 0.3;
/// Fewer patches than this give no plane.
const FEWEST: usize = 6;

/// The correlation of each patch between two frames.
pub(crate) struct Pair {
    pub from: usize,
    pub to: usize,
    pub patches: Vec<Option<f64>>,
}

pub(crate) struct Tilts {
    /// For each pair of frames: how the distance grows across and down, as a share for each pixel.
    slopes: Vec<(usize, usize, [f64; 2])>,
    /// How much the patches disagree on the length of the whole sweep, as the deviation of its logarithm.
    pub discord: f64,
}

impl Tilts {
    /// `middles` are the patches', in pixels.
    pub fn new(pairs: &[Pair], middles: &[[f64; 2]]) -> Self {
        let measured: Vec<_> =
            pairs.iter().filter_map(|pair| Some((pair, log_distances(pair)?))).collect();
        let usual = |patch: usize| {
            quantile(measured.iter().map(|own| own.1[patch]).filter(|own| !own.is_nan()), 0.5)
        };
        let usual: Vec<f64> = (0..middles.len()).map(usual).collect();
        let Some((steady, discord)) = plane(&usual, middles) else {
            return Self { slopes: Vec::new(), discord: 0.0 };
        };
        let passing = |(pair, logs): &(&Pair, Vec<f64>)| {
            let beyond: Vec<f64> =
                logs.iter().zip(&usual).map(|(own, usual)| own - usual).collect();
            Some((pair.from, pair.to, plane(&beyond, middles)?))
        };
        let passing: Vec<_> = measured.iter().filter_map(passing).collect();
        let trust = |scatter: f64, [full, least]: [f64; 2]| {
            ((least - scatter) / (least - full)).clamp(0.0, 1.0)
        };
        let scatter = quantile(passing.iter().map(|own| own.2.1), 0.5);
        let trusts =
            [trust(discord, STEADY_SCATTER), trust(scatter, PASSING_SCATTER).max(LEAST_TRUST)];
        let slopes = passing.into_iter().map(|(from, to, (own, _))| {
            (from, to, [0, 1].map(|axis| trusts[0] * steady[axis] + trusts[1] * own[axis]))
        });
        Self { slopes: slopes.collect(), discord }
    }

    /// Each frame's turn from the middle one, as an axis whose length is in radians. `depths` are in pixels.
    pub fn turns(&self, depths: &[f64]) -> Vec<Vec3> {
        let [across, down] = [0, 1].map(|axis| {
            let link = |&(from, to, slopes): &(usize, usize, [f64; 2])| {
                let difference = slopes[axis] * (depths[to] - depths[from]);
                Link { from, to, difference, weight: 1.0 / (to - from) as f64 }
            };
            let still = (1..depths.len()).map(|to| Link {
                from: to - 1,
                to,
                difference: 0.0,
                weight: 1e-6,
            });
            chain::solve(depths.len(), self.slopes.iter().map(link).chain(still))
        });
        let middle = (depths.len() - 1) / 2;
        (0..depths.len())
            .map(|n| Vec3::new(down[n] - down[middle], across[middle] - across[n], 0.0))
            .collect()
    }
}

/// Less their median, and NaN for a blank patch. `None` if the frames are too near or too far to tell.
fn log_distances(pair: &Pair) -> Option<Vec<f64>> {
    let log = |alike: f64| libm::log(libm::pow(alike.clamp(0.05, 0.999), -1.0 / TAIL) - 1.0) / 2.0;
    let median = quantile(pair.patches.iter().flatten().copied(), 0.5);
    let each =
        pair.patches.iter().map(|alike| alike.map_or(f64::NAN, |own| log(own) - log(median)));
    (TELLING[0]..TELLING[1]).contains(&median).then(|| each.collect())
}

/// The slopes of the plane through most of the values, and their deviation from it.
fn plane(values: &[f64], middles: &[[f64; 2]]) -> Option<([f64; 2], f64)> {
    let known = || values.iter().zip(middles).filter(|own| !own.0.is_nan());
    let (mut fit, mut scatter) = ([0.0; 3], f64::INFINITY);
    for _ in 0..4 {
        let miss =
            |fit: [f64; 3], value: f64, [x, y]: [f64; 2]| value - fit[0] - fit[1] * x - fit[2] * y;
        let mut equations = NormalEquations::new(3);
        for (&value, &[x, y]) in known() {
            let weight = 1.0 / (1.0 + (miss(fit, value, [x, y]) / scatter / 2.0).powi(2));
            equations.observe(&[1.0, x, y], value, weight);
        }
        fit = equations.solve()?.as_slice().try_into().ok()?;
        scatter = 1.5
            * quantile(known().map(|(&value, &middle)| miss(fit, value, middle).abs()), 0.5)
            + 1e-3;
    }
    (known().count() >= FEWEST).then_some(([fit[1], fit[2]], scatter))
}
