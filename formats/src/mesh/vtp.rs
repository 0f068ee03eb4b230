//! VTK's XML polydata: points, lines, polygons and strips.

use super::polygons::{self, Coding, Parsed, index, number};
use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::options::Space;
use crate::base::text::Scanner;
use crate::base::vtk_xml::{self, VtkXml};
use crate::base::xml::{children, numbers};
use roxmltree::Node;
use voxbake_core::{Error, Result};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "VTK XML polydata",
    endings: &[Ending::read(".vtp")],
    has_signature: |start| vtk_xml::holds(start, KIND),
    reading: Reading::File(|reader, wanted| {
        polygons::read(
            &reader.bytes()?,
            |bytes, _| vtk_xml::parse(bytes, KIND, parse),
            reader,
            wanted,
        )
    }),
    ..FileFormat::BLANK
};

const KIND: &str = "PolyData";

fn parse(file: &VtkXml) -> Result<Parsed> {
    let mut parsed = Parsed { space: space(file), ..Parsed::default() };
    for piece in children(file.dataset, "Piece") {
        let count = |part: &str| -> Result<usize> {
            Ok(numbers::<u32, 1>(piece, &format!("NumberOf{part}"))?.map_or(0, |[n]| n as usize))
        };
        let (first, points) = (parsed.vertices.len(), count("Points")?);
        parsed.vertices.extend(values(file, piece, "Points", None, 3 * points)?.as_chunks().0);
        for part in ["Lines", "Polys", "Strips"] {
            let indices = |name, count| -> Result<Vec<u32>> {
                values(file, piece, part, Some(name), count)?.into_iter().map(index).collect()
            };
            let ends = indices("offsets", count(part)?)?;
            let mut corners = indices("connectivity", ends.last().map_or(0, |&end| end as usize))?;
            if corners.iter().any(|&corner| corner as usize >= points) {
                return Err(damaged(part));
            }
            // Each piece numbers its own points.
            corners.iter_mut().for_each(|corner| *corner += first as u32);
            for (&start, &end) in [0].iter().chain(&ends).zip(&ends) {
                let cell =
                    corners.get(start as usize..end as usize).ok_or_else(|| damaged(part))?;
                match part {
                    "Lines" => parsed.lines.push(cell.into()),
                    "Polys" => parsed.add_polygon(cell),
                    _ => parsed.add_strip(cell),
                }
            }
        }
    }
    Ok(parsed)
}

/// The array called `name` in a piece's `part`, or else its first.
fn values(
    file: &VtkXml,
    piece: Node,
    part: &str,
    name: Option<&str>,
    count: usize,
) -> Result<Vec<f64>> {
    if count == 0 {
        return Ok(Vec::new());
    }
    let mut arrays = children(piece, part).flat_map(|part| children(part, "DataArray"));
    let array = arrays.find(|array| name.is_none() || array.attribute("Name") == name);
    let (stored, bytes) = file.array(array.ok_or_else(|| damaged(part))?, count)?;
    let mut rest = Scanner(&bytes);
    (0..count).map(|_| number(&mut rest, stored, Coding::Little)).collect()
}

/// 3D Slicer names the space in a field of text.
fn space(file: &VtkXml) -> Option<Space> {
    let mut fields = children(file.dataset, "FieldData").flat_map(|data| data.children());
    let field = fields.find(|field| field.attribute("Name") == Some("SPACE"))?;
    match &file.text(field, b"LPS\0".len()).ok()?[..] {
        b"LPS\0" => Some(Space::Lps),
        b"RAS\0" => Some(Space::Ras),
        _ => None,
    }
}

fn damaged(part: &str) -> Error {
    Error::new(format!("its `{part}` do not match their counts")).hint("export the file again")
}
