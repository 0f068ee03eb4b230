//! What all formats of segmentation share: naming segments, picking one, and joining them as labels.

use super::reader::Reader;
use std::collections::BTreeSet;
use voxbake_core::{Cell, Picture, Result, Table, Tissues, Volume, Voxels, bail, buffer};

/// The name under which a reader notes each segment.
pub(crate) const FACT: &str = "segments";
/// A message lists at most this many.
const LISTED: usize = 40;

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Segment {
    /// Its value in the label map.
    pub label: u16,
    pub name: String,
    pub color: Option<[u8; 3]>,
}

impl std::fmt::Display for Segment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} \"{:.80}\"", self.label, self.name)
    }
}

impl Segment {
    pub fn color(&self) -> [u8; 3] {
        self.color.unwrap_or_else(|| Picture::label_color(self.label.into()))
    }
}

/// In the columns of a table of tissues.
pub(crate) fn table(segments: &[Segment]) -> Result<Table> {
    let row = |segment: &Segment| {
        let start = [Cell::Number(segment.label.into()), Cell::Text(segment.name.clone())];
        start.into_iter().chain(segment.color().map(|part| Cell::Number(part.into()))).collect()
    };
    Table::new(
        ["label", "name", "red", "green", "blue"].map(String::from).into(),
        segments.iter().map(row).collect(),
    )
}

pub(crate) fn listed<'a>(segments: impl IntoIterator<Item = &'a Segment>) -> String {
    let names: Vec<String> = segments.into_iter().map(Segment::to_string).collect();
    match names.len().saturating_sub(LISTED) {
        0 => names.join(", "),
        more => format!("{} and {more} more", names[..LISTED].join(", ")),
    }
}

/// The place of the one that the option `segment` names: by number, name, or name in any case.
pub(crate) fn picked(segments: &[Segment], reader: &Reader) -> Result<Option<usize>> {
    if segments.is_empty() {
        bail!("it holds no segment"; "export the file again");
    }
    segments.iter().for_each(|segment| reader.note(FACT, segment.to_string()));
    let Some(wanted) = reader.options.segment.as_deref() else { return Ok(None) };
    let tests: [&dyn Fn(&Segment) -> bool; 3] = [
        &|segment| wanted.parse() == Ok(segment.label),
        &|segment| segment.name == wanted,
        &|segment| segment.name.to_lowercase() == wanted.trim().to_lowercase(),
    ];
    let fitting =
        tests.map(|test| (0..segments.len()).filter(|&n| test(&segments[n])).collect::<Vec<_>>());
    match fitting.iter().find(|places| !places.is_empty()).map(Vec::as_slice) {
        Some(&[only]) => Ok(Some(only)),
        Some(several) => {
            bail!(
                "several segments fit: {}", listed(several.iter().map(|&n| &segments[n]));
                "set `segment` to one's number"
            )
        }
        None => {
            bail!(
                "there is no segment `{wanted:.80}` among: {}", listed(segments);
                "set `segment` to one's number or name"
            )
        }
    }
}

/// A label map that segments are painted into. A picked segment becomes a mask of 1.
pub(crate) struct Canvas<'a> {
    segments: &'a [Segment],
    picked: Option<usize>,
    labels: Vec<u16>,
    overlaps: BTreeSet<[u16; 2]>,
}

impl<'a> Canvas<'a> {
    pub fn new(segments: &'a [Segment], picked: Option<usize>, voxels: usize) -> Result<Self> {
        Ok(Self { segments, picked, labels: buffer::zeroed(voxels)?, overlaps: BTreeSet::new() })
    }

    pub fn wants(&self, segment: usize) -> bool {
        self.picked.is_none_or(|picked| picked == segment)
    }

    /// Sets the voxels from `start` on where `mask` is true, for the segment at a place in the list.
    pub fn paint(&mut self, segment: usize, start: usize, mask: impl IntoIterator<Item = bool>) {
        let label = if self.picked.is_some() { 1 } else { self.segments[segment].label };
        for (voxel, _) in self.labels[start..].iter_mut().zip(mask).filter(|it| it.1) {
            if *voxel == 0 {
                *voxel = label;
            } else if *voxel != label {
                self.overlaps.insert([label.min(*voxel), label.max(*voxel)]);
            }
        }
    }

    pub fn into_voxels(self, reader: &Reader) -> Result<Voxels> {
        if !self.overlaps.is_empty() {
            let pairs: Vec<String> =
                self.overlaps.iter().take(8).map(|[a, b]| format!("{a} with {b}")).collect();
            let (overlap, hint) = (
                format!("segments overlap ({}), which one label map cannot hold", pairs.join(", ")),
                "set `segment` on the input to one's number or name",
            );
            if !reader.options.first_by_default {
                bail!("{overlap}. There are {}", listed(self.segments); "{hint}");
            }
            reader.cx.warn(format!("{overlap}; {hint}"));
        }
        Ok(narrowest(
            self.labels,
            self.picked.is_some() || self.segments.iter().all(|it| it.label < 256),
        ))
    }
}

pub(crate) fn narrowest(labels: Vec<u16>, are_bytes: bool) -> Voxels {
    if are_bytes {
        Voxels::U8(labels.into_iter().map(|label| label as u8).collect())
    } else {
        Voxels::U16(labels)
    }
}

/// For writing: a volume's labels, and a segment for each that it has or that `names` lists.
pub(crate) fn of_volume(
    volume: &Volume,
    names: Option<&Table>,
) -> Result<(Vec<u16>, Vec<Segment>)> {
    let (tissues, mut is_used) = (Tissues::from_table(names)?, vec![false; 1 << 16]);
    let (mut labels, mut row) =
        (buffer::zeroed::<u16>(volume.grid().voxel_count())?, vec![0.0; volume.grid().size()[0]]);
    for (n, labels) in labels.chunks_mut(row.len()).enumerate() {
        volume.voxels().read(n * row.len(), &mut row);
        for (label, &value) in labels.iter_mut().zip(&row) {
            *label = value as u16;
            if f64::from(*label) != value && !value.is_nan() {
                bail!(
                    "the volume holds {value}, which is no label";
                    "give whole numbers from 0 to 65,535, as `threshold` makes"
                );
            }
            is_used[usize::from(*label)] = true;
        }
    }
    tissues.labels().for_each(|label| is_used[label as usize] = true);
    is_used[1] |= !is_used[1..].contains(&true);
    let segment = |label: u16| {
        let tissue = tissues.get(label.into());
        Segment { label, name: tissue.name, color: Some(tissue.color) }
    };
    Ok((labels, (1..=u16::MAX).filter(|&label| is_used[usize::from(label)]).map(segment).collect()))
}
