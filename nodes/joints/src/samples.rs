//! Points spread evenly over the skin, and balls along the middle of the body.

use crate::shape::Shape;
use crate::template::CELLS;
use voxbake_core::Vec3;

/// Points on the skin, about. Whole words of bits hold a set of them.
pub(crate) const POINTS: usize = 3072;
/// A ball grows from the skin until it has only this share of the room that it needs.
const SQUEEZE: f64 = 0.8;
/// Balls lie this many of their radii apart, and at least so many units.
const SPACING: [f64; 2] = [0.5, 0.04];

pub(crate) struct Samples {
    pub shape: Shape,
    /// Each with its normal.
    pub skin: Vec<[Vec3; 2]>,
    /// The skin that one point stands for.
    pub area: f64,
    /// Each with its radius, the largest first.
    pub balls: Vec<(Vec3, f64)>,
}

impl Samples {
    pub fn of(shape: Shape) -> Self {
        let crossings = crossings(&shape);
        // A slanted skin crosses more edges of the cells.
        let area_of = |[_, normal]: &[Vec3; 2]| 1.0 / normal.abs().sum() / (CELLS * CELLS);
        let area = crossings.iter().map(area_of).sum::<f64>() / (POINTS - 1) as f64;
        let (mut skin, mut owed) = (Vec::new(), 0.0);
        for crossing in &crossings {
            owed += area_of(crossing);
            if owed >= area && skin.len() < POINTS {
                owed -= area;
                skin.push(*crossing);
            }
        }
        let balls = balls(&shape, crossings.iter().step_by(5));
        Self { shape, skin, area, balls }
    }

    /// The direction that most of the skin near a point faces, or faces away from.
    pub fn flat_side(&self, center: Vec3, reach: f64) -> Vec3 {
        let near = self.skin.iter().filter(|[point, _]| (point - center).norm() < reach);
        let spread: voxbake_core::Mat3 = near.map(|[_, normal]| normal * normal.transpose()).sum();
        let start = Vec3::new(0.6, 0.48, 0.64);
        (0..30).fold(start, |way, _| (spread * way).try_normalize(1e-12).unwrap_or(way))
    }
}

/// Where the skin crosses the edges between cells, in blocks so that neighbours follow each other.
fn crossings(shape: &Shape) -> Vec<[Vec3; 2]> {
    let ([nx, ny, nz], mut found) = (shape.size, Vec::new());
    for (j, k) in (1..nz - 1).flat_map(|k| (1..ny - 1).map(move |j| (j, k))) {
        for i in 1..nx - 1 {
            let at = (k * ny + j) * nx + i;
            for (axis, stride) in [1, nx, nx * ny].into_iter().enumerate() {
                let (own, next) = (shape.depths[at], shape.depths[at + stride]);
                if (own > 0.0) != (next > 0.0) {
                    let cell = Vec3::new(i as f64, j as f64, k as f64);
                    let point = (cell + Vec3::ith(axis, f64::from(own / (own - next)))) / CELLS;
                    let block = [k, j, i].map(|n| n / 6);
                    found.extend(shape.normal(point).map(|normal| (block, [point, normal])));
                }
            }
        }
    }
    found.sort_by_key(|own| own.0);
    found.into_iter().map(|own| own.1).collect()
}

fn balls<'a>(shape: &Shape, skin: impl Iterator<Item = &'a [Vec3; 2]>) -> Vec<(Vec3, f64)> {
    let grown = |[point, normal]: &[Vec3; 2]| {
        let mut ball = (*point, 0.0);
        for radius in (1..).map(|step| f64::from(step) / CELLS) {
            let center = point - normal * radius;
            let depth = shape.depth(center);
            if depth <= ball.1 || depth < SQUEEZE * radius - 1.0 / CELLS {
                break;
            }
            ball = (center, depth);
        }
        ball
    };
    let mut all: Vec<(Vec3, f64)> = skin.map(grown).filter(|ball| ball.1 > 1.0 / CELLS).collect();
    all.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut kept: Vec<(Vec3, f64)> = Vec::new();
    for ball in all {
        let is_apart = |other: &(Vec3, f64)| {
            // A small ball within a larger one adds nothing.
            let room = (SPACING[0] * ball.1)
                .max(SPACING[1])
                .max(1.5 * (other.1 - ball.1))
                .min(other.1.max(SPACING[1]));
            (other.0 - ball.0).norm_squared() > room * room
        };
        if kept.iter().rev().all(is_apart) {
            kept.push(ball);
        }
    }
    kept
}
