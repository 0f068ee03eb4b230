//! The table of frames' poses.

use crate::frames::series::{NAMES, Series};
use voxbake_core::{Affine, Cell, Mat3, Result, Table, Vec3, bail};

/// A sweep alone counts as transversal.
pub(crate) fn pose_table(sweeps: &[Series]) -> Result<Table> {
    let mut rows = Vec::new();
    for (series, name) in sweeps.iter().zip(NAMES) {
        for (frame, &pose) in series.poses.iter().enumerate() {
            let pose = Affine::scaling(Vec3::repeat(series.pixel)) * pose;
            let middle = pose.apply(series.middle());
            let numbers =
                [&[frame as f64][..], middle.as_slice(), pose.rows().as_flattened()].concat();
            let cells = numbers.into_iter().map(Cell::Number);
            rows.push([name.into()].into_iter().chain(cells).collect());
        }
    }
    let columns =
        ["sweep", "frame", "x", "y", "z"].map(String::from).into_iter().chain(matrix_columns());
    Table::new(columns.collect(), rows)
}

/// From column and row to mm.
pub(crate) fn transversal_poses(table: &Table) -> Result<Vec<Affine>> {
    let place = |name: &str| table.columns().iter().position(|column| column == name);
    let pose = |row: &Vec<Cell>| {
        let numbers: Vec<f64> =
            matrix_columns().map(|name| row[place(&name)?].number()).collect::<Option<_>>()?;
        let linear = Mat3::from_fn(|row, column| numbers[4 * row + column]);
        Some(Affine { linear, offset: Vec3::from_fn(|row, _| numbers[4 * row + 3]) })
    };
    let (sweep, wanted) = (place("sweep"), Cell::from(NAMES[0]));
    let rows = table.rows().iter().filter(|row| sweep.is_none_or(|sweep| row[sweep] == wanted));
    match rows.map(pose).collect() {
        Some(poses) => Ok(poses),
        None => {
            bail!("the table does not hold poses"; "it needs numbers under `m00` to `m23`, as `describe_sweeps` gives")
        }
    }
}

fn matrix_columns() -> impl Iterator<Item = String> {
    (0..12).map(|n| format!("m{}{}", n / 4, n % 4))
}
