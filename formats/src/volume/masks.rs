//! A folder with a mask for each organ, as TotalSegmentator writes it: one label map, or its names.

use crate::base::reader::Reader;
use crate::base::segments::{self, Canvas, Segment};
use crate::base::{files::naming, paths};
use crate::table::{by_name, split_extension};
use std::path::{Path, PathBuf};
use voxbake_core::node::{Type, Value};
use voxbake_core::{
    Cell, Grid, Kind, Result, Scalar, Table, Volume, bail, statistics, with_voxels,
};

const NOTES: [&str; 5] = [".json", ".txt", ".csv", ".tsv", ".md"];
/// What a `dataset.json` is called.
const DATA_SET: &str = "dataset.json";

/// The folder's volumes in natural order, if it holds nothing else but notes.
pub(crate) fn in_folder(folder: &Path) -> Option<Vec<PathBuf>> {
    let name =
        |path: &PathBuf| path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut files = paths::matching(folder, "*").ok().filter(|_| folder.is_dir())?;
    files.retain(|file| !NOTES.iter().any(|ending| name(file).ends_with(ending)));
    files.sort_by(|a, b| paths::natural_order(&name(a), &name(b)));
    let is_volume =
        |file: &PathBuf| by_name(&name(file)).is_some_and(|(_, own)| own.may_hold(Type::VOLUME));
    (!files.is_empty() && files.iter().all(is_volume)).then_some(files)
}

/// Where the names of a segmentation's labels are: in its own masks' names, or else in a `dataset.json`
/// in its folder or the one above.
pub fn names_for(segmentation: &Path) -> Option<PathBuf> {
    if in_folder(segmentation).is_some() {
        return Some(segmentation.into());
    }
    let folder = segmentation.parent()?;
    let above =
        if folder.file_name().is_some() { folder.with_file_name("") } else { folder.join("..") };
    [folder, &above].into_iter().map(|own| own.join(DATA_SET)).find(|file| file.is_file())
}

/// `volume_at` reads one mask. Labels count from 1.
pub(crate) fn read(
    files: &[PathBuf],
    wanted: Option<Type>,
    reader: &Reader,
    volume_at: impl Fn(&Path) -> Result<Value>,
) -> Result<Value> {
    let name = |file: &PathBuf| file.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let segment =
        |(label, file)| Segment { label, name: split_extension(&name(file)).0.into(), color: None };
    let all: Vec<Segment> = (1..=u16::MAX).zip(files).map(segment).collect();
    if wanted == Some(Type::TABLE) {
        let row = |(own, file): (&Segment, _)| {
            vec![
                Cell::Number(own.label.into()),
                Cell::Text(own.name.clone()),
                Cell::Text(name(file)),
            ]
        };
        let columns = ["label", "name", "mask"].map(String::from).into();
        return Ok(Table::new(columns, all.iter().zip(files).map(row).collect())?.into());
    }
    let (picked, mut painted) = (segments::picked(&all, reader)?, None::<(Grid, Canvas)>);
    for (n, file) in
        files.iter().enumerate().take(all.len()).filter(|it| picked.is_none_or(|own| own == it.0))
    {
        let value = volume_at(file).map_err(naming(file))?;
        let Some(mask) = value.get::<Volume>().filter(|own| statistics::mask_value(own).is_some())
        else {
            bail!(
                "it holds no DICOM files or pictures, and is no folder of masks";
                "to read {}, give that file's own path", name(file)
            );
        };
        let (grid, canvas) = match &mut painted {
            Some(painted) => painted,
            none => {
                none.insert((*mask.grid(), Canvas::new(&all, picked, mask.grid().voxel_count())?))
            }
        };
        if !grid.matches(mask.grid()) {
            bail!("the mask {} is on another grid than {}", name(file), name(&files[0]);
                "give one file, or a folder of one scan's masks");
        }
        with_voxels!(mask.voxels(), data => canvas.paint(n, 0, data.iter().map(|value| value.is_foreground())));
        reader.cx.check_cancelled()?;
    }
    let (grid, canvas) = painted.expect("there is a mask");
    Ok(Volume::from_voxels(
        grid,
        canvas.into_voxels(reader)?,
        reader.options.kind.unwrap_or(Kind::Labels),
    )?
    .into())
}
