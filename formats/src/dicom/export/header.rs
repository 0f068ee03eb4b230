//! What one file of an export says of its series and of itself. None of it names a patient.

use super::identity::{Identity, digest};
use crate::dicom::dataset::{DataSet, File, Tag};
use crate::dicom::image::{Image, Series};
use crate::dicom::rtstruct::StructureSet;
use serde::{Deserialize, Serialize};
use voxbake_core::{Error, Result};

const IMAGE_TYPE: Tag = 0x0008_0008;
const SOP_INSTANCE: Tag = 0x0008_0018;
/// Each date with its time: the series', the study's, the acquisition's and the content's.
const MOMENTS: [[Tag; 2]; 4] = [
    [0x0008_0021, 0x0008_0031],
    [0x0008_0020, 0x0008_0030],
    [0x0008_0022, 0x0008_0032],
    [0x0008_0023, 0x0008_0033],
];
const MAKER: Tag = 0x0008_0070;
const STUDY_DESCRIPTION: Tag = 0x0008_1030;
const MODEL: Tag = 0x0008_1090;
const BODY_PART: Tag = 0x0018_0015;
const THICKNESS: Tag = 0x0018_0050;
const FIELD_STRENGTH: Tag = 0x0018_0087;
const KERNEL: Tag = 0x0018_1210;
const RECONSTRUCTION_GROUP: Tag = 0x0018_9314;
const STUDY_INSTANCE: Tag = 0x0020_000d;
const INSTANCE_NUMBER: Tag = 0x0020_0013;
const MEASURES_GROUP: Tag = 0x0028_9110;
const SHARED_GROUPS: Tag = 0x5200_9229;
const FRAME_GROUPS: Tag = 0x5200_9230;
/// MR localizers say what they are only in their descriptions.
const LOCALIZER_WORDS: [&str; 6] =
    ["localizer", "localiser", "scout", "topogram", "scanogram", "surview"];

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Kind {
    Volume,
    /// A SEG or an RT structure set.
    Segmentation,
    Localizer,
    /// Pictures that make no volume, such as a screenshot or a dose page.
    Picture,
    /// It has no pixels, as a report.
    #[default]
    Other,
}

/// What the files of one stack have in common. Patients, studies and series go by stand-ins.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Facts {
    pub patient: String,
    pub study: String,
    pub series: String,
    /// Differs between two people who have one ID.
    pub check_digits: String,
    pub kind: Kind,
    /// As `2024-01-31` and `134500`, or empty.
    pub date: String,
    pub time: String,
    pub number: String,
    pub modality: String,
    pub body_part: String,
    pub image_type: String,
    pub maker: String,
    pub model: String,
    pub kernel: String,
    pub thickness: Option<f64>,
    pub field_strength: Option<f64>,
    /// Columns and rows.
    pub size: [usize; 2],
    pub spacing: Option<[f64; 2]>,
    /// Along a row, and down a column.
    pub(super) axes: Option<[[f64; 3]; 2]>,
    /// Of a segmentation: the series that it was made from, or else their frame of reference.
    pub sources: Vec<String>,
    pub frame_of_reference: String,
}

/// What sets one file apart from the others of its stack.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Part {
    /// Equal for two copies of one file.
    pub instance: u64,
    pub number: Option<i64>,
    /// Where each frame lies along its normal, in micrometres.
    pub heights: Vec<i64>,
    pub is_damaged: bool,
}

impl Kind {
    pub const ALL: [Self; 5] =
        [Self::Volume, Self::Segmentation, Self::Localizer, Self::Picture, Self::Other];

    pub fn name(self) -> &'static str {
        ["volume", "segmentation", "localizer", "picture", "other"][self as usize]
    }
}

pub fn names_a_localizer(text: &str) -> bool {
    let text = text.to_lowercase();
    LOCALIZER_WORDS.iter().any(|word| text.contains(word))
}

/// `read` bytes of the file's `len` were parsed. `None` for a file of no series, as a DICOMDIR is.
pub(super) fn of(file: &File, [read, len]: [u64; 2]) -> Result<Option<(Facts, Part)>> {
    let (data, series) = (&file.data, Series::of(&file.data));
    let image = if StructureSet::is_in(data) { Ok(None) } else { Image::of(file, len) };
    if series.uid.is_empty() && !matches!(image, Ok(Some(_))) {
        return image.map(|_| None);
    }
    let is_cut = file.syntax != ".1.99"
        && file.pixels.as_ref().is_some_and(|pixels| {
            pixels
                .len
                .is_some_and(|own| own as u64 > pixels.rest.len() as u64 + len.saturating_sub(read))
        });
    let mut facts = described(data, &series);
    let number = data.text(INSTANCE_NUMBER).and_then(|text| text.parse().ok());
    let mut part = Part { number, is_damaged: is_cut || image.is_err(), ..Part::default() };
    if let Ok(Some(image)) = &image {
        take_geometry(image, &mut facts, &mut part);
    } else if StructureSet::is_in(data) {
        let (sources, frame) = StructureSet::drawn_on(data).map_err(|_| Error::cut_short())?;
        (facts.kind, facts.frame_of_reference) = (Kind::Segmentation, uid_digest(&frame));
        facts.sources = sources.iter().map(|uid| uid_digest(uid)).collect();
    }
    // Some anonymisers give every image one UID, so a copy must be in the same place too.
    let mut hasher = blake3::Hasher::new();
    hasher.update(data.bytes(SOP_INSTANCE).unwrap_or_default());
    hasher.update(bytemuck::cast_slice(&part.heights)).update(&number.unwrap_or(0).to_le_bytes());
    part.instance = bytemuck::pod_read_unaligned(&hasher.finalize().as_bytes()[..8]);
    Ok(Some((facts, part)))
}

/// The series' description and the study's. People type names into them, so they are never stored.
pub(super) fn descriptions(data: &DataSet) -> [String; 2] {
    [Series::of(data).description, data.label(STUDY_DESCRIPTION, data)]
}

fn described(data: &DataSet, series: &Series) -> Facts {
    let (identity, study) = (Identity::of(data), data.text(STUDY_INSTANCE).unwrap_or_default());
    let moment = |&[date, time]: &[Tag; 2]| {
        let date = data.text(date)?.replace(['.', '-'], "");
        let time = data.text(time).unwrap_or_default().replace(':', "");
        Some((
            format!("{}-{}-{}", date.get(..4)?, date.get(4..6)?, date.get(6..8)?),
            format!("{time:0<6.6}"),
        ))
    };
    let (date, time) = MOMENTS.iter().find_map(moment).unwrap_or_default();
    let label = |tag| data.label(tag, data);
    let number =
        |data: &DataSet, tag| data.decimal(tag).ok().flatten().filter(|number| *number > 0.0);
    Facts {
        patient: identity.stand_in(study),
        study: digest(&[study], 6),
        series: uid_digest(&series.uid),
        check_digits: identity.check_digits(data),
        date,
        time,
        number: series.number.clone(),
        modality: series.modality.clone(),
        body_part: label(BODY_PART),
        image_type: label(IMAGE_TYPE),
        maker: label(MAKER),
        model: label(MODEL),
        kernel: in_group(data, RECONSTRUCTION_GROUP, |own| own.text(KERNEL).map(String::from))
            .unwrap_or_default(),
        thickness: in_group(data, MEASURES_GROUP, |own| number(own, THICKNESS)),
        field_strength: number(data, FIELD_STRENGTH),
        frame_of_reference: uid_digest(&series.frame_of_reference),
        ..Facts::default()
    }
}

fn take_geometry(image: &Image, facts: &mut Facts, part: &mut Part) {
    let (plane, normal) = (&image.planes[0], image.planes[0].normal());
    let positions = image.planes.iter().filter_map(|plane| plane.position);
    part.heights = positions.map(|position| (position.dot(&normal) * 1e3).round() as i64).collect();
    (facts.size, facts.spacing) = (image.size, plane.spacing);
    facts.axes = plane
        .axes
        .filter(|_| normal.iter().all(|x| x.is_finite()))
        .map(|axes| axes.map(Into::into));
    facts.sources =
        image.segmentation.iter().flat_map(|own| &own.sources).map(|uid| uid_digest(uid)).collect();
    facts.kind = match () {
        _ if image.segmentation.is_some() => Kind::Segmentation,
        _ if names_a_localizer(&facts.image_type)
            || names_a_localizer(&image.series.description) =>
        {
            Kind::Localizer
        }
        _ if part.heights.is_empty() || image.storage.samples > 1 => Kind::Picture,
        _ => Kind::Volume,
    };
}

/// From the plain tags, or else from an enhanced file's shared or first group of that kind.
fn in_group<T>(data: &DataSet, group: Tag, get: impl Fn(&DataSet) -> Option<T>) -> Option<T> {
    let within = |groups| get(data.items(groups).ok()?.first()?.items(group).ok()?.first()?);
    get(data).or_else(|| within(SHARED_GROUPS)).or_else(|| within(FRAME_GROUPS))
}

/// Some makers build a UID from the patient's ID.
fn uid_digest(uid: &str) -> String {
    if uid.is_empty() { String::new() } else { digest(&[uid], 16) }
}
