//! A generated trunk whose ribs taper as people's do, with the things that mislead a tracer.

use voxbake::core::geometry::sin_cos;
use voxbake::core::{Grid, Kind, Vec3, Volume};

pub const PITCH: f64 = 24.0;
/// Each rib's furthest from the midline in mm, and the degrees that it runs round the chest.
const RIBS: [(f64, f64); 12] = [
    (60.0, 140.0),
    (85.0, 145.0),
    (102.0, 145.0),
    (113.0, 145.0),
    (120.0, 142.0),
    (125.0, 138.0),
    (128.0, 133.0),
    (130.0, 127.0),
    (130.0, 118.0),
    (128.0, 106.0),
    (122.0, 82.0),
    (112.0, 50.0),
];

/// The middle of the body of a vertebra, where T1 is 1. The canal is at x = y = 0.
pub fn body(number: i32) -> Vec3 {
    Vec3::new(0.0, -23.0, -PITCH * f64::from(number - 1) - 6.0)
}

fn along_rib(number: usize, side: f64, degrees: f64) -> Vec3 {
    let width = RIBS[number - 1].0;
    let (sin, cos) = sin_cos(degrees);
    let (x, y) = (width * sin, 0.68 * width * (cos - 1.0) + 0.3 * width * sin * (1.0 + cos) - 20.0);
    // The right heads are higher than the left ones.
    let head = -PITCH * (number - 1) as f64 - 3.0 * side;
    Vec3::new(side * x, y, head - 0.4 * width * (1.0 - cos))
}

/// A point for each degree, from the head. `side` is 1 for the left.
pub fn rib(number: usize, side: f64) -> Vec<Vec3> {
    let (width, end) = RIBS[number - 1];
    let start = (1200.0 / width) as i32;
    (start..end as i32).map(|degrees| along_rib(number, side, degrees.into())).collect()
}

/// Every bone but the vertebrae, as balls: a middle, a radius and a density.
fn balls(has_ribs: bool) -> Vec<(Vec3, f64, f64)> {
    let mut balls = Vec::new();
    for side in [1.0, -1.0] {
        for number in (1..=12).filter(|_| has_ribs) {
            balls.extend(rib(number, side).into_iter().map(|point| (point, 4.5, 450.0)));
            // Calcified cartilage, which starts after a gap and climbs towards the rib above.
            let end = along_rib(number, side, RIBS[number - 1].1);
            let way = Vec3::new(-side * 0.6, -0.5, 0.6);
            let cartilage = (12..45).map(|mm| (end + way * f64::from(mm), 3.5, 600.0));
            balls.extend(cartilage.filter(|_| (5..=9).contains(&number)));
        }
        for number in 13..=15 {
            let root = Vec3::new(0.0, -4.0, body(number).z);
            balls.extend((12..36).map(|mm| (root + Vec3::x() * side * f64::from(mm), 3.5, 450.0)));
        }
        // A shoulder blade, a centimetre outside the upper ribs.
        for (degrees, mm) in (40..70).flat_map(|degrees| (0..50).map(move |mm| (degrees, 2 * mm))) {
            let flat = along_rib(7, side, degrees.into()) + Vec3::new(side * 8.0, 13.0, 0.0);
            balls.push((Vec3::new(flat.x, flat.y, -35.0 - f64::from(mm)), 2.5, 600.0));
        }
    }
    balls
}

fn background(point: Vec3) -> f64 {
    let from_disc = (point.z - body(1).z + PITCH / 2.0).rem_euclid(PITCH);
    let from_disc = from_disc.min(PITCH - from_disc);
    let (in_body, in_canal) = ((point - body(1)).xy().norm(), point.xy().norm());
    match () {
        _ if in_body < 15.0 && from_disc < 2.5 => 70.0,
        _ if in_body < 15.0 => {
            if in_body > 13.0 || from_disc < 4.5 {
                500.0
            } else {
                180.0
            }
        }
        _ if (8.0..13.0).contains(&in_canal) && from_disc > 4.0 => 550.0,
        _ if (point.x / 165.0).hypot((point.y + 75.0) / 135.0) < 1.0 => 30.0,
        _ => -1000.0,
    }
}

/// From C6 to L3, in voxels of 2 mm.
pub fn thorax(has_ribs: bool) -> Volume {
    let grid = Grid::axis_aligned([170, 140, 204], [2.0; 3], [-169.3, -215.0, -356.0]).unwrap();
    let index = |n: usize| [n % 170, n / 170 % 140, n / 170 / 140];
    let mut values: Vec<f64> =
        (0..grid.voxel_count()).map(|n| background(grid.position(index(n)))).collect();
    for (middle, radius, density) in balls(has_ribs) {
        for n in 0..7 * 7 * 7 {
            let step = Vec3::new((n % 7) as f64, (n / 7 % 7) as f64, (n / 49) as f64);
            if let Some(voxel) = grid.nearest_voxel(middle + 2.0 * step.add_scalar(-3.0)) {
                let inside =
                    (0.5 + (radius - (grid.position(voxel) - middle).norm()) / 2.0).min(1.0);
                let value = &mut values[grid.offset(voxel)];
                *value = if inside > 0.0 { value.max(30.0 + inside * density) } else { *value };
            }
        }
    }
    Volume::new(grid, values.iter().map(|&value| value as i16).collect(), Kind::Intensity).unwrap()
}
