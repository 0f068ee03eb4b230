//! A TIFF's pages as the numbers that are stored, and as they are meant to look.

use super::tiff_tags::Tags;
use crate::base::frame::{Frame, checked_size, undecodable};
use crate::base::stored::swap_bytes;
use std::borrow::Cow;
use std::io::Cursor;
use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::Tag;
use voxbake_core::{Error, Result, Scalar, Voxels, bail, with_type, with_voxels};

const WHITE_IS_ZERO: usize = 0;
const BLACK_IS_ZERO: u8 = 1;
const PALETTE: usize = 3;
const UNCOMPRESSED: usize = 1;
const PLANAR: usize = 2;
const LOWEST_BIT_FIRST: usize = 2;

pub(super) struct Pages<'a> {
    tags: &'a Tags<'a>,
    decoder: Decoder<Cursor<Cow<'a, [u8]>>>,
}

impl<'a> Pages<'a> {
    pub fn new(tags: &'a Tags) -> Result<Self> {
        // The decoder refuses palettes and inverts white-is-zero, so it is told that both are grey.
        let mut bytes = Cow::Borrowed(tags.bytes);
        for page in 0..tags.page_count() {
            if let Some(WHITE_IS_ZERO | PALETTE) = tags.number(page, Tag::PhotometricInterpretation)
                && let Some((place, width)) = tags.place(page, Tag::PhotometricInterpretation)
            {
                let lowest = if tags.is_big_endian() { width - 1 } else { 0 };
                bytes.to_mut()[place.start + lowest] = BLACK_IS_ZERO;
            }
        }
        Ok(Self { tags, decoder: Decoder::new(Cursor::new(bytes)).map_err(failed)? })
    }

    pub fn stored(&mut self, page: usize) -> Result<Frame> {
        if page >= self.tags.page_count() {
            bail!("its description promises more than its {} pages", self.tags.page_count(); "copy or export it again");
        }
        self.decoder.seek_to_image(page).map_err(failed)?;
        let (width, height) = self.decoder.dimensions().map_err(failed)?;
        let size = checked_size(width as usize, height as usize)?;
        let channels = usize::from(self.decoder.colortype().map_err(failed)?.num_samples());
        let mut decoded = DecodingResult::U8(Vec::new());
        self.decoder.read_image_to_buffer(&mut decoded).map_err(failed)?;
        let (bits, has) =
            (self.bits(page), |tag, value| self.tags.number(page, tag) == Some(value));
        let mut samples = match decoded {
            _ if bits < 8 && (channels > 1 || has(Tag::FillOrder, LOWEST_BIT_FIRST)) => {
                return Err(unsupported());
            }
            DecodingResult::U8(data) if matches!(bits, 1 | 2 | 4) => {
                Voxels::U8(unpacked(&data, size[0], bits))
            }
            _ if bits % 8 != 0 => return Err(unsupported()),
            DecodingResult::U8(data) => Voxels::U8(data),
            DecodingResult::I8(data) => Voxels::I8(data),
            DecodingResult::U16(data) => Voxels::U16(data),
            DecodingResult::I16(data) => Voxels::I16(data),
            DecodingResult::U32(data) => Voxels::U32(data),
            DecodingResult::I32(data) => Voxels::I32(data),
            DecodingResult::F32(data) => Voxels::F32(data),
            DecodingResult::F64(data) => Voxels::F64(data),
            _ => return Err(unsupported()),
        };
        let pixels = size[0] * size[1];
        if channels == 0 || samples.count() != pixels * channels {
            return Err(unsupported());
        }
        if channels > 1 && has(Tag::PlanarConfiguration, PLANAR) {
            let order = (0..pixels * channels).map(|n| n % channels * pixels + n / channels);
            samples =
                with_voxels!(&samples, data => Scalar::wrap(order.map(|n| data[n]).collect()));
        }
        Ok(Frame { size, channels, samples })
    }

    /// Of images that follow the first without directories of their own, the one at `index`.
    pub fn following(&self, first: &Frame, index: usize) -> Result<Frame> {
        let compression = self.tags.number(0, Tag::Compression).unwrap_or(UNCOMPRESSED);
        let is_planar =
            first.channels > 1 && self.tags.number(0, Tag::PlanarConfiguration) == Some(PLANAR);
        let is_bare = compression == UNCOMPRESSED && self.bits(0) >= 8 && !is_planar;
        let Some(start) = self.tags.number(0, Tag::StripOffsets).filter(|_| is_bare) else {
            bail!("its description promises more than its one page"; "copy or export it again");
        };
        let (len, scalar) = (first.samples.bytes().len(), first.samples.scalar_type());
        let rest = self.tags.bytes.get(index.saturating_mul(len).saturating_add(start)..);
        let bytes = rest.and_then(|rest| rest.get(..len)).ok_or_else(Error::cut_short)?;
        let mut samples = Voxels::zeroed(scalar, first.samples.count())?;
        samples.bytes_mut().copy_from_slice(bytes);
        if self.tags.is_big_endian() {
            with_type!(scalar, T => swap_bytes::<{ size_of::<T>() }>(samples.bytes_mut()));
        }
        Ok(Frame { samples, ..*first })
    }

    pub fn bits(&self, page: usize) -> usize {
        self.tags.number(page, Tag::BitsPerSample).unwrap_or(1)
    }

    pub fn is_white_zero(&self, page: usize) -> bool {
        self.tags.number(page, Tag::PhotometricInterpretation) == Some(WHITE_IS_ZERO)
    }

    pub fn has_palette(&self, page: usize) -> bool {
        self.tags.number(page, Tag::PhotometricInterpretation) == Some(PALETTE)
    }

    /// A stored frame with its palette applied, or inverted if white is zero.
    pub fn shown(&self, page: usize, mut frame: Frame) -> Result<Frame> {
        if self.has_palette(page) {
            return self.colored(page, &frame);
        }
        if self.is_white_zero(page) {
            let white = u8::MAX >> 8usize.saturating_sub(self.bits(page));
            match &mut frame.samples {
                _ if frame.channels > 1 => return Err(unsupported()),
                Voxels::F32(data) => data.iter_mut().for_each(|value| *value = 1.0 - *value),
                Voxels::F64(data) => data.iter_mut().for_each(|value| *value = 1.0 - *value),
                whole => whole.bytes_mut().iter_mut().for_each(|byte| *byte ^= white),
            }
        }
        Ok(frame)
    }

    fn colored(&self, page: usize, frame: &Frame) -> Result<Frame> {
        // All reds, then greens, then blues. They have 16 bits, but some programs store 8.
        let map: Vec<usize> = self.tags.numbers(page, Tag::ColorMap).collect();
        let shift = if map.iter().any(|&part| part > u8::MAX.into()) { 8 } else { 0 };
        let (entries, mut colors) = (map.len() / 3, Vec::new());
        with_voxels!(&frame.samples, data => for index in data.iter().step_by(frame.channels) {
            let index = index.to_f64() as usize;
            if index >= entries {
                bail!("the palette lacks colour {index}"; "set `kind: labels` to read the indices");
            }
            colors.extend([0, 1, 2].map(|part| (map[part * entries + index] >> shift) as u8));
        });
        Ok(Frame { size: frame.size, channels: 3, samples: Voxels::U8(colors) })
    }
}

/// Each row starts on a byte.
fn unpacked(bytes: &[u8], width: usize, bits: usize) -> Vec<u8> {
    let sample = move |row: &[u8], x: usize| row[x * bits / 8] << (x * bits % 8) >> (8 - bits);
    let rows = bytes.chunks_exact((width * bits).div_ceil(8));
    rows.flat_map(|row| (0..width).map(move |x| sample(row, x))).collect()
}

fn failed(error: tiff::TiffError) -> Error {
    match error {
        tiff::TiffError::UnsupportedError(cause) => {
            Error::new(format!("this kind of TIFF is not supported ({cause})"))
                .hint("save it with 8 or 16 bits a sample, and with LZW or no compression")
        }
        other => undecodable("TIFF", other),
    }
}

fn unsupported() -> Error {
    Error::new("this kind of TIFF is not supported").hint("save it with 8 or 16 bits a sample")
}
