//! For each pixel of a plane through a posed body, where it was at rest.

use crate::Motion;
use crate::deform::{Blend, Deformer};
use crate::lattice::Occupied;
use crate::warp::{Warp, whole_between};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::{Bounds, sin_cos};
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Armature, Vec3, Weights, vectorized};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mapping {
    Skinning,
    Hulls,
    Spheres,
}

/// What does not change from pose to pose.
pub struct Rig<'a> {
    weights: &'a Weights,
    census: Vec<Vec<Occupied>>,
}

pub struct BackMap<'a> {
    weights: &'a Weights,
    warp: Warp<'a>,
    /// A ball round each posed cell, to find the few that a plane cuts.
    balls: Vec<[f32; 4]>,
    /// For the paper's methods, each with its bone's map back. Later ones win.
    colliders: Option<Vec<(Collider, Affine)>>,
}

enum Collider {
    Sphere(Vec3, f64),
    /// Each plane's outward normal and offset.
    Hull(Vec<(Vec3, f64)>),
}

const BAND: usize = 32;
const HULL_PLANES: u32 = 200;

impl<'a> Rig<'a> {
    pub fn new(weights: &'a Weights) -> Self {
        Self { weights, census: Warp::census(weights) }
    }

    pub fn armature(&self) -> &'a Armature {
        &self.weights.armature
    }

    pub fn posed(&self, motions: &[Motion], blend: Blend, mapping: Mapping) -> BackMap<'a> {
        let (weights, warp) =
            (self.weights, Warp::new(self.weights, &self.census, &Deformer::new(motions, blend)));
        let ball = |corners: &[Vec3; 8]| {
            let center = (corners[0] + corners[7]) / 2.0;
            center
                .push(
                    corners
                        .iter()
                        .map(|corner| (corner - center).norm_squared())
                        .fold(0.0, f64::max)
                        .sqrt()
                        + 0.01,
                )
                .cast()
                .into()
        };
        let of_bone = |cells: &[crate::warp::PosedCell]| {
            let (bone, corners) =
                (cells[0].segment, || cells.iter().flat_map(|cell| &cell.corners));
            let [head, tail] =
                weights.armature[bone].ends().map(|end| motions[bone].map().apply(end));
            let colliders = if mapping == Mapping::Hulls {
                // Section 4.2.2: the hull, as its supporting planes in evenly spread directions.
                let plane = |n: u32| {
                    let (z, (sin, cos)) = (
                        (2.0 * f64::from(n) + 1.0) / f64::from(HULL_PLANES) - 1.0,
                        sin_cos(137.507_764 * f64::from(n)),
                    );
                    let normal = (Vec3::new(cos, sin, 0.0) * (1.0 - z * z).sqrt()) + Vec3::z() * z;
                    (normal, corners().map(|corner| corner.dot(&normal)).fold(f64::MIN, f64::max))
                };
                vec![Collider::Hull((0..HULL_PLANES).map(plane).collect())]
            } else {
                // Section 4.2.1: a row of spheres as thick as the limb.
                let distances = corners().step_by(7).map(|&corner| {
                    voxbake_core::nearest::squared_distance_to_segment(corner, head, tail).sqrt()
                });
                let radius = quantile(distances, 0.9);
                let steps = ((tail - head).norm() / radius * 2.0).ceil().clamp(1.0, 100.0);
                (0..=steps as u32)
                    .map(|n| Collider::Sphere(head.lerp(&tail, f64::from(n) / steps), radius))
                    .collect()
            };
            let back = weights.source.to_index()
                * motions[bone].map().inverse().unwrap_or(Affine::identity());
            colliders.into_iter().map(move |collider| (collider, back))
        };
        let colliders = (mapping != Mapping::Skinning).then(|| {
            warp.cells.par_chunk_by(|a, b| a.segment == b.segment).flat_map_iter(of_bone).collect()
        });
        BackMap {
            weights,
            balls: warp.cells.par_iter().map(|cell| ball(&cell.corners)).collect(),
            warp,
            colliders,
        }
    }
}

impl BackMap<'_> {
    /// By rows: each pixel's index in the skinned volume, or NaN outside the body. `plane` maps
    /// column and row to the world.
    pub fn plane(&self, plane: Affine, [width, height]: [usize; 2]) -> Vec<[f32; 3]> {
        let mut places = vec![[f32::NAN; 3]; width * height];
        let Some(to_pixel) = plane.inverse() else { return places };
        if let Some(colliders) = &self.colliders {
            places.par_chunks_mut(width).enumerate().for_each(|(row, places)| {
                let (start, step) = (plane.apply(Vec3::y() * row as f64), plane.axis(0));
                for (collider, back) in colliders {
                    let [low, high] = collider.crossing(start, step);
                    whole_between(low, high, &(0..width)).for_each(|i| {
                        places[i] = back.apply(start + step * i as f64).cast().into()
                    });
                }
            });
            return places;
        }
        let [x, y, z, offset] =
            to_pixel.rows()[2].map(|part| (part / to_pixel.linear.row(2).norm()) as f32);
        let mut bands = vec![Vec::new(); height.div_ceil(BAND)];
        for (_, cell) in
            self.balls.iter().zip(&self.warp.cells).filter(|(ball, _)| {
                (x * ball[0] + y * ball[1] + z * ball[2] + offset).abs() <= ball[3]
            })
        {
            let bounds = Bounds::of(cell.corners.map(|corner| to_pixel.apply(corner)))
                .expect("a cell has corners");
            let rows = whole_between(bounds.low.y, bounds.high.y, &(0..height));
            if !rows.is_empty() && bounds.high.x >= 0.0 && bounds.low.x <= width as f64 {
                bands[rows.start / BAND..rows.end.div_ceil(BAND)]
                    .iter_mut()
                    .for_each(|band| band.push(cell));
            }
        }
        let start = Vec3::from(self.weights.start.map(|index| index as f64));
        places.par_chunks_mut(width * BAND).zip(bands).enumerate().for_each(
            |(band, (places, cells))| {
                let (window, mut firm) = (
                    [0..width, band * BAND..height.min((band + 1) * BAND), 0..1],
                    vec![false; places.len()],
                );
                vectorized!(for cell in cells {
                    self.warp.cover(
                        cell,
                        &to_pixel,
                        &window,
                        #[inline(always)]
                        |[i, j, _], index| {
                            let at = (j - band * BAND) * width + i;
                            // The rim of the skin gives way to any flesh that lies against it.
                            if !firm[at]
                                && let Some(share) = if cell.is_solid {
                                    Some(1.0)
                                } else {
                                    self.warp.share(index, cell.segment)
                                }
                            {
                                (places[at], firm[at]) =
                                    ((index + start).cast().into(), share >= 0.5);
                            }
                        },
                    );
                });
            },
        );
        places
    }
}

impl Collider {
    /// The numbers of steps between which a line is inside.
    fn crossing(&self, start: Vec3, step: Vec3) -> [f64; 2] {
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
                planes.iter().fold([-1e9, 1e9], |[low, high], (normal, offset)| {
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
