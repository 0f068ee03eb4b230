use nalgebra::{Quaternion, UnitQuaternion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::sweep::Tracking;
use voxbake_core::{Affine, Cell, Context, Mat3, Result, Sweep, Table, Vec3, Volume, bail};

/// Makes a sweep from frames and a table with a row for each.
///
/// The columns are a matrix's top rows, `m00` to `m23`; or `x`, `y`, `z` with a quaternion `qw`, `qx`,
/// `qy`, `qz`; or three markers, `x1`, `y1`, `z1` to `z3`. The first marker is the origin, the second
/// lies on x, and z is normal to all three (Zhang 2003, section 4.4.2). `time` in seconds is
/// optional, and so is `frame`, counted from 0. A row with a blank cell has lost its tracking.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct AttachPoses {
    /// What the poses place: the `probe`, which then needs a calibration, or the `image`, in the
    /// millimetres of the frames' own spacing from their first pixel.
    pub of: Tracked,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Tracked {
    #[default]
    Probe,
    Image,
}

impl Node for AttachPoses {
    const NAME: &str = "attach_poses";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("frames", &[Type::VOLUME], "A frame in each slice."),
        Port::one("poses", &[Type::TABLE], "Their poses."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("sweep", Type::SWEEP, "The tracked frames.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        Ok(vec![attach_poses(inputs.get("frames")?, inputs.get("poses")?, self.of)?.into()])
    }
}

/// A quaternion, or a distance in mm between markers, that is no longer than this has no direction.
const LEAST_LENGTH: f64 = 1e-6;
/// Three markers lie on a line if the sine of their angle is no more than this.
const LEAST_SINE: f64 = 1e-3;

/// The names of some columns, and the pose that their numbers give.
type Layout = (&'static str, fn(&[f64]) -> Option<Affine>);

const LAYOUTS: [Layout; 3] = [
    ("m00 m01 m02 m03 m10 m11 m12 m13 m20 m21 m22 m23", of_matrix),
    ("x y z qw qx qy qz", of_quaternion),
    ("x1 y1 z1 x2 y2 z2 x3 y3 z3", of_markers),
];

pub fn attach_poses(frames: &Volume, table: &Table, of: Tracked) -> Result<Sweep> {
    let [width, height, count] = frames.grid().size();
    let column = |name: &str| {
        table.columns().iter().position(|title| title.trim().eq_ignore_ascii_case(name))
    };
    let fits = |(names, pose): &Layout| {
        Some((names.split(' ').map(column).collect::<Option<Vec<_>>>()?, *pose))
    };
    let Some((columns, pose)) = LAYOUTS.iter().find_map(fits) else {
        bail!("the table has no poses"; "give the columns {}", LAYOUTS.map(|layout| layout.0).join(", or "));
    };
    if column("frame").is_none() && table.rows().len() != count {
        bail!("there are {} poses for {count} frames", table.rows().len(); "give one for each, or a column `frame`");
    }
    let (mut times, mut poses): (Vec<f64>, _) =
        ((0..count).map(|frame| frame as f64).collect(), vec![None; count]);
    let pixels = Affine::scaling(match of {
        Tracked::Image => frames.grid().spacing(),
        Tracked::Probe => Vec3::repeat(1.0),
    });
    for (number, row) in table.rows().iter().enumerate() {
        let value = |column: usize| number_in(&row[column], number);
        let frame = column("frame").map_or(Ok(number as f64), value)?;
        if frame.fract() != 0.0
            || !(0.0..count as f64).contains(&frame)
            || poses[frame as usize].is_some()
        {
            bail!("row {}: frame {frame} is repeated, or is not one of 0 to {}", number + 1, count - 1; "correct it");
        }
        let numbers = columns.iter().map(|&column| value(column)).collect::<Result<Vec<_>>>()?;
        poses[frame as usize] =
            pose(&numbers).map(|pose| pose * pixels).filter(|pose| pose.inverse().is_some());
        times[frame as usize] =
            column("time").map(value).transpose()?.filter(|time| time.is_finite()).unwrap_or(frame);
    }
    let name = if of == Tracked::Image { "ImageToTracker" } else { "ProbeToTracker" };
    Sweep::new(
        Some(([width, height], frames.voxels().clone())),
        Tracking { times, transforms: [(name.into(), poses)].into() },
    )
}

/// A blank cell gives NaN. `row` is counted from 0.
fn number_in(cell: &Cell, row: usize) -> Result<f64> {
    match cell {
        Cell::Number(value) => Ok(*value),
        Cell::Text(text) if text.is_empty() => Ok(f64::NAN),
        Cell::Text(text) => text.parse().or_else(|_| {
            bail!("row {}: `{text:.40}` is not a number", row + 1; "correct it, or leave it blank")
        }),
    }
}

fn of_matrix(m: &[f64]) -> Option<Affine> {
    Some(Affine::from([0, 1, 2].map(|row| [0, 1, 2, 3].map(|n| m[4 * row + n]))))
}

fn of_quaternion(n: &[f64]) -> Option<Affine> {
    let turn = UnitQuaternion::try_new(Quaternion::new(n[3], n[4], n[5], n[6]), LEAST_LENGTH)?;
    Some(Affine {
        linear: turn.to_rotation_matrix().into_inner(),
        offset: Vec3::from_row_slice(&n[..3]),
    })
}

fn of_markers(n: &[f64]) -> Option<Affine> {
    let [origin, first, second] = [0, 3, 6].map(|at| Vec3::from_row_slice(&n[at..at + 3]));
    let x = (first - origin).try_normalize(LEAST_LENGTH)?;
    let z = x.cross(&(second - origin).try_normalize(LEAST_LENGTH)?).try_normalize(LEAST_SINE)?;
    Some(Affine { linear: Mat3::from_columns(&[x, z.cross(&x), z]), offset: origin })
}
