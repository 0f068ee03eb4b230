//! TIFF, with a slice on each page.

use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::frame::{Frame, checked_size, undecodable};
use std::io::Cursor;
use tiff::decoder::DecodingResult;
use voxbake_core::{Result, Voxels, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "TIFF",
    endings: &[Ending::read(".tif"), Ending::read(".tiff")],
    has_signature: |start| {
        matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
    },
    reading: Reading::Pictures(|bytes, _| decode(bytes)),
    ..FileFormat::BLANK
};

fn decode(bytes: &[u8]) -> Result<Vec<Frame>> {
    let failed = |error| undecodable("TIFF", error);
    let (mut decoder, mut frames) =
        (tiff::decoder::Decoder::new(Cursor::new(bytes)).map_err(failed)?, Vec::new());
    // ImageJ interleaves channels and times with the slices, and says so only here.
    let description =
        decoder.get_tag_ascii_string(tiff::tags::Tag::ImageDescription).unwrap_or_default();
    if ["\nchannels=", "\nframes=", "\nslices="]
        .iter()
        .filter(|axis| description.contains(**axis))
        .count()
        > 1
    {
        bail!("this ImageJ hyperstack has more than three dimensions"; "save one channel and time from ImageJ");
    }
    loop {
        let (width, height) = decoder.dimensions().map_err(failed)?;
        let size = checked_size(width as usize, height as usize)?;
        let samples = match decoder.read_image().map_err(failed)? {
            DecodingResult::U8(data) => Voxels::U8(data),
            DecodingResult::I8(data) => Voxels::I8(data),
            DecodingResult::U16(data) => Voxels::U16(data),
            DecodingResult::I16(data) => Voxels::I16(data),
            DecodingResult::U32(data) => Voxels::U32(data),
            DecodingResult::I32(data) => Voxels::I32(data),
            DecodingResult::F32(data) => Voxels::F32(data),
            DecodingResult::F64(data) => Voxels::F64(data),
            _ => return Ok(Vec::new()),
        };
        frames.push(Frame {
            size,
            channels: decoder.colortype().map_err(failed)?.num_samples().into(),
            samples,
        });
        if !decoder.more_images() {
            return Ok(frames);
        }
        decoder.next_image().map_err(failed)?;
    }
}
