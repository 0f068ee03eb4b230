//! STL: separate triangles, each with a normal.

use super::polygons;
use super::polygons::{Parsed, SPACE_NOTE};
use crate::base::files::Pieces;
use crate::base::format::{Ending, FileFormat, Reading, opening_text};
use crate::base::text::Scanner;

use std::collections::HashMap;
use voxbake_core::node::Type;
use voxbake_core::{Error, Mesh, Result, Vec3, bail, buffer, parallel, vectorized};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "STL",
    endings: &[Ending::written(".stl", &[Type::MESH])],
    resembles: |start, len| {
        let count =
            start.get(80..).and_then(<[u8]>::first_chunk).map(|&count| u32::from_le_bytes(count));
        count.is_some_and(|count| 84 + RECORD as u64 * u64::from(count) == len)
            || opening_text(start).starts_with("solid")
    },
    reading: Reading::File(|reader, wanted| {
        polygons::read(&reader.bytes()?, |bytes, _| parse(bytes), reader, wanted)
    }),
    write: |value, to| Ok(vec![encode(polygons::uncolored(value, to.cx))?]),
    ..FileFormat::BLANK
};

const RECORD: usize = 50;
/// The records that a thread writes at a time.
const BLOCK: usize = 4096;

pub(super) fn encode(mesh: &Mesh) -> Result<Pieces<'static>> {
    let mut header = format!("{SPACE_NOTE:80}").into_bytes();
    header.extend((mesh.triangles().len() as u32).to_le_bytes());
    let mut records = buffer::to_overwrite::<u8>(mesh.triangles().len() * RECORD)?;
    parallel::chunks(&mut records, BLOCK * RECORD, |block, records| {
        let pairs =
            records.as_chunks_mut::<RECORD>().0.iter_mut().zip(&mesh.triangles()[block * BLOCK..]);
        vectorized!(for (record, &[a, b, c]) in pairs {
            let corners = [
                mesh.vertices()[a as usize],
                mesh.vertices()[b as usize],
                mesh.vertices()[c as usize],
            ];
            let corner = |n: usize| {
                Vec3::new(corners[n][0].into(), corners[n][1].into(), corners[n][2].into())
            };
            let normal = (corner(1) - corner(0))
                .cross(&(corner(2) - corner(0)))
                .try_normalize(0.0)
                .unwrap_or_default();
            record[..12].copy_from_slice(bytemuck::cast_slice(&[
                normal.x as f32,
                normal.y as f32,
                normal.z as f32,
            ]));
            record[12..48].copy_from_slice(bytemuck::cast_slice(&corners));
            record[48..].fill(0);
        })
    });
    Ok(vec![header.into(), records.into()])
}

/// Corners at the same place become one vertex.
fn parse(bytes: &[u8]) -> Result<Parsed> {
    let count = bytes
        .get(80..)
        .and_then(<[u8]>::first_chunk)
        .map(|&count| u32::from_le_bytes(count) as usize);
    // Some binary files start with `solid` too.
    let is_text =
        bytes.trim_ascii_start().get(..5).is_some_and(|word| word.eq_ignore_ascii_case(b"solid"))
            && count.is_none_or(|count| 84 + RECORD * count != bytes.len())
            && !bytes.iter().take(256).any(|&byte| byte == 0);
    let corners = if is_text {
        text_corners(Scanner(bytes))?
    } else {
        let records = Scanner(bytes).take(84 + RECORD * count.unwrap_or(0))?[84..].chunks(RECORD);
        records
            .flat_map(|record| bytemuck::pod_read_unaligned::<[[f32; 3]; 3]>(&record[12..48]))
            .collect()
    };
    let (mut parsed, mut known) = (Parsed::default(), HashMap::with_capacity(corners.len() / 6));
    for triangle in corners.as_chunks::<3>().0 {
        let vertex = |corner: [f32; 3]| {
            *known.entry(corner.map(|x| (x + 0.0).to_bits())).or_insert_with(|| {
                parsed.vertices.push(corner.map(f64::from));
                parsed.vertices.len() as u32 - 1
            })
        };
        let triangle = triangle.map(vertex);
        parsed.triangles.push(triangle);
    }
    Ok(parsed)
}

fn text_corners(mut rest: Scanner) -> Result<Vec<[f32; 3]>> {
    let (mut corners, mut ended) = (Vec::new(), false);
    loop {
        match &*rest.word().to_ascii_lowercase() {
            "" if ended => return Ok(corners),
            "" => return Err(Error::cut_short()),
            "vertex" => corners.push(rest.numbers()?),
            "endloop" if corners.len() % 3 != 0 => {
                bail!("a facet does not have three corners"; "export the file again")
            }
            word @ ("solid" | "endsolid") => {
                ended = word == "endsolid";
                // The name could be any word, so the rest of its line is passed over.
                let _ = rest.line();
            }
            _ => {}
        }
    }
}
