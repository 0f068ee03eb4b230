//! Mesh formats. A file names its space as 3D Slicer does, with `SPACE=LPS` or `SPACE=RAS`.

pub(crate) mod archive;
mod glb;
mod obj;
mod ply;
mod stl;
pub(crate) mod vtk;

pub(crate) use glb::encode_model;

use crate::Format;
use crate::options::Space;
use crate::read::Reader;
use crate::text::Scanner;
use crate::volume::array::Stored;
use crate::write::Pieces;
use voxbake_core::{
    Context, Curve, Curves, Mesh, Points, Result, Scalar, Type, Value, bail, with_type,
};

const SPACE_NOTE: &str = "voxbake output. SPACE=LPS";

/// What a file holds, in its own space.
#[derive(Default)]
pub(crate) struct Parsed {
    pub vertices: Vec<[f64; 3]>,
    triangles: Vec<[u32; 3]>,
    colors: Vec<[u8; 3]>,
    pub lines: Vec<Vec<u32>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Coding {
    Text,
    Little,
    Big,
}

pub(crate) fn read(
    bytes: &[u8],
    format: Format,
    wanted: Option<Type>,
    reader: &Reader,
) -> Result<Value> {
    let mut parsed = match format {
        Format::Stl => stl::parse(bytes)?,
        Format::Ply => ply::parse(bytes, reader.cx)?,
        Format::Obj => obj::parse(bytes, reader.cx)?,
        _ => vtk::parse(bytes, reader.cx)?,
    };
    let space = reader.options.space.or(stated_space(bytes)).unwrap_or_else(|| {
        reader
            .cx
            .warn("the file does not name its space, so LPS is assumed; set `space` on the input");
        Space::Lps
    });
    parsed.vertices.iter_mut().for_each(|vertex| *vertex = space.to_lps(*vertex));
    let Parsed { vertices, triangles, colors, lines } = parsed;
    let only_lines = triangles.is_empty() && !lines.is_empty();
    Ok(match wanted {
        Some(Type::Points) => Points::new(vertices, Vec::new(), Vec::new())?.into(),
        _ if only_lines || wanted == Some(Type::Curves) && !lines.is_empty() => {
            let curve = |(index, line): (usize, &Vec<u32>)| match line
                .iter()
                .map(|&vertex| vertices.get(vertex as usize).copied())
                .collect()
            {
                Some(points) => {
                    Ok(Curve { name: format!("line_{}", index + 1), points, closed: false })
                }
                None => bail!("a line uses a vertex that is not there"),
            };
            Curves::new(lines.iter().enumerate().map(curve).collect::<Result<_>>()?)?.into()
        }
        _ if triangles.is_empty() && !vertices.is_empty() => {
            Points::new(vertices, Vec::new(), Vec::new())?.into()
        }
        _ => {
            Mesh::new(vertices.iter().map(|vertex| vertex.map(|x| x as f32)).collect(), triangles)?
                .with_colors(colors)?
                .into()
        }
    })
}

pub(crate) fn stated_space(bytes: &[u8]) -> Option<Space> {
    bytes[..bytes.len().min(2048)].windows(9).find_map(|note| match note {
        b"SPACE=LPS" => Some(Space::Lps),
        b"SPACE=RAS" => Some(Space::Ras),
        _ => None,
    })
}

pub(crate) fn encode<'a>(
    mesh: &'a Mesh,
    format: Option<Format>,
    cx: &Context,
) -> Result<Pieces<'a>> {
    if !mesh.colors().is_empty() && !matches!(format, Some(Format::Ply | Format::Glb)) {
        cx.warn("the mesh's colours are left out; .ply and .glb keep them");
    }
    match format {
        Some(Format::Stl) => stl::encode(mesh),
        Some(Format::Obj) => Ok(obj::encode(mesh)),
        Some(Format::Vtk) => Ok(vtk::encode(mesh)),
        Some(Format::Glb) => glb::encode(mesh),
        _ => ply::encode(mesh),
    }
}

impl Parsed {
    /// Splits a polygon into a fan of triangles.
    fn add_polygon(&mut self, corners: &[u32]) {
        self.triangles
            .extend(corners.windows(2).skip(1).map(|side| [corners[0], side[0], side[1]]));
    }
}

fn number(rest: &mut Scanner, stored: Stored, coding: Coding) -> Result<f64> {
    if coding == Coding::Text {
        return rest.number();
    }
    let (mut bytes, width) = ([0; 8], stored.bytes());
    bytes[..width].copy_from_slice(rest.take(width)?);
    if coding == Coding::Big {
        bytes[..width].reverse();
    }
    Ok(match stored {
        Stored::Plain(scalar) => {
            with_type!(scalar, T => bytemuck::pod_read_unaligned::<T>(&bytes[..width]).to_f64())
        }
        Stored::I64 | Stored::U64 => i64::from_le_bytes(bytes) as f64,
    })
}

fn index(number: f64) -> Result<u32> {
    if f64::from(number as u32) != number {
        bail!("{number} cannot be an index or a count"; "export the file again");
    }
    Ok(number as u32)
}
