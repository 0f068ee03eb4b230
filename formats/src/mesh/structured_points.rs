//! An image in a legacy VTK file.

use super::polydata::{Sections, stored_as};
use super::polygons::Coding;
use crate::base::reader::Reader;
use crate::base::stored::Stored;
use crate::base::text::warn_if_unended;
use crate::volume::vtk_grid::{VtkGrid, warn_of_other_arrays};
use std::str::FromStr;
use voxbake_core::{Error, Result, ScalarType, Volume, bail};

pub(super) fn is_image(bytes: &[u8]) -> bool {
    Sections::open(bytes).is_ok_and(|mut file| {
        ["DATASET", "STRUCTURED_POINTS"]
            .iter()
            .all(|word| file.rest.word().eq_ignore_ascii_case(word))
    })
}

/// Reads the first array. VTK writes the cells' before the points', and the points' are preferred.
pub(super) fn read(bytes: &[u8], reader: &Reader) -> Result<Volume> {
    let mut file = Sections::open(bytes)?;
    let mut grid = VtkGrid {
        extent: [0, -1, 0, -1, 0, -1],
        origin: [0.0; 3],
        spacing: None,
        direction: None,
        on_cells: false,
    };
    let (mut count, mut arrays) = (None, Vec::new());
    loop {
        match (&*file.rest.word().to_ascii_uppercase(), count) {
            ("", _) => break,
            ("DATASET", None) => _ = file.rest.word(),
            ("DIMENSIONS", None) => {
                let [x, y, z] = file.rest.numbers::<i32>()?.map(|side| side.saturating_sub(1));
                grid.extent = [0, x, 0, y, 0, z];
            }
            ("EXTENT", None) => grid.extent = numbers(&mut file)?,
            ("SPACING" | "ASPECT_RATIO", None) => grid.spacing = Some(numbers(&mut file)?),
            ("ORIGIN", None) => grid.origin = numbers(&mut file)?,
            ("DIRECTION", None) => grid.direction = Some(numbers(&mut file)?),
            ("FIELD", None) => _ = file.field()?,
            ("METADATA", _) => file.skip_metadata()?,
            (place @ ("POINT_DATA" | "CELL_DATA"), _) => {
                grid.on_cells = place == "CELL_DATA";
                count = Some(file.rest.number::<usize>()?);
                if count != Some(grid.size()?.iter().product()) {
                    bail!("the number of values does not match the dimensions"; "export the file again");
                }
            }
            (kind, Some(count)) => {
                let found = attribute(&mut file, kind, count)?;
                arrays.extend(found.into_iter().map(|values| (grid.on_cells, values)));
            }
            (other, None) => {
                bail!(
                    "`{other:.40}` is not a section of a VTK image";
                    "it may be cut short or damaged: export it again"
                )
            }
        }
    }
    let first = arrays.iter().min_by_key(|(on_cells, _)| *on_cells);
    let (on_cells, values) = first.ok_or_else(Error::cut_short)?;
    if arrays.len() > 1 {
        warn_of_other_arrays(values.name, reader);
    }
    if file.coding == Coding::Text {
        warn_if_unended(bytes, reader.cx);
    }
    grid.on_cells = *on_cells;
    grid.volume(values.stored, values.channels, &values.bytes, reader)
}

struct Values<'a> {
    name: &'a str,
    stored: Stored,
    channels: usize,
    /// Little-endian.
    bytes: Vec<u8>,
}

/// The arrays of a section for `count` voxels, whose first word was `kind`.
fn attribute<'a>(file: &mut Sections<'a>, kind: &str, count: usize) -> Result<Vec<Values<'a>>> {
    let name = file.rest.word();
    let channels = match kind {
        "FIELD" => return (0..file.rest.number::<u32>()?).map(|_| field_array(file)).collect(),
        "COLOR_SCALARS" => {
            let channels = file.rest.number()?;
            return Ok(vec![colors(file, name, channels, count)?]);
        }
        "LOOKUP_TABLE" => {
            let entries = file.rest.number()?;
            return colors(file, name, 4, entries).map(|_| Vec::new());
        }
        "SCALARS" => None,
        "VECTORS" | "NORMALS" => Some(3),
        "TENSORS6" => Some(6),
        "TENSORS" => Some(9),
        _ => bail!("a section `{kind:.40}` is not supported in a VTK image"; "save it as .vti"),
    };
    let stored = stored_as(file.rest.word())?;
    let stated = file.rest.line()?.parse().unwrap_or(1);
    if kind == "SCALARS" {
        if !file.rest.word().eq_ignore_ascii_case("LOOKUP_TABLE") {
            bail!("`LOOKUP_TABLE` does not follow `SCALARS`"; "it may be cut short: export it again");
        }
        file.rest.word();
        file.rest.line()?;
    }
    Ok(vec![values(file, name, stored, channels.unwrap_or(stated), count)?])
}

fn field_array<'a>(file: &mut Sections<'a>) -> Result<Values<'a>> {
    let mut name = file.rest.word();
    if name == "METADATA" {
        file.skip_metadata()?;
        name = file.rest.word();
    }
    let [channels, count] = numbers(file)?;
    let stored = stored_as(&file.rest.line()?)?;
    values(file, name, stored, channels, count)
}

/// Bytes, which as text run from 0 to 1.
fn colors<'a>(
    file: &mut Sections,
    name: &'a str,
    channels: usize,
    count: usize,
) -> Result<Values<'a>> {
    let stored = Stored::Plain(ScalarType::U8);
    file.rest.line()?;
    if file.coding != Coding::Text {
        return values(file, name, stored, channels, count);
    }
    let byte = |_| Ok((255.0 * file.rest.number::<f64>()?).round() as u8);
    let bytes = (0..count.saturating_mul(channels)).map(byte).collect::<Result<_>>()?;
    Ok(Values { name, stored, channels, bytes })
}

fn values<'a>(
    file: &mut Sections,
    name: &'a str,
    stored: Stored,
    channels: usize,
    count: usize,
) -> Result<Values<'a>> {
    let count = count.saturating_mul(channels);
    let bytes = if file.coding == Coding::Text {
        let words = std::iter::repeat_with(|| file.rest.word());
        stored.parse_all(words.take_while(|word| !word.is_empty()), count)?
    } else {
        let mut bytes = file.rest.take(count.saturating_mul(stored.bytes()))?.to_vec();
        bytes.chunks_exact_mut(stored.bytes()).for_each(<[u8]>::reverse);
        bytes
    };
    Ok(Values { name, stored, channels, bytes })
}

fn numbers<T: FromStr + Default + Copy, const N: usize>(file: &mut Sections) -> Result<[T; N]> {
    let mut numbers = [T::default(); N];
    for number in &mut numbers {
        *number = file.rest.number()?;
    }
    Ok(numbers)
}
