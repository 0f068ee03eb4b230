//! How one rib lies beside another: the test for a rib whose head is out of view.

use crate::line::{self, mean};
use crate::spine::Spine;
use crate::trace::Trace;
use voxbake_core::Vec3;
use voxbake_core::statistics::quantile;

/// In mm between the middles of neighbouring ribs.
const SPACING: std::ops::Range<f64> = 12.0..44.0;
/// Floating ribs lie up to this many times as far apart.
const FLOATING: f64 = 1.4;
/// The least cosine between their directions.
const PARALLEL: f64 = 0.75;
/// The greatest share of the way from one to the next that leads out of the chest, as it would to
/// a shoulder blade; and into it, as to a vessel.
const OUTWARDS: std::ops::Range<f64> = -0.85..0.7;
/// In mm. Less of a rib cannot be told from a fleck of cartilage.
const SHORTEST: f64 = 16.0;

/// The way from the nearest point of `rib` to each point of `other` that is abreast of it.
pub(crate) fn offsets(rib: &[Vec3], other: &[Vec3]) -> Vec<Offset> {
    let offset = |n: usize| {
        let at = line::nearest(rib, other[n]);
        let (way, along) = (other[n] - rib[at], line::tangent(rib, at, 4));
        let is_abreast = way.dot(&along).abs() < 0.6 * way.norm();
        let cosine = along.dot(&line::tangent(other, n, 4));
        is_abreast.then(|| Offset { way: way - along * way.dot(&along), along, cosine })
    };
    (0..other.len()).filter_map(offset).collect()
}

pub(crate) struct Offset {
    pub way: Vec3,
    /// The first rib's direction.
    pub along: Vec3,
    /// Between the two directions.
    pub cosine: f64,
}

/// The distance to `other` if it could be the next rib: above when `upwards` is 1, below when -1.
pub(crate) fn spacing(
    rib: &Trace,
    other: &Trace,
    spine: &Spine,
    side: f64,
    upwards: f64,
    floats: bool,
) -> Option<f64> {
    let offsets = offsets(if floats { &rib.whole } else { &rib.points }, &other.points);
    if other.length() < SHORTEST || offsets.len() < 4 {
        return None;
    }
    let share = |direction: &dyn Fn(&Offset) -> Vec3| {
        mean(offsets.iter().map(|offset| offset.way.normalize().dot(&direction(offset))))
    };
    let outwards = share(&|offset| spine.up.cross(&offset.along).normalize() * side);
    let distance = quantile(offsets.iter().map(|offset| offset.way.norm()), 0.5);
    let is_next = (SPACING.start..SPACING.end * if floats { FLOATING } else { 1.0 })
        .contains(&distance)
        && quantile(offsets.iter().map(|offset| offset.cosine), 0.6) > PARALLEL
        && (floats || OUTWARDS.contains(&(outwards * upwards.max(0.0))))
        && share(&|_| spine.up * upwards) > 0.25;
    is_next.then_some(distance)
}
