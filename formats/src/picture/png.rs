//! PNG.

use crate::base::format::{Ending, FileFormat, Reading, held, whole};
use crate::base::frame::{Frame, checked_size, undecodable};
use crate::base::stored::swap_bytes;
use std::io::Cursor;
use voxbake_core::node::Type;
use voxbake_core::{Error, Picture, Result, ScalarType, Voxels};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "PNG",
    endings: &[Ending::written(".png", &[Type::PICTURE])],
    has_signature: |start| start.starts_with(b"\x89PNG"),
    reading: Reading::Pictures(|bytes, indices| Ok(vec![decode(bytes, indices)?])),
    write: |value, _| encode(held(value)).map(whole),
    ..FileFormat::BLANK
};

fn decode(bytes: &[u8], indices: bool) -> Result<Frame> {
    let failed = |error| undecodable("PNG", error);
    let mut decoder =
        png::Decoder::new_with_limits(Cursor::new(bytes), png::Limits { bytes: 1 << 30 });
    let info = decoder.read_header_info().map_err(failed)?;
    let (size, bits) =
        (checked_size(info.width as usize, info.height as usize)?, info.bit_depth as usize);
    if (size[0] * size[1] * bits / 8) as u64 > bytes.len() as u64 * crate::base::deflate::MAX_RATIO
    {
        return Err(Error::cut_short());
    }
    let as_stored = indices && info.color_type == png::ColorType::Indexed;
    decoder.set_transformations(if as_stored {
        png::Transformations::IDENTITY
    } else {
        png::Transformations::EXPAND
    });
    let mut reader = decoder.read_info().map_err(failed)?;
    let (scalar, len) = (
        if bits == 16 { ScalarType::U16 } else { ScalarType::U8 },
        reader.output_buffer_size().unwrap_or(0),
    );
    let mut samples = Voxels::zeroed(scalar, len / scalar.bytes())?;
    let layout = reader
        .next_frame(samples.bytes_mut())
        .and_then(|layout| reader.finish().map(|()| layout))
        .map_err(failed)?;
    if bits == 16 {
        swap_bytes::<2>(samples.bytes_mut());
    } else if as_stored && bits < 8 {
        let index = |row: &[u8], x: usize| row[x * bits / 8] << (x * bits % 8) >> (8 - bits);
        samples = Voxels::U8(
            samples
                .bytes()
                .chunks(layout.line_size)
                .flat_map(|row| (0..size[0]).map(move |x| index(row, x)))
                .collect(),
        );
    }
    Ok(Frame { size, channels: layout.color_type.samples(), samples })
}

fn encode(picture: &Picture) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder =
        png::Encoder::new(&mut bytes, picture.width() as u32, picture.height() as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_deflate_compression(png::DeflateCompression::Level(3));
    encoder
        .write_header()
        .and_then(|mut writer| {
            writer.write_image_data(picture.pixels().as_flattened())?;
            writer.finish()
        })
        .map_err(|error| Error::new(error.to_string()))?;
    Ok(bytes)
}
