use crate::fetus_figure::{self as figure, BELLY_RADII, HEAD_RADII, POSES};
use crate::solid::{Solid, grid_round};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::{Bounds, rotation, sin_cos};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{NotNegative, Positive};
use voxbake_core::random::Random;
use voxbake_core::{
    Affine, Armature, Context, Grid, Kind, Result, Scalar, ScalarType, Scale, Table, Vec3, Volume,
    buffer,
};

/// Generates an ultrasound scan of a curled fetus, whose limbs rest on its trunk and head.
///
/// Tissue is about 150 and fluid about 20. The body is built from solids, and each is moved whole.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Fetus {
    /// Which of the curled poses.
    #[schemars(range(min = 1, max = 7))]
    pub pose: usize,
    /// Voxel size in mm.
    pub spacing: Positive,
    /// The deviation of the speckle, as a share of the value.
    pub speckle: NotNegative,
    /// How many bright specks float in the fluid.
    #[schemars(range(max = 1000))]
    pub debris: usize,
    /// Moves each joint of `joints` this many mm in a random direction.
    pub joint_error: NotNegative,
    /// Picks the speckle, debris and joint errors.
    pub seed: u64,
}

impl Default for Fetus {
    fn default() -> Self {
        Self {
            pose: 1,
            spacing: Positive(1.0),
            speckle: NotNegative(0.25),
            debris: 25,
            joint_error: NotNegative(0.0),
            seed: 0,
        }
    }
}

pub(crate) const SCAN: Output = Output::new("scan", Type::VOLUME, "The scan.");
pub(crate) const JOINTS: Output =
    Output::new("joints", Type::ARMATURE, "The bones, as placed in the scan.");
pub(crate) const TRUTH: Output = Output::new("truth", Type::VOLUME, "The mask of the true T-pose.");
pub(crate) const SIZES: Output = Output::new(
    "sizes",
    Type::TABLE,
    "The true lengths and circumferences, from the solids' dimensions.",
);

impl Node for Fetus {
    const NAME: &str = "fetus";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Output] = &[SCAN, JOINTS, TRUTH, SIZES];
    const METRICS: &[Scale] = &[
        Scale::amount("head_to_toe"),
        Scale::amount("span"),
        Scale::amount("crown_rump"),
        Scale::amount("head_circumference"),
        Scale::amount("abdominal_circumference"),
        Scale::amount("femur_length"),
    ];

    fn run(&self, _: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let GeneratedFetus { scan, joints, truth, sizes } = fetus(self, cx)?;
        Ok(vec![scan.into(), joints.into(), truth.into(), sizes.into()])
    }
}

pub struct GeneratedFetus {
    pub scan: Volume,
    pub joints: Armature,
    pub truth: Volume,
    pub sizes: Table,
}

/// The grey value of fluid, and how much brighter tissue is.
const FLUID: f64 = 20.0;
const CONTRAST: f64 = 130.0;
/// The fluid round the curled body, in mm. More leaves more room for debris, in a larger scan.
const SCAN_MARGIN: f64 = 6.0;
/// The space round the true T-pose, in mm, so that a result which strays still lies on its grid.
const TRUTH_MARGIN: f64 = 15.0;
/// A speck's least radius in mm, and how much larger it may be: all are thinner than any limb.
const SPECK_RADIUS: f64 = 1.0;
const SPECK_SPREAD: f64 = 2.5;
/// The fluid between a speck and the body, in mm, so that the two stay separate pieces.
const SPECK_CLEARANCE: f64 = 2.0;

pub fn fetus(params: &Fetus, cx: &Context) -> Result<GeneratedFetus> {
    let rest = figure::armature();
    let (solids, pose) = (figure::solids(&rest), params.pose.clamp(1, POSES.len()) - 1);
    let lie = lie(pose);
    let motions: Vec<Affine> =
        figure::curl(&rest, &solids, pose).into_iter().map(|motion| lie * motion).collect();
    let curled: Vec<Solid> =
        solids.iter().zip(&motions).map(|(solid, &motion)| solid.moved(motion)).collect();
    let seed = params.seed.wrapping_mul(POSES.len() as u64).wrapping_add(pose as u64);
    Ok(GeneratedFetus {
        scan: scan(&curled, params, seed, cx)?,
        truth: mask(&solids, params.spacing.0)?,
        joints: placed_joints(&rest, &motions, params.joint_error.0, seed)?,
        sizes: sizes(&rest, &solids)?,
    })
}

/// How the whole body lies. The numbers are arbitrary, and keep it off the grid's axes and origin.
fn lie(pose: usize) -> Affine {
    let linear = rotation(Vec3::z(), 25.0 + 9.0 * pose as f64)
        * rotation(Vec3::new(-1.0, 0.5, 0.0), 12.0 + 3.0 * pose as f64);
    Affine { linear, offset: Vec3::new(11.3, 40.7, -23.1) }
}

fn scan(body: &[Solid], params: &Fetus, seed: u64, cx: &Context) -> Result<Volume> {
    let grid = grid_round(body.iter().copied(), SCAN_MARGIN, params.spacing.0)?;
    let mut echo = buffer::zeroed::<u8>(grid.voxel_count())?;
    let mut random = Random::new(seed, u64::MAX);
    let debris = std::iter::repeat_with(|| speck(body, &grid, &mut random)).flatten();
    for solid in debris.take(params.debris).chain(body.iter().copied()) {
        solid.paint(&grid, |voxel| echo[voxel] = 1);
    }
    speckled(grid, &echo, params.speckle.0, seed, cx)
}

/// A scan of tissue where `mask` is 1, and of fluid elsewhere.
pub(crate) fn speckled<T: Scalar>(
    grid: Grid,
    mask: &[T],
    speckle: f64,
    seed: u64,
    cx: &Context,
) -> Result<Volume> {
    Volume::from_rows(grid, ScalarType::U8, Kind::Intensity, cx, &|j, k, row| {
        let first = grid.offset([0, j, k]);
        let mut random = Random::new(seed, first as u64);
        for (value, &tissue) in row.iter_mut().zip(&mask[first..]) {
            *value = ((FLUID + CONTRAST * tissue.to_f64()) * random.speckle(speckle)).min(255.0);
        }
    })
}

/// A ball at a random place, unless that is too near the body.
fn speck(body: &[Solid], grid: &Grid, random: &mut Random) -> Option<Solid> {
    let center =
        grid.to_world().apply(grid.size().map(|side| random.uniform() * side as f64).into());
    let radius = SPECK_RADIUS + SPECK_SPREAD * random.uniform();
    let floats = body.iter().all(|solid| solid.distance(center) > radius + SPECK_CLEARANCE);
    floats.then(|| Solid::ellipsoid(center.into(), [radius; 3]))
}

fn mask(solids: &[Solid], spacing: f64) -> Result<Volume> {
    let grid = grid_round(solids.iter().copied(), TRUTH_MARGIN, spacing)?;
    let mut mask = buffer::zeroed::<u8>(grid.voxel_count())?;
    solids.iter().for_each(|solid| solid.paint(&grid, |voxel| mask[voxel] = 1));
    Volume::new(grid, mask, Kind::Labels)
}

/// The bones in the scan, with each joint `error` mm from its true place.
pub(crate) fn placed_joints(
    rest: &Armature,
    motions: &[Affine],
    error: f64,
    seed: u64,
) -> Result<Armature> {
    rest.moved(|bone, end| {
        // Bones that share a joint must agree on it to the last digit.
        let first = rest.iter().position(|other| other.ends().contains(&end)).unwrap_or(bone);
        let stream = u64::MAX - 1 - 2 * first as u64 - u64::from(rest[first].ends()[0] == end);
        let mut random = Random::new(seed, stream);
        motions[first].apply(end) + Vec3::from_fn(|_, _| random.normal()).normalize() * error
    })
}

fn sizes(rest: &Armature, solids: &[Solid]) -> Result<Table> {
    let whole = solids.iter().map(Solid::bounds).reduce(Bounds::union).expect("there are solids");
    let perimeter = |[a, b, _]: [f64; 3]| ellipse_perimeter([a, b]);
    let mut table = Table::measurements();
    table.add("head_to_toe", whole.extent().z, "mm");
    table.add("span", whole.extent().x, "mm");
    table.add("crown_rump", whole.high.z - solids[rest.find("belly")?].bounds().low.z, "mm");
    table.add("head_circumference", perimeter(HEAD_RADII), "mm");
    table.add("abdominal_circumference", perimeter(BELLY_RADII), "mm");
    table.add("femur_length", rest[rest.find("left_femur")?].length(), "mm");
    Ok(table)
}

pub(crate) fn ellipse_perimeter([a, b]: [f64; 2]) -> f64 {
    let speed = |degrees: i32| {
        let (sin, cos) = sin_cos(degrees.into());
        libm::hypot(a * sin, b * cos)
    };
    (0..360).map(speed).sum::<f64>().to_radians()
}
