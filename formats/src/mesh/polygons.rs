//! What the mesh formats share. A file names its space as 3D Slicer does, with `SPACE=LPS` or `SPACE=RAS`.

use super::concave;
use crate::base::format::held;
use crate::base::options::Space;
use crate::base::reader::Reader;
use crate::base::stored::Stored;
use crate::base::text::Scanner;
use std::ops::Range;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Curve, Curves, Mesh, Points, Result, Scalar, bail, with_type};

pub(super) const SPACE_NOTE: &str = "voxbake output. SPACE=LPS";

/// What a file holds, in its own space.
#[derive(Default)]
pub(super) struct Parsed {
    pub vertices: Vec<[f64; 3]>,
    pub triangles: Vec<[u32; 3]>,
    pub colors: Vec<[u8; 3]>,
    pub lines: Vec<Vec<u32>>,
    /// The triangles of each face with more than three corners.
    pub fans: Vec<Range<usize>>,
    /// If the file names it other than in a note at its start.
    pub space: Option<Space>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coding {
    Text,
    Little,
    Big,
}

/// Reads a file's bytes with `parse`, as a mesh, curves or points.
pub(super) fn read(
    bytes: &[u8],
    parse: fn(&[u8], &Context) -> Result<Parsed>,
    reader: &Reader,
    wanted: Option<Type>,
) -> Result<Value> {
    let mut parsed = parse(bytes, reader.cx)?;
    let space =
        reader.options.space.or(parsed.space).or(stated_space(bytes)).unwrap_or_else(|| {
            reader.cx.warn(
                "the file does not name its space, so LPS is assumed; set `space` on the input",
            );
            Space::Lps
        });
    parsed.vertices.iter_mut().for_each(|vertex| *vertex = space.to_lps(*vertex));
    let Parsed { vertices, triangles, colors, lines, fans, .. } = parsed;
    let triangles = concave::refit(&vertices, triangles, &fans);
    let only_lines = triangles.is_empty() && !lines.is_empty();
    Ok(match wanted {
        _ if wanted == Some(Type::POINTS) => Points::new(vertices, Vec::new(), Vec::new())?.into(),
        _ if only_lines || wanted == Some(Type::CURVES) && !lines.is_empty() => {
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

pub(super) fn stated_space(bytes: &[u8]) -> Option<Space> {
    bytes[..bytes.len().min(2048)].windows(9).find_map(|note| match note {
        b"SPACE=LPS" => Some(Space::Lps),
        b"SPACE=RAS" => Some(Space::Ras),
        _ => None,
    })
}

/// The mesh, for a format that has no colours.
pub(super) fn uncolored<'a>(value: &'a Value, cx: &Context) -> &'a Mesh {
    let mesh: &Mesh = held(value);
    if !mesh.colors().is_empty() {
        cx.warn("the mesh's colours are left out; .ply and .glb keep them");
    }
    mesh
}

impl Parsed {
    /// Splits a polygon into a fan of triangles, which is checked once the vertices are known.
    pub fn add_polygon(&mut self, corners: &[u32]) {
        let start = self.triangles.len();
        self.triangles
            .extend(corners.windows(2).skip(1).map(|side| [corners[0], side[0], side[1]]));
        self.fans.extend((corners.len() > 3).then_some(start..self.triangles.len()));
    }

    pub fn add_strip(&mut self, corners: &[u32]) {
        self.triangles
            .extend(corners.windows(3).enumerate().map(|(n, t)| [t[n % 2], t[1 - n % 2], t[2]]));
    }
}

pub(super) fn number(rest: &mut Scanner, stored: Stored, coding: Coding) -> Result<f64> {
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

pub(super) fn index(number: f64) -> Result<u32> {
    if f64::from(number as u32) != number {
        bail!("{number} cannot be an index or a count"; "export the file again");
    }
    Ok(number as u32)
}
