//! PLY: a text header that describes tables of vertices and faces.

use super::polygons;
use super::polygons::{Coding, Parsed, SPACE_NOTE, index, number};
use crate::base::files::Pieces;
use crate::base::format::{Ending, FileFormat, Reading, held, whole};
use crate::base::stored::Stored;
use crate::base::text::{Scanner, warn_if_unended};
use rayon::prelude::*;
use std::borrow::Cow;
use voxbake_core::Model;
use voxbake_core::node::Type;
use voxbake_core::{Context, Error, Mesh, Result, ScalarType, bail, buffer};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "PLY",
    endings: &[Ending::written(".ply", &[Type::MESH, Type::MODEL])],
    has_signature: |start| matches!(start, [b'p', b'l', b'y', b'\n' | b'\r', ..]),
    reading: Reading::File(|reader, wanted| {
        polygons::read(&reader.bytes()?, parse, reader, wanted)
    }),
    write: |value, _| match value.get::<Model>() {
        Some(model) => Ok(whole(encode(&model.merged(|_| true)?)?.concat())),
        _ => Ok(vec![encode(held(value))?]),
    },
    ..FileFormat::BLANK
};

struct Element {
    name: String,
    count: u64,
    properties: Vec<Property>,
}

struct Property {
    name: String,
    /// For a list, the type of its length.
    length: Option<Stored>,
    item: Stored,
}

fn encode(mesh: &Mesh) -> Result<Pieces<'_>> {
    const RECORD: usize = 13;
    let colored = !mesh.colors().is_empty();
    let header = format!(
        "ply\nformat binary_little_endian 1.0\ncomment {SPACE_NOTE}\nelement vertex {}\n\
         property float x\nproperty float y\nproperty float z\n{}element face {}\n\
         property list uchar int vertex_indices\nend_header\n",
        mesh.vertices().len(),
        if colored {
            "property uchar red\nproperty uchar green\nproperty uchar blue\n"
        } else {
            ""
        },
        mesh.triangles().len()
    );
    let mut faces = buffer::zeroed::<u8>(mesh.triangles().len() * RECORD)?;
    faces.par_chunks_mut(RECORD).zip(mesh.triangles()).for_each(|(record, triangle)| {
        record[0] = 3;
        record[1..].copy_from_slice(bytemuck::cast_slice(triangle));
    });
    let mut vertices = Cow::Borrowed(bytemuck::cast_slice(mesh.vertices()));
    if colored {
        vertices = vertices
            .chunks(12)
            .zip(mesh.colors())
            .flat_map(|(place, color)| place.iter().chain(color))
            .copied()
            .collect();
    }
    Ok(vec![header.into_bytes().into(), vertices, faces.into()])
}

fn parse(bytes: &[u8], cx: &Context) -> Result<Parsed> {
    let (mut rest, mut parsed) = (Scanner(bytes), Parsed::default());
    let (coding, elements) = header(&mut rest)?;
    for Element { name, count, properties } in
        elements.iter().filter(|element| !element.properties.is_empty())
    {
        let columns = |names: [&str; 3]| {
            let [a, b, c] =
                names.map(|name| properties.iter().position(|property| property.name == name));
            Some([a?, b?, c?])
        };
        let (place, color) = (columns(["x", "y", "z"]), columns(["red", "green", "blue"]));
        let (mut values, mut corners) = (vec![0.0; properties.len()], Vec::new());
        for _ in 0..*count {
            for (property, value) in properties.iter().zip(&mut values) {
                *value = number(&mut rest, property.length.unwrap_or(property.item), coding)?;
                let is_face = name == "face" && property.name.starts_with("vertex_ind");
                for _ in 0..property.length.map_or(Ok(0), |_| index(*value))? {
                    let item = number(&mut rest, property.item, coding)?;
                    corners.extend(is_face.then(|| index(item)).transpose()?);
                }
            }
            parsed.add_polygon(&corners);
            corners.clear();
            if name == "vertex" {
                let Some(place) = place else {
                    bail!("the vertices have no x, y and z"; "export the file again")
                };
                parsed.vertices.push(place.map(|column| values[column]));
                let scale = |column: usize| {
                    if matches!(
                        properties[column].item,
                        Stored::Plain(ScalarType::F32 | ScalarType::F64)
                    ) {
                        255.0
                    } else {
                        1.0
                    }
                };
                parsed.colors.extend(color.map(|columns| {
                    columns.map(|column| (values[column] * scale(column)).round() as u8)
                }));
            }
        }
    }
    if coding == Coding::Text {
        warn_if_unended(bytes, cx);
    }
    Ok(parsed)
}

fn header(rest: &mut Scanner) -> Result<(Coding, Vec<Element>)> {
    let (mut coding, mut elements) = (None, Vec::<Element>::new());
    loop {
        let line = rest.line()?;
        let invalid = || {
            Error::new(format!("the header line `{line:.60}` is not PLY"))
                .hint("export the file again")
        };
        let stored = |name: &str| Stored::from_name(name).ok_or_else(invalid);
        match (&line.split_whitespace().collect::<Vec<_>>()[..], elements.last_mut()) {
            (["end_header"], _) => return Ok((coding.ok_or_else(invalid)?, elements)),
            (["format", "ascii", ..], _) => coding = Some(Coding::Text),
            (["format", "binary_little_endian", ..], _) => coding = Some(Coding::Little),
            (["format", "binary_big_endian", ..], _) => coding = Some(Coding::Big),
            (["element", "tristrips", ..], _) => {
                bail!("triangle strips are not supported in PLY"; "export it with plain faces")
            }
            (&["element", name, count], _) => elements.push(Element {
                name: name.into(),
                count: count.parse().map_err(|_| invalid())?,
                properties: Vec::new(),
            }),
            (&["property", "list", length, item, name], Some(element)) => {
                element.properties.push(Property {
                    name: name.into(),
                    length: Some(stored(length)?),
                    item: stored(item)?,
                })
            }
            (&["property", item, name], Some(element)) => element.properties.push(Property {
                name: name.into(),
                length: None,
                item: stored(item)?,
            }),
            ([] | ["ply" | "comment" | "obj_info", ..], _) => {}
            _ => return Err(invalid()),
        }
    }
}
