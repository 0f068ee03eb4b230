//! Polylines: even steps, smoothing, and frames that do not twist.

pub(crate) use voxbake_cage::{length, tangent};
use voxbake_core::geometry::{perpendicular, rotation_between};
use voxbake_core::{Curve, Vec3};

/// The most pieces that a span of the spline is cut into, which bounds the time for a long one.
const MAX_PIECES: f64 = 1e4;
/// In mm. Keeps rounding from losing a point that falls on the end of a piece.
const ROUNDING: f64 = 1e-9;
/// A path that turns by more than this, in radians, has a bend to face. A lesser one may be noise.
const LEAST_BEND: f64 = 0.9;
/// A path whose middle has this cosine to the body's axis is upright, like the spine, and faces
/// backwards however it bends.
const UPRIGHT: f64 = 0.85;
/// A sum of unit vectors that is no longer than this has no direction.
const LEAST_LENGTH: f64 = 1e-9;
/// Up leans this far to the left, which decides the side on an upright bone.
const LEAN: f64 = 0.01;

/// A point, and two unit vectors across the path.
pub(crate) type Frame = [Vec3; 3];

pub(crate) fn of(curve: &Curve) -> Vec<Vec3> {
    curve.points.iter().map(|&point| point.into()).collect()
}

pub(crate) fn curve(name: impl Into<String>, path: &[Vec3]) -> Curve {
    Curve {
        name: name.into(),
        points: path.iter().map(|&point| point.into()).collect(),
        closed: false,
    }
}

/// Points `step` apart along a Catmull-Rom spline, so that a few clicks give a round curve.
pub(crate) fn resampled(path: &[Vec3], step: f64) -> Vec<Vec3> {
    let mut path = path.to_vec();
    path.dedup();
    let tangent = |n: usize| {
        (path[(n + 1).min(path.len() - 1)] - path[n.saturating_sub(1)])
            .try_normalize(0.0)
            .unwrap_or_default()
    };
    let (mut even, mut last, mut owed) =
        (path[..path.len().min(1)].to_vec(), path.first().copied().unwrap_or_default(), step);
    for n in 1..path.len() {
        let (from, to, chord) = (path[n - 1], path[n], (path[n] - path[n - 1]).norm());
        let pieces = (chord / step).ceil().min(MAX_PIECES);
        for t in (1..=pieces as u32).map(|piece| f64::from(piece) / pieces) {
            let bulge = (tangent(n - 1) * (1.0 - t) - tangent(n) * t) * chord * t * (1.0 - t);
            let next = from.lerp(&to, t * t * (3.0 - 2.0 * t)) + bulge;
            while (next - last).norm() >= owed - ROUNDING {
                last += (next - last).normalize() * owed;
                even.push(last);
                owed = step;
            }
            (owed, last) = (owed - (next - last).norm(), next);
        }
    }
    even
}

/// Taubin's smoothing over about `reach` points, which does not shrink a bend.
pub(crate) fn smoothed(path: &[Vec3], reach: usize) -> Vec<Vec3> {
    let blur = |path: &[Vec3]| {
        let mut path = path.to_vec();
        for _ in 0..2 * reach * reach {
            let before = path.clone();
            (1..path.len().saturating_sub(1))
                .for_each(|n| path[n] = (before[n - 1] + before[n + 1] + 2.0 * before[n]) / 4.0);
        }
        path
    };
    let once = blur(path);
    once.iter().zip(blur(&once)).map(|(once, twice)| 2.0 * once - twice).collect()
}

/// Rotation-minimising frames. On the whole the first vector points into the bend, so that a rib's
/// inner face is at the seam of its strip; on a straight bone it points backwards. The second
/// points up.
pub(crate) fn frames(path: &[Vec3]) -> Vec<Frame> {
    let tangents: Vec<Vec3> = (0..path.len()).map(|n| tangent(path, n, 1)).collect();
    let mut normals = vec![perpendicular(tangents[0])];
    for n in 1..path.len() {
        normals.push(rotation_between(tangents[n - 1], tangents[n]) * normals[n - 1]);
    }
    // A direction at each point, summed in the coordinates of the frames so far.
    let sideways = |wanted: &dyn Fn(usize) -> Vec3| {
        let across = |n: usize| {
            let second = tangents[n].cross(&normals[n]);
            Vec3::new(wanted(n).dot(&normals[n]), wanted(n).dot(&second), 0.0)
        };
        (1..path.len()).map(across).sum::<Vec3>()
    };
    let bend = sideways(&|n| tangents[n] - tangents[n - 1]);
    let turn = if bend.norm() > LEAST_BEND && tangents[path.len() / 2].z.abs() < UPRIGHT {
        bend
    } else {
        sideways(&|_| Vec3::y())
    };
    let turn = turn.try_normalize(LEAST_LENGTH).unwrap_or(Vec3::x());
    let upwards =
        sideways(&|_| Vec3::new(LEAN, 0.0, 1.0)).dot(&Vec3::new(-turn.y, turn.x, 0.0)).signum();
    let frame = |n: usize| {
        let normal = normals[n] * turn.x + tangents[n].cross(&normals[n]) * turn.y;
        [path[n], normal, tangents[n].cross(&normal) * upwards]
    };
    (0..path.len()).map(frame).collect()
}

/// The unit vector at a share of the full turn round a frame.
pub(crate) fn direction([_, first, second]: &Frame, turn: f64) -> Vec3 {
    let (sin, cos) = voxbake_core::geometry::sin_cos(360.0 * turn);
    first * cos + second * sin
}
