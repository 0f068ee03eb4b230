//! What one DICOM file says about its pixels and where they lie.

use super::dataset::{DataSet, File, INTEGER_PIXELS, Tag};
use voxbake_core::{Error, Result, Vec3, bail};

const SOP_CLASS: Tag = 0x0002_0002;
const IMAGE_TYPE: Tag = 0x0008_0008;
const SOP_INSTANCE: Tag = 0x0008_0018;
const MODALITY: Tag = 0x0008_0060;
const SERIES_DESCRIPTION: Tag = 0x0008_103e;
const SLICE_THICKNESS: Tag = 0x0018_0050;
const ECHO_NUMBER: Tag = 0x0018_0086;
const SPACING_BETWEEN_SLICES: Tag = 0x0018_0088;
const IMAGER_PIXEL_SPACING: Tag = 0x0018_1164;
const ULTRASOUND_REGIONS: Tag = 0x0018_6011;
const REGION_UNITS: [Tag; 2] = [0x0018_6024, 0x0018_6026];
const REGION_DELTAS: [Tag; 2] = [0x0018_602c, 0x0018_602e];
const SERIES_INSTANCE: Tag = 0x0020_000e;
const SERIES_NUMBER: Tag = 0x0020_0011;
const ACQUISITION_NUMBER: Tag = 0x0020_0012;
const INSTANCE_NUMBER: Tag = 0x0020_0013;
const POSITION: Tag = 0x0020_0032;
const ORIENTATION: Tag = 0x0020_0037;
const TEMPORAL_POSITION: Tag = 0x0020_0100;
const POSITION_GROUP: Tag = 0x0020_9113;
const ORIENTATION_GROUP: Tag = 0x0020_9116;
const SAMPLES_PER_PIXEL: Tag = 0x0028_0002;
const PHOTOMETRIC: Tag = 0x0028_0004;
const PLANAR: Tag = 0x0028_0006;
const FRAMES: Tag = 0x0028_0008;
const ROWS: Tag = 0x0028_0010;
const COLUMNS: Tag = 0x0028_0011;
const PIXEL_SPACING: Tag = 0x0028_0030;
const BITS_ALLOCATED: Tag = 0x0028_0100;
const BITS_STORED: Tag = 0x0028_0101;
const HIGH_BIT: Tag = 0x0028_0102;
const SIGNED: Tag = 0x0028_0103;
const INTERCEPT: Tag = 0x0028_1052;
const SLOPE: Tag = 0x0028_1053;
const MODALITY_TABLE: Tag = 0x0028_3000;
const MEASURES_GROUP: Tag = 0x0028_9110;
const RESCALE_GROUP: Tag = 0x0028_9145;
const FRAME_OFFSETS: Tag = 0x3004_000c;
const DOSE_SCALING: Tag = 0x3004_000e;
const SHARED_GROUPS: Tag = 0x5200_9229;
const FRAME_GROUPS: Tag = 0x5200_9230;

#[derive(PartialEq)]
pub(super) struct Image {
    pub instance: Option<String>,
    pub series: Series,
    /// What tells apart images at one position, most significant first.
    pub order: [i64; 4],
    /// Columns and rows.
    pub size: [usize; 2],
    pub storage: Storage,
    /// One for each frame.
    pub planes: Vec<Plane>,
    /// Why it cannot be read, which matters only if its series is chosen.
    pub unsupported: Option<&'static str>,
}

#[derive(PartialEq)]
pub(super) struct Series {
    pub uid: String,
    pub number: String,
    pub modality: String,
    pub description: String,
}

#[derive(PartialEq)]
pub(super) struct Storage {
    pub samples: usize,
    pub planar: bool,
    pub photometric: String,
    /// Bytes a sample.
    pub width: usize,
    pub bits: usize,
    /// Unused bits below the value.
    pub shift: usize,
    pub signed: bool,
    pub float: bool,
}

#[derive(Clone, PartialEq)]
pub(super) struct Plane {
    pub position: Option<Vec3>,
    /// Along a row, and down a column.
    pub axes: Option<[Vec3; 2]>,
    pub spacing: Option<[f64; 2]>,
    /// Used only where positions cannot give the step.
    pub thickness: Option<f64>,
    pub slope: f64,
    pub intercept: f64,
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
            width: allocated / 8,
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
            bail!("the file is cut short: its header promises {frames} frames of {columns}×{rows}"; "copy or export it again");
        }
        let unsupported = match (allocated, storage.float, storage.samples) {
            _ if text(IMAGE_TYPE).contains("MOSAIC") => Some("Siemens mosaics"),
            _ if data.bytes(MODALITY_TABLE).is_some_and(|table| !table.is_empty()) => {
                Some("modality lookup tables")
            }
            (8 | 16 | 32, false, 1 | 3) | (32 | 64, true, 1) => None,
            _ => Some("pixels of this width, such as the single bits of a segmentation"),
        };
        let order = [TEMPORAL_POSITION, ECHO_NUMBER, ACQUISITION_NUMBER, INSTANCE_NUMBER]
            .map(|tag| data.decimal(tag).ok().flatten().unwrap_or(0.0) as i64);
        let series = Series {
            uid: text(SERIES_INSTANCE),
            number: text(SERIES_NUMBER),
            modality: text(MODALITY),
            description: text(SERIES_DESCRIPTION),
        };
        let instance = data.text(SOP_INSTANCE).map(String::from);
        Ok(Some(Self {
            instance,
            series,
            order,
            size,
            storage,
            planes: planes(data, frames as usize)?,
            unsupported,
        }))
    }
}

/// The storage classes of X-ray, CT, ultrasound, MR, secondary capture, nuclear medicine and PET.
fn should_have_pixels(file: &File) -> bool {
    let Some(class) = file.meta.text(SOP_CLASS).or(file.data.text(0x0008_0016)) else {
        return true;
    };
    let kind = class
        .strip_prefix("1.2.840.10008.5.1.4.1.1.")
        .filter(|kind| *kind != "4.2")
        .and_then(|kind| kind.split('.').next());
    matches!(kind, Some("1" | "2" | "3" | "4" | "6" | "7" | "12" | "13" | "20" | "128" | "130"))
}

/// A frame's own groups override the shared ones, and those the file's plain tags.
fn planes(data: &DataSet, frames: usize) -> Result<Vec<Plane>> {
    let mut common = Plane {
        position: None,
        axes: None,
        spacing: region_spacing(data)?,
        thickness: None,
        slope: data.decimal(DOSE_SCALING)?.unwrap_or(1.0),
        intercept: 0.0,
    };
    common.take_from(data)?;
    data.items(SHARED_GROUPS)?.iter().try_for_each(|groups| common.take_groups(groups))?;
    let (mut planes, offsets) =
        (vec![common; frames], data.decimals(FRAME_OFFSETS)?.unwrap_or_default());
    let own_groups = data.items(FRAME_GROUPS)?;
    for (frame, plane) in planes.iter_mut().enumerate() {
        // A plain position is the first frame's alone.
        if frame > 0 {
            let offset = offsets.get(frame).map(|offset| offset - offsets[0]);
            plane.position = plane
                .position
                .zip(plane.axes)
                .zip(offset)
                .map(|((first, [x, y]), offset)| first + x.cross(&y) * offset);
        }
        own_groups.get(frame).into_iter().try_for_each(|groups| plane.take_groups(groups))?;
    }
    Ok(planes)
}

impl Plane {
    fn take_groups(&mut self, groups: &DataSet) -> Result<()> {
        for group in [POSITION_GROUP, ORIENTATION_GROUP, MEASURES_GROUP, RESCALE_GROUP] {
            groups.items(group)?.iter().try_for_each(|item| self.take_from(item))?;
        }
        Ok(())
    }

    fn take_from(&mut self, data: &DataSet) -> Result<()> {
        if let Some(&[x, y, z]) = data.decimals(POSITION)?.as_deref() {
            self.position = Some(Vec3::new(x, y, z));
        }
        if let Some(both @ &[_, _, _, _, _, _]) = data.decimals(ORIENTATION)?.as_deref() {
            self.axes =
                Some([0, 3].map(|start| Vec3::from_row_slice(&both[start..start + 3]).normalize()));
        }
        // The distance between rows comes first.
        if let Some(&[rows, columns]) =
            data.decimals(PIXEL_SPACING)?.or(data.decimals(IMAGER_PIXEL_SPACING)?).as_deref()
        {
            self.spacing = Some([columns, rows]).filter(|_| rows > 0.0 && columns > 0.0);
        }
        let stated =
            |tag: Tag| data.decimal(tag).ok().flatten().map(f64::abs).filter(|&step| step > 0.0);
        self.thickness =
            stated(SPACING_BETWEEN_SLICES).or(stated(SLICE_THICKNESS)).or(self.thickness);
        self.slope = data.decimal(SLOPE)?.filter(|&slope| slope != 0.0).unwrap_or(self.slope);
        self.intercept = data.decimal(INTERCEPT)?.unwrap_or(self.intercept);
        Ok(())
    }
}

/// From the first region that is measured in centimetres both ways.
fn region_spacing(data: &DataSet) -> Result<Option<[f64; 2]>> {
    const CENTIMETRES: usize = 3;
    let spacing = |region: &DataSet| {
        let [x, y] = REGION_DELTAS.map(|tag| {
            region.binary::<8>(tag).next().map(|bits| 10.0 * f64::from_bits(bits).abs())
        });
        REGION_UNITS.iter().all(|&tag| region.short(tag) == Some(CENTIMETRES)).then_some([x?, y?])
    };
    Ok(data
        .items(ULTRASOUND_REGIONS)?
        .iter()
        .filter_map(spacing)
        .find(|both| both.iter().all(|step| step.is_normal())))
}
