//! Wavefront OBJ: vertices, faces and lines. Normals, textures and materials are passed over.

use super::polygons;
use super::polygons::{Parsed, SPACE_NOTE};
use crate::base::files::Pieces;
use crate::base::format::{Ending, FileFormat, Reading, opening_text};
use crate::base::text::{Scanner, warn_if_unended};
use rayon::prelude::*;
use voxbake_core::node::Type;
use voxbake_core::{Context, Error, Mesh, Result, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "OBJ",
    endings: &[Ending::written(".obj", &[Type::MESH])],
    resembles: |start, _| {
        let text = opening_text(start);
        !text.starts_with(['<', '{']) && text.lines().any(|line| line.starts_with("v "))
    },
    reading: Reading::File(|reader, wanted| {
        polygons::read(&reader.bytes()?, parse, reader, wanted)
    }),
    write: |value, to| Ok(vec![encode(polygons::uncolored(value, to.cx))]),
    ..FileFormat::BLANK
};

fn encode(mesh: &Mesh) -> Pieces<'static> {
    fn lines<T: Sync>(items: &[T], line: impl Fn(&T) -> String + Sync) -> Pieces<'static> {
        items
            .par_chunks(1 << 14)
            .map(|block| block.iter().map(&line).collect::<String>().into_bytes().into())
            .collect()
    }
    let vertices = lines(mesh.vertices(), |[x, y, z]| format!("v {x} {y} {z}\n"));
    let faces = lines(mesh.triangles(), |[a, b, c]| format!("f {} {} {}\n", a + 1, b + 1, c + 1));
    [format!("# {SPACE_NOTE}\n").into_bytes().into()]
        .into_iter()
        .chain(vertices)
        .chain(faces)
        .collect()
}

fn parse(bytes: &[u8], cx: &Context) -> Result<Parsed> {
    let (text, mut parsed) = (crate::decode_text(bytes)?.replace("\\\n", " "), Parsed::default());
    for (line, number) in text.lines().zip(1..) {
        add_line(line.split('#').next().unwrap_or(line), &mut parsed)
            .map_err(|error| error.about(format!("line {number}")))?;
    }
    if parsed.vertices.is_empty() && !text.contains(SPACE_NOTE) {
        bail!("there are no vertices"; "check that it is what its name says");
    }
    warn_if_unended(text.as_bytes(), cx);
    Ok(parsed)
}

fn add_line(line: &str, parsed: &mut Parsed) -> Result<()> {
    let mut words = Scanner(line.as_bytes());
    match words.word() {
        "v" => parsed.vertices.push(words.numbers()?),
        kind @ ("f" | "l") => {
            // Numbers start at 1, and negative ones count back from the latest vertex.
            let corner = |word: &str| {
                let number: i32 = word.split('/').next()?.parse().ok()?;
                u32::try_from(
                    i64::from(number) + if number < 0 { parsed.vertices.len() as i64 } else { -1 },
                )
                .ok()
            };
            let corners: Option<Vec<u32>> = line.split_whitespace().skip(1).map(corner).collect();
            match corners.ok_or_else(|| {
                Error::new("a corner is not a vertex's number").hint("export the file again")
            })? {
                corners if kind == "l" => parsed.lines.push(corners),
                corners if corners.len() < 3 => return Err(Error::cut_short()),
                corners => parsed.add_polygon(&corners),
            }
        }
        _ => {}
    }
    Ok(())
}
