use crate::body::Body;
use crate::girth::{self, ANGLES, Girth, STATIONS};
use nalgebra::{DMatrix, DVector, SMatrix, SVector};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::params::NotNegative;
use voxbake_core::statistics::percentile;
use voxbake_core::{
    Armature, Context, Inputs, Node, Output, Port, Result, Type, Value, Vec3, Volume,
};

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
        Port::one("volume", &[Type::Volume], "The body: its voxels are nonzero."),
        Port::one("armature", &[Type::Armature], "The bones, placed in the body."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("armature", Type::Armature, "The corrected bones.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![center_joints(inputs.get("volume")?, inputs.get("armature")?, self, cx)?.into()])
    }
}

const ROUNDS: usize = 3;
/// How firmly a joint holds to where it was given, counted in rays.
const ANCHOR: f64 = 2.0;

pub fn center_joints(
    volume: &Volume,
    armature: &Armature,
    params: &CenterJoints,
    cx: &Context,
) -> Result<Armature> {
    let (body, within) = (Body::of(volume)?, params.within.0);
    let mut joints: Vec<Vec3> = Vec::new();
    for end in armature.iter().flat_map(|bone| bone.ends()) {
        if !joints.contains(&end) {
            joints.push(end);
        }
    }
    let number =
        |end: Vec3| joints.iter().position(|&joint| joint == end).expect("every end is listed");
    let (mut centered, mut shifts) = (armature.clone(), DVector::zeros(3 * joints.len()));
    for round in 0..ROUNDS {
        let girths = girth::fit(&body, &centered);
        let mut normal = DMatrix::identity(shifts.len(), shifts.len()) * ANCHOR;
        let mut pull = -&shifts * ANCHOR;
        for bone in (0..armature.len()).filter(|&bone| !girth::is_buried(bone, &girths, &centered))
        {
            let (own, wanted) = evidence(&girths[bone]);
            let place = |n: usize| 3 * number(armature[bone].ends()[n / 3]) + n % 3;
            for row in 0..6 {
                pull[place(row)] += wanted[row];
                (0..6).for_each(|column| normal[(place(row), place(column))] += own[(row, column)]);
            }
        }
        let Some(solved) = normal.cholesky() else { break };
        shifts += solved.solve(&pull);
        let mut lengths: Vec<f64> =
            shifts.as_slice().chunks(3).map(|shift| Vec3::from_row_slice(shift).norm()).collect();
        for (joint, &length) in lengths.iter().enumerate().filter(|(_, length)| **length > within) {
            shifts.rows_mut(3 * joint, 3).scale_mut(within / length);
        }
        lengths.sort_by(f64::total_cmp);
        let worth_it =
            (0.5 * body.grid().spacing().mean()..0.8 * within).contains(&percentile(&lengths, 0.5));
        if round == 0 && !worth_it {
            break;
        }
        centered = armature.moved(|_, end| end + shifts.fixed_rows::<3>(3 * number(end)))?;
        cx.check_cancelled()?;
    }
    Ok(centered)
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
        if 3 * rows.len() >= ANGLES {
            let mean = rows.iter().sum::<Row>() / rows.len() as f64;
            rows.iter().for_each(|row| sums += (row - mean) * (row - mean).transpose());
        }
    }
    for flattening in [6, 7] {
        let column = sums.column(flattening).into_owned();
        sums -= column * column.transpose() / (column[flattening] + 5.0 * ANCHOR);
    }
    (sums.fixed_view::<6, 6>(0, 0).into(), sums.fixed_view::<6, 1>(0, 8).into())
}
