//! A transform as the text of its 4×4 matrix.

use crate::base::format::{Ending, FileFormat, Reading, held, opening_text, whole};
use crate::base::options::Space;
use crate::base::reader::Reader;
use crate::base::text::{decode_text, warn_if_unended};
use crate::volume::placement::flip_ras;
use voxbake_core::{Affine, Error, Result, Type, Value, Vec3, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "4×4 text",
    endings: &[Ending::written(".txt", &[Type::Transform])],
    resembles: |start, _| read_matrix(&opening_text(start)).is_ok(),
    reading: Reading::File(|reader, _| read_with(read_matrix, reader)),
    write: |value, _| Ok(whole(encode_matrix(held(value)))),
    ..FileFormat::BLANK
};

/// Reads the file's text with `parse`.
pub(super) fn read_with(parse: fn(&str) -> Result<Affine>, reader: &Reader) -> Result<Value> {
    let text = decode_text(&reader.bytes()?)?;
    let map = checked(parse(&text)?)?;
    warn_if_unended(text.as_bytes(), reader.cx);
    let is_ras = reader.options.space == Some(Space::Ras);
    Ok(if is_ras { flip_ras() * map * flip_ras() } else { map }.into())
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

pub(super) fn numbers(text: &str) -> Result<Vec<f64>> {
    let number = |word: &str| {
        word.parse().map_err(|_| {
            Error::new(format!("`{word:.40}` is not a number"))
                .hint("check that this is a transform")
        })
    };
    text.split_whitespace().map(number).collect()
}
