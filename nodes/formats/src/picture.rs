//! Pictures: written as PNG, and read from any picture format.

use crate::Format;
use crate::frame::{self, Frame};
use voxbake_core::{Error, Picture, Result, Voxels, bail};

pub(crate) fn encode_png(picture: &Picture) -> Result<Vec<u8>> {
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

pub(crate) fn read(bytes: &[u8], format: Format) -> Result<Picture> {
    let Frame { size, channels, samples } = frame::decode(bytes, format, false)?.swap_remove(0);
    let bytes = match samples {
        Voxels::U8(bytes) => bytes,
        Voxels::U16(words) => words.iter().map(|word| (word >> 8) as u8).collect(),
        _ => bail!("a picture has 8 or 16 bits a sample"; "read it as a volume"),
    };
    let rgb = |pixel: &[u8]| pixel.first_chunk().copied().unwrap_or([pixel[0]; 3]);
    Picture::new(size[0], bytes.chunks_exact(channels).map(rgb).collect())
}
