//! The shapes that stand in for a posed segment in Stagnoli 2023.

use crate::posing::warp::PosedCell;
use voxbake_core::Vec3;
use voxbake_core::geometry::sin_cos;
use voxbake_core::nearest::squared_distance_to_segment;
use voxbake_core::statistics::quantile;

/// Planes round a hull. More fit it closer, and each is tested on every row of a frame.
const HULL_PLANES: u32 = 200;
/// In degrees. Successive turns by it spread directions evenly.
const GOLDEN_ANGLE: f64 = 137.507_764;
/// One corner in this many sizes the spheres. It is prime to 8, so all of a cell's take a turn.
const CORNER_STRIDE: usize = 7;
/// The share of the corners within the spheres' radius. More covers more skin, and more of the
/// neighbouring parts.
const ENCLOSED: f64 = 0.9;
/// Spheres in each radius of a bone's length. More make the row's outline smoother.
const SPHERES_PER_RADIUS: f64 = 2.0;
/// The most steps between spheres along a bone, which bounds the work on a very thin one.
const MAX_STEPS: f64 = 100.0;
/// A number of steps along a line that lies beyond any frame.
const ENDLESS: f64 = 1e9;

pub(crate) enum Collider {
    Sphere(Vec3, f64),
    /// Each plane's outward normal and offset.
    Hull(Vec<(Vec3, f64)>),
}

impl Collider {
    /// Section 4.2.2: the hull, as its supporting planes in evenly spread directions.
    pub fn hull(cells: &[PosedCell]) -> Self {
        let plane = |n: u32| {
            let z = (2.0 * f64::from(n) + 1.0) / f64::from(HULL_PLANES) - 1.0;
            let (sin, cos) = sin_cos(GOLDEN_ANGLE * f64::from(n));
            let normal = (Vec3::new(cos, sin, 0.0) * (1.0 - z * z).sqrt()) + Vec3::z() * z;
            (normal, corners_of(cells).map(|corner| corner.dot(&normal)).fold(f64::MIN, f64::max))
        };
        Self::Hull((0..HULL_PLANES).map(plane).collect())
    }

    /// Section 4.2.1: a row of spheres as thick as the limb.
    pub fn spheres(cells: &[PosedCell], [head, tail]: [Vec3; 2]) -> Vec<Self> {
        let distance = |&corner: &Vec3| squared_distance_to_segment(corner, head, tail).sqrt();
        let radius = quantile(corners_of(cells).step_by(CORNER_STRIDE).map(distance), ENCLOSED);
        let steps =
            ((tail - head).norm() / radius * SPHERES_PER_RADIUS).ceil().clamp(1.0, MAX_STEPS);
        let sphere = |n: u32| Self::Sphere(head.lerp(&tail, f64::from(n) / steps), radius);
        (0..=steps as u32).map(sphere).collect()
    }

    /// The numbers of steps between which a line is inside.
    #[inline]
    pub fn crossing(&self, start: Vec3, step: Vec3) -> [f64; 2] {
        match self {
            Self::Sphere(center, radius) => {
                let nearest = (center - start).dot(&step) / step.norm_squared();
                let squared = (radius * radius - (start + step * nearest - center).norm_squared())
                    / step.norm_squared();
                if squared > 0.0 {
                    [nearest - squared.sqrt(), nearest + squared.sqrt()]
                } else {
                    [1.0, -1.0]
                }
            }
            Self::Hull(planes) => {
                planes.iter().fold([-ENDLESS, ENDLESS], |[low, high], (normal, offset)| {
                    let (slope, room) = (normal.dot(&step), offset - normal.dot(&start));
                    if slope >= 0.0 {
                        [low, high.min(room / slope.abs())]
                    } else {
                        [f64::max(low, room / slope), high]
                    }
                })
            }
        }
    }
}

fn corners_of(cells: &[PosedCell]) -> impl Iterator<Item = &Vec3> {
    cells.iter().flat_map(|cell| &cell.corners)
}
