use crate::fetus::{JOINTS, SCAN, SIZES, TRUTH, ellipse_perimeter, placed_joints, speckled};
use crate::jointed_build::Build;
use crate::jointed_pose::curl;
use crate::loft::Loft;
use crate::womb::{self, Lying, Womb};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::{Bounds, rotation, rotation_between};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{NotNegative, Positive};
use voxbake_core::random::Random;
use voxbake_core::{Affine, Context, Grid, Kind, Result, Scale, Table, Vec3, Volume, buffer};

/// Generates an ultrasound scan of a fetus in a random pose and orientation.
///
/// Its parts are oval, taper and lie off their bones. Elbows and knees are hinges; shoulders, hips,
/// forearms, the trunk and the head twist; and each limb rests on something. Tissue is about 150 and
/// fluid about 20. In the true T-pose the palms face down.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct JointedFetus {
    /// Picks the proportions, the pose, the orientation and the speckle.
    pub seed: u64,
    /// The gestational age. At the default it is about 35 cm from head to toe.
    #[schemars(range(min = 14, max = 42))]
    pub weeks: f64,
    /// Voxel size in mm.
    pub spacing: Positive,
    /// The deviation of the speckle, as a share of the value.
    pub speckle: NotNegative,
    /// Moves each joint of `joints` this many mm in a random direction.
    pub joint_error: NotNegative,
    /// Bones that have no flesh, with all beyond them, such as `left_forearm`.
    pub without: Vec<String>,
    /// The share of the skin that lies against the wall of the uterus, which is as bright. With 0 there is none.
    #[schemars(range(min = 0, max = 0.4))]
    pub wall: f64,
    /// `back` lays it on its back in an oval cavity. `sunk` makes that cavity so tight that hands and feet
    /// vanish in the wall. With `draped`, the wall follows the body's hollows, as when there is little fluid.
    pub lying: Lying,
    /// Whether a cord leaves the belly.
    pub cord: bool,
    /// How many shadows fall through the body.
    #[schemars(range(max = 20))]
    pub shadows: usize,
}

impl Default for JointedFetus {
    fn default() -> Self {
        let (spacing, speckle) = (Positive(1.0), NotNegative(0.2));
        Self {
            seed: 0,
            weeks: 24.0,
            spacing,
            speckle,
            joint_error: NotNegative(0.0),
            without: Vec::new(),
            wall: 0.0,
            lying: Lying::Back,
            cord: false,
            shadows: 0,
        }
    }
}

/// The space round the body in the scan and in the truth, as a share of its length.
const MARGIN: f64 = 0.02;

impl Node for JointedFetus {
    const NAME: &str = "jointed_fetus";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Output] = &[
        SCAN,
        JOINTS,
        TRUTH,
        SIZES,
        Output::new("body", Type::VOLUME, "The mask of the body as scanned."),
    ];
    const METRICS: &[Scale] = &[
        Scale::amount("head_to_toe"),
        Scale::amount("span"),
        Scale::amount("crown_rump"),
        Scale::amount("head_circumference"),
        Scale::amount("abdominal_circumference"),
        Scale::amount("femur_length"),
        Scale::amount("biparietal_diameter"),
        Scale::amount("occipitofrontal_diameter"),
    ];

    fn run(&self, _: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let mut random = Random::new(self.seed, u64::MAX);
        let build = Build::new(self.weeks, &mut random);
        let (rest, curled, lie) = (&build.armature, curl(&build, &mut random), lie(&mut random));
        let lost = self.without.iter().map(|name| rest.find(name)).collect::<Result<Vec<_>>>()?;
        let kept = |flesh: &[Vec<Loft>], motion: Affine| -> Vec<Loft> {
            let bones =
                (0..rest.len()).filter(|&bone| !rest.lineage(bone).any(|up| lost.contains(&up)));
            bones.flat_map(|bone| &flesh[bone]).map(|loft| loft.moved(motion)).collect()
        };
        let margin = MARGIN * build.length;
        let room = if self.wall > 0.0 { womb::MARGIN * build.length } else { margin };
        let (grid, body) = mask(&kept(&curled.flesh, lie), room, self.spacing.0)?;
        let (upright, truth) =
            mask(&kept(&build.flesh, Affine::identity()), margin, self.spacing.0)?;
        let motions: Vec<Affine> = curled.motions.iter().map(|&motion| lie * motion).collect();
        let womb = Womb { grid: &grid, body: &body, length: build.length };
        let mut echo: Vec<f32> = body.iter().map(|&inside| inside.into()).collect();
        let belly = rest.find("belly")?;
        if self.wall > 0.0 {
            let any = Vec3::from_fn(|_, _| random.normal()).normalize();
            let back = (motions[belly].linear * Vec3::y() + any / 2.0).normalize();
            womb.add_wall(
                &mut echo,
                self.wall,
                self.lying,
                if self.lying == Lying::Back { back } else { any },
                cx,
            )?;
        }
        if self.cord {
            let middle = motions[belly].apply(rest[belly].ends()[1]);
            womb.add_cord(&mut echo, middle, motions[belly].linear * -Vec3::y());
        }
        womb.add_shadows(&mut echo, self.shadows, &mut random);
        Ok(vec![
            speckled(grid, &echo, self.speckle.0, self.seed, cx)?.into(),
            placed_joints(rest, &motions, self.joint_error.0, self.seed)?.into(),
            Volume::new(upright, truth, Kind::Labels)?.into(),
            sizes(&build)?.into(),
            Volume::new(grid, body, Kind::Labels)?.into(),
        ])
    }
}

/// Any orientation, each as likely.
fn lie(random: &mut Random) -> Affine {
    let [up, offset] = [(); 2].map(|()| Vec3::from_fn(|_, _| random.normal()));
    let linear = rotation_between(Vec3::z(), up) * rotation(Vec3::z(), 360.0 * random.uniform());
    Affine { linear, offset: offset * 30.0 }
}

fn mask(lofts: &[Loft], margin: f64, spacing: f64) -> Result<(Grid, Vec<u8>)> {
    let Some(bounds) = lofts.iter().map(Loft::bounds).reduce(Bounds::union) else {
        voxbake_core::bail!("nothing is left of the body"; "take `belly` out of `without`");
    };
    let grid = crate::solid::grid_over(bounds, margin, spacing)?;
    let mut mask = buffer::zeroed::<u8>(grid.voxel_count())?;
    lofts.iter().for_each(|loft| loft.paint(&grid, &mut mask));
    Ok((grid, mask))
}

fn sizes(build: &Build) -> Result<Table> {
    let bounds = |name: &str| Ok(build.flesh[build.armature.find(name)?][0].bounds());
    let bounds: [Result<Bounds>; 4] = ["head", "left_foot", "left_hand", "belly"].map(bounds);
    let [head, foot, hand, belly] = bounds;
    let (top, [x, y, _]) = (head?.high.z, build.skull);
    let mut table = Table::measurements();
    table.add("head_to_toe", top - foot?.low.z, "mm");
    table.add("span", 2.0 * hand?.high.x, "mm");
    table.add("crown_rump", top - belly?.low.z, "mm");
    table.add("head_circumference", ellipse_perimeter([x, y]), "mm");
    table.add("abdominal_circumference", ellipse_perimeter(build.belly), "mm");
    table.add("femur_length", build.armature[build.armature.find("left_femur")?].length(), "mm");
    table.add("biparietal_diameter", 2.0 * x, "mm");
    table.add("occipitofrontal_diameter", 2.0 * y, "mm");
    Ok(table)
}
