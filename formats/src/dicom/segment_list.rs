//! What a SEG's header says of its segments.

use super::colors;
use super::dataset::{DataSet, Tag};
use crate::base::segments::Segment;
use voxbake_core::{Result, bail};

const REFERENCED_SERIES: Tag = 0x0008_1115;
const SERIES_INSTANCE: Tag = 0x0020_000e;
const PADDING: Tag = 0x0028_0120;
const SEGMENTATION_TYPE: Tag = 0x0062_0001;
const SEGMENTS: Tag = 0x0062_0002;
const NUMBER: Tag = 0x0062_0004;
const LABEL: Tag = 0x0062_0005;
const COLOR: Tag = 0x0062_000d;
const FULL_VALUE: Tag = 0x0062_000e;

#[derive(PartialEq)]
pub(super) struct Segmentation {
    pub encoding: Encoding,
    pub segments: Vec<Segment>,
    /// The UIDs of the series that it was made from.
    pub sources: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Binary,
    /// With the value that stands for 1.
    Fractional(usize),
    /// With the value of slices that are left out.
    LabelMap(usize),
}

impl Segmentation {
    pub fn of(data: &DataSet) -> Result<Option<Self>> {
        let encoding = match data.text(SEGMENTATION_TYPE) {
            Some("BINARY") => Encoding::Binary,
            Some("FRACTIONAL") => Encoding::Fractional(data.short(FULL_VALUE).unwrap_or(255)),
            Some("LABELMAP") => Encoding::LabelMap(data.short(PADDING).unwrap_or(0)),
            _ => return Ok(None),
        };
        let segment = |item: &DataSet| {
            let Some(number) = item.short(NUMBER) else {
                bail!("a segment has no number"; "export the file again")
            };
            let lab: Vec<u16> = item.binary::<2>(COLOR).map(|part| part as u16).collect();
            Ok(Segment {
                label: number as u16,
                name: item.label(LABEL, data),
                color: lab.try_into().ok().map(colors::to_rgb),
            })
        };
        let mut segments = data.items(SEGMENTS)?.iter().map(segment).collect::<Result<Vec<_>>>()?;
        // A label map describes its background too.
        segments.retain(|segment| segment.label != 0);
        let sources = data
            .items(REFERENCED_SERIES)?
            .iter()
            .map(|item| item.label(SERIES_INSTANCE, data))
            .collect();
        Ok(Some(Self { encoding, segments, sources }))
    }
}
