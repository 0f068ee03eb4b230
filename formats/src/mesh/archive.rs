//! Zip: read as the slices that it holds, and written from a model with an STL file for each part.

use crate::base::format::{Ending, FileFormat, Reading, held, whole};
use std::io::{Cursor, Write};
use voxbake_core::node::Type;
use voxbake_core::{Error, Model, Result};
use zip::write::SimpleFileOptions;

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "zip",
    endings: &[Ending::written(".zip", &[Type::MODEL])],
    has_signature: |start| start.starts_with(b"PK\x03\x04"),
    reading: Reading::Archive,
    write: |value, _| encode(held(value)).map(whole),
    ..FileFormat::BLANK
};

fn encode(model: &Model) -> Result<Vec<u8>> {
    let failed = |error: zip::result::ZipError| Error::new(error.to_string());
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::DEFAULT
        .compression_method(zip::CompressionMethod::Stored)
        .system(zip::System::Unix)
        .large_file(true);
    for part in &model.0 {
        // A tissue's name must not become a path.
        let name: String = part
            .name
            .chars()
            .take(80)
            .map(|letter| if letter.is_alphanumeric() { letter } else { '_' })
            .collect();
        archive.start_file(format!("{}_{name}.stl", part.label), options).map_err(failed)?;
        super::stl::encode(&part.mesh)?.iter().try_for_each(|piece| archive.write_all(piece))?;
    }
    Ok(archive.finish().map_err(failed)?.into_inner())
}
