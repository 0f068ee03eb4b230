//! VTK's XML image data.

use super::vtk_grid::{VtkGrid, warn_of_other_arrays};
use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::reader::Reader;
use crate::base::vtk_xml::{self, VtkXml};
use crate::base::xml::{children, numbers};
use roxmltree::Node;
use voxbake_core::{Error, Result, Volume, bail, buffer};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "VTK XML image",
    endings: &[Ending::read(".vti")],
    has_signature: |start| vtk_xml::holds(start, KIND),
    reading: Reading::File(|reader, _| {
        Ok(vtk_xml::parse(&reader.bytes()?, KIND, |file| read(file, reader))?.into())
    }),
    ..FileFormat::BLANK
};

const KIND: &str = "ImageData";

fn read(file: &VtkXml, reader: &Reader) -> Result<Volume> {
    let (mut pieces, mut layout) = (Vec::new(), None);
    for piece in children(file.dataset, "Piece") {
        let (array, on_cells) = values(piece, reader)?;
        let grid = VtkGrid {
            extent: numbers(piece, "Extent")?.ok_or_else(misfit)?,
            origin: numbers(file.dataset, "Origin")?.unwrap_or_default(),
            spacing: numbers(file.dataset, "Spacing")?,
            direction: numbers(file.dataset, "Direction")?,
            on_cells,
        };
        let [channels] = numbers(array, "NumberOfComponents")?.unwrap_or([1usize]);
        let count = channels.saturating_mul(grid.size()?.iter().product());
        let (stored, bytes) = file.array(array, count)?;
        if *layout.get_or_insert((stored, channels, on_cells)) != (stored, channels, on_cells) {
            return Err(misfit());
        }
        pieces.push((grid, bytes));
    }
    let (stored, channels, _) = layout.filter(|layout| layout.1 > 0).ok_or_else(misfit)?;
    let (grid, bytes) = match pieces.len() {
        1 => pieces.remove(0),
        _ => joined(&pieces, stored.bytes() * channels)?,
    };
    grid.volume(stored, channels, &bytes, reader)
}

/// The active scalars or else the first array, and whether it is on the cells.
fn values<'a>(piece: Node<'a, 'a>, reader: &Reader) -> Result<(Node<'a, 'a>, bool)> {
    let groups = children(piece, "PointData").chain(children(piece, "CellData"));
    let arrays: Vec<_> = groups
        .flat_map(|group| children(group, "DataArray").map(move |array| (group, array)))
        .collect();
    let active = arrays.iter().find(|(group, array)| {
        group.attribute("Scalars").is_some_and(|name| array.attribute("Name") == Some(name))
    });
    let Some(&(group, array)) = active.or(arrays.first()) else {
        bail!("the image has no values"; "save it with its point or cell data");
    };
    if arrays.len() > 1 {
        warn_of_other_arrays(array.attribute("Name").unwrap_or_default(), reader);
    }
    Ok((array, group.has_tag_name("CellData")))
}

/// The box around all pieces, which they must fill. A voxel has `width` bytes.
fn joined(pieces: &[(VtkGrid, Vec<u8>)], width: usize) -> Result<(VtkGrid, Vec<u8>)> {
    let extent = std::array::from_fn(|n| {
        let ends = pieces.iter().map(|(grid, _)| grid.extent[n]);
        if n % 2 == 0 { ends.min() } else { ends.max() }.unwrap_or_default()
    });
    let whole = VtkGrid { extent, ..pieces[0].0 };
    let [nx, ny, nz] = whole.size()?;
    if nx * ny * nz > pieces.iter().map(|(_, bytes)| bytes.len() / width).sum() {
        return Err(misfit());
    }
    let (mut all, mut filled) = (buffer::zeroed(nx * ny * nz * width)?, vec![false; nx * ny * nz]);
    for (grid, bytes) in pieces {
        let [x, y, z] = [0, 2, 4].map(|n| grid.extent[n].abs_diff(extent[n]) as usize);
        let [columns, rows, _] = grid.size()?;
        for (n, row) in bytes.chunks(columns * width).enumerate() {
            let start = ((z + n / rows) * ny + y + n % rows) * nx + x;
            filled.get_mut(start..start + columns).ok_or_else(misfit)?.fill(true);
            all[start * width..][..row.len()].copy_from_slice(row);
        }
    }
    if filled.contains(&false) { Err(misfit()) } else { Ok((whole, all)) }
}

fn misfit() -> Error {
    Error::new("its pieces do not make one image").hint("export it again, in one piece")
}
