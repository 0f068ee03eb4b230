//! For each pixel of a plane through a posed body, where it was at rest.

use crate::Motion;
use crate::posing::cell_runs::{Reference, Run, Sieve, runs};
use crate::posing::collider::Collider;
use crate::posing::cover::{Cover, whole_between};
use crate::posing::deform::{Blend, Deformer};
use crate::posing::warp::{PosedCell, SKIN_SHARE, Warp, posed_row};
use crate::skinning::lattice::Lattice;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::sync::Arc;
use voxbake_core::geometry::Bounds;
use voxbake_core::{
    Affine, Armature, BitVolume, Context, Interpolation, Kind, Result, Sampler, Vec3, Volume,
    Weights, vectorized,
};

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
#[derive(Clone)]
pub struct Rig<'a> {
    weights: &'a Weights,
    runs: Arc<[Run]>,
    /// For pressing parts together: how deep each corner of the cells lies in the body.
    depths: Option<Arc<Volume>>,
    reference: Option<Arc<Reference>>,
}

pub struct BackMap<'a> {
    rig: Rig<'a>,
    motions: Vec<Motion>,
    blend: Blend,
    deformer: Deformer,
    /// For the paper's methods, each with its bone's map back. Later ones win.
    colliders: Option<Vec<(Collider, Affine)>>,
}

impl<'a> Rig<'a> {
    pub fn new(weights: &'a Weights) -> Self {
        Self {
            weights,
            runs: runs(weights, &Warp::census(weights)).into(),
            depths: None,
            reference: None,
        }
    }

    /// Where parts overlap, each then keeps the side that lies deeper in it.
    pub fn pressed(self, cx: &Context) -> Result<Self> {
        let (weights, grid) = (self.weights, Lattice::of(self.weights).corner_grid());
        let [nx, ny, _] = grid.size();
        let label = |at: usize| {
            let corner = [at % nx, at / nx % ny, at / nx / ny];
            weights.labels
                [weights.grid.offset([0, 1, 2].map(|axis| corner[axis] * weights.cell[axis]))]
        };
        let labels: Vec<u8> = (0..grid.voxel_count()).map(label).collect();
        let inside = BitVolume::pack(grid.size(), &labels, |label| label > 0)?;
        let depths = voxbake_image::distances_to_unset(&inside, grid.spacing(), cx)?;
        Ok(Self { depths: Some(Volume::new(grid, depths, Kind::Intensity)?.into()), ..self })
    }

    /// Takes a moment, and then speeds up the planes of all poses that are near this one, with this blend.
    pub fn expecting(self, motions: &[Motion], blend: Blend) -> Self {
        let (deformer, grid) =
            (Deformer::new(motions, blend), Lattice::of(self.weights).corner_grid());
        let ball = |run: &Run| {
            let cells = if run.is_blended() { &run.cells[..] } else { &[] };
            let corners = posed_row(self.weights, &grid, run.segment, cells, &deformer)
                .flat_map(|cell| cell.corners);
            Bounds::of(corners).map_or((Vec3::zeros(), 0.0), |bounds| {
                (bounds.center(), bounds.extent().norm() / 2.0 + BALL_MARGIN)
            })
        };
        let reference = Reference {
            maps: motions.iter().map(Motion::map).collect(),
            balls: self.runs.par_iter().map(ball).collect(),
        };
        Self { reference: Some(reference.into()), ..self }
    }

    pub fn armature(&self) -> &'a Armature {
        &self.weights.armature
    }

    pub fn posed(&self, motions: &[Motion], blend: Blend, mapping: Mapping) -> BackMap<'a> {
        let deformer = Deformer::new(motions, blend);
        let colliders = (mapping != Mapping::Skinning).then(|| {
            let cells = self.cells(&deformer, &|_, _| true);
            let segments = cells.par_chunk_by(|a, b| a.segment == b.segment);
            segments.flat_map_iter(|cells| self.colliders(cells, motions, mapping)).collect()
        });
        BackMap { rig: self.clone(), motions: motions.into(), blend, deformer, colliders }
    }

    fn cells(
        &self,
        deformer: &Deformer,
        is_wanted: &(dyn Fn(usize, &Run) -> bool + Sync),
    ) -> Vec<PosedCell> {
        let grid = &Lattice::of(self.weights).corner_grid();
        let wanted =
            self.runs.par_iter().enumerate().filter(|(number, run)| is_wanted(*number, run));
        wanted
            .flat_map_iter(|(_, run)| {
                posed_row(self.weights, grid, run.segment, &run.cells, deformer)
            })
            .collect()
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
            let per_mm = to_pixel.linear.row(2).transpose();
            let (normal, offset) = (per_mm.normalize(), to_pixel.offset.z / per_mm.norm());
            let sieve = Sieve::new(
                &self.motions,
                normal,
                offset,
                self.blend,
                self.rig.reference.as_deref(),
            );
            let near = self.rig.cells(&self.deformer, &|number, run| sieve.passes(number, run));
            let cells = cells_by_band(&near, &to_pixel, [width, height]);
            let bands = places.par_chunks_mut(width * BAND).zip(cells).enumerate();
            bands.for_each(|(band, (places, cells))| {
                self.fill_band(&cells, &to_pixel, width, band * BAND, places);
            });
        }
        places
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
        let weights = self.rig.weights;
        let (start, warp) = (
            Vec3::from(weights.start.map(|index| index as f64)),
            Warp { weights, cells: Vec::new() },
        );
        let window = [0..width, top..top + places.len() / width, 0..1];
        let mut cover = Cover::new(weights, to_pixel, window);
        let depths =
            self.rig.depths.as_deref().map(|depths| {
                Sampler::new(depths, weights.source.to_world(), Interpolation::Linear)
            });
        let is_deeper = |index: Vec3, than: [f32; 3]| {
            depths
                .as_ref()
                .is_some_and(|depths| depths.at(index) > depths.at(than.map(f64::from).into()))
        };
        // The rim of the skin gives way to any flesh that lies against it.
        let mut firm = vec![false; places.len()];
        vectorized!(for cell in cells {
            cover.visit(
                cell,
                #[inline(always)]
                |[i, j, _], index| {
                    let at = (j - top) * width + i;
                    if (!firm[at] || is_deeper(index + start, places[at]))
                        && let Some(share) = warp
                            .share(index, cell)
                            .filter(|&share| !firm[at] || share >= SKIN_SHARE)
                    {
                        places[at] = (index + start).cast().into();
                        firm[at] = share >= SKIN_SHARE;
                    }
                },
            );
        });
    }
}

/// The cells that the plane may cut, for each band of rows.
fn cells_by_band<'a>(
    cells: &'a [PosedCell],
    to_pixel: &Affine,
    [width, height]: [usize; 2],
) -> Vec<Vec<&'a PosedCell>> {
    let [x, y, z, offset] =
        to_pixel.rows()[2].map(|part| (part / to_pixel.linear.row(2).norm()) as f32);
    let is_cut =
        |ball: [f32; 4]| (x * ball[0] + y * ball[1] + z * ball[2] + offset).abs() <= ball[3];
    let mut bands = vec![Vec::new(); height.div_ceil(BAND)];
    for cell in cells.iter().filter(|cell| is_cut(ball_round(&cell.corners))) {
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
