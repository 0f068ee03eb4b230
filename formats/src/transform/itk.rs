//! ITK's text transforms.

use super::matrix::{numbers, read_matrix, read_with};
use crate::base::format::{Ending, FileFormat, Reading, held, whole};
use voxbake_core::geometry::rotation;
use voxbake_core::{Affine, Error, Mat3, Result, Type, Vec3, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "ITK transform",
    endings: &[Ending::written(".tfm", &[Type::Transform])],
    marking_line: Some("#Insight Transform File"),
    reading: Reading::File(|reader, _| {
        read_with(
            |text| read_itk(text).or_else(|error| read_matrix(text).map_err(|_| error)),
            reader,
        )
    }),
    write: |value, _| Ok(whole(encode_itk(held(value)))),
    ..FileFormat::BLANK
};

fn encode_itk(map: &Affine) -> String {
    let rows = map.rows();
    let numbers: String = rows
        .iter()
        .flat_map(|row| &row[..3])
        .chain(rows.iter().map(|row| &row[3]))
        .map(|x| format!(" {x}"))
        .collect();
    format!(
        "#Insight Transform File V1.0\n#Transform 0\nTransform: AffineTransform_double_3_3\nParameters:{numbers}\nFixedParameters: 0 0 0\n"
    )
}

fn read_itk(text: &str) -> Result<Affine> {
    let mut entries = Vec::<(&str, [Option<&str>; 2])>::new();
    for (key, value) in text.lines().filter_map(|line| line.split_once(':')) {
        match (key.trim(), entries.last_mut()) {
            ("Transform", _) => entries.push((value.trim(), [None; 2])),
            ("Parameters", Some((_, lists))) => lists[0] = Some(value),
            ("FixedParameters", Some((_, lists))) => lists[1] = Some(value),
            _ => {}
        }
    }
    let parts = match &entries[..] {
        [] => bail!("there is no line `Transform:`"; "save it from ITK or Slicer as text (.tfm)"),
        [(name, _), parts @ ..] if name.starts_with("CompositeTransform") && !parts.is_empty() => {
            parts
        }
        all => all,
    };
    let maps =
        parts.iter().map(|(name, lists)| itk_map(name, *lists)).collect::<Result<Vec<_>>>()?;
    if maps.len() > 1 && maps.len() == entries.len() {
        bail!("it lists {} transforms and does not say how they combine", maps.len(); "save them as one, or as a CompositeTransform");
    }
    // In a composite, the last is applied first.
    Ok(maps.into_iter().fold(Affine::identity(), |whole, map| whole * map))
}

fn itk_map(name: &str, lists: [Option<&str>; 2]) -> Result<Affine> {
    let kind = name.split('_').next().unwrap_or(name).replace("Transform", "");
    if kind.contains("BSpline") || kind.contains("Field") || kind.contains("Spline") {
        bail!("it holds a {kind:.40} transform, which is not linear, and only rigid and affine ones are read"; "apply it with ITK or Slicer first");
    }
    let [Some(moving), Some(fixed)] = lists else { return Err(Error::cut_short()) };
    let (moving, fixed, flat) = (numbers(moving)?, numbers(fixed)?, name.ends_with("_2_2"));
    let turn = |axis: Vec3, radians: f64| rotation(axis, radians.to_degrees());
    let versor = |x: f64, y: f64, z: f64| {
        let cross = Vec3::new(x, y, z).cross_matrix();
        Mat3::identity()
            + cross * 2.0 * (1.0 - x * x - y * y - z * z).max(0.0).sqrt()
            + cross * cross * 2.0
    };
    let (linear, shift): (Mat3, &[f64]) = match (&*kind, &moving[..]) {
        ("Identity" | "Translation", shift @ ([] | [_, _] | [_, _, _])) => {
            (Mat3::identity(), shift)
        }
        ("Affine" | "MatrixOffsetBase" | "Rigid3D" | "FixedCenterOfRotationAffine", all)
            if all.len() == 12 =>
        {
            (Mat3::from_row_slice(&all[..9]), &all[9..])
        }
        ("Affine" | "MatrixOffsetBase", &[a, b, c, d, _, _]) if flat => {
            (Mat3::new(a, b, 0.0, c, d, 0.0, 0.0, 0.0, 1.0), &moving[4..])
        }
        ("Euler3D", &[x, y, z, _, _, _]) => {
            let [x, y, z] = [turn(Vec3::x(), x), turn(Vec3::y(), y), turn(Vec3::z(), z)];
            (
                if fixed.get(3).is_some_and(|&zyx| zyx != 0.0) { z * y * x } else { z * x * y },
                &moving[3..],
            )
        }
        ("Versor", &[x, y, z]) | ("VersorRigid3D", &[x, y, z, _, _, _]) => {
            (versor(x, y, z), &moving[3..])
        }
        ("Similarity3D", &[x, y, z, _, _, _, scale]) => (versor(x, y, z) * scale, &moving[3..6]),
        ("Scale", &[x, y, z]) => (Affine::scaling(Vec3::new(x, y, z)).linear, &[]),
        ("Euler2D" | "Rigid2D", &[angle, _, _]) => (turn(Vec3::z(), angle), &moving[1..]),
        ("Similarity2D", &[scale, angle, _, _]) => (
            turn(Vec3::z(), angle) * Affine::scaling(Vec3::new(scale, scale, 1.0)).linear,
            &moving[2..],
        ),
        _ => {
            bail!("`{name:.60}` with {} parameters is not supported", moving.len(); "save it as an AffineTransform")
        }
    };
    if fixed.len() < if flat { 2 } else { 3 } && !matches!(&*kind, "Identity" | "Translation") {
        return Err(Error::cut_short());
    }
    let vector =
        |numbers: &[f64]| Vec3::from_fn(|axis, _| numbers.get(axis).copied().unwrap_or(0.0));
    Ok(Affine::translation(vector(shift)) * Affine::about(linear, vector(&fixed)))
}
