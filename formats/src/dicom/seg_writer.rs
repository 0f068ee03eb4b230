//! Writing labels as a DICOM SEG (PS3.3 A.51) that refers to its source series.

use super::codes::{Code, Coding};
use super::dataset::CHARACTER_SET;
use super::elements::Elements;
use super::elements::long_string;
use super::source::{COPIED, LOSSY, STUDY_DATE, STUDY_TIME, SourceSeries, SourceSlice};
use super::source::{IDENTITY_REMOVED, REMOVAL_CODES, REMOVAL_METHOD};
use super::{character_set, colors};
use crate::base::segments::{self, Segment};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use voxbake_core::{Context, Grid, Result, Table, Vec3, Volume, bail};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SegEncoding {
    #[default]
    Binary,
    Labelmap,
}

/// Stands in the 128 free bytes at a file's start, so that it is known again.
pub(crate) const PREAMBLE: &[u8] = b"voxbake SEG: names a patient";
/// The labels' voxels must lie within this share of a voxel of the series'.
const SLACK: f64 = 0.05;
/// A value's length has 32 bits.
const MOST_BYTES: usize = u32::MAX as usize - 1;
const TISSUE: [&str; 3] = ["85756007", "SCT", "Tissue"];
const ANATOMY: [&str; 3] = ["123037004", "SCT", "Anatomical Structure"];
const BACKGROUND: [&str; 3] = ["125040", "DCM", "Background"];

/// `names` is a table of tissues. UIDs derive from the content.
pub fn encode_dicom_seg(
    volume: &Volume,
    names: Option<&Table>,
    source: &SourceSeries,
    encoding: SegEncoding,
    description: &str,
    cx: &Context,
) -> Result<Vec<u8>> {
    let (labels, mut segments) = segments::of_volume(volume, names)?;
    let coding = |own: &Segment| Coding::of(own.label, &own.name, names);
    let mut codings = segments.iter().map(coding).collect::<Result<Vec<_>>>()?;
    let slices = on_source(&labels, volume.grid(), source)?;
    let (frames, pixels, bits) = match encoding {
        SegEncoding::Binary => binary(&slices, &segments)?,
        SegEncoding::Labelmap => label_map(&slices, segments.iter().any(|it| it.label > 255))?,
    };
    let is_binary = encoding == SegEncoding::Binary;
    if is_binary && segments.last().is_some_and(|last| usize::from(last.label) != segments.len()) {
        cx.warn(
            "a binary SEG numbers its segments from 1 without gaps, so they differ from the \
             labels; `encoding: labelmap` keeps them",
        );
        (1..=u16::MAX).zip(&mut segments).for_each(|(number, segment)| segment.label = number);
    }
    if !is_binary {
        segments.insert(0, Segment { label: 0, name: "Background".into(), color: Some([0; 3]) });
        codings.insert(0, Coding::default());
    }
    let texts = segments.iter().map(|it| &*it.name).chain([description]);
    let class =
        if is_binary { "1.2.840.10008.5.1.4.1.1.66.4" } else { "1.2.840.10008.5.1.4.1.1.66.7" };
    let data =
        copied(source, texts.clone().all(str::is_ascii) && codings.iter().all(Coding::is_ascii));
    let data = general(data, source, class, description);
    let data = picture(data, source.size, frames.len(), bits)
        .with(0x0062_0001, b"CS", if is_binary { "BINARY" } else { "LABELMAP" })
        .with_items(0x0062_0002, segments.iter().zip(&codings).map(described))
        .with_items(0x5200_9229, [shared_groups(source)])
        .with_items(
            0x5200_9230,
            frames
                .iter()
                .zip(dimension_indices(&frames))
                .map(|(&frame, indices)| frame_groups(frame, indices, source)),
        )
        .with(0x7fe0_0010, if bits == 16 { b"OW" } else { b"OB" }, pixels);

    let mut content = data.clone().into_bytes();
    source.write_json(&mut content);
    let content = blake3::hash(&content);
    let uid = |purpose: &str| derived_uid(&[purpose.as_bytes(), content.as_bytes()].concat());
    let data = dimensions(data, is_binary, &uid("dimensions"))
        .with(0x0008_0018, b"UI", uid("instance"))
        .with(0x0020_000e, b"UI", uid("series"));
    let meta = Elements::default()
        .with(0x0002_0001, b"OB", [0, 1])
        .with(0x0002_0002, b"UI", class)
        .with(0x0002_0003, b"UI", uid("instance"))
        .with(0x0002_0010, b"UI", "1.2.840.10008.1.2.1")
        .with(0x0002_0012, b"UI", derived_uid(b"voxbake"))
        .into_bytes();
    let length = Elements::default()
        .with(0x0002_0000, b"UL", (meta.len() as u32).to_le_bytes())
        .into_bytes();
    Ok([PREAMBLE, &[0; 128][PREAMBLE.len()..], b"DICM", &length, &meta, &data.into_bytes()]
        .concat())
}

/// Under the root for UUIDs, as one of version 8.
fn derived_uid(content: &[u8]) -> String {
    let bits = u128::from_be_bytes(
        *blake3::hash(content).as_bytes().first_chunk().expect("a hash has 32 bytes"),
    );
    format!("2.25.{}", bits & !(0xf << 76 | 0x3 << 62) | 0x8 << 76 | 0x2 << 62)
}

/// The labels on each of the series' slices. Their axes may be swapped or flipped, and they may cover
/// only a part.
fn on_source(labels: &[u16], grid: &Grid, source: &SourceSeries) -> Result<Vec<Vec<u16>>> {
    let ([nx, ny], size, to_index) = (source.size, grid.size(), grid.to_index());
    let steps =
        [0, 1].map(|axis| to_index.linear * Vec3::from(source.axes[axis]) * source.spacing[axis]);
    let is_whole = |index: Vec3| (index - index.map(f64::round)).amax() <= SLACK;
    let is_unit = |(step, count): (&Vec3, usize)| {
        step.map(|it| it.round().abs()).sum() == 1.0
            && (step - step.map(f64::round)).amax() * count as f64 <= SLACK
    };
    let starts: Vec<Vec3> =
        source.slices.iter().map(|slice| to_index.apply(slice.position.into())).collect();
    let are_adjacent =
        starts.windows(2).all(|pair| (pair[1] - pair[0]).map(|it| it.round().abs()).sum() >= 1.0);
    let hint = "`resample` them `like` the series, read as a volume";
    if !(steps.iter().zip(source.size).all(is_unit)
        && starts.iter().copied().all(is_whole)
        && are_adjacent)
    {
        bail!("the labels do not lie on the voxels of the source series"; "{hint}");
    }
    let [across, down] = steps.map(|step| step.map(|it| it.round() as isize));
    let slice = |start: &Vec3| {
        let start = start.map(|it| it.round() as isize);
        let label = |n: usize| {
            let index = (start + across * (n % nx) as isize + down * (n / nx) as isize)
                .map(|it| it as usize);
            if (0..3).all(|axis| index[axis] < size[axis]) {
                labels[grid.offset(index.into())]
            } else {
                0
            }
        };
        (0..nx * ny).map(label).collect::<Vec<u16>>()
    };
    let slices: Vec<Vec<u16>> = starts.iter().map(slice).collect();
    let count = |labels: &[u16]| labels.iter().filter(|&&label| label != 0).count();
    let lost = count(labels).saturating_sub(slices.iter().map(|slice| count(slice)).sum());
    if lost > 0 {
        bail!(
            "{lost} labelled voxels lie outside the source series or between its slices";
            "check that it is their series, or {hint}"
        );
    }
    Ok(slices)
}

/// Each frame's segment number and slice, the pixels, and their bits.
type Frames = (Vec<(Option<u16>, usize)>, Vec<u8>, u16);

/// Empty frames are left out, though there must be one.
fn binary(slices: &[Vec<u16>], segments: &[Segment]) -> Result<Frames> {
    let mut shown = BTreeSet::new();
    for (n, slice) in slices.iter().enumerate() {
        let labels = slice.chunk_by(|a, b| a == b).map(|run| run[0]);
        shown.extend(labels.filter_map(|label| {
            Some((segments.binary_search_by_key(&label, |it| it.label).ok()?, n))
        }));
    }
    shown.extend(shown.is_empty().then_some((0, 0)));
    let area = slices[0].len();
    let mut pixels =
        voxbake_core::buffer::zeroed::<u8>(checked((shown.len() * area).div_ceil(8))?)?;
    for (frame, &(segment, slice)) in shown.iter().enumerate() {
        for (bit, _) in
            (frame * area..).zip(&slices[slice]).filter(|it| *it.1 == segments[segment].label)
        {
            pixels[bit / 8] |= 1 << (bit % 8);
        }
    }
    Ok((
        shown.into_iter().map(|(segment, slice)| (Some(segment as u16 + 1), slice)).collect(),
        pixels,
        1,
    ))
}

fn label_map(slices: &[Vec<u16>], is_wide: bool) -> Result<Frames> {
    let width = 1 + usize::from(is_wide);
    checked(slices.len() * slices[0].len() * width)?;
    let pixels =
        slices.iter().flatten().flat_map(|label| label.to_le_bytes().into_iter().take(width));
    Ok(((0..slices.len()).map(|slice| (None, slice)).collect(), pixels.collect(), 8 * width as u16))
}

fn checked(bytes: usize) -> Result<usize> {
    if bytes > MOST_BYTES {
        bail!("the SEG would be over 4 GB"; "write fewer segments, or use the other `encoding`");
    }
    Ok(bytes)
}

/// The patient and the study. Their text becomes UTF-8 only if ours needs that.
fn copied(source: &SourceSeries, is_ours_ascii: bool) -> Elements {
    let codes: Vec<Code> = String::from_utf8_lossy(source.tag(REMOVAL_CODES))
        .lines()
        .filter_map(Code::parse)
        .collect();
    let transcodes = !is_ours_ascii || !codes.iter().all(Code::is_ascii);
    let mut data = Elements::default().with(LOSSY, b"CS", "00");
    for (tag, kind, _) in
        COPIED.into_iter().filter(|&(tag, _, is_needed)| is_needed || !source.tag(tag).is_empty())
    {
        let as_utf8 =
            || character_set::decoded(source.tag(tag), source.tag(CHARACTER_SET)).into_bytes();
        data = data.with(tag, kind, if transcodes { as_utf8() } else { source.tag(tag).into() });
    }
    if !codes.is_empty() {
        data = data.with_items(REMOVAL_CODES, codes.iter().map(Code::item));
    } else if source.tag(IDENTITY_REMOVED) == b"YES" && source.tag(REMOVAL_METHOD).is_empty() {
        data = data.with(REMOVAL_METHOD, b"LO", "Not stated by the source series");
    }
    if transcodes { data.with(CHARACTER_SET, b"CS", "ISO_IR 192") } else { data }
}

/// The series, equipment and instance. The content is dated as its study, so that no clock is read.
fn general(data: Elements, source: &SourceSeries, class: &str, description: &str) -> Elements {
    let or = |tag: u32, default: &'static [u8]| {
        Some(source.tag(tag)).filter(|it| !it.is_empty()).unwrap_or(default)
    };
    let mut instances: Vec<&SourceSlice> = source.slices.iter().collect();
    instances.dedup_by_key(|slice| slice.instance.clone());
    let series = Elements::default()
        .with_items(0x0008_114a, instances.into_iter().map(reference))
        .with(0x0020_000e, b"UI", &source.uid);
    data.with(0x0008_0008, b"CS", "DERIVED\\PRIMARY")
        .with(0x0008_0016, b"UI", class)
        .with(0x0008_0023, b"DA", or(STUDY_DATE, b"19700101"))
        .with(0x0008_0033, b"TM", or(STUDY_TIME, b"000000"))
        .with(0x0008_0060, b"CS", "SEG")
        .with(0x0008_0070, b"LO", "voxbake")
        .with(0x0008_103e, b"LO", long_string(description))
        .with(0x0008_1090, b"LO", "voxbake")
        .with_items(0x0008_1115, [series])
        .with(0x0018_1000, b"LO", "0")
        // The writer's own version, since the program's would change the bytes at each release.
        .with(0x0018_1020, b"LO", "1")
        .with(0x0020_0011, b"IS", "300")
        .with(0x0020_0013, b"IS", "1")
        .with(0x0062_0013, b"CS", "NO")
        .with(0x0070_0080, b"CS", "SEGMENTATION")
        .with(0x0070_0081, b"LO", long_string(description))
        .with(0x0070_0084, b"PN", "")
}

fn picture(data: Elements, [columns, rows]: [usize; 2], frames: usize, bits: u16) -> Elements {
    // Samples, rows, columns, the bits allocated and stored, the high bit, and unsigned.
    let shorts = [
        (0x02, 1),
        (0x10, rows as u16),
        (0x11, columns as u16),
        (0x100, bits),
        (0x101, bits),
        (0x102, bits - 1),
        (0x103, 0),
    ];
    let data = shorts
        .into_iter()
        .fold(data, |data, (element, value)| data.with_shorts(0x0028_0000 | element, &[value]));
    data.with(0x0028_0004, b"CS", "MONOCHROME2").with(0x0028_0008, b"IS", frames.to_string())
}

fn reference(slice: &SourceSlice) -> Elements {
    Elements::default().with(0x0008_1150, b"UI", &slice.class).with(
        0x0008_1155,
        b"UI",
        &slice.instance,
    )
}

fn described((segment, coding): (&Segment, &Coding)) -> Elements {
    let usual = Code::new(if segment.label == 0 { BACKGROUND } else { TISSUE });
    let category = coding.category.clone().or(coding.kind.as_ref().map(|_| Code::new(ANATOMY)));
    let kind = coding.kind.as_ref().unwrap_or(&usual).item();
    let kind =
        coding.modifier.iter().fold(kind, |kind, own| kind.with_items(0x0062_0011, [own.item()]));
    Elements::default()
        .with_items(0x0062_0003, [category.unwrap_or(usual).item()])
        .with_shorts(0x0062_0004, &[segment.label])
        .with(0x0062_0005, b"LO", long_string(&segment.name))
        .with(0x0062_0008, b"CS", "AUTOMATIC")
        .with(0x0062_0009, b"LO", "voxbake")
        .with_shorts(0x0062_000d, &colors::to_lab(segment.color()))
        .with_items(0x0062_000f, [kind])
}

fn shared_groups(source: &SourceSeries) -> Elements {
    let normal = Vec3::from(source.axes[0]).cross(&Vec3::from(source.axes[1]));
    let height = |slice: &SourceSlice| normal.dot(&Vec3::from(slice.position));
    let gaps: Vec<f64> =
        source.slices.windows(2).map(|pair| height(&pair[1]) - height(&pair[0])).collect();
    let step = if gaps.is_empty() {
        source.thickness.unwrap_or(1.0)
    } else {
        gaps.iter().sum::<f64>() / gaps.len() as f64
    };
    let mut measures = Elements::default()
        .with_decimals(0x0018_0050, &[step])
        .with_decimals(0x0028_0030, &[source.spacing[1], source.spacing[0]]);
    if gaps.iter().all(|gap| (gap / step - 1.0).abs() < 2.0 * SLACK) {
        measures = measures.with_decimals(0x0018_0088, &[step]);
    }
    let orientation = Elements::default().with_decimals(0x0020_0037, source.axes.as_flattened());
    Elements::default().with_items(0x0020_9116, [orientation]).with_items(0x0028_9110, [measures])
}

/// Each frame's. They count from 1 without gaps, over the segments and slices that have a frame.
fn dimension_indices(frames: &[(Option<u16>, usize)]) -> impl Iterator<Item = Vec<u8>> {
    let segments = Vec::from_iter(BTreeSet::from_iter(frames.iter().filter_map(|frame| frame.0)));
    let slices = Vec::from_iter(BTreeSet::from_iter(frames.iter().map(|frame| frame.1)));
    frames.iter().map(move |&(segment, slice)| {
        let segment = segment.map(|own| segments.partition_point(|&other| other <= own));
        let indices = segment.into_iter().chain([slices.partition_point(|&other| other <= slice)]);
        indices.flat_map(|index| (index as u32).to_le_bytes()).collect()
    })
}

fn frame_groups(
    (segment, slice): (Option<u16>, usize),
    indices: Vec<u8>,
    source: &SourceSeries,
) -> Elements {
    let (own, new) = (&source.slices[slice], Elements::default);
    let image = own
        .frame
        .iter()
        .fold(reference(own), |image, frame| image.with(0x0008_1160, b"IS", frame.to_string()));
    let image = image
        .with(0x0028_135a, b"CS", "YES")
        .with_code(0x0040_a170, ["121322", "DCM", "Source image for image processing operation"]);
    let derivation = new()
        .with_items(0x0008_2112, [image])
        .with_code(0x0008_9215, ["113076", "DCM", "Segmentation"]);

    let groups = new()
        .with_items(0x0008_9124, [derivation])
        .with_items(0x0020_9111, [new().with(0x0020_9157, b"UL", indices)])
        .with_items(0x0020_9113, [new().with_decimals(0x0020_0032, &own.position)]);
    segment.iter().fold(groups, |groups, &number| {
        groups.with_items(0x0062_000a, [new().with_shorts(0x0062_000b, &[number])])
    })
}

/// Frames are indexed by their segment, if they have one, and by their position.
fn dimensions(data: Elements, has_segments: bool, uid: &str) -> Elements {
    let organization = || Elements::default().with(0x0020_9164, b"UI", uid);
    let pointer = |tag: u32| [(tag >> 16) as u16, tag as u16].map(u16::to_le_bytes).concat();
    let index = |[tag, group]: [u32; 2]| {
        organization().with(0x0020_9165, b"AT", pointer(tag)).with(
            0x0020_9167,
            b"AT",
            pointer(group),
        )
    };
    let indices = has_segments
        .then_some([0x0062_000b, 0x0062_000a])
        .into_iter()
        .chain([[0x0020_0032, 0x0020_9113]]);
    data.with_items(0x0020_9221, [organization()]).with_items(0x0020_9222, indices.map(index))
}
