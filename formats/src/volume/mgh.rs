//! FreeSurfer's `.mgh`, and `.mgz`, which is the same in gzip.

use super::array::{Array, Role};
use super::placement::{Placement, flip_ras};
use crate::base::deflate;
use crate::base::files::damaged;
use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::reader::Reader;
use crate::base::stored::Stored;
use crate::base::stream::Stream;
use std::io::{self, Read};
use voxbake_core::{Affine, Mat3, Result, ScalarType::*, Vec3, Volume, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "MGH",
    endings: &[Ending::read(".mgz"), Ending::read(".mgh"), Ending::read(".mgh.gz")],
    reading: Reading::File(|reader, _| {
        reader.files.stream(reader.path, |data, len| {
            if !data.fill_buf()?.starts_with(deflate::GZIP_MAGIC) {
                return Ok(read(data, len, reader)?.into());
            }
            let most = len.saturating_mul(deflate::MAX_RATIO);
            Ok(read(&mut deflate::inflating(data)?, most, reader)?.into())
        })
    }),
    ..FileFormat::BLANK
};

const HEADER_LEN: usize = 284;
/// A flag of two bytes, then the spacing, the three axes and the centre.
const GEOMETRY_AT: usize = 28;
/// FreeSurfer's axes for a file without any: left, inferior, anterior.
const CORONAL: [f64; 9] = [-1.0, 0.0, 0.0, 0.0, 0.0, -1.0, 0.0, 1.0, 0.0];
/// Scan parameters and tags follow the voxels. No more than this is read of them.
const MAX_FOOTER: u64 = 1 << 28;

fn read(data: &mut dyn Read, available: u64, reader: &Reader) -> Result<Volume> {
    let mut header = [0; HEADER_LEN];
    data.read_exact(&mut header).map_err(damaged)?;
    let words = header.as_chunks().0;
    let [version, nx, ny, nz, frames, code] =
        std::array::from_fn(|n| u32::from_be_bytes(words[n]) as usize);
    // The bytes above the lowest say what the image is for.
    if version & 0xff != 1 {
        bail!("this does not start as an MGH file does"; "check that it is what its name says");
    }
    let scalar = match code {
        0 => U8,
        1 => I32,
        3 => F32,
        4 => I16,
        10 => U16,
        _ => {
            bail!("MGH data type {code} is not supported"; "convert it with `mri_convert -odt float`")
        }
    };
    let axes = vec![(Role::Space, nx), (Role::Space, ny), (Role::Space, nz), (Role::Frame, frames)];
    let array = Array { axes, stored: Stored::Plain(scalar), big_endian: true };
    let voxels = array.read(&mut Stream::plain(data.take(array.byte_len()?)), available, reader)?;
    // Reading on to the end makes gzip check its checksum.
    io::copy(&mut data.take(MAX_FOOTER), &mut io::sink()).map_err(damaged)?;
    placement(&header[GEOMETRY_AT..], array.size(), reader).volume(array.size(), voxels, reader)
}

fn placement(geometry: &[u8], size: [usize; 3], reader: &Reader) -> Placement {
    let (flag, words) = geometry.split_at(2);
    let numbers: [f64; 15] =
        std::array::from_fn(|n| f32::from_be_bytes(words.as_chunks().0[n]).into());
    let (linear, center) = if i16::from_be_bytes([flag[0], flag[1]]) > 0 {
        let spacing = Mat3::from_diagonal(&Vec3::from_row_slice(&numbers[..3]));
        (Mat3::from_column_slice(&numbers[3..12]) * spacing, Vec3::from_row_slice(&numbers[12..]))
    } else {
        reader.cx.warn(
            "the file gives no geometry, so 1 mm and LIA are assumed, as in FreeSurfer; \
             set `spacing` and `orientation` on the input",
        );
        (Mat3::from_column_slice(&CORONAL), Vec3::zeros())
    };
    // The centre is at index size / 2, which is half a voxel from the middle.
    let offset = center - linear * Vec3::from(size.map(|side| side as f64 / 2.0));
    Placement::of(flip_ras() * Affine { linear, offset })
}
