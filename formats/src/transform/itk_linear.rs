//! What the parameters of ITK's linear transforms mean.

use voxbake_core::geometry::rotation;
use voxbake_core::{Affine, Error, Mat3, Result, Vec3};

/// `None` if `kind` is not linear, or has other parameters. A 2D map leaves z as it is.
pub(super) fn decode(
    kind: &str,
    rank: usize,
    moving: &[f64],
    fixed: &[f64],
) -> Result<Option<Affine>> {
    let Some((linear, rest)) = linear_part(kind, rank, moving, fixed) else { return Ok(None) };
    let (center, shift) = match kind {
        "Identity" | "Translation" => (&[][..], rest),
        // These have their centre among the parameters, before the shift.
        _ if kind.starts_with("Centered") => rest.split_at(rest.len() / 2),
        _ if fixed.len() < rank => return Err(Error::cut_short()),
        _ => (fixed, rest),
    };
    Ok(Some(Affine::translation(padded(shift, 0.0)) * Affine::about(linear, padded(center, 0.0))))
}

/// The name, the parameters and the fixed ones.
pub(super) fn encode(map: &Affine, rank: usize) -> (String, [Vec<f64>; 2]) {
    let rows = &map.rows()[..rank];
    let moving = rows.iter().flat_map(|row| &row[..rank]).chain(rows.iter().map(|row| &row[3]));
    (format!("AffineTransform_double_{rank}_{rank}"), [moving.copied().collect(), vec![0.0; rank]])
}

/// Up to three numbers, and then `rest`.
pub(super) fn padded(numbers: &[f64], rest: f64) -> Vec3 {
    Vec3::from_fn(|axis, _| numbers.get(axis).copied().unwrap_or(rest))
}

/// A matrix of `rank` rows, given row by row, within the identity.
pub(super) fn square(numbers: &[f64], rank: usize) -> Mat3 {
    Mat3::from_fn(|r, c| if r.max(c) < rank { numbers[r * rank + c] } else { f64::from(r == c) })
}

/// The matrix, and those of the parameters that place it.
fn linear_part<'a>(
    kind: &str,
    rank: usize,
    all: &'a [f64],
    fixed: &[f64],
) -> Option<(Mat3, &'a [f64])> {
    let scaling = |factors: &[f64]| Mat3::from_diagonal(&padded(factors, 1.0));
    let entries = rank * rank;
    Some(match (kind, all.len()) {
        ("Identity" | "Translation", 0 | 2 | 3) => (Mat3::identity(), all),
        (
            "Affine"
            | "MatrixOffsetBase"
            | "Rigid3D"
            | "FixedCenterOfRotationAffine"
            | "ScalableAffine",
            count,
        ) if count == entries + rank => (square(all, rank), &all[entries..]),
        ("CenteredAffine", count) if count == entries + 2 * rank => {
            (square(all, rank), &all[entries..])
        }
        ("Euler3D", 6) | ("CenteredEuler3D", 9) => {
            let [x, y, z] = [0, 1, 2].map(|axis| turn(axis, all[axis]));
            let is_zyx = fixed.get(3).is_some_and(|&flag| flag != 0.0);
            (if is_zyx { z * y * x } else { z * x * y }, &all[3..])
        }
        ("Versor", 3) | ("VersorRigid3D", 6) => (versor(all), &all[3..]),
        ("Similarity3D", 7) => (versor(all) * all[6], &all[3..6]),
        // These two add their scales and skews to the rotation, rather than multiply by them.
        ("ScaleVersor3D", 9) => (versor(all) + scaling(&all[6..]) - Mat3::identity(), &all[3..6]),
        ("ScaleSkewVersor3D", 15) => {
            let (s, k) = (&all[6..9], &all[9..]);
            let added = Mat3::new(s[0], k[0], k[1], k[2], s[1], k[3], k[4], k[5], s[2]);
            (versor(all) + added - Mat3::identity(), &all[3..6])
        }
        ("ComposeScaleSkewVersor3D", 12) => {
            let skew = Mat3::new(1.0, all[9], all[10], 0.0, 1.0, all[11], 0.0, 0.0, 1.0);
            (versor(all) * scaling(&all[6..9]) * skew, &all[3..6])
        }
        // ITK does not normalise the quaternion, whose length therefore scales.
        ("QuaternionRigid", 7) => {
            let (v, w) = (padded(all, 0.0), all[3]);
            let even = Mat3::identity() * (w * w - v.norm_squared()) + v * v.transpose() * 2.0;
            (even + v.cross_matrix() * 2.0 * w, &all[4..])
        }
        ("Scale", count) if count == rank => (scaling(all), &[]),
        ("ScaleLogarithmic", count) if count == rank => {
            (Mat3::from_diagonal(&padded(all, 0.0).map(libm::exp)), &[])
        }
        ("Euler2D" | "Rigid2D", 3) | ("CenteredRigid2D", 5) => (turn(2, all[0]), &all[1..]),
        ("Similarity2D", 4) | ("CenteredSimilarity2D", 6) => {
            (turn(2, all[1]) * scaling(&[all[0]; 2]), &all[2..])
        }
        _ => return None,
    })
}

fn turn(axis: usize, radians: f64) -> Mat3 {
    rotation(Vec3::ith(axis, 1.0), radians.to_degrees())
}

/// The turn of a unit quaternion whose vector part starts `numbers`.
fn versor(numbers: &[f64]) -> Mat3 {
    let (x, y, z) = (numbers[0], numbers[1], numbers[2]);
    let cross = Vec3::new(x, y, z).cross_matrix();
    Mat3::identity()
        + cross * 2.0 * (1.0 - x * x - y * y - z * z).max(0.0).sqrt()
        + cross * cross * 2.0
}
