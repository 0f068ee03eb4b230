//! For each pixel of a plane through a posed body, where it was at rest.

use crate::Motion;
use crate::collider::Collider;
use crate::cover::{Cover, whole_between};
use crate::deform::{Blend, Deformer};
use crate::lattice::Occupied;
use crate::warp::{PosedCell, SKIN_SHARE, Warp};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{Affine, Armature, Vec3, Weights, vectorized};

/// Rows that a thread fills at a time. Fewer share the work better, but cut more cells twice.
const BAND: usize = 32;
/// Added to the radius of a cell's ball, in mm, to allow for rounding to `f32`.
const BALL_MARGIN: f64 = 0.01;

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

impl<'a> Rig<'a> {
    pub fn new(weights: &'a Weights) -> Self {
        Self { weights, census: Warp::census(weights) }
    }

    pub fn armature(&self) -> &'a Armature {
        &self.weights.armature
    }

    pub fn posed(&self, motions: &[Motion], blend: Blend, mapping: Mapping) -> BackMap<'a> {
        let weights = self.weights;
        let warp = Warp::new(weights, &self.census, &Deformer::new(motions, blend));
        let colliders = (mapping != Mapping::Skinning).then(|| {
            let segments = warp.cells.par_chunk_by(|a, b| a.segment == b.segment);
            segments.flat_map_iter(|cells| self.colliders(cells, motions, mapping)).collect()
        });
        let balls = warp.cells.par_iter().map(|cell| ball_round(&cell.corners)).collect();
        BackMap { weights, warp, balls, colliders }
    }

    /// The colliders round one segment's cells, each with its bone's map back.
    fn colliders(
        &self,
        cells: &[PosedCell],
        motions: &[Motion],
        mapping: Mapping,
    ) -> Vec<(Collider, Affine)> {
        let bone = cells[0].segment;
        let map = motions[bone].map();
        let colliders = if mapping == Mapping::Hulls {
            vec![Collider::hull(cells)]
        } else {
            Collider::spheres(cells, self.armature()[bone].ends().map(|end| map.apply(end)))
        };
        let back = self.weights.source.to_index() * map.inverse().unwrap_or(Affine::identity());
        colliders.into_iter().map(|collider| (collider, back)).collect()
    }
}

impl BackMap<'_> {
    /// By rows: each pixel's index in the skinned volume, or NaN outside the body. `plane` maps
    /// column and row to the world.
    pub fn plane(&self, plane: Affine, [width, height]: [usize; 2]) -> Vec<[f32; 3]> {
        let mut places = vec![[f32::NAN; 3]; width * height];
        let Some(to_pixel) = plane.inverse() else { return places };
        if let Some(colliders) = &self.colliders {
            let rows = places.par_chunks_mut(width).enumerate();
            rows.for_each(|(row, places)| fill_row_rigidly(colliders, plane, row, places));
        } else {
            let cells = self.cells_by_band(&to_pixel, [width, height]);
            let bands = places.par_chunks_mut(width * BAND).zip(cells).enumerate();
            bands.for_each(|(band, (places, cells))| {
                self.fill_band(&cells, &to_pixel, width, band * BAND, places);
            });
        }
        places
    }

    /// The cells that the plane may cut, for each band of rows.
    fn cells_by_band(
        &self,
        to_pixel: &Affine,
        [width, height]: [usize; 2],
    ) -> Vec<Vec<&PosedCell>> {
        let [x, y, z, offset] =
            to_pixel.rows()[2].map(|part| (part / to_pixel.linear.row(2).norm()) as f32);
        let is_cut =
            |ball: &[f32; 4]| (x * ball[0] + y * ball[1] + z * ball[2] + offset).abs() <= ball[3];
        let mut bands = vec![Vec::new(); height.div_ceil(BAND)];
        for (_, cell) in self.balls.iter().zip(&self.warp.cells).filter(|(ball, _)| is_cut(ball)) {
            let bounds = cell.bounds(to_pixel);
            let rows = whole_between(bounds.low.y, bounds.high.y, &(0..height));
            if !rows.is_empty() && bounds.high.x >= 0.0 && bounds.low.x <= width as f64 {
                for band in &mut bands[rows.start / BAND..rows.end.div_ceil(BAND)] {
                    band.push(cell);
                }
            }
        }
        bands
    }

    /// `places` are whole rows, from row `top`.
    fn fill_band(
        &self,
        cells: &[&PosedCell],
        to_pixel: &Affine,
        width: usize,
        top: usize,
        places: &mut [[f32; 3]],
    ) {
        let start = Vec3::from(self.weights.start.map(|index| index as f64));
        let window = [0..width, top..top + places.len() / width, 0..1];
        let mut cover = Cover::new(self.weights, to_pixel, window);
        // The rim of the skin gives way to any flesh that lies against it.
        let mut firm = vec![false; places.len()];
        vectorized!(for cell in cells {
            cover.visit(
                cell,
                #[inline(always)]
                |[i, j, _], index| {
                    let at = (j - top) * width + i;
                    if !firm[at]
                        && let Some(share) = self.warp.share(index, cell)
                    {
                        places[at] = (index + start).cast().into();
                        firm[at] = share >= SKIN_SHARE;
                    }
                },
            );
        });
    }
}

/// The centre, then the radius.
fn ball_round(corners: &[Vec3; 8]) -> [f32; 4] {
    let center = (corners[0] + corners[7]) / 2.0;
    let squared = corners.iter().map(|corner| (corner - center).norm_squared()).fold(0.0, f64::max);
    center.push(squared.sqrt() + BALL_MARGIN).cast().into()
}

fn fill_row_rigidly(
    colliders: &[(Collider, Affine)],
    plane: Affine,
    row: usize,
    places: &mut [[f32; 3]],
) {
    let (start, step) = (plane.apply(Vec3::y() * row as f64), plane.axis(0));
    for (collider, back) in colliders {
        let [low, high] = collider.crossing(start, step);
        for i in whole_between(low, high, &(0..places.len())) {
            places[i] = back.apply(start + step * i as f64).cast().into();
        }
    }
}
