//! Bare voxels, described by the reader's options.

use super::array::{Array, Role, skip};
use super::placement::Placement;
use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::options::Endian;
use crate::base::reader::Reader;
use crate::base::stored::Stored;
use crate::base::stream::Stream;
use voxbake_core::{Result, Volume, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "raw",
    endings: &[Ending::read(".raw"), Ending::read(".zraw")],
    reading: Reading::File(|reader, _| Ok(read(reader)?.into())),
    ..FileFormat::BLANK
};

fn read(reader: &Reader) -> Result<Volume> {
    let options = reader.options;
    let (Some(size), Some(stored)) =
        (&options.size, options.dtype.as_deref().and_then(Stored::from_name))
    else {
        bail!(
            "bare voxels do not say their size or type";
            "open the .mhd or .nhdr file beside it, or set `size`, `dtype` and `spacing` on the \
             input"
        );
    };
    let axes = size.iter().take(3).map(|side| (Role::Space, side.get())).collect();
    let array = Array { axes, stored, big_endian: options.endian == Some(Endian::Big) };
    let (skipped, needed) = (options.skip.unwrap_or(0), array.byte_len()?);
    reader.files.stream(reader.path, |data, len| {
        if len.checked_sub(skipped) != Some(needed) {
            bail!("`size` and `dtype` make {needed} bytes, but the file has {}", len.saturating_sub(skipped);
                "check them; `skip` passes over a header");
        }
        skip(data, skipped)?;
        let placement = Placement { two_dimensional: size.len() == 2, ..Placement::default() };
        placement.volume(array.size(), array.read(&mut Stream::plain(data), needed, reader)?, reader)
    })
}
