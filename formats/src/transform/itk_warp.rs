//! What the parameters of ITK's B-splines and displacement fields mean.
//!
//! The fixed ones are a grid: its size, origin, spacing and, row by row, direction. The others are
//! its vectors: one after another in a field, and all x before all y in a spline.

use super::itk_linear::{padded, square};
use voxbake_core::{Affine, Basis, Displacement, Grid, Mat3, Result, bail};

const USUAL_ORDER: u8 = 3;

/// `None` for a kind that is neither.
pub(super) fn basis(kind: &str, order: Option<u8>) -> Option<Basis> {
    match kind {
        "BSpline" | "BSplineDeformable" => Some(Basis::Spline(order.unwrap_or(USUAL_ORDER))),
        "DisplacementField"
        | "GaussianSmoothingOnUpdateDisplacementField"
        | "BSplineSmoothingOnUpdateDisplacementField" => Some(Basis::Field),
        _ => None,
    }
}

pub(super) fn decode(
    basis: Basis,
    rank: usize,
    mut moving: Vec<f64>,
    fixed: &[f64],
) -> Result<Displacement> {
    let grid = grid(rank, fixed)?;
    let count = grid.voxel_count();
    if moving.len() != count * rank {
        bail!("there are {} parameters, and its grid needs {}", moving.len(), count * rank; "copy or export it again");
    }
    if basis == Basis::Field && rank == 3 {
        // They are its vectors already, and may be gigabytes. The cast needs a capacity of whole ones.
        moving.shrink_to_fit();
        return Displacement::new(grid, basis, bytemuck::cast_vec(moving));
    }
    let place = |n, axis| if basis == Basis::Field { n * rank + axis } else { axis * count + n };
    let vector = |n| [0, 1, 2].map(|axis| if axis < rank { moving[place(n, axis)] } else { 0.0 });
    Displacement::new(grid, basis, (0..count).map(vector).collect())
}

/// The name, the parameters and the fixed ones.
pub(super) fn encode(shifts: &Displacement) -> (String, [Vec<f64>; 2]) {
    let (grid, rank, vectors) = (shifts.grid(), shifts.rank(), shifts.vectors());
    let (name, moving) = match shifts.basis() {
        Basis::Spline(order) => {
            let order = if order == USUAL_ORDER { String::new() } else { format!("_{order}") };
            let moving = (0..rank).flat_map(|axis| vectors.iter().map(move |it| it[axis]));
            (format!("BSplineTransform_double_{rank}_{rank}{order}"), moving.collect())
        }
        _ => (
            format!("DisplacementFieldTransform_double_{rank}_{rank}"),
            vectors.iter().flat_map(|it| &it[..rank]).copied().collect(),
        ),
    };
    let mut fixed = vec![grid.size().map(|side| side as f64)];
    fixed.extend([grid.to_world().offset, grid.spacing()].map(<[f64; 3]>::from));
    fixed.extend((0..rank).map(|row| [0, 1, 2].map(|column| grid.direction()[(row, column)])));
    (name, [moving, fixed.iter().flat_map(|list| &list[..rank]).copied().collect()])
}

fn grid(rank: usize, fixed: &[f64]) -> Result<Grid> {
    let direction = match fixed.get(3 * rank..) {
        // Early versions of ITK wrote none.
        Some([]) => Mat3::identity(),
        Some(numbers) if numbers.len() == rank * rank => square(numbers, rank),
        _ => {
            bail!("{} fixed parameters are not a {rank}D grid", fixed.len(); "copy or export it again")
        }
    };
    let part = |number: usize, rest| padded(&fixed[number * rank..][..rank], rest);
    if part(0, 1.0).iter().any(|side| side.fract() != 0.0) {
        bail!("the size of its grid is not in whole numbers"; "copy or export it again");
    }
    let to_world =
        Affine { linear: direction * Mat3::from_diagonal(&part(2, 1.0)), offset: part(1, 0.0) };
    Ok(Grid::new(part(0, 1.0).map(|side| side as usize).into(), to_world)?
        .two_dimensional(rank == 2))
}
