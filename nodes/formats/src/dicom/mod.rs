//! DICOM series as volumes. A first pass reads only headers, to choose and order the slices; a
//! second decodes each file straight into its place.
//!
//! Only geometry and pixel tags are looked at, so nothing about the patient can leave this module.

mod codecs;
mod dataset;
mod image;
mod layout;
mod pixels;
mod series;

pub(crate) use dataset::starts_without_preamble;

use crate::Format;
use crate::collection::{Collection, Member};
use crate::read::Reader;
use dataset::File;
use image::Image;
use rayon::prelude::*;
use voxbake_core::{Error, Result, Volume, bail};

/// One frame of one file.
#[derive(Clone, Copy)]
struct Slice<'a> {
    member: &'a Member,
    image: &'a Image,
    frame: usize,
}

pub(crate) fn read(collection: &Collection, reader: &Reader) -> Result<Volume> {
    let members = collection.of(Format::Dicom);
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

impl Slice<'_> {
    fn plane(&self) -> &image::Plane {
        &self.image.planes[self.frame]
    }

    fn name(&self) -> String {
        if self.image.planes.len() == 1 {
            self.member.name.clone()
        } else {
            format!("{} frame {}", self.member.name, self.frame + 1).trim().into()
        }
    }
}
