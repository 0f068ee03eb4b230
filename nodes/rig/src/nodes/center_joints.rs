use crate::skinning::body::Body;
use crate::skinning::girth::{self, ANGLES, Girth, STATIONS};
use crate::skinning::girth_fit;
use nalgebra::{DMatrix, DVector, SMatrix, SVector};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::NotNegative;
use voxbake_core::statistics::quantile;
use voxbake_core::{Armature, Context, Result, Vec3, Volume};

/// Corrects joints that were placed a little off the middle of the limbs.
///
/// The joints stay exactly as given if most are already central, or if most would have to move
/// further than `within`, which shows that they follow the skeleton rather than the skin.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CenterJoints {
    /// The furthest that a joint is moved, in mm.
    pub within: NotNegative,
}

impl Default for CenterJoints {
    fn default() -> Self {
        Self { within: NotNegative(3.0) }
    }
}

impl Node for CenterJoints {
    const NAME: &str = "center_joints";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The body: its voxels are nonzero."),
        Port::one("armature", &[Type::ARMATURE], "The bones, placed in the body."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("armature", Type::ARMATURE, "The corrected bones.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![center_joints(inputs.get("volume")?, inputs.get("armature")?, self, cx)?.into()])
    }
}

/// Times that the girths are measured and the joints moved. More settle further, at a fit each.
const ROUNDS: usize = 3;
/// How firmly a joint holds to where it was given, counted in rays.
const ANCHOR: f64 = 2.0;
/// How firmly a limb is held to be round, in rays, so that a few cannot pass a shift off as
/// flattening.
const ROUNDNESS: f64 = 5.0 * ANCHOR;
/// A ring counts if one ray in this many was measured. A short arc says little about its centre.
const RAYS_PER_MEASURED: usize = 3;
/// A median shift under this many voxels is within the skin's own steps: the joints are central.
const ALREADY_CENTRAL: f64 = 0.5;
/// A median shift over this share of `within` shows that the joints follow the skeleton.
const OFF_CENTRE_ON_PURPOSE: f64 = 0.8;

pub fn center_joints(
    volume: &Volume,
    armature: &Armature,
    params: &CenterJoints,
    cx: &Context,
) -> Result<Armature> {
    let (body, within) = (Body::of(volume)?, params.within.0);
    let joints = Joints::of(armature);
    let worth_moving =
        ALREADY_CENTRAL * body.grid().spacing().mean()..OFF_CENTRE_ON_PURPOSE * within;
    let (mut centered, mut shifts) = (armature.clone(), DVector::zeros(3 * joints.0.len()));
    for round in 0..ROUNDS {
        let girths = girth_fit::fit(&body, &centered);
        let Some(correction) = correction(armature, &centered, &girths, &joints, &shifts) else {
            break;
        };
        shifts += correction;
        let median = limit_shifts(&mut shifts, within);
        if round == 0 && !worth_moving.contains(&median) {
            break;
        }
        centered = armature.moved(|_, end| end + shifts.fixed_rows::<3>(3 * joints.number(end)))?;
        cx.check_cancelled()?;
    }
    Ok(centered)
}

/// The distinct ends of the bones. Bones that share one move it together.
struct Joints(Vec<Vec3>);

impl Joints {
    fn of(armature: &Armature) -> Self {
        let mut joints = Vec::new();
        for end in armature.iter().flat_map(|bone| bone.ends()) {
            if !joints.contains(&end) {
                joints.push(end);
            }
        }
        Self(joints)
    }

    fn number(&self, end: Vec3) -> usize {
        self.0.iter().position(|&joint| joint == end).expect("every end is listed")
    }
}

/// The least-squares change to `shifts`, which took the `given` bones to the `centered` ones.
fn correction(
    given: &Armature,
    centered: &Armature,
    girths: &[Girth],
    joints: &Joints,
    shifts: &DVector<f64>,
) -> Option<DVector<f64>> {
    let mut normal = DMatrix::identity(shifts.len(), shifts.len()) * ANCHOR;
    let mut pull = -shifts * ANCHOR;
    for bone in (0..given.len()).filter(|&bone| !girth::is_buried(bone, girths, centered)) {
        let (own, wanted) = evidence(&girths[bone]);
        let place = |n: usize| 3 * joints.number(given[bone].ends()[n / 3]) + n % 3;
        for row in 0..6 {
            pull[place(row)] += wanted[row];
            (0..6).for_each(|column| normal[(place(row), place(column))] += own[(row, column)]);
        }
    }
    Some(normal.cholesky()?.solve(&pull))
}

/// Shortens each shift to `within`, and gives their median length before that.
fn limit_shifts(shifts: &mut DVector<f64>, within: f64) -> f64 {
    let lengths: Vec<f64> =
        shifts.as_slice().chunks(3).map(|shift| Vec3::from_row_slice(shift).norm()).collect();
    for (joint, &length) in lengths.iter().enumerate().filter(|(_, length)| **length > within) {
        shifts.rows_mut(3 * joint, 3).scale_mut(within / length);
    }
    quantile(lengths, 0.5)
}

/// The normal equations for the shifts of a bone's head and tail. Each ring of measured radii is
/// fitted by a size of its own, the shift there, and a flattening that the rings share.
fn evidence(girth: &Girth) -> (SMatrix<f64, 6, 6>, SVector<f64, 6>) {
    // The unknowns, then the radius.
    type Row = SVector<f64, 9>;
    let mut sums = SMatrix::<f64, 9, 9>::zeros();
    for station in 0..STATIONS {
        let along = station as f64 / (STATIONS - 1) as f64;
        let row = |ray: usize| {
            let out = girth.ray(ray).1;
            let (x, y) = (out.dot(&girth.axes[0]), out.dot(&girth.axes[1]));
            let (head, tail) = (out * (1.0 - along), out * along);
            Row::from_iterator(head.iter().chain(&tail).copied().chain([
                x * x - y * y,
                2.0 * x * y,
                girth.radii[ray],
            ]))
        };
        let rows: Vec<Row> = (station * ANGLES..(station + 1) * ANGLES)
            .filter(|&ray| girth.measured[ray])
            .map(row)
            .collect();
        if RAYS_PER_MEASURED * rows.len() >= ANGLES {
            let mean = rows.iter().sum::<Row>() / rows.len() as f64;
            rows.iter().for_each(|row| sums += (row - mean) * (row - mean).transpose());
        }
    }
    for flattening in [6, 7] {
        let column = sums.column(flattening).into_owned();
        sums -= column * column.transpose() / (column[flattening] + ROUNDNESS);
    }
    (sums.fixed_view::<6, 6>(0, 0).into(), sums.fixed_view::<6, 1>(0, 8).into())
}
