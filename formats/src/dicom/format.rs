//! The two passes over a series.

use super::dataset::{File, starts_without_preamble};
use super::image::Image;
use super::{layout, pixels, series};
use crate::base::collection::{Collection, Member};
use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::reader::Reader;
use rayon::prelude::*;
use voxbake_core::{Error, Result, Volume, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "DICOM",
    endings: &[Ending::read(".dcm")],
    has_signature: |start| start.get(128..132) == Some(b"DICM"),
    resembles: |start, _| starts_without_preamble(start),
    reading: Reading::Series(read),
    ..FileFormat::BLANK
};

fn read(collection: &Collection, reader: &Reader) -> Result<Volume> {
    let members = collection.of(FORMAT.name);
    let headers: Vec<Result<_>> = members
        .par_iter()
        .map(|member| header(collection, member).map_err(|error| member.blame(error)))
        .collect();
    let mut images = Vec::new();
    for (member, header) in members.into_iter().zip(headers) {
        images.extend(header?.map(|image| (member, image)));
    }
    if images.is_empty() {
        bail!("the DICOM data holds no image"; "give the folder of a series, not a report or a DICOMDIR");
    }
    let layout = layout::arrange(series::choose(&images, reader)?, reader)?;
    let voxels = pixels::read(&layout.slices, collection, reader)?;
    layout.into_volume(voxels, reader)
}

/// Reads more of the file until its header is whole. `None` if it is not an image.
fn header(collection: &Collection, member: &Member) -> Result<Option<Image>> {
    let mut len = 1 << 14;
    loop {
        let (start, whole) = (collection.start(member, len)?, len >= member.len);
        let mut inflated = Vec::new();
        match File::parse(&start, &mut inflated) {
            Ok(file) if whole || file.pixels.is_some() => return Image::of(&file, member.len),
            Err(error) if whole || error != Error::cut_short() => return Err(error),
            _ => len *= 16,
        }
    }
}
