use crate::deform::{Blend, Deformer};
use crate::lattice::{Lattice, corner_shares, corners};
use crate::warp::{Warp, whole_between};
use crate::{Keyframes, Motion, t_pose};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::Table;
use voxbake_core::geometry::Bounds;
use voxbake_core::params::{PerAxis, Positive};
use voxbake_core::{
    Affine, Armature, Context, Grid, Inputs, Kind, Mesh, Node, Output, Port, Result, Scalar, Type,
    Value, Vec3, Volume, Weights, bail, buffer, statistics, vectorized, with_voxels,
};

/// Moves a skinned volume or mesh to the T-pose, or to given rotations and scales of its bones.
///
/// In the T-pose the pelvis joint is at the origin, the spine runs along +z, the left arm along +x
/// and the legs along -z, and the face looks towards -y. Its grid follows the world's axes; other
/// poses keep the volume's lattice. Either grows to fit. Where parts come to overlap, the one nearer
/// the root is kept. With only a mesh, the main output is `mesh`.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Pose {
    /// How a point follows several bones. `linear` fills the crease of a straightened joint best,
    /// `dual_quaternion` keeps the girth of a bent one, and `rigid` moves each segment whole.
    pub method: Blend,
    /// The pose that `rotations` and `scales` start from. By default `rest` if there are any, and
    /// otherwise `t_pose`.
    pub start: Option<Start>,
    /// By bone: an axis through its head, as long as the angle in degrees. `[90, 0, 0]` is a quarter
    /// turn about the starting pose's x. Children turn with it.
    pub rotations: BTreeMap<String, [f64; 3]>,
    /// By bone: factors along the starting pose's x, y and z. Children keep their size.
    pub scales: BTreeMap<String, PerAxis<Positive>>,
    /// For the port `pose`: the time in seconds.
    pub time: f64,
    /// The T-pose's voxel size in mm. By default voxels keep their volume.
    pub spacing: Option<Positive>,
    /// The value outside the body.
    pub fill: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Start {
    TPose,
    Rest,
}

pub struct Posed {
    pub volume: Volume,
    pub segments: Volume,
    pub armature: Armature,
}

impl Node for Pose {
    const NAME: &str = "pose";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("weights", &[Type::Weights], "From `skin`."),
        Port::optional(
            "volume",
            &[Type::Volume],
            "Grey values or labels, on the skinned grid. By default the segments.",
        ),
        Port::optional("mesh", &[Type::Mesh], "A surface on or in the body."),
        Port::optional(
            "pose",
            &[Type::Table],
            "Keyframes from the rest pose: `bone`, and any of `time`, `rx`, `ry`, `rz`, `sx`, `sy`, `sz` and `scale`.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::Volume, "The posed values. Labels are never blended."),
        Output::new("segments", Type::Volume, "The posed segments."),
        Output::new("armature", Type::Armature, "The posed bones."),
        Output::new("mesh", Type::Mesh, "The posed mesh, or an empty one."),
    ];

    fn main_output(&self, wired: &[&str]) -> usize {
        if wired.contains(&"mesh") && !wired.contains(&"volume") { 3 } else { 0 }
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (weights, keyframes) = (inputs.get("weights")?, inputs.optional("pose"));
        let Posed { volume, segments, armature } =
            pose(inputs.optional("volume"), weights, keyframes, self, cx)?;
        let mesh = inputs
            .optional("mesh")
            .map(|mesh| pose_mesh(mesh, weights, keyframes, self, cx))
            .transpose()?;
        Ok(vec![volume.into(), segments.into(), armature.into(), mesh.unwrap_or_default().into()])
    }
}

impl Pose {
    fn starts_in_t_pose(&self, keyframes: Option<&Table>) -> bool {
        let is_idle = self.rotations.is_empty() && self.scales.is_empty() && keyframes.is_none();
        self.start.map_or(is_idle, |start| start == Start::TPose)
    }

    fn motions(&self, armature: &Armature, keyframes: Option<&Table>) -> Result<Vec<Motion>> {
        let postures =
            Keyframes::new(armature, keyframes, &self.rotations, &self.scales)?.at(self.time);
        let start = if self.starts_in_t_pose(keyframes) {
            t_pose(armature)?
        } else {
            vec![Motion::none(); armature.len()]
        };
        Ok(Motion::chain(armature, &start, &postures))
    }
}

pub fn pose(
    volume: Option<&Volume>,
    weights: &Weights,
    keyframes: Option<&Table>,
    params: &Pose,
    cx: &Context,
) -> Result<Posed> {
    let boxed = match volume {
        Some(volume) => in_box(volume, weights)?,
        None => Volume::new(weights.grid, weights.labels.clone(), Kind::Labels)?,
    };
    if !boxed.scalar_type().holds(params.fill) {
        bail!("`fill: {}` does not fit the volume's type, {}", params.fill, boxed.scalar_type(); "choose a value that it can hold");
    }
    let motions = params.motions(&weights.armature, keyframes)?;
    let warp = Warp::new(weights, &Warp::census(weights), &Deformer::new(&motions, params.method));
    let lattice = if params.starts_in_t_pose(keyframes) {
        // Rounding keeps a spacing of 1 from becoming 0.9999999.
        let side = params
            .spacing
            .map_or(f64::from(libm::cbrt(weights.grid.voxel_volume()) as f32), |side| side.0);
        Grid::axis_aligned([1; 3], [side; 3], [0.0; 3])?
    } else {
        weights.source
    };
    let to_index = lattice.to_index();
    let reach =
        warp.cells.iter().flat_map(|cell| cell.corners).map(|corner| to_index.apply(corner));
    let mut bounds = Bounds::of(reach).expect("a body has cells");
    (bounds.low, bounds.high) = (bounds.low.add_scalar(-1.0), bounds.high.add_scalar(1.0));
    if !params.starts_in_t_pose(keyframes) {
        bounds = grown_only_if_needed(bounds, &warp, weights, &to_index);
    }
    let size =
        [0, 1, 2].map(|axis| (bounds.high[axis].ceil() - bounds.low[axis].floor()) as usize + 1);
    let grid = lattice.window([0, 1, 2].map(|axis| bounds.low[axis].floor() as i64), size)?;
    let blends = boxed.kind == Kind::Intensity && !statistics::looks_like_labels(&boxed);
    let (voxels, labels) = with_voxels!(boxed.voxels(), data => {
        let (values, labels) = carry(data, &warp, &grid, blends, params.fill, cx)?;
        (Scalar::wrap(values), labels)
    });
    Ok(Posed {
        volume: Volume::from_voxels(grid, voxels, boxed.kind)?,
        segments: Volume::new(grid, labels, Kind::Labels)?,
        armature: weights.armature.moved(|bone, end| motions[bone].map().apply(end))?,
    })
}

/// The part of a volume that the weights cover.
pub(crate) fn in_box(volume: &Volume, weights: &Weights) -> Result<Volume> {
    if !volume.grid().matches(&weights.source) {
        bail!("the volume is not on the grid that was skinned"; "`resample` it with `like` set to the skinned volume");
    }
    voxbake_image::window(volume, weights.start, weights.grid.size(), 0.0)
}

/// The scan's own grid, widened on the sides where the body has moved out of its box.
fn grown_only_if_needed(
    posed: Bounds,
    warp: &Warp,
    weights: &Weights,
    to_index: &Affine,
) -> Bounds {
    let last = Vec3::from(weights.source.size().map(|side| side as f64 - 1.0));
    let rest = Lattice::of(weights).corner_grid();
    let moved = warp.cells.iter().filter(|cell| {
        let unmoved = corners(cell.cell).map(|corner| rest.position(corner));
        cell.corners.iter().zip(unmoved).any(|(posed, rest)| (posed - rest).amax() > 1e-6)
    });
    let reach =
        Bounds::of(moved.flat_map(|cell| cell.corners).map(|corner| to_index.apply(corner)));
    let own = Bounds { low: Vec3::zeros(), high: last };
    reach.map_or(own, |reach| {
        own.union(Bounds { low: reach.low.sup(&posed.low), high: reach.high.inf(&posed.high) })
    })
}

fn carry<T: Scalar>(
    data: &[T],
    warp: &Warp,
    grid: &Grid,
    blends: bool,
    fill: f64,
    cx: &Context,
) -> Result<(Vec<T>, Vec<u8>)> {
    const SLAB: usize = 16;
    let ([nx, ny, nz], to_index) = (grid.size(), grid.to_index());
    let mut slabs = vec![Vec::new(); nz.div_ceil(SLAB)];
    for cell in &warp.cells {
        let bounds = Bounds::of(cell.corners.map(|corner| to_index.apply(corner)))
            .expect("a cell has corners");
        let slices = whole_between(bounds.low.z, bounds.high.z, &(0..nz));
        if !slices.is_empty() {
            slabs[slices.start / SLAB..slices.end.div_ceil(SLAB)]
                .iter_mut()
                .for_each(|slab| slab.push(cell));
        }
    }
    let (mut values, mut labels) =
        (buffer::zeroed::<T>(grid.voxel_count())?, buffer::zeroed::<u8>(grid.voxel_count())?);
    cx.begin(slabs.len());
    let parts = values.par_chunks_mut(nx * ny * SLAB).zip(labels.par_chunks_mut(nx * ny * SLAB));
    parts.with_max_len(1).enumerate().try_for_each(|(slab, (values, labels))| {
        if fill != 0.0 {
            values.fill(T::from_f64(fill));
        }
        let window = [0..nx, 0..ny, slab * SLAB..nz.min((slab + 1) * SLAB)];
        vectorized!(for cell in &slabs[slab] {
            warp.cover(
                cell,
                &to_index,
                &window,
                #[inline(always)]
                |[i, j, k], index| {
                    let at = ((k - slab * SLAB) * ny + j) * nx + i;
                    if labels[at] == 0
                        && let Some(found) = warp.find(index, cell.segment)
                    {
                        labels[at] = Armature::label(cell.segment);
                        values[at] = if blends {
                            T::from_f64(found.blend(data))
                        } else {
                            data[found.nearest]
                        };
                    }
                },
            );
        });
        cx.tick()
    })?;
    Ok((values, labels))
}

pub fn pose_mesh(
    mesh: &Mesh,
    weights: &Weights,
    keyframes: Option<&Table>,
    params: &Pose,
    cx: &Context,
) -> Result<Mesh> {
    let deformer = Deformer::new(&params.motions(&weights.armature, keyframes)?, params.method);
    let (lattice, to_index) = (Lattice::of(weights), weights.grid.to_index());
    let moved = |vertex: &[f32; 3]| {
        let point = Vec3::from(vertex.map(f64::from));
        let index = to_index.apply(point);
        let segment =
            segment_near(index, weights).unwrap_or_else(|| weights.armature.nearest_bone(point));
        let (cell, place) = lattice.locate(index);
        let (mut sum, mut total) = (deformer.apply(segment, None, point) * 1e-9, 1e-9);
        for (corner, share) in corners(cell).into_iter().zip(corner_shares(place)) {
            if let Some(influence) = weights.patches[segment].at(corner) {
                sum += deformer.apply(segment, Some(influence), point) * share;
                total += share;
            }
        }
        (sum / total).cast::<f32>().into()
    };
    let posed =
        Mesh::new(mesh.vertices().par_iter().map(moved).collect(), mesh.triangles().into())?;
    let girth = |mesh: &Mesh, triangle| {
        let [a, b, c] = mesh.corners(triangle);
        (a - b).norm() + (b - c).norm() + (c - a).norm()
    };
    let far = 4.0 * lattice.corner_grid().spacing().sum();
    let webs =
        mesh.triangles().iter().filter(|&&t| girth(&posed, t) > 4.0 * girth(mesh, t) + far).count();
    if webs > 0 {
        cx.warn(format!("{webs} triangles join parts that have moved apart; for a clean surface, pose the volume and mesh that"));
    }
    posed.with_colors(mesh.colors().into())
}

/// The segment of the nearest voxel of the body within two voxels.
fn segment_near(index: Vec3, weights: &Weights) -> Option<usize> {
    let span = |axis: usize| {
        whole_between(index[axis] - 2.0, index[axis] + 2.0, &(0..weights.grid.size()[axis]))
    };
    let voxels = span(2).flat_map(|k| span(1).flat_map(move |j| span(0).map(move |i| [i, j, k])));
    let label = |voxel: [usize; 3]| weights.labels[weights.grid.offset(voxel)];
    let distance =
        |voxel: &[usize; 3]| (Vec3::from(voxel.map(|i| i as f64)) - index).norm_squared();
    let nearest = voxels
        .filter(|&voxel| label(voxel) > 0)
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
    Some(Armature::bone_of(label(nearest)))
}
