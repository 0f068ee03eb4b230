//! Where a strip's samples lie, and the way back (Martinke 2017, equation 5.4).

use crate::lines::path::{Frame, direction};
use voxbake_core::{Rays, Strip, Unwinding, Vec3};

/// The share of a clapped half's width that a point is kept within, so that it stays on its own half.
const WITHIN_HALF: f64 = 0.999;
/// In stations: just under a half, so that a spot still rounds to the station that is nearest.
const WITHIN_STATION: f64 = 0.49;
/// In mm squared. Keeps the depth finite on a ray that has no length.
const LEAST_STEP: f64 = 1e-12;

/// A station, an angle's number and a depth's number, each with a fraction.
pub(crate) type Spot = [f64; 3];

pub(crate) fn frame(strip: &Strip, station: usize) -> Frame {
    strip.frames[station].map(Vec3::from)
}

/// The place of depth 0, and the step to each further one.
pub(crate) fn ray(all: &Unwinding, strip: &Strip, station: usize, angle: f64) -> [Vec3; 2] {
    let (frame, turn) = (frame(strip, station), (angle + 0.5) / strip.angles as f64);
    let [inner, outer] =
        strip.spans[station * strip.angles + (angle + 0.5) as usize % strip.angles].map(f64::from);
    let (start, along) = match all.rays {
        // The bone is opened like a book, with its inner half above its outer half.
        Rays::Clapping if turn < 0.5 => {
            (frame[0] + frame[2] * outer * (4.0 * turn - 1.0), frame[1])
        }
        Rays::Clapping => (frame[0] + frame[2] * outer * (3.0 - 4.0 * turn), -frame[1]),
        _ => (frame[0], direction(&frame, turn)),
    };
    let step = along * (outer - inner) / all.depths as f64;
    [start + along * inner + step / 2.0, step]
}

pub(crate) fn position(all: &Unwinding, strip: &Strip, [station, angle, depth]: Spot) -> Vec3 {
    let station = station.clamp(0.0, strip.frames.len() as f64 - 1.0);
    let at = |station: f64| {
        let [start, step] = ray(all, strip, station as usize, angle);
        start + step * depth
    };
    at(station).lerp(&at(station.ceil()), station.fract())
}

/// The spot of a point, and its distance from the centerline.
pub(crate) fn spot(all: &Unwinding, strip: &Strip, point: Vec3) -> (Spot, f64) {
    let away = |station: usize| (point - Vec3::from(strip.frames[station][0])).norm();
    let station = (0..strip.frames.len())
        .min_by(|&a, &b| away(a).total_cmp(&away(b)))
        .expect("a strip has stations");
    let [center, first, second] = frame(strip, station);
    let (x, y) = ((point - center).dot(&first), (point - center).dot(&second));
    let turn = match all.rays {
        Rays::Clapping => {
            let height = (y / f64::from(strip.spans[0][1])).clamp(-WITHIN_HALF, WITHIN_HALF);
            0.5 - x.signum() * (1.0 - height) / 4.0
        }
        _ => (libm::atan2(y, x) / std::f64::consts::TAU).rem_euclid(1.0),
    };
    let angle = turn * strip.angles as f64 - 0.5;
    let [start, step] = ray(all, strip, station, angle);
    let onwards = frame(strip, (station + 1).min(strip.frames.len() - 1))[0]
        - frame(strip, station.saturating_sub(1))[0];
    let fraction = ((point - center).dot(&onwards.normalize()) / all.step)
        .clamp(-WITHIN_STATION, WITHIN_STATION);
    let depth = (point - start).dot(&step) / step.norm_squared().max(LEAST_STEP);
    ([station as f64 + fraction, angle, depth], away(station))
}
