//! The anatomy of `rib_cage`, in mm and HU: ribs, their findings, and what lies round them.

use voxbake_core::Vec3;
use voxbake_core::geometry::sin_cos;

/// From one pair of ribs to the next.
pub(crate) const PITCH: f64 = 22.0;
/// Soft tissue.
pub(crate) const SOFT: f64 = 40.0;
/// A rib's section: outwards and up.
const RADII: [f64; 2] = [3.5, 6.0];
/// Each finding's name, rib and degrees along it. Even ribs are left ones.
pub(crate) const FINDINGS: [(&str, usize, f64); 5] = [
    ("complete", 0, 95.0),
    ("partial", 1, 70.0),
    ("buckle", 2, 110.0),
    ("lytic", 3, 85.0),
    ("blastic", 4, 60.0),
];
/// The degrees each way between which a rib's direction is taken: small beside its curve.
const TANGENT_STEP: f64 = 0.1;
/// The degrees each way that a finding is looked for, which is further than any reaches.
const FINDING_REACH: f64 = 10.0;

/// The point at an angle round the chest from the spine, and the directions along, outwards and up.
pub(crate) fn rib_frame(rib: usize, degrees: f64) -> [Vec3; 4] {
    let (side, level) = (if rib.is_multiple_of(2) { 1.0 } else { -1.0 }, (rib / 2) as f64);
    let at = |degrees: f64| {
        let (sin, cos) = sin_cos(degrees);
        Vec3::new(
            side * (88.0 + 3.0 * level) * sin,
            68.0 * (cos - 1.0) + 22.0 * sin * (1.0 + cos) / 2.0,
            -PITCH * level - 22.0 * (1.0 - cos),
        )
    };
    let along = (at(degrees + TANGENT_STEP) - at(degrees - TANGENT_STEP)).normalize();
    let outwards = Vec3::z().cross(&along).normalize() * side;
    [at(degrees), along, outwards, along.cross(&outwards) * side]
}

/// The finding near a place on a rib, if any, and the mm along the rib from it.
pub(crate) fn finding_near(rib: usize, degrees: f64) -> Option<(&'static str, f64)> {
    let &(name, _, at) =
        FINDINGS.iter().find(|&&(_, on, at)| on == rib && (at - degrees).abs() < FINDING_REACH)?;
    let [center, along, ..] = rib_frame(rib, degrees);
    Some((name, (center - rib_frame(rib, at)[0]).dot(&along)))
}

pub(crate) fn finding_center(name: &str, rib: usize, degrees: f64) -> Vec3 {
    let [center, _, outwards, up] = rib_frame(rib, degrees);
    center + outwards * offset(name)[0] + up * offset(name)[1]
}

/// A finding's centre in its rib's frame: outwards and up.
fn offset(finding: &str) -> [f64; 2] {
    match finding {
        "partial" => [2.3, 0.0],
        "buckle" => [-2.6, 0.0],
        "lytic" => [2.0, 2.0],
        _ => [0.0; 2],
    }
}

/// The density at a place across a rib, or `None` outside. `finding` has the mm along from it.
#[inline]
pub(crate) fn rib_density(
    [mut out, up]: [f64; 2],
    degrees: f64,
    finding: Option<(&str, f64)>,
) -> Option<f64> {
    let is = |name: &str| finding.filter(|finding| finding.0 == name).map(|finding| finding.1);
    let within = |name: &str, radius: f64| {
        is(name).is_some_and(|along| {
            Vec3::new(along, out - offset(name)[0], up - offset(name)[1]).norm() < radius
        })
    };
    let (is_lytic, is_blastic) = (within("lytic", 3.0), within("blastic", 2.5));
    let is_broken = is("complete").is_some_and(|along| along.abs() < 1.0)
        || is("partial").is_some_and(|along| along.abs() < 0.6 && out > 0.8);
    // The inner cortex folds into the marrow.
    if let Some(along) = is("buckle").filter(|along| along.abs() < 2.0 && out < 0.0) {
        out =
            (out - 2.0 * (1.0 - along.abs() / 2.0) * (1.0 - (up / 5.0).powi(2)).max(0.0)).min(0.0);
    }
    let inside = |thinner: f64| {
        (out / (RADII[0] - thinner)).powi(2) + (up / (RADII[1] - thinner)).powi(2) < 1.0
    };
    inside(0.0).then(|| match () {
        _ if is_broken || is_lytic => SOFT,
        _ if is_blastic => 1000.0,
        _ if inside(1.35 - 0.006 * degrees) => 150.0,
        _ => 900.0,
    })
}

/// The density at a point if there were no ribs.
#[inline]
pub(crate) fn background_density(point: Vec3) -> f64 {
    // An ellipse, and its mirror image on the other side.
    let within = |x: f64, y: f64, [wide, deep]: [f64; 2]| {
        ((point.x.abs() - x) / wide).powi(2) + ((point.y - y) / deep).powi(2) < 1.0
    };
    let height = (point.z + PITCH / 2.0).rem_euclid(PITCH);
    let in_spine = || within(0.0, -8.0, [16.0, 14.0]);
    let in_marrow = || within(0.0, -8.0, [14.5, 12.5]) && height > 5.0 && height < PITCH - 1.0;
    let in_arch =
        || within(0.0, 14.0, [11.0, 11.0]) && !within(0.0, 13.0, [7.0, 7.0]) && height > 8.0;
    let in_lung = || within(42.0, -58.0, [30.0, 40.0]);
    let in_body = || within(0.0, -56.0, [136.0, 96.0]);
    match () {
        // A disc.
        _ if in_spine() && height < 4.0 => 90.0,
        _ if in_marrow() => 200.0,
        _ if in_spine() => 700.0,
        _ if in_arch() => 600.0,
        _ if in_lung() => -800.0,
        _ if in_body() => SOFT,
        _ => -1000.0,
    }
}
