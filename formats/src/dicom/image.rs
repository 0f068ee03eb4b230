//! What one DICOM file says about its pixels.

use super::dataset::{DataSet, File, INTEGER_PIXELS, Tag};
use super::plane::{self, Plane};
use super::segment_list::Segmentation;
use super::tiles;
use voxbake_core::{Error, Result, bail};

const SOP_CLASS: Tag = 0x0002_0002;
const STORED_CLASS: Tag = 0x0008_0016;
const SOP_INSTANCE: Tag = 0x0008_0018;
const MODALITY: Tag = 0x0008_0060;
const SERIES_DESCRIPTION: Tag = 0x0008_103e;
const SERIES_INSTANCE: Tag = 0x0020_000e;
const SERIES_NUMBER: Tag = 0x0020_0011;
const FRAME_OF_REFERENCE: Tag = 0x0020_0052;
const SAMPLES_PER_PIXEL: Tag = 0x0028_0002;
const PHOTOMETRIC: Tag = 0x0028_0004;
const PLANAR: Tag = 0x0028_0006;
const FRAMES: Tag = 0x0028_0008;
const ROWS: Tag = 0x0028_0010;
const COLUMNS: Tag = 0x0028_0011;
const BITS_ALLOCATED: Tag = 0x0028_0100;
const BITS_STORED: Tag = 0x0028_0101;
const HIGH_BIT: Tag = 0x0028_0102;
const SIGNED: Tag = 0x0028_0103;
const MODALITY_TABLE: Tag = 0x0028_3000;

#[derive(PartialEq)]
pub(super) struct Image {
    pub instance: Option<String>,
    pub series: Series,
    pub class: String,
    /// A slice's columns and rows, and the stored picture's, which may hold many slices as tiles.
    pub size: [usize; 2],
    pub stored_size: [usize; 2],
    pub segmentation: Option<Segmentation>,
    pub storage: Storage,
    /// One for each frame or tile.
    pub planes: Vec<Plane>,
    /// Why it cannot be read, which matters only if its series is chosen.
    pub unsupported: Option<&'static str>,
    /// What had to be guessed.
    pub doubt: Option<&'static str>,
}

#[derive(PartialEq)]
pub(super) struct Series {
    pub uid: String,
    pub number: String,
    pub modality: String,
    pub description: String,
    pub frame_of_reference: String,
}

#[derive(PartialEq)]
pub(super) struct Storage {
    pub samples: usize,
    pub planar: bool,
    pub photometric: String,
    /// Bytes a sample.
    pub width: usize,
    /// Whether samples are single bits, which are read as bytes.
    pub is_packed: bool,
    pub bits: usize,
    /// Unused bits below the value.
    pub shift: usize,
    pub signed: bool,
    pub float: bool,
}

impl Image {
    /// `None` for a file that is not meant to hold an image. `len` is the file's size.
    pub fn of(file: &File, len: u64) -> Result<Option<Self>> {
        let data = &file.data;
        let Some(pixels) = &file.pixels else {
            return if should_have_pixels(file) { Err(Error::cut_short()) } else { Ok(None) };
        };
        let (Some(columns), Some(rows), Some(allocated)) =
            (data.short(COLUMNS), data.short(ROWS), data.short(BITS_ALLOCATED))
        else {
            bail!("the image does not say its size"; "export the file again");
        };
        let (size, frames) = (
            crate::base::frame::checked_size(columns, rows)?,
            data.decimal(FRAMES)?.unwrap_or(1.0).max(1.0),
        );
        let bits = data
            .short(BITS_STORED)
            .filter(|bits| (1..=allocated).contains(bits))
            .unwrap_or(allocated);
        let text = |tag: Tag| data.text(tag).unwrap_or_default().to_owned();
        let storage = Storage {
            samples: data.short(SAMPLES_PER_PIXEL).unwrap_or(1),
            planar: data.short(PLANAR) == Some(1),
            photometric: text(PHOTOMETRIC),
            width: allocated.div_ceil(8),
            is_packed: allocated == 1,
            bits,
            shift: data
                .short(HIGH_BIT)
                .filter(|&high| high < allocated && pixels.len.is_some())
                .map_or(0, |high| (high + 1).saturating_sub(bits)),
            signed: data.short(SIGNED) == Some(1),
            float: pixels.tag != INTEGER_PIXELS,
        };
        let room = if file.syntax == ".1.99" {
            len.saturating_mul(crate::base::deflate::MAX_RATIO)
        } else {
            len
        };
        // Subsampled colour takes two thirds of the space, and a fragment at least its own header.
        let least_frame = pixels
            .len
            .map_or(8, |_| (columns * rows * allocated * storage.samples.clamp(1, 2) / 8).max(1));
        if frames * least_frame as f64
            > room.min(pixels.len.map_or(u64::MAX, |len| len as u64)) as f64
            || frames > 1e6
        {
            bail!(
                "the file is cut short: its header promises {frames} frames of {columns}×{rows}";
                "copy or export it again"
            );
        }
        let mut planes = plane::all(data, frames as usize)?;
        let tiling = tiles::split(data, size, &mut planes);
        let unsupported = match (allocated, storage.float, storage.samples) {
            _ if tiling.is_err() => tiling.as_ref().err().copied(),
            _ if data.bytes(MODALITY_TABLE).is_some_and(|table| !table.is_empty()) => {
                Some("modality lookup tables")
            }
            (1, false, 1) | (8 | 16 | 32, false, 1 | 3) | (32 | 64, true, 1) => None,
            _ => Some("pixels of this width"),
        };
        let tiling = tiling.ok().flatten();
        let unplaced = planes[0].is_local.then_some(
            "the volume has no place in the patient, so it lies in the probe's own coordinates",
        );
        Ok(Some(Self {
            instance: data.text(SOP_INSTANCE).map(String::from),
            series: Series::of(data),
            class: text(STORED_CLASS),
            size: tiling.as_ref().map_or(size, |tiling| tiling.size),
            stored_size: size,
            segmentation: Segmentation::of(data)?,
            storage,
            planes,
            unsupported,
            doubt: tiling.and_then(|tiling| tiling.doubt).or(unplaced),
        }))
    }

    pub fn is_tiled(&self) -> bool {
        self.size != self.stored_size
    }

    pub fn stored_frames(&self) -> usize {
        if self.is_tiled() { 1 } else { self.planes.len() }
    }
}

impl Series {
    pub fn of(data: &DataSet) -> Self {
        let [uid, number, modality, description, frame_of_reference] =
            [SERIES_INSTANCE, SERIES_NUMBER, MODALITY, SERIES_DESCRIPTION, FRAME_OF_REFERENCE]
                .map(|tag| data.label(tag, data));
        Self { uid, number, modality, description, frame_of_reference }
    }

    pub fn is_named(&self, wanted: &str) -> bool {
        [&self.uid, &self.number, &self.description]
            .iter()
            .any(|name| name.eq_ignore_ascii_case(wanted))
    }
}

/// The storage classes of X-ray, CT, ultrasound, MR, secondary capture, nuclear medicine and PET.
fn should_have_pixels(file: &File) -> bool {
    let Some(class) = file.meta.text(SOP_CLASS).or(file.data.text(STORED_CLASS)) else {
        return true;
    };
    let kind = class
        .strip_prefix("1.2.840.10008.5.1.4.1.1.")
        .filter(|kind| *kind != "4.2")
        .and_then(|kind| kind.split('.').next());
    matches!(kind, Some("1" | "2" | "3" | "4" | "6" | "7" | "12" | "13" | "20" | "128" | "130"))
        || matches!(class.strip_prefix("1.2.840.10008.5.1.4.1.1.66."), Some("4" | "7"))
}
