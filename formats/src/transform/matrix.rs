//! A transform as the text of its 4×4 matrix.

use crate::base::format::{Ending, FileFormat, Reading, held, opening_text, whole};
use crate::base::options::Space;
use crate::base::reader::Reader;
use crate::base::text::{decode_text, warn_if_unended};
use crate::volume::placement::flip_ras;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Affine, Error, Result, Stage, Transform, Vec3, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "4×4 text",
    endings: &[Ending::written(".txt", &[Type::LINEAR])],
    resembles: |start, _| read_matrix(&opening_text(start)).is_ok(),
    reading: Reading::File(|reader, _| read_text(&decode_text(&reader.bytes()?)?, reader)),
    write: |value, _| Ok(whole(encode_matrix(held(value)))),
    ..FileFormat::BLANK
};

/// What FSL's matrices are called.
const FSL_ENDINGS: [&str; 3] = [".mat", ".fsl", ".flirt"];

/// A matrix that may be FSL's is taken as one of world space only if `space` says which.
pub(super) fn read_text(text: &str, reader: &Reader) -> Result<Value> {
    let name = reader.path.to_string_lossy();
    let is_named_so = FSL_ENDINGS.iter().any(|&text| Ending::read(text).ends(&name));
    let map = read_matrix(text);
    if reader.options.space.is_none() && (is_named_so && map.is_ok() || is_laid_out_by_fsl(text)) {
        bail!(
            "this looks like an FSL (FLIRT) matrix, which has no meaning without its two images";
            "make it an input of type `file`, and add a step `{{node: fsl_transform, matrix: it, \
             fixed: FLIRT's -ref, moving: FLIRT's -in}}`; \
             if it is in world space after all, set `space` on the input to `lps` or `ras`"
        );
    }
    warn_if_unended(text.as_bytes(), reader.cx);
    in_lps(map?.into(), reader)
}

/// FSL puts two spaces after every number, the last of a row included.
fn is_laid_out_by_fsl(text: &str) -> bool {
    let is_row = |line: &str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        words.len() == 4 && line == words.join("  ") + "  "
    };
    let rows = || text.lines().filter(|line| !line.is_empty());
    rows().count() == 4 && rows().take(3).all(is_row)
}

/// Checks a transform as its file gives it, and applies the option `space`.
pub(super) fn in_lps(transform: Transform, reader: &Reader) -> Result<Value> {
    let is_ras = reader.options.space == Some(Space::Ras);
    if let Some(map) = transform.linear() {
        let map = checked(map)?;
        return Ok(if is_ras { flip_ras() * map * flip_ras() } else { map }.into());
    }
    let flattens = |stage: &Stage| matches!(stage, Stage::Linear(map) if map.inverse().is_none());
    if transform.stages().iter().any(flattens) {
        bail!("a part of the transform flattens space, or is not finite"; "check its numbers");
    }
    let flip = || Transform::from(flip_ras());
    Ok(if is_ras { flip() * transform * flip() } else { transform }.into())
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
            bail!(
                "the matrix's last row is not 0 0 0 1";
                "write it row by row, with the translation in the last column"
            )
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
