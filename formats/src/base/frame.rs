//! One decoded 2D picture, from PNG, JPEG, BMP or TIFF.

use crate::base::options::Channel;
use crate::base::reader::Reader;
use crate::base::reader::{pick, select};
use std::fmt::Display;
use voxbake_core::{Error, Result, Scalar, Voxels, bail, with_voxels};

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

/// Gives every page of a file. With `true`, a palette is not applied.
pub(crate) type Decode = fn(&[u8], bool) -> Result<Vec<Frame>>;

/// Every page of a file in the format `name`, checked.
pub(crate) fn pages(bytes: &[u8], name: &str, decode: Decode, indices: bool) -> Result<Vec<Frame>> {
    let frames = guarded(name, || decode(bytes, indices))?;
    if frames.is_empty()
        || frames.iter().any(|frame| {
            frame.samples.count() == 0
                || frame.samples.count() != frame.size[0] * frame.size[1] * frame.channels
        })
    {
        bail!("this kind of {} is not supported", name; "save it with 8 or 16 bits a sample");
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
