//! Linear transforms: ITK's `.tfm`, and a 4×4 matrix as text. Both map a point of the output (fixed)
//! space to the input (moving) space.

use crate::Format;
use crate::options::Space;
use crate::read::Reader;
use crate::volume::placement::flip_ras;
use voxbake_core::geometry::rotation;
use voxbake_core::{Affine, Error, Mat3, Result, Vec3, bail};

pub(crate) fn read(bytes: &[u8], format: Format, reader: &Reader) -> Result<Affine> {
    let text = crate::decode_text(bytes)?;
    let map = if format == Format::Matrix {
        read_matrix(&text)?
    } else {
        read_itk(&text).or_else(|error| read_matrix(&text).map_err(|_| error))?
    };
    let map = checked(map)?;
    crate::text::warn_if_unended(text.as_bytes(), reader.cx);
    Ok(if reader.options.space == Some(Space::Ras) { flip_ras() * map * flip_ras() } else { map })
}

/// A probe's calibration often leaves the third axis zero, as pixels have none.
pub(crate) fn checked(map: Affine) -> Result<Affine> {
    let map = if map.axis(2) == Vec3::zeros() { map.with_normal() } else { map };
    if map.inverse().is_none() {
        bail!("the transform flattens space, or is not finite"; "check its numbers");
    }
    Ok(map)
}

pub(crate) fn read_matrix(text: &str) -> Result<Affine> {
    let uncommented: Vec<&str> =
        text.lines().map(|line| line.split('#').next().unwrap_or(line)).collect();
    let numbers = numbers(&uncommented.join(" ").replace([',', ';', '[', ']'], " "))?;
    match numbers.as_chunks::<4>() {
        (&[a, b, c, last], [])
            if last
                .iter()
                .zip([0.0, 0.0, 0.0, 1.0])
                .all(|(x, wanted)| (x - wanted).abs() < 1e-6) =>
        {
            Ok([a, b, c].into())
        }
        ([_, _, _, _], []) => {
            bail!("the matrix's last row is not 0 0 0 1"; "write it row by row, with the translation in the last column")
        }
        _ => {
            bail!("there are {} numbers, and a 4×4 matrix has 16", numbers.len(); "write four rows of four")
        }
    }
}

pub(crate) fn encode_matrix(map: &Affine) -> String {
    map.rows().iter().map(|[a, b, c, d]| format!("{a} {b} {c} {d}\n")).collect::<String>()
        + "0 0 0 1\n"
}

pub(crate) fn encode_itk(map: &Affine) -> String {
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

fn numbers(text: &str) -> Result<Vec<f64>> {
    let number = |word: &str| {
        word.parse().map_err(|_| {
            Error::new(format!("`{word:.40}` is not a number"))
                .hint("check that this is a transform")
        })
    };
    text.split_whitespace().map(number).collect()
}
