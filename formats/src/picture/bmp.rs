//! BMP.

use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::frame::{Frame, checked_size, undecodable};
use voxbake_core::{Error, Result, Voxels};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "BMP",
    endings: &[Ending::read(".bmp")],
    has_signature: |start| {
        matches!(start, [b'B', b'M', _, _, _, _, _, _, _, _, _, _, _, _, 12..=124, 0, 0, 0, ..])
    },
    reading: Reading::Pictures(|bytes, _| Ok(vec![decode(bytes)?])),
    ..FileFormat::BLANK
};

fn decode(bytes: &[u8]) -> Result<Frame> {
    let failed = |error| undecodable("BMP", format!("{error:?}"));
    if bytes
        .get(2..)
        .and_then(<[u8]>::first_chunk)
        .is_none_or(|&len| u32::from_le_bytes(len) as usize > bytes.len())
    {
        return Err(Error::cut_short());
    }
    let mut decoder = zune_bmp::BmpDecoder::new(zune_core::bytestream::ZCursor::new(bytes));
    decoder.decode_headers().map_err(failed)?;
    let (width, height) = decoder.dimensions().unwrap_or_default();
    let (size, samples) = (checked_size(width, height)?, decoder.decode().map_err(failed)?);
    Ok(Frame { size, channels: samples.len() / (width * height), samples: Voxels::U8(samples) })
}
