//! One decoded 2D picture, from PNG, JPEG, BMP or TIFF.

use crate::Format;
use crate::options::Channel;
use crate::read::Reader;
use crate::volume::array::{pick, select, swap_bytes};
use std::fmt::Display;
use std::io::Cursor;
use tiff::decoder::DecodingResult;
use voxbake_core::{Error, Result, Scalar, ScalarType, Voxels, bail, with_voxels};

/// For one picture, whose size a decoder has to take on trust.
const MAX_PIXELS: usize = 1 << 28;

pub(crate) struct Frame {
    pub size: [usize; 2],
    pub channels: usize,
    /// A pixel's channels lie together.
    pub samples: Voxels,
}

impl Frame {
    /// The channel that the options pick. A grey picture stored as colour needs no option.
    pub fn into_channel(self, reader: &Reader) -> Result<Voxels> {
        fn is_grey<T: Scalar>(samples: &[T], channels: usize) -> bool {
            let colors = if channels < 3 { 1 } else { 3 };
            let plain = |pixel: &[T]| {
                pixel[..colors].iter().all(|&part| part == pixel[0])
                    && pixel[colors..] == samples[colors..channels]
            };
            channels <= 4 && samples.chunks_exact(channels).all(plain)
        }
        let picked = match reader.options.channel {
            None if self.channels == 1
                || with_voxels!(&self.samples, data => is_grey(data, self.channels)) =>
            {
                Channel::Number(0)
            }
            Some(Channel::Mix(_)) if self.channels < 3 => Channel::Number(0),
            given => pick("channel", given, self.channels, reader)?,
        };
        Ok(if self.channels == 1 {
            self.samples
        } else {
            with_voxels!(&self.samples, data => Scalar::wrap(select(data, 1, self.channels, picked)))
        })
    }
}

/// Every page. With `indices`, a PNG's palette is not applied.
pub(crate) fn decode(bytes: &[u8], format: Format, indices: bool) -> Result<Vec<Frame>> {
    let frames = guarded(format.name(), || match format {
        Format::Png => Ok(vec![png(bytes, indices)?]),
        Format::Jpeg => Ok(vec![jpeg(bytes)?]),
        Format::Bmp => Ok(vec![bmp(bytes)?]),
        _ => tiff(bytes),
    })?;
    if frames.is_empty()
        || frames.iter().any(|frame| {
            frame.samples.count() == 0
                || frame.samples.count() != frame.size[0] * frame.size[1] * frame.channels
        })
    {
        bail!("this kind of {} is not supported", format.name(); "save it with 8 or 16 bits a sample");
    }
    Ok(frames)
}

/// Some decoders report bad data by unwinding.
pub(crate) fn guarded<T>(what: &str, decode: impl FnOnce() -> Result<T>) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(decode)).unwrap_or_else(|cause| {
        Err(undecodable(
            what,
            cause.downcast_ref::<String>().map_or("it is damaged", String::as_str),
        ))
    })
}

pub(crate) fn undecodable(what: &str, cause: impl Display) -> Error {
    Error::new(format!("the {what} data cannot be decoded ({})", cause.to_string().trim()))
        .hint("it may be cut short or damaged: copy or export it again")
}

pub(crate) fn checked_size(width: usize, height: usize) -> Result<[usize; 2]> {
    if !(1..=MAX_PIXELS).contains(&width.saturating_mul(height)) {
        bail!("a picture of {width}×{height} is empty, or over the limit of 268 million pixels"; "check the file");
    }
    Ok([width, height])
}

/// Lossy JPEG as grey or RGB.
pub(crate) fn jpeg(bytes: &[u8]) -> Result<Frame> {
    // libjpeg would make up the missing part.
    let last_scan = bytes.windows(2).rposition(|pair| pair == [0xff, 0xda]).unwrap_or(0);
    if !bytes[last_scan..].windows(2).any(|pair| pair == [0xff, 0xd9]) {
        return Err(Error::cut_short());
    }
    let failed = |error| undecodable("JPEG", error);
    let decoder = mozjpeg::Decompress::new_mem(bytes).map_err(failed)?;
    let (size, grey) =
        (checked_size(decoder.width(), decoder.height())?, decoder.components().len() == 1);
    // Each 8×8 block takes at least a bit.
    if size[0] * size[1] / 512 > bytes.len() {
        return Err(Error::cut_short());
    }
    let mut started = if grey { decoder.grayscale() } else { decoder.rgb() }.map_err(failed)?;
    Ok(Frame {
        size,
        channels: if grey { 1 } else { 3 },
        samples: Voxels::U8(started.read_scanlines().map_err(failed)?),
    })
}

fn png(bytes: &[u8], indices: bool) -> Result<Frame> {
    let failed = |error| undecodable("PNG", error);
    let mut decoder =
        png::Decoder::new_with_limits(Cursor::new(bytes), png::Limits { bytes: 1 << 30 });
    let info = decoder.read_header_info().map_err(failed)?;
    let (size, bits) =
        (checked_size(info.width as usize, info.height as usize)?, info.bit_depth as usize);
    if (size[0] * size[1] * bits / 8) as u64 > bytes.len() as u64 * crate::deflate::MAX_RATIO {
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

fn bmp(bytes: &[u8]) -> Result<Frame> {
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

fn tiff(bytes: &[u8]) -> Result<Vec<Frame>> {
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
