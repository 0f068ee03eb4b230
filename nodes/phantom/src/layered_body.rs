use crate::fetus_figure as figure;
use crate::solid::{Solid, grid_round};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::rotation;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Affine, Armature, Cell, Context, Kind, Result, Table, Vec3, Volume, buffer};

/// Generates a small labelled body in a T-pose, with skin, fat, muscle, bones, lungs and a liver.
///
/// It can be built with its left elbow and hip bent, by moving its solids whole.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct LayeredBody {
    /// Voxel size in mm.
    pub spacing: Positive,
    /// The left forearm's turn about z, in degrees.
    pub elbow: f64,
    /// The left femur's turn about x.
    pub hip: f64,
}

impl Default for LayeredBody {
    fn default() -> Self {
        Self { spacing: Positive(0.7), elbow: 0.0, hip: 0.0 }
    }
}

impl Node for LayeredBody {
    const NAME: &str = "layered_body";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Output] = &[
        Output::new("body", Type::VOLUME, "The labels."),
        Output::new("joints", Type::ARMATURE, "Its bones."),
        Output::new("tissues", Type::TABLE, "The labels' names and colours."),
    ];

    fn run(&self, _: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let (body, joints, tissues) = layered_body(self)?;
        Ok(vec![body.into(), joints.into(), tissues.into()])
    }
}

/// From label 1.
const TISSUES: [(&str, &str); 6] = [
    ("skin", "#e8b89a"),
    ("fat", "#f0dc82"),
    ("muscle", "#b5473f"),
    ("liver", "#7a4030"),
    ("lung", "#8fb8d8"),
    ("bone", "#f4f0e0"),
];
/// The label of each layer, and the mm under the surface at which it starts.
const LAYERS: [(u8, f64); 3] = [(1, 0.0), (2, 1.0), (3, 2.2)];
/// Each organ's label, centre and radii, in mm.
const ORGANS: [(u8, [f64; 3], [f64; 3]); 3] = [
    (4, [-4.0, -8.0, 38.0], [14.0, 9.0, 10.0]),
    (5, [10.0, -2.0, 63.0], [7.0, 10.0, 13.0]),
    (5, [-10.0, -2.0, 63.0], [7.0, 10.0, 13.0]),
];
const BONE_LABEL: u8 = 6;
/// In mm, which fits within the muscle of the thinnest limb.
const BONE_RADIUS: f64 = 1.8;
/// The air round the body in mm, so that its surface closes within the grid.
const MARGIN: f64 = 3.0;

pub fn layered_body(params: &LayeredBody) -> Result<(Volume, Armature, Table)> {
    let rest = figure::armature();
    let bends = [
        (rest.find("left_forearm")?, rotation(Vec3::z(), params.elbow)),
        (rest.find("left_femur")?, rotation(Vec3::x(), params.hip)),
    ];
    let motion = |bone: usize| {
        let bend = bends.iter().find(|(joint, _)| rest.lineage(bone).any(|up| up == *joint));
        bend.map_or(Affine::identity(), |&(joint, turn)| Affine::about(turn, rest[joint].ends()[0]))
    };
    let flesh: Vec<Solid> = figure::solids(&rest)
        .iter()
        .enumerate()
        .map(|(bone, solid)| solid.moved(motion(bone)))
        .collect();
    let joints = rest.moved(|bone, end| motion(bone).apply(end))?;
    Ok((paint(&flesh, &joints, params.spacing.0)?, joints, tissues()?))
}

/// From the outside in, each over the last.
fn paint(flesh: &[Solid], joints: &Armature, spacing: f64) -> Result<Volume> {
    let grid = grid_round(flesh.iter().copied(), MARGIN, spacing)?;
    let layers = LAYERS
        .into_iter()
        .flat_map(|(label, depth)| flesh.iter().map(move |solid| (label, solid.thinner(depth))));
    let organs = ORGANS.map(|(label, center, radii)| (label, Solid::ellipsoid(center, radii)));
    let bones = joints
        .iter()
        .map(|bone| (BONE_LABEL, Solid::Limb { ends: bone.ends(), radii: [BONE_RADIUS; 2] }));
    let mut labels = buffer::zeroed::<u8>(grid.voxel_count())?;
    for (label, solid) in layers.chain(organs).chain(bones) {
        solid.paint(&grid, |voxel| labels[voxel] = label);
    }
    Volume::new(grid, labels, Kind::Labels)
}

fn tissues() -> Result<Table> {
    let rows = (1..).zip(TISSUES).map(|(label, (name, color))| {
        vec![Cell::Number(f64::from(label)), name.into(), color.into()]
    });
    Table::new(["label", "name", "color"].map(String::from).into(), rows.collect())
}
