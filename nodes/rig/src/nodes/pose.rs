use crate::posing::carry::carry;
use crate::posing::carry_mesh::carry_mesh;
use crate::posing::deform::{Blend, Deformer};
use crate::posing::motion::t_pose_with_torso;
use crate::posing::twist::{self, Twists};
use crate::posing::warp::Warp;
use crate::skinning::lattice::{Lattice, corners};
use crate::{Keyframes, Motion, t_pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::geometry::Bounds;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{PerAxis, Positive};
use voxbake_core::{
    Affine, Armature, Context, Grid, Kind, Mesh, ParamError, Result, Table, Vec3, Volume, Weights,
    bail, statistics,
};

/// Empty voxels round the posed body, so that its surface closes within the grid.
const BORDER: f64 = 1.0;
/// A corner that shifts by less than this many mm has only been rounded, and must not grow the grid.
const UNMOVED: f64 = 1e-6;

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
        Port::one("weights", &[Type::WEIGHTS], "From `skin`."),
        Port::optional(
            "volume",
            &[Type::VOLUME],
            "Grey values or labels, on the skinned grid. By default the segments.",
        ),
        Port::optional("mesh", &[Type::MESH], "A surface on or in the body."),
        Port::optional(
            "pose",
            &[Type::TABLE],
            "Keyframes from the rest pose: `bone`, and any of `time`, `rx`, `ry`, `rz`, `sx`, `sy`, `sz` and `scale`.",
        ),
        Port::optional(
            "twist",
            &[Type::TABLE],
            "For the T-pose: turns of the bones about their length, from `find_twist`.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::VOLUME, "The posed values. Labels are never blended."),
        Output::new("segments", Type::VOLUME, "The posed segments."),
        Output::new("armature", Type::ARMATURE, "The posed bones."),
        Output::new("mesh", Type::MESH, "The posed mesh, or an empty one."),
    ];

    fn main_output(&self, wired: &[&str]) -> usize {
        if wired.contains(&"mesh") && !wired.contains(&"volume") { 3 } else { 0 }
    }

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            wired.contains(&"twist")
                && (wired.contains(&"pose") || !self.is_plain() || self.start == Some(Start::Rest)),
            "twist",
            "`twist` goes only with the plain T-pose",
            "remove it, or pose the result in a further step",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (weights, keyframes): (&Weights, _) = (inputs.get("weights")?, inputs.optional("pose"));
        let way = self.way(&weights.armature, keyframes, inputs.optional("twist"))?;
        let Posed { volume, segments, armature } =
            posed(inputs.optional("volume"), weights, &way, self, cx)?;
        let mesh = inputs
            .optional("mesh")
            .map(|mesh| carry_mesh(mesh, weights, &way.deformer, cx))
            .transpose()?;
        Ok(vec![volume.into(), segments.into(), armature.into(), mesh.unwrap_or_default().into()])
    }
}

/// How the body gets into its pose.
struct Way {
    motions: Vec<Motion>,
    deformer: Deformer,
    is_t_pose: bool,
}

impl Pose {
    fn is_plain(&self) -> bool {
        self.rotations.is_empty() && self.scales.is_empty()
    }

    fn way(
        &self,
        armature: &Armature,
        keyframes: Option<&Table>,
        twist: Option<&Table>,
    ) -> Result<Way> {
        if let Some(table) = twist {
            let degrees = twist::read(table, armature)?;
            let motions = t_pose_with_torso(armature, degrees[armature.find("torso")?])?;
            let deformer = Deformer::new(&motions, self.method)
                .twisted(Twists::new(armature, &motions, &degrees));
            return Ok(Way { motions, deformer, is_t_pose: true });
        }
        let is_t_pose = self
            .start
            .map_or(self.is_plain() && keyframes.is_none(), |start| start == Start::TPose);
        let postures =
            Keyframes::new(armature, keyframes, &self.rotations, &self.scales)?.at(self.time);
        let start =
            if is_t_pose { t_pose(armature)? } else { vec![Motion::none(); armature.len()] };
        let motions = Motion::chain(armature, &start, &postures);
        Ok(Way { deformer: Deformer::new(&motions, self.method), motions, is_t_pose })
    }
}

pub fn pose(
    volume: Option<&Volume>,
    weights: &Weights,
    keyframes: Option<&Table>,
    params: &Pose,
    cx: &Context,
) -> Result<Posed> {
    posed(volume, weights, &params.way(&weights.armature, keyframes, None)?, params, cx)
}

fn posed(
    volume: Option<&Volume>,
    weights: &Weights,
    way: &Way,
    params: &Pose,
    cx: &Context,
) -> Result<Posed> {
    let boxed = match volume {
        Some(volume) => in_box(volume, weights)?,
        None => Volume::new(weights.grid, weights.labels.clone(), Kind::Labels)?,
    };
    if !boxed.scalar_type().holds(params.fill) {
        bail!(
            "`fill: {}` does not fit the volume's type, {}", params.fill, boxed.scalar_type();
            "choose a value that it can hold"
        );
    }
    let warp = Warp::new(weights, &Warp::census(weights), &way.deformer);
    let grid = posed_grid(&warp, way.is_t_pose, params.spacing)?;
    let blends = boxed.kind == Kind::Intensity && !statistics::looks_like_labels(&boxed);
    let (voxels, labels) = carry(boxed.voxels(), &warp, &grid, blends, params.fill, cx)?;
    Ok(Posed {
        volume: Volume::from_voxels(grid, voxels, boxed.kind)?,
        segments: Volume::new(grid, labels, Kind::Labels)?,
        armature: weights.armature.moved(|bone, end| way.motions[bone].map().apply(end))?,
    })
}

pub fn pose_mesh(
    mesh: &Mesh,
    weights: &Weights,
    keyframes: Option<&Table>,
    params: &Pose,
    cx: &Context,
) -> Result<Mesh> {
    carry_mesh(mesh, weights, &params.way(&weights.armature, keyframes, None)?.deformer, cx)
}

/// The part of a volume that the weights cover.
fn in_box(volume: &Volume, weights: &Weights) -> Result<Volume> {
    if !volume.grid().matches(&weights.source) {
        bail!("the volume is not on the grid that was skinned"; "`resample` it with `like` set to the skinned volume");
    }
    voxbake_image::window(volume, weights.start, weights.grid.size(), 0.0)
}

/// A grid that holds the posed body: along the world's axes for a T-pose, or else the scan's.
fn posed_grid(warp: &Warp, is_t_pose: bool, spacing: Option<Positive>) -> Result<Grid> {
    let weights = warp.weights;
    let lattice = if is_t_pose {
        // Rounding keeps a spacing of 1 from becoming 0.9999999.
        let same_volume = f64::from(libm::cbrt(weights.grid.voxel_volume()) as f32);
        Grid::axis_aligned([1; 3], [spacing.map_or(same_volume, |side| side.0); 3], [0.0; 3])?
    } else {
        weights.source
    };
    let to_index = lattice.to_index();
    let reach =
        warp.cells.iter().flat_map(|cell| cell.corners).map(|corner| to_index.apply(corner));
    let Bounds { low, high } = Bounds::of(reach).expect("a body has cells");
    let mut bounds = Bounds { low: low.add_scalar(-BORDER), high: high.add_scalar(BORDER) };
    if !is_t_pose {
        bounds = grown_only_if_needed(bounds, warp, weights, &to_index);
    }
    let size =
        [0, 1, 2].map(|axis| (bounds.high[axis].ceil() - bounds.low[axis].floor()) as usize + 1);
    lattice.window([0, 1, 2].map(|axis| bounds.low[axis].floor() as i64), size)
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
        cell.corners.iter().zip(unmoved).any(|(posed, rest)| (posed - rest).amax() > UNMOVED)
    });
    let reach =
        Bounds::of(moved.flat_map(|cell| cell.corners).map(|corner| to_index.apply(corner)));
    let own = Bounds { low: Vec3::zeros(), high: last };
    reach.map_or(own, |reach| {
        own.union(Bounds { low: reach.low.sup(&posed.low), high: reach.high.inf(&posed.high) })
    })
}
