//! JPEG.

use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::frame::{Frame, checked_size, undecodable};
use mozjpeg::{ColorSpace, CompInfoExt, Marker};
use voxbake_core::{Error, Result, Voxels};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "JPEG",
    endings: &[Ending::read(".jpg"), Ending::read(".jpeg")],
    has_signature: |start| start.starts_with(&[0xff, 0xd8, 0xff]),
    reading: Reading::Pictures(|bytes, _| Ok(vec![decode(bytes)?])),
    ..FileFormat::BLANK
};

/// Lossy JPEG as grey or RGB.
pub(crate) fn decode(bytes: &[u8]) -> Result<Frame> {
    decode_as(bytes, false)
}

/// `is_rgb` says that the components are RGB already, unless the stream itself says otherwise.
pub(crate) fn decode_as(bytes: &[u8], is_rgb: bool) -> Result<Frame> {
    // libjpeg would make up the missing part.
    let last_scan = bytes.windows(2).rposition(|pair| pair == [0xff, 0xda]).unwrap_or(0);
    if !bytes[last_scan..].windows(2).any(|pair| pair == [0xff, 0xd9]) {
        return Err(Error::cut_short());
    }
    let failed = |error| undecodable("JPEG", error);
    let decoder = mozjpeg::Decompress::with_markers(&[Marker::APP(0), Marker::APP(14)])
        .from_mem(bytes)
        .map_err(failed)?;
    let (size, grey) =
        (checked_size(decoder.width(), decoder.height())?, decoder.components().len() == 1);
    // Each 8×8 block takes at least a bit.
    if size[0] * size[1] / 512 > bytes.len() {
        return Err(Error::cut_short());
    }
    let is_marked =
        decoder.markers().any(|it| it.data.starts_with(b"JFIF") || it.data.starts_with(b"Adobe"));
    // Only chroma is ever subsampled.
    let is_even =
        decoder.components().windows(2).all(|pair| pair[0].sampling() == pair[1].sampling());
    let wanted = match decoder.color_space() {
        _ if grey => ColorSpace::JCS_GRAYSCALE,
        guessed @ ColorSpace::JCS_YCbCr if is_rgb && !is_marked && is_even => guessed,
        _ => ColorSpace::JCS_RGB,
    };
    let mut started = decoder.to_colorspace(wanted).map_err(failed)?;
    Ok(Frame {
        size,
        channels: if grey { 1 } else { 3 },
        samples: Voxels::U8(started.read_scanlines().map_err(failed)?),
    })
}
