use crate::posing::motion::t_pose_with_torso;
use crate::skinning::lattice::runs;
use crate::{Motion, t_pose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::rotation;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Armature, Cell, Context, Mat3, Result, Scale, Table, Vec3, Weights};

/// Finds how far the trunk, neck and limbs of a human body are twisted, for `pose` to undo.
///
/// Untwisted, the shoulders are parallel to the hips, the face looks forwards, elbows would bend
/// forwards and knees backwards, the palms face down and the soles back. The turns come from the
/// planes of bent elbows, knees and ankles, and from the shapes of the head, hands and feet.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct FindTwist {
    /// If not, the table has no rows, and nothing is undone.
    pub enabled: bool,
}

impl Default for FindTwist {
    fn default() -> Self {
        Self { enabled: true }
    }
}

/// The bend in degrees at which a hinge starts to show its plane, and shows it fully.
const BENT: [f64; 2] = [10.0, 22.0];
/// The same for the ratio of a section's long and short sides: of a hand or foot, and of a head.
const FLAT: [f64; 2] = [1.08, 1.2];
const OVAL: [f64; 2] = [1.02, 1.05];
/// No hip turns further. A knee that says so is bent backwards.
const MOST_HIP_TURN: f64 = 110.0;
/// A face shows where the lower half of the head lies this share of its radius off the upper half.
const FACE_OFFSET: f64 = 0.04;

impl Node for FindTwist {
    const NAME: &str = "find_twist";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("weights", &[Type::WEIGHTS], "From `skin`.")];
    const OUTPUTS: &[Output] = &[Output::new(
        "table",
        Type::TABLE,
        "Rows of `bone` and the `degrees` that undo its twist, by the right-hand rule from its head to its tail.",
    )];
    const METRICS: &[Scale] = &[Scale::any("degrees")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let turns = if self.enabled { turns(inputs.get("weights")?, cx)? } else { Vec::new() };
        let row = |(bone, degrees): (String, f64)| {
            vec![Cell::Text(bone), ((degrees * 10.0).round() / 10.0).into()]
        };
        Ok(vec![
            Table::new(
                vec!["bone".into(), "degrees".into()],
                turns.into_iter().map(row).collect(),
            )?
            .into(),
        ])
    }
}

fn turns(weights: &Weights, cx: &Context) -> Result<Vec<(String, f64)>> {
    let torso = torso_twist(&weights.armature)?;
    let body = Unfolded { weights, motions: t_pose_with_torso(&weights.armature, torso)? };
    let mut turns = vec![("torso".to_owned(), torso), ("neck".into(), body.head_twist(cx)?)];
    for side in ["left", "right"] {
        for parts in [["upper_arm", "forearm", "hand"], ["femur", "tibia", "foot"]] {
            let names = parts.map(|part| format!("{side}_{part}"));
            turns.extend(names.clone().into_iter().zip(body.limb_twists(&names)?));
        }
    }
    Ok(turns)
}

fn torso_twist(armature: &Armature) -> Result<f64> {
    let torso = t_pose(armature)?[armature.find("torso")?].rigid.linear;
    let shoulder = |name: &str| armature.find(name).map(|bone| armature[bone].ends()[1]);
    let across = torso * (shoulder("left_shoulder")? - shoulder("right_shoulder")?);
    Ok(angle(across, Vec3::x(), Vec3::z()))
}

/// The body with its bones straightened, but still twisted.
struct Unfolded<'a> {
    weights: &'a Weights,
    motions: Vec<Motion>,
}

impl Unfolded<'_> {
    fn head_twist(&self, cx: &Context) -> Result<f64> {
        let mut voxels = self.voxels(self.weights.armature.find("head")?);
        let (long, ratio) = long_side(&voxels, Vec3::z());
        voxels.sort_unstable_by(|a, b| a.z.total_cmp(&b.z));
        let (lower, upper) = voxels.split_at(voxels.len() / 2);
        let face = (mean(lower) - mean(upper)).xy().push(0.0);
        let radius = libm::cbrt(voxels.len() as f64 * self.weights.grid.voxel_volume() / 4.19);
        if ratio < OVAL[1] && face.norm() > FACE_OFFSET * radius {
            return Ok(angle(face, -Vec3::y(), Vec3::z()));
        }
        if ratio < OVAL[0] {
            cx.warn("the head is too round to tell where it faces, so it may stay turned");
        }
        Ok(ramp(ratio, OVAL) * within_a_quarter(angle(long, Vec3::y(), Vec3::z())))
    }

    /// Of the first bone and of the second.
    fn limb_twists(&self, names: &[String; 3]) -> Result<[f64; 2]> {
        let armature = &self.weights.armature;
        let [first, second, last] =
            [armature.find(&names[0])?, armature.find(&names[1])?, armature.find(&names[2])?];
        let seen_from = |from: usize, bone: usize| {
            (self.motions[from].rigid.linear * armature[bone].vector()).normalize()
        };
        let axis = seen_from(first, first);
        // The turn that takes a bend to where it belongs, and how plain that is.
        let hinge = |from: usize, bone: usize, towards: Vec3| {
            let bent = seen_from(from, bone);
            (
                angle(bent, towards, axis),
                ramp(libm::asin(bent.cross(&axis).norm().min(1.0)).to_degrees(), BENT),
            )
        };
        let is_leg = axis.z < -0.5;
        let (turn, sure) = hinge(first, second, if is_leg { Vec3::y() } else { -Vec3::y() });
        let root = if is_leg {
            let (by_ankle, ankle_sure) = hinge(second, last, -Vec3::y());
            let likely = |turn: f64, sure: f64| if turn.abs() < MOST_HIP_TURN { sure } else { 0.0 };
            let sure = likely(turn, sure);
            sure * turn + (1.0 - sure) * likely(by_ankle, ankle_sure) * by_ankle
        } else {
            sure * turn
        };
        let (wide, ratio) = long_side(&self.voxels(last), axis);
        let left = within_a_quarter(angle(
            rotation(axis, root) * wide,
            if is_leg { Vec3::x() } else { Vec3::y() },
            axis,
        ));
        // A grown foot is as deep at the heel as it is wide, so a large turn is not believed.
        let believed = if is_leg { 1.0 - ramp(left.abs(), [35.0, 55.0]) } else { 1.0 };
        Ok([root, believed * ramp(ratio, FLAT) * left])
    }

    /// Where a segment's voxels go when it moves as one piece.
    fn voxels(&self, bone: usize) -> Vec<Vec3> {
        let (grid, label) = (&self.weights.grid, Armature::label(bone));
        let ([nx, ny, _], map) = (grid.size(), self.motions[bone].map() * grid.to_world());
        let of_row = |(row, line)| {
            let columns = runs(line).filter(move |run| run.1 == label).flat_map(|run| run.0);
            columns
                .map(move |i| map.apply([i, row % ny, row / ny].map(|index| index as f64).into()))
        };
        self.weights.labels.chunks(nx).enumerate().flat_map(of_row).collect()
    }
}

fn mean(points: &[Vec3]) -> Vec3 {
    points.iter().sum::<Vec3>() / points.len().max(1) as f64
}

/// The direction across `axis` in which sections are longest, and their long side over their short one.
fn long_side(points: &[Vec3], axis: Vec3) -> (Vec3, f64) {
    let center = mean(points);
    let spread: Mat3 =
        points.iter().map(|point| (point - center) * (point - center).transpose()).sum();
    let u = voxbake_core::geometry::perpendicular(axis);
    let v = axis.cross(&u);
    // What a slant along the axis explains is no part of a section's shape.
    let moment = |a: Vec3, b: Vec3| {
        a.dot(&(spread * b))
            - a.dot(&(spread * axis)) * b.dot(&(spread * axis)) / axis.dot(&(spread * axis))
    };
    let (half_difference, mixed) = ((moment(u, u) - moment(v, v)) / 2.0, moment(u, v));
    let (middle, reach) =
        ((moment(u, u) + moment(v, v)) / 2.0, libm::hypot(half_difference, mixed));
    let ratio = ((middle + reach) / (middle - reach)).sqrt();
    let (sin, cos) = libm::sincos(libm::atan2(mixed, half_difference) / 2.0);
    if ratio.is_finite() { (u * cos + v * sin, ratio) } else { (u, 1.0) }
}

/// The degrees about `axis` from one direction to another that lies across it.
fn angle(from: Vec3, to: Vec3, axis: Vec3) -> f64 {
    libm::atan2(from.cross(&to).dot(&axis), from.dot(&to)).to_degrees()
}

/// The same but for half turns, which a flat shape cannot tell.
fn within_a_quarter(degrees: f64) -> f64 {
    degrees - 180.0 * (degrees / 180.0).round()
}

fn ramp(value: f64, [low, high]: [f64; 2]) -> f64 {
    ((value - low) / (high - low)).clamp(0.0, 1.0)
}
