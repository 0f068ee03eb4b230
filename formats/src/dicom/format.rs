//! The two passes over a series, and what is made of the one that is chosen.

use super::dataset::{File, starts_without_preamble};
use super::image::{Image, Series};
use super::rtstruct::{self, StructureSet};
use super::slice::Slice;
use super::source::SourceSeries;
use super::{frames, layout, pixels, seg, series};
use crate::base::collection::{Collection, Member};
use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::reader::Reader;
use crate::base::segments;
use rayon::prelude::*;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Error, Kind, Result, bail};

const NAME: &str = "DICOM";

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: NAME,
    endings: &[Ending::read(".dcm")],
    has_signature,
    resembles: |start, _| starts_without_preamble(start),
    reading: Reading::Series(read),
    ..FileFormat::BLANK
};

fn has_signature(start: &[u8]) -> bool {
    start.get(128..132) == Some(b"DICM")
}

pub(super) fn starts_as_dicom(start: &[u8]) -> bool {
    has_signature(start) || starts_without_preamble(start)
}

enum Header {
    Image(Box<Image>),
    Structures(Series),
    Other,
}

#[derive(Default)]
struct Headers<'a> {
    images: Vec<(&'a Member, Image)>,
    structures: Vec<(&'a Member, Series)>,
}

pub(crate) fn read(
    collection: &Collection,
    reader: &Reader,
    wanted: Option<Type>,
) -> Result<Value> {
    let Headers { images, structures } = headers(collection)?;
    if images.is_empty() && structures.is_empty() {
        bail!("the DICOM data holds no image"; "give the folder of a series, not a report or a DICOMDIR");
    }
    let (mut stacks, is_table) = (series::stacks(&images, reader), wanted == Some(Type::TABLE));
    if wanted == Some(Type::FILE)
        && reader.options.series.is_none()
        && stacks.iter().any(|it| it[0].image.segmentation.is_none())
    {
        stacks.retain(|stack| stack[0].image.segmentation.is_none());
    }
    let named: Vec<&Series> = structures.iter().map(|it| &it.1).collect();
    let chosen = match reader.options.exported_series() {
        Some(_) => series::chief(&stacks, !named.is_empty(), reader),
        None => {
            series::choose(&stacks, &named, is_table || reader.options.segment.is_some(), reader)?
        }
    };
    if let Some(number) = chosen.checked_sub(stacks.len()) {
        let member = structures[number].0;
        let set = StructureSet::read(collection, member).map_err(|error| member.blame(error))?;
        if is_table {
            return Ok(segments::table(&set.segments)?.into());
        }
        if !member.name.is_empty() {
            return Ok(rtstruct::volume(&set, &stacks, reader)?.into());
        }
        let is_dicom = |_: &str, start: &[u8]| starts_as_dicom(start).then_some((NAME, false));
        let folder = Collection::beside(reader, is_dicom)?;
        let images = headers(&folder)?.images;
        return Ok(rtstruct::volume(&set, &series::stacks(&images, reader), reader)?.into());
    }
    let stack: Vec<Slice> = stacks.remove(chosen);
    match &stack[0].image.segmentation {
        Some(found) if is_table => Ok(segments::table(&found.segments)?.into()),
        None if is_table => {
            bail!(
                "this DICOM series has no segments, so it holds no table";
                "give a SEG or an RT structure set, or read it as a volume"
            )
        }
        Some(_) => Ok(seg::volume(&stack, &stacks, collection, reader)?.into()),
        None if wanted == Some(Type::FILE) => {
            Ok(SourceSeries::of(&frames::pick(stack, reader)?, collection)?.into())
        }
        None => {
            let volume = |slices| {
                let layout = layout::arrange(slices, reader)?;
                let voxels = pixels::read(&layout.slices, collection, reader)?;
                Ok(layout.into_volume(voxels, Kind::Intensity, reader)?.into())
            };
            // Of a single volume, the series runs along its colours, if it has any.
            let all = reader
                .frames
                .filter(|_| reader.options.frame.is_none())
                .map(|_| frames::all(stack.clone(), reader));
            let Some((volumes, tags)) = all.transpose()?.filter(|(volumes, _)| volumes.len() > 1)
            else {
                return volume(frames::pick(stack, reader)?);
            };
            reader.frames.iter().for_each(|frames| _ = frames.claim("frame", volumes.len()));
            Ok(voxbake_core::Series::new(
                volumes.into_iter().map(volume).collect::<Result<_>>()?,
                tags,
            )?
            .into())
        }
    }
}

fn headers<'a>(collection: &'a Collection) -> Result<Headers<'a>> {
    let (members, mut all) = (collection.of(NAME), Headers::default());
    let found: Vec<Result<_>> = members
        .par_iter()
        .map(|member| header(collection, member).map_err(|error| member.blame(error)))
        .collect();
    for (member, header) in members.into_iter().zip(found) {
        match header? {
            Header::Image(image) => all.images.push((member, *image)),
            Header::Structures(series) => all.structures.push((member, series)),
            Header::Other => {}
        }
    }
    Ok(all)
}

fn header(collection: &Collection, member: &Member) -> Result<Header> {
    with_header(
        member.len,
        |len| collection.start(member, len),
        |file, _| {
            if StructureSet::is_in(&file.data) {
                return Ok(Header::Structures(Series::of(&file.data)));
            }
            Ok(Image::of(file, member.len)?
                .map_or(Header::Other, |image| Header::Image(image.into())))
        },
    )
}

/// Reads more of a file of `size` bytes until its header is whole. `take` is also told how much that was.
pub(super) fn with_header<T>(
    size: u64,
    mut start: impl FnMut(u64) -> Result<Vec<u8>>,
    take: impl Fn(&File, u64) -> Result<T>,
) -> Result<T> {
    let mut len = 1 << 14;
    loop {
        let (start, whole, mut inflated) = (start(len)?, len >= size, Vec::new());
        match File::parse(&start, &mut inflated) {
            Ok(file) if whole || file.pixels.is_some() => return take(&file, start.len() as u64),
            Err(error) if whole || error != Error::cut_short() => return Err(error),
            _ => len *= 16,
        }
    }
}
