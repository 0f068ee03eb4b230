//! From a file's pixel data to each frame's samples: little-endian, with a pixel's together, and
//! colours as RGB.

use super::dataset::File;
use super::image::Image;
use super::{jpeg_12, jpeg_ls};
use crate::base::frame::{guarded, undecodable};
use crate::base::text::Scanner;
use crate::picture::jpeg;
use rayon::prelude::*;
use std::borrow::Cow;
use voxbake_core::{Error, Result, bail};

/// Each frame's bytes as they are stored.
pub(super) fn split<'a>(file: &File<'a>, image: &Image) -> Result<Vec<Cow<'a, [u8]>>> {
    let (pixels, frames) =
        (file.pixels.as_ref().ok_or_else(Error::cut_short)?, image.stored_frames());
    if let Some(len) = pixels.len {
        let all = Scanner(pixels.rest).take(len)?;
        if image.storage.is_packed || pixels.has_swapped_pairs && image.storage.width == 1 {
            return unpacked(all, pixels.has_swapped_pairs, image);
        }
        let frame_len =
            if is_subsampled(file, image) { frame_len(image) / 3 * 2 } else { frame_len(image) };
        let all = Scanner(all).take(frames * frame_len)?;
        return Ok(all.chunks(frame_len).map(Cow::Borrowed).collect());
    }
    let fragments = &pixels.fragments()?[1..];
    // A frame may take several fragments, of which only the first starts a code stream.
    let starts_frame = |fragment: &[u8]| {
        matches!(
            fragment,
            [0xff, 0xd8, 0xff, ..] | [0xff, 0x4f, 0xff, 0x51, ..] | [0, 0, 0, 12, b'j', b'P', ..]
        )
    };
    let groups = fragments
        .chunk_by(|_, next| frames == 1 || fragments.len() > frames && !starts_frame(next));
    let joined: Vec<_> = groups
        .map(|group| if let [only] = group { Cow::Borrowed(*only) } else { group.concat().into() })
        .collect();
    if joined.len() != frames {
        bail!("the header promises {frames} frames, but there are {}", joined.len(); "copy or export the file again");
    }
    Ok(joined)
}

/// Frames of bits, or of bytes that are swapped in pairs. Neither need start on a boundary.
fn unpacked<'a>(all: &[u8], is_swapped: bool, image: &Image) -> Result<Vec<Cow<'a, [u8]>>> {
    let (len, per_byte) = (frame_len(image), if image.storage.is_packed { 8 } else { 1 });
    let bytes = (image.stored_frames() * len).div_ceil(per_byte);
    let all = Scanner(all).take(bytes.next_multiple_of(1 + usize::from(is_swapped)))?;
    let sample = |n: usize| match per_byte {
        1 => all[n ^ usize::from(is_swapped)],
        _ => all[(n / 8) ^ usize::from(is_swapped)] >> (n % 8) & 1,
    };
    let frame = |frame: usize| (frame * len..(frame + 1) * len).map(sample).collect();
    Ok((0..image.stored_frames()).into_par_iter().map(frame).collect())
}

pub(super) fn decode<'a>(stored: &'a [u8], file: &File, image: &Image) -> Result<Cow<'a, [u8]>> {
    let (storage, compressed) =
        (&image.storage, file.pixels.as_ref().is_some_and(|pixels| pixels.len.is_none()));
    let mut is_ybr =
        storage.photometric.starts_with("YBR_FULL") && storage.samples == 3 && storage.width == 1;
    let mut samples = match &*file.syntax {
        _ if !compressed => native(stored, file, image),
        ".5" => run_length(stored, image)?.into(),
        ".4.50" | ".4.51" if !jpeg_12::is_deep(stored) => {
            is_ybr = false;
            let decoded =
                guarded("JPEG", || jpeg::decode_as(stored, storage.photometric == "RGB"))?;
            check_size(decoded.size, image)?;
            widened(decoded.samples.bytes().to_vec(), image).into()
        }
        ".4.50" | ".4.51" => narrowed(jpeg_12::decode(stored, image.stored_size)?, image).into(),
        ".4.80" | ".4.81" => {
            narrowed(jpeg_ls::decode(stored, image.stored_size, storage.samples)?, image).into()
        }
        ".4.57" | ".4.70" => guarded("JPEG", || lossless_jpeg(stored, image))?.into(),
        ".4.90" | ".4.91" => guarded("JPEG 2000", || jpeg_2000(stored, image))?.into(),
        other => {
            let name = match other {
                ".4.201" | ".4.202" | ".4.203" => "High-Throughput JPEG 2000, or HTJ2K",
                _ => "this transfer syntax",
            };
            bail!(
                "pixels compressed with {name} (1.2.840.10008.1.2{other:.24}) are not supported";
                "decompress the files first, such as with `gdcmconv --raw`, or with pydicom's \
                 `Dataset.decompress` and pylibjpeg-openjpeg"
            );
        }
    };
    if samples.len() != frame_len(image) {
        bail!("the compressed pixels do not match the header"; "export the file again");
    }
    if is_ybr {
        for pixel in samples.to_mut().as_chunks_mut::<3>().0 {
            // PS3.3 C.7.6.3.1.2, inverted.
            let (y, b, r) =
                (f64::from(pixel[0]), f64::from(pixel[1]) - 128.0, f64::from(pixel[2]) - 128.0);
            *pixel = [y + 1.402 * r, y - 0.344_136_286 * b - 0.714_136_286 * r, y + 1.772 * b]
                .map(|part| (part + 0.5) as u8);
        }
    }
    Ok(samples)
}

fn frame_len(image: &Image) -> usize {
    image.stored_size[0] * image.stored_size[1] * image.storage.samples * image.storage.width
}

fn is_subsampled(file: &File, image: &Image) -> bool {
    let short = |len: usize| len < frame_len(image) * image.stored_frames();
    image.storage.photometric == "YBR_FULL_422"
        && image.storage.samples == 3
        && file.pixels.as_ref().and_then(|pixels| pixels.len).is_some_and(short)
}

fn check_size(found: [usize; 2], image: &Image) -> Result<()> {
    if found != image.stored_size {
        bail!(
            "the compressed picture is {found:?}, but the header says {:?}", image.stored_size;
            "export the file again"
        );
    }
    Ok(())
}

fn native<'a>(stored: &'a [u8], file: &File, image: &Image) -> Cow<'a, [u8]> {
    let (mut samples, width) = (Cow::Borrowed(stored), image.storage.width);
    if file.syntax == ".2" {
        samples.to_mut().chunks_mut(width).for_each(<[u8]>::reverse);
    }
    if is_subsampled(file, image) {
        return samples
            .as_chunks()
            .0
            .iter()
            .flat_map(|&[y0, y1, b, r]| [y0, b, r, y1, b, r])
            .collect();
    }
    if image.storage.planar && image.storage.samples == 3 {
        let (plane, planar) = (samples.len() / 3, &samples);
        let pixel =
            |at: usize| (0..3).flat_map(move |channel| &planar[channel * plane + at..][..width]);
        return (0..plane).step_by(width).flat_map(pixel).copied().collect();
    }
    samples
}

/// PS3.5 annex G: each byte of each sample is a PackBits segment, most significant first.
fn run_length(stored: &[u8], image: &Image) -> Result<Vec<u8>> {
    let (width, stride, damaged) =
        (image.storage.width, image.storage.width * image.storage.samples, || {
            undecodable("RLE", "a segment is too short")
        });
    let header: Vec<usize> = Scanner(stored)
        .take(64)?
        .as_chunks()
        .0
        .iter()
        .map(|&word| u32::from_le_bytes(word) as usize)
        .collect();
    if header[0] != stride || frame_len(image) > 64 * stored.len() {
        return Err(damaged());
    }
    let mut samples = vec![0; frame_len(image)];
    for segment in 0..stride {
        let end = if segment + 1 < stride { header[segment + 2] } else { stored.len() };
        let mut rest = Scanner(stored.get(header[segment + 1]..end).ok_or_else(damaged)?);
        let mut out = samples[segment / width * width + width - 1 - segment % width..]
            .iter_mut()
            .step_by(stride);
        while out.len() > 0 {
            match rest.array::<1>()?[0] as usize {
                128 => {}
                count @ ..128 => {
                    rest.take(count + 1)?.iter().zip(&mut out).for_each(|(&byte, out)| *out = byte)
                }
                count => rest
                    .array()
                    .map(|[byte]| out.by_ref().take(257 - count).for_each(|out| *out = byte))?,
            }
        }
    }
    Ok(samples)
}

fn lossless_jpeg(stored: &[u8], image: &Image) -> Result<Vec<u8>> {
    let (mut decoder, failed) =
        (jpeg_decoder::Decoder::new(stored), |error| undecodable("JPEG", error));
    decoder.read_info().map_err(failed)?;
    decoder
        .info()
        .iter()
        .try_for_each(|info| check_size([info.width, info.height].map(usize::from), image))?;
    Ok(widened(decoder.decode().map_err(failed)?, image))
}

/// Eight-bit JPEG may stand in for 16-bit samples.
fn widened(samples: Vec<u8>, image: &Image) -> Vec<u8> {
    let narrow = image.storage.width == 2 && 2 * samples.len() == frame_len(image);
    if narrow { samples.iter().flat_map(|&sample| [sample, 0]).collect() } else { samples }
}

fn narrowed(samples: Vec<u16>, image: &Image) -> Vec<u8> {
    samples
        .into_iter()
        .flat_map(|sample| sample.to_le_bytes().into_iter().take(image.storage.width))
        .collect()
}

fn jpeg_2000(stored: &[u8], image: &Image) -> Result<Vec<u8>> {
    let failed = |error| undecodable("JPEG 2000", error);
    let settings = hayro_jpeg2000::DecodeSettings { strict: true, ..Default::default() };
    let marker = stored.windows(4).position(|bytes| bytes == [0xff, 0x4f, 0xff, 0x51]);
    // DICOM forbids boxes round the code stream, and those that some programs add are unsound.
    let bare = || hayro_jpeg2000::Image::new(&stored[marker.unwrap_or(0)..], &settings);
    let stream =
        hayro_jpeg2000::Image::new(stored, &settings).or_else(|_| bare()).map_err(failed)?;
    check_size([stream.width(), stream.height()].map(|side| side as usize), image)?;
    // The decoder shifts signed samples up as if unsigned. The sign is in the SIZ marker.
    let signed =
        marker.and_then(|start| stored.get(start + 42)).is_some_and(|depth| depth & 0x80 != 0);
    let mut context = Default::default();
    let decoded = stream.decode(&mut context).map_err(failed)?;
    let (width, components) = (image.storage.width, decoded.components());
    // It computes in single precision.
    if components.len() != image.storage.samples
        || components.iter().any(|component| component.bit_depth() > 20)
    {
        return Err(undecodable(
            "JPEG 2000",
            "its samples are not as the header says, or are over 20 bits",
        ));
    }
    let mut samples = vec![0; frame_len(image)];
    for (channel, component) in components.iter().enumerate() {
        let levels = 1i32 << component.bit_depth();
        for (pixel, &sample) in
            samples.chunks_exact_mut(width * components.len()).zip(component.samples())
        {
            let value =
                ((sample + 0.5) as i32).clamp(0, levels - 1) - if signed { levels / 2 } else { 0 };
            pixel[channel * width..][..width].copy_from_slice(&value.to_le_bytes()[..width]);
        }
    }
    Ok(samples)
}
