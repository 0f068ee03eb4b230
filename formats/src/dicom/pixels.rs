//! From stored samples to voxels: sign, unused bits, palette, channel, inversion and rescale.

use super::codecs;
use super::dataset::File;
use super::image::{Image, Storage};
use super::plane::Plane;
use super::slice::Slice;
use crate::base::collection::Collection;
use crate::base::frame::Frame;
use crate::base::reader::Reader;
use rayon::prelude::*;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use voxbake_core::ScalarType::{self, F32, F64, I8, I16, I32, U8, U16, U32};
use voxbake_core::{Affine, Grid, Kind, Result, Scalar, Voxels, bail, vectorized, with_type};

const INVERTED: &str = "MONOCHROME1";
const PALETTE: &str = "PALETTE COLOR";

/// The voxels in the narrowest type that holds every value exactly. Nearly always the first tried
/// does, so the values are not surveyed beforehand.
pub(super) fn read(slices: &[Slice], collection: &Collection, reader: &Reader) -> Result<Voxels> {
    let Image { size: [nx, ny], storage, .. } = slices[0].image;
    if let Some((slice, what)) =
        slices.iter().find_map(|slice| Some((slice, slice.image.unsupported?)))
    {
        return Err(slice.member.blame(
            voxbake_core::Error::new(format!("{what} are not supported"))
                .hint("convert the series first, such as with dcm2niix"),
        ));
    }
    if is_inverted(storage, reader) {
        reader.cx.warn(
            "the pixels are MONOCHROME1, and were inverted so that bright is high, as in ITK",
        );
    }
    if slices.iter().any(|slice| slice.plane().is_unmapped()) {
        reader.cx.warn(
            "its Real World Value Mapping was not applied, since it is a table, one of several, \
             or at odds with the rescaling; the values are as ITK reads them",
        );
    }
    let count = Grid::new([*nx, *ny, slices.len()], Affine::identity())?.voxel_count();
    let all = |test: fn(&Plane) -> bool| slices.iter().all(|slice| test(slice.plane()));
    let candidates: &[ScalarType] = match () {
        _ if all(|plane| (plane.slope, plane.intercept) == (1.0, 0.0)) => {
            &[stored_type(storage), I32, F64]
        }
        _ if !storage.float
            && all(|plane| plane.slope.fract() == 0.0 && plane.intercept.fract() == 0.0) =>
        {
            &[I16, I32, F64]
        }
        _ => &[F32, F64],
    };
    for &scalar in candidates {
        let mut voxels = Voxels::zeroed(scalar, count)?;
        if fill(slices, &mut voxels, collection, reader)? {
            return Ok(voxels);
        }
    }
    unreachable!("f64 holds every value")
}

/// `false` if a value does not fit.
fn fill(
    slices: &[Slice],
    voxels: &mut Voxels,
    collection: &Collection,
    reader: &Reader,
) -> Result<bool> {
    let (scalar, slice_bytes) = (voxels.scalar_type(), voxels.bytes().len() / slices.len());
    let mut by_file = BTreeMap::<&str, Vec<(&Slice, &mut [u8])>>::new();
    for (slice, out) in slices.iter().zip(voxels.bytes_mut().chunks_mut(slice_bytes)) {
        by_file.entry(&slice.member.name).or_default().push((slice, out));
    }
    let fits = AtomicBool::new(true);
    let fill_file = |bytes: &mut Vec<u8>, places: Vec<(&Slice, &mut [u8])>| {
        let (Slice { member, image, .. }, mut inflated) = (*places[0].0, Vec::new());
        collection.read(member, bytes)?;
        let file = File::parse(bytes, &mut inflated)?;
        let stored = codecs::split(&file, image)?;
        let samples_of = |frame: usize| {
            one_channel(codecs::decode(&stored[frame], &file, image)?, &file, image, reader)
        };
        let tiled = image.is_tiled().then(|| samples_of(0)).transpose()?;
        places.into_par_iter().filter(|_| fits.load(Relaxed)).try_for_each(|(slice, out)| {
            let samples = match &tiled {
                Some(whole) => tile(whole, slice.frame, image).into(),
                None => samples_of(slice.frame)?,
            };
            if !with_type!(scalar, T => {
                convert::<T>(
                    &samples,
                    &image.storage,
                    slice.plane(),
                    is_inverted(&image.storage, reader),
                    bytemuck::cast_slice_mut(out),
                )
            }) {
                fits.store(false, Relaxed);
            }
            reader.cx.tick()
        })
    };
    reader.cx.begin(slices.len());
    let files =
        by_file.into_values().collect::<Vec<_>>().into_par_iter().filter(|_| fits.load(Relaxed));
    let filled = files.map_init(Vec::new, |bytes, places| {
        let member = places[0].0.member;
        fill_file(bytes, places).map_err(|error| member.blame(error))
    });
    filled.find_first(Result::is_err).unwrap_or(Ok(())).map(|()| fits.into_inner())
}

/// Labels are the stored numbers, however they are meant to be shown.
fn wants_labels(reader: &Reader) -> bool {
    reader.options.kind == Some(Kind::Labels) && reader.options.channel.is_none()
}

fn is_inverted(storage: &Storage, reader: &Reader) -> bool {
    storage.photometric == INVERTED && !wants_labels(reader)
}

fn tile(whole: &[u8], number: usize, image: &Image) -> Vec<u8> {
    let ([columns, rows], width) = (image.size, image.storage.width);
    let across = image.stored_size[0] / columns;
    let lines = whole.chunks(image.stored_size[0] * width).skip(number / across * rows).take(rows);
    lines
        .flat_map(|line| &line[number % across * columns * width..][..columns * width])
        .copied()
        .collect()
}

fn stored_type(storage: &Storage) -> ScalarType {
    match (storage.width, storage.signed) {
        (8, _) => F64,
        _ if storage.float => F32,
        (1, false) => U8,
        (1, true) => I8,
        (2, false) => U16,
        (2, true) => I16,
        (_, false) => U32,
        (_, true) => I32,
    }
}

fn one_channel<'a>(
    samples: Cow<'a, [u8]>,
    file: &File,
    image: &Image,
    reader: &Reader,
) -> Result<Cow<'a, [u8]>> {
    let storage = &image.storage;
    let colors = match storage.samples {
        1 if storage.photometric == PALETTE
            && image.segmentation.is_none()
            && !wants_labels(reader) =>
        {
            through_palette(&samples, file, storage)?.into()
        }
        1 => {
            return crate::base::reader::pick("channel", reader.options.channel, 1, reader)
                .map(|_| samples);
        }
        _ => samples,
    };
    let mut typed = Voxels::zeroed(stored_type(storage), colors.len() / storage.width)?;
    typed.bytes_mut().copy_from_slice(&colors);
    Ok(Frame { size: image.stored_size, channels: 3, samples: typed }
        .into_channel(reader)?
        .bytes()
        .to_vec()
        .into())
}

/// RGB from 0 to 255, each as wide as an index.
fn through_palette(indices: &[u8], file: &File, storage: &Storage) -> Result<Vec<u8>> {
    const DESCRIPTOR: u32 = 0x0028_1101;
    const RED: u32 = 0x0028_1201;
    let tables = [0, 1, 2].map(|channel| file.data.binary::<2>(RED + channel).collect::<Vec<_>>());
    let descriptor: Vec<u64> = file.data.binary::<2>(DESCRIPTOR).collect();
    let (&[count, first, bits], true) = (&descriptor[..], storage.width <= 2) else {
        bail!("the palette is damaged"; "export the file again")
    };
    if tables.iter().any(|table| table.len() != if count == 0 { 1 << 16 } else { count as usize }) {
        bail!("segmented and packed palettes are not supported"; "convert the file to RGB first");
    }
    let color = |index: &[u8]| {
        let index = usize::from(index[0]) | usize::from(*index.get(1).unwrap_or(&0)) << 8;
        tables.each_ref().map(|table| {
            table[index.saturating_sub(first as usize).min(table.len() - 1)]
                >> if bits > 8 { 8 } else { 0 }
        })
    };
    Ok(indices
        .chunks(storage.width)
        .flat_map(color)
        .flat_map(|part| [part as u8, 0].into_iter().take(storage.width))
        .collect())
}

/// `false` if a value does not fit `T` exactly.
fn convert<T: Scalar>(
    samples: &[u8],
    storage: &Storage,
    plane: &Plane,
    inverts: bool,
    out: &mut [T],
) -> bool {
    let (slope, intercept) = (plane.slope, plane.intercept);
    let (up, down, signed) = (
        (32 - storage.shift).saturating_sub(storage.bits) as u32,
        32usize.saturating_sub(storage.bits) as u32,
        storage.signed,
    );
    let flip = if inverts { u32::MAX } else { 0 };
    let whole = move |raw: u32| {
        if signed {
            ((raw ^ flip) << up) as i32 >> down
        } else {
            ((raw ^ flip) << up >> down) as i32
        }
    };
    let value = move |raw: u32| {
        if signed || down > 0 { f64::from(whole(raw)) } else { f64::from(raw ^ flip) }
    };
    match (storage.width, storage.float) {
        // The usual CT or MR slice stays in integers, which is several times faster.
        (2, _) if T::TYPE == I16 && slope == 1.0 && intercept.abs() < 1e6 => vectorized!({
            let (intercept, mut lost) = (intercept as i32, 0);
            for (out, &raw) in
                bytemuck::cast_slice_mut::<T, i16>(out).iter_mut().zip(samples.as_chunks().0)
            {
                let value = whole(u16::from_le_bytes(raw).into()) + intercept;
                *out = value as i16;
                lost |= value ^ i32::from(*out);
            }
            lost == 0
        }),
        (1, _) => store(samples, out, |[raw]| slope * value(raw.into()) + intercept),
        (2, _) => {
            store(samples, out, |raw| slope * value(u16::from_le_bytes(raw).into()) + intercept)
        }
        (4, false) => store(samples, out, |raw| slope * value(u32::from_le_bytes(raw)) + intercept),
        (4, true) => {
            store(samples, out, |raw| slope * f64::from(f32::from_le_bytes(raw)) + intercept)
        }
        _ => store(samples, out, |raw| slope * f64::from_le_bytes(raw) + intercept),
    }
}

fn store<T: Scalar, const N: usize>(
    samples: &[u8],
    out: &mut [T],
    value: impl Fn([u8; N]) -> f64,
) -> bool {
    vectorized!(out.iter_mut().zip(samples.as_chunks().0).fold(true, |exact, (out, &raw)| {
        let value = value(raw);
        *out = T::from_f64(value);
        exact & ((out.to_f64() == value) | (T::IS_FLOAT & value.is_nan()))
    }))
}
