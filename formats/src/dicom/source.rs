//! What a SEG has to say of the series that it was made from. This alone holds patient tags.

use super::codes::Code;
use super::dataset::{CHARACTER_SET, File, Tag};
use super::slice::Slice;
use crate::base::collection::Collection;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Content, Encoded, Facts, Stored, Type, named_file};
use voxbake_core::{Error, Result, bail};

pub(super) const STUDY_DATE: Tag = 0x0008_0020;
pub(super) const STUDY_TIME: Tag = 0x0008_0030;
pub(super) const LOSSY: Tag = 0x0028_2110;
pub(super) const IDENTITY_REMOVED: Tag = 0x0012_0062;
pub(super) const REMOVAL_METHOD: Tag = 0x0012_0063;
/// Kept as text, with a line for each code.
pub(super) const REMOVAL_CODES: Tag = 0x0012_0064;
const STUDY_INSTANCE: Tag = 0x0020_000d;
/// What is copied, with its value representation and whether it is written even when empty.
pub(super) const COPIED: [(Tag, &[u8; 2], bool); 23] = [
    (STUDY_DATE, b"DA", true),
    (STUDY_TIME, b"TM", true),
    (0x0008_0050, b"SH", true),
    (0x0008_0090, b"PN", true),
    (0x0008_1030, b"LO", false),
    (0x0010_0010, b"PN", true),
    (0x0010_0020, b"LO", true),
    (0x0010_0021, b"LO", false),
    (0x0010_0030, b"DA", true),
    (0x0010_0040, b"CS", true),
    (0x0010_1010, b"AS", false),
    (0x0010_1020, b"DS", false),
    (0x0010_1030, b"DS", false),
    (IDENTITY_REMOVED, b"CS", false),
    (REMOVAL_METHOD, b"LO", false),
    (STUDY_INSTANCE, b"UI", true),
    (0x0020_0010, b"SH", true),
    (0x0020_0052, b"UI", true),
    (0x0020_1040, b"LO", true),
    (LOSSY, b"CS", false),
    (0x0028_2112, b"DS", false),
    (0x0028_2114, b"CS", false),
    (CHARACTER_SET, b"CS", false),
];

/// A DICOM series as a SEG refers to it. It has no `Debug`, so that it cannot reach a message.
#[derive(Serialize, Deserialize)]
pub struct SourceSeries {
    pub(super) tags: Vec<(Tag, Vec<u8>)>,
    pub(super) uid: String,
    pub(super) size: [usize; 2],
    pub(super) axes: [[f64; 3]; 2],
    pub(super) spacing: [f64; 2],
    pub(super) thickness: Option<f64>,
    /// In order along the normal.
    pub(super) slices: Vec<SourceSlice>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct SourceSlice {
    pub class: String,
    pub instance: String,
    /// From 1, in a file of several.
    pub frame: Option<usize>,
    pub position: [f64; 3],
}

impl SourceSeries {
    pub(super) fn of(slices: &[Slice], collection: &Collection) -> Result<Self> {
        let (Slice { member, image, .. }, plane) = (slices[0], slices[0].plane());
        let (mut bytes, mut inflated) = (Vec::new(), Vec::new());
        collection.read(member, &mut bytes)?;
        let data = File::parse(&bytes, &mut inflated)?.data;
        let source = |slice: &Slice| {
            Some(SourceSlice {
                class: Some(slice.image.class.clone()).filter(|class| !class.is_empty())?,
                instance: slice.image.instance.clone()?,
                frame: (slice.image.stored_frames() > 1).then_some(slice.frame + 1),
                position: slice.plane().position.filter(|_| !slice.plane().is_local)?.into(),
            })
        };
        let has_uids = data.text(STUDY_INSTANCE).is_some()
            && !image.series.uid.is_empty()
            && !image.series.frame_of_reference.is_empty();
        let (Some(slices), Some(axes), Some(spacing), true) =
            (slices.iter().map(source).collect(), plane.axes, plane.spacing, has_uids)
        else {
            bail!(
                "the series lacks the positions or UIDs that a SEG refers to";
                "give the series as the scanner wrote it, or write .seg.nrrd"
            );
        };
        if image.is_tiled() {
            bail!("a SEG cannot refer to the tiles of a mosaic"; "write .seg.nrrd");
        }
        let mut tags: Vec<_> =
            COPIED.iter().filter_map(|&(tag, ..)| Some((tag, data.bytes(tag)?.into()))).collect();
        let codes = data.items(REMOVAL_CODES).unwrap_or_default();
        let codes: Vec<String> = codes.iter().map(|item| Code::of(item, &data).spelled()).collect();
        tags.extend((!codes.is_empty()).then(|| (REMOVAL_CODES, codes.join("\n").into_bytes())));
        let (uid, size) = (image.series.uid.clone(), image.size);
        Ok(Self {
            tags,
            uid,
            size,
            axes: axes.map(Into::into),
            spacing,
            thickness: plane.thickness,
            slices,
        })
    }

    /// Without its padding.
    pub(super) fn tag(&self, tag: Tag) -> &[u8] {
        let bytes = self.tags.iter().find(|it| it.0 == tag).map_or(&[][..], |it| &it.1);
        bytes.strip_suffix(&[0]).unwrap_or(bytes).trim_ascii_end()
    }

    pub(crate) fn write_json(&self, bytes: &mut Vec<u8>) {
        serde_json::to_writer(bytes, self).expect("it is plain data");
    }

    pub(crate) fn from_json(bytes: &[u8]) -> Result<Self> {
        let source = serde_json::from_slice::<Self>(bytes).ok().filter(|it| !it.slices.is_empty());
        source
            .ok_or_else(|| Error::new("the DICOM source is damaged").hint("read the series again"))
    }
}

impl Content for SourceSeries {
    const NAME: &str = "DICOM source";
    const HINT: Option<&str> =
        Some("give the series as an input with `type: file` and `source: true`");
    const FAMILY: Option<Type> = Some(Type::FILE);

    fn encode(&self) -> Encoded<'_> {
        named_file::encode(Self::NAME, |bytes| self.write_json(bytes))
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let bytes = stored.array()?;
        let json = named_file::split(&bytes).filter(|(name, _)| *name == Self::NAME);
        Self::from_json(json.unwrap_or_default().1)
    }

    fn describe(&self) -> Facts {
        vec![("slices", self.slices.len().to_string())]
    }
}
