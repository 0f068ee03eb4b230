//! Legacy VTK polydata, as text or big-endian binary, in the layouts before and since version 5.

use super::polygons::{Coding, Parsed, SPACE_NOTE, index, number};
use crate::base::files::Pieces;
use crate::base::stored::Stored;
use crate::base::text::{Scanner, warn_if_unended};
use std::collections::BTreeMap;
use voxbake_core::{Context, Error, Mesh, Result, bail};

pub(super) fn encode(mesh: &Mesh) -> Pieces<'static> {
    let (vertices, triangles) = (mesh.vertices().len(), mesh.triangles().len());
    let mut bytes = format!(
        "# vtk DataFile Version 4.2\n{SPACE_NOTE}\nBINARY\nDATASET POLYDATA\nPOINTS \
         {vertices} float\n"
    )
    .into_bytes();
    bytes.extend(mesh.vertices().as_flattened().iter().flat_map(|x| x.to_be_bytes()));
    bytes.extend(format!("\nPOLYGONS {triangles} {}\n", 4 * triangles).bytes());
    bytes.extend(
        mesh.triangles().iter().flat_map(|&[a, b, c]| [3, a, b, c]).flat_map(u32::to_be_bytes),
    );
    bytes.push(b'\n');
    vec![bytes.into()]
}

/// A field's arrays, by name.
#[derive(Default)]
pub(super) struct Fields {
    pub numbers: BTreeMap<String, Vec<f64>>,
    pub texts: BTreeMap<String, Vec<String>>,
}

pub(super) fn parse(bytes: &[u8], cx: &Context) -> Result<Parsed> {
    Ok(parse_geometry(bytes, cx)?.0)
}

/// Also reads a field that directly follows `CELL_DATA`.
pub(super) fn parse_with_cell_fields(bytes: &[u8], cx: &Context) -> Result<(Parsed, Fields)> {
    let (parsed, mut file) = parse_geometry(bytes, cx)?;
    file.rest.word();
    let fields = if file.rest.word() == "FIELD" { file.field()? } else { Fields::default() };
    Ok((parsed, fields))
}

fn parse_geometry<'a>(bytes: &'a [u8], cx: &Context) -> Result<(Parsed, Sections<'a>)> {
    let (mut file, mut parsed, mut has_cells) = (Sections::open(bytes)?, Parsed::default(), false);
    loop {
        match &*file.rest.word().to_ascii_uppercase() {
            "DATASET" => match file.rest.word() {
                "" => return Err(Error::cut_short()),
                kind if kind.eq_ignore_ascii_case("polydata") => {}
                kind => {
                    bail!(
                        "it holds {kind:.40}, not POLYDATA or STRUCTURED_POINTS";
                        "save a surface as polydata, and an image as .vti"
                    )
                }
            },
            "POINTS" => {
                let count = file.rest.number::<u32>()?;
                parsed.vertices = file.typed_array(3 * u64::from(count))?.as_chunks().0.to_vec();
            }
            kind @ ("VERTICES" | "LINES" | "POLYGONS" | "TRIANGLE_STRIPS") => {
                has_cells = true;
                file.cells(|cell| match kind {
                    "POLYGONS" => parsed.add_polygon(cell),
                    "LINES" => parsed.lines.push(cell.into()),
                    "TRIANGLE_STRIPS" => parsed.add_strip(cell),
                    _ => {}
                })?;
            }
            "FIELD" => drop(file.field()?),
            "METADATA" => file.skip_metadata()?,
            "" if !has_cells => return Err(Error::cut_short()),
            "" => break,
            "POINT_DATA" | "CELL_DATA" => return Ok((parsed, file)),
            other => {
                bail!(
                    "`{other:.40}` is not a section of VTK polydata";
                    "it may be cut short or damaged: export it again"
                )
            }
        }
    }
    if file.coding == Coding::Text {
        warn_if_unended(bytes, cx);
    }
    Ok((parsed, file))
}

pub(super) fn stored_as(name: &str) -> Result<Stored> {
    let name = name.to_ascii_lowercase().replace('_', " ");
    let name = match name.trim_start_matches("vtktype") {
        "vtkidtype" | "" => "int",
        "long" => "int64",
        "unsigned long" => "uint64",
        name => name,
    };
    Stored::from_name(name)
        .ok_or_else(|| Error::new(format!("arrays of `{name:.40}` are not supported")))
}

pub(super) struct Sections<'a> {
    pub rest: Scanner<'a>,
    pub coding: Coding,
}

impl<'a> Sections<'a> {
    /// Passes over the version, the title and the coding.
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        let mut rest = Scanner(bytes);
        if !rest.line()?.starts_with("# vtk") {
            bail!("this does not start as a legacy VTK file does"; "save a surface as .vtp, and an image as .vti");
        }
        rest.line()?;
        let coding =
            if rest.word().eq_ignore_ascii_case("binary") { Coding::Big } else { Coding::Text };
        Ok(Self { rest, coding })
    }

    /// The rest of the line names the type.
    fn typed_array(&mut self, count: u64) -> Result<Vec<f64>> {
        let stored = stored_as(&self.rest.line()?)?;
        (0..count).map(|_| number(&mut self.rest, stored, self.coding)).collect()
    }

    fn indices(&mut self, count: u64) -> Result<Vec<u32>> {
        self.typed_array(count)?.into_iter().map(index).collect()
    }

    fn cells(&mut self, mut visit: impl FnMut(&[u32])) -> Result<()> {
        let (count, size): (u64, u64) = (self.rest.number()?, self.rest.number()?);
        let damaged =
            || Error::new("the cells do not match their counts").hint("export the file again");
        if { self.rest }.word() == "OFFSETS" {
            self.rest.word();
            let offsets = self.indices(count)?;
            if self.rest.word() == "METADATA" {
                self.skip_metadata()?;
                self.rest.word();
            }
            let corners = self.indices(size)?;
            return offsets.windows(2).try_for_each(|ends| {
                corners.get(ends[0] as usize..ends[1] as usize).map(&mut visit).ok_or_else(damaged)
            });
        }
        let all = self.indices(size)?;
        let mut rest = &all[..];
        for _ in 0..count {
            let len = *rest.split_off_first().ok_or_else(damaged)? as usize;
            visit(rest.split_off(..len).ok_or_else(damaged)?);
        }
        Ok(())
    }

    pub fn field(&mut self) -> Result<Fields> {
        let mut fields = Fields::default();
        self.rest.word();
        for _ in 0..self.rest.number::<u32>()? {
            let mut name = self.rest.word();
            if name == "METADATA" {
                self.skip_metadata()?;
                name = self.rest.word();
            }
            let count =
                u64::from(self.rest.number::<u32>()?) * u64::from(self.rest.number::<u32>()?);
            if { self.rest }.word() == "string" {
                self.rest.line()?;
                fields
                    .texts
                    .insert(name.into(), (0..count).map(|_| self.string()).collect::<Result<_>>()?);
            } else {
                fields.numbers.insert(name.into(), self.typed_array(count)?);
            }
        }
        Ok(fields)
    }

    /// In text, `%20` is a space. In binary, the top two bits of the length say how wide it is.
    fn string(&mut self) -> Result<String> {
        if self.coding == Coding::Text {
            let line = self.rest.line()?;
            let mut parts = line.split('%');
            let mut bytes = Vec::from(parts.next().unwrap_or_default());
            for part in parts {
                match part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
                    Some(byte) => bytes.extend([byte].into_iter().chain(part[2..].bytes())),
                    None => bytes.extend(format!("%{part}").bytes()),
                }
            }
            return Ok(String::from_utf8_lossy(&bytes).into());
        }
        let [first] = self.rest.array()?;
        let len = self
            .rest
            .take((8 >> (first >> 6)) - 1)?
            .iter()
            .fold(usize::from(first & 63), |len, &byte| len << 8 | usize::from(byte));
        Ok(String::from_utf8_lossy(self.rest.take(len)?).into())
    }

    pub fn skip_metadata(&mut self) -> Result<()> {
        self.rest.line()?;
        while !self.rest.line()?.is_empty() {}
        Ok(())
    }
}
