//! Pictures as PNG.

use voxbake_core::{Error, Picture, Result};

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
