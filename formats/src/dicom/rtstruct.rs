//! An RT structure set as labels on the grid of its image series.

use super::dataset::{DataSet, File, Tag};
use super::slice::Slice;
use super::tilted::Tilted;
use super::{contours, frames, layout};
use crate::base::collection::{Collection, Member};
use crate::base::reader::Reader;
use crate::base::segments::{self, Canvas, Segment};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use voxbake_core::{Affine, Grid, Kind, Result, Vec3, Volume, bail};

const SERIES_INSTANCE: Tag = 0x0020_000e;
/// Frames of reference hold studies, which hold series.
const REFERENCES: [Tag; 3] = [0x3006_0010, 0x3006_0012, 0x3006_0014];
const REGIONS: Tag = 0x3006_0020;
const NUMBER: Tag = 0x3006_0022;
const FRAME_OF_REFERENCE: Tag = 0x3006_0024;
const NAME: Tag = 0x3006_0026;
const COLOR: Tag = 0x3006_002a;
const OUTLINES: Tag = 0x3006_0039;
const CONTOURS: Tag = 0x3006_0040;
const GEOMETRY: Tag = 0x3006_0042;
const POINTS: Tag = 0x3006_0050;
const REFERENCED_NUMBER: Tag = 0x3006_0084;

/// A contour lies on a slice if it is within this share of a step.
const SLACK: f64 = 0.25;
/// In mm. Contours nearer than this are in one plane.
const SAME_PLANE: f64 = 0.05;

pub(super) struct StructureSet {
    pub segments: Vec<Segment>,
    /// Each segment's closed contours.
    contours: Vec<Vec<Vec<Vec3>>>,
    series: Vec<String>,
    frame_of_reference: String,
}

impl StructureSet {
    pub fn is_in(data: &DataSet) -> bool {
        data.bytes(REGIONS).is_some()
    }

    pub fn read(collection: &Collection, member: &Member) -> Result<Self> {
        let (mut bytes, mut inflated) = (Vec::new(), Vec::new());
        collection.read(member, &mut bytes)?;
        let data = File::parse(&bytes, &mut inflated)?.data;
        if data.bytes(OUTLINES).is_none() {
            bail!("the structure set has no contours"; "it may be cut short: copy or export it again");
        }
        let (regions, outlines) = (data.items(REGIONS)?, data.items(OUTLINES)?);
        let numbers =
            regions.iter().map(|region| region.decimal(NUMBER)).collect::<Result<Vec<_>>>()?;
        let is_label = |(n, number): (usize, &Option<f64>)| {
            number.is_some_and(|it| it >= 1.0 && f64::from(it as u16) == it)
                && !numbers[..n].contains(number)
        };
        // Some count from 0, which is the background's label.
        let keeps_numbers = numbers.iter().enumerate().all(is_label);
        let (mut segments, mut contours) = (Vec::new(), Vec::new());
        for ((place, region), &number) in (1..=u16::MAX).zip(&regions).zip(&numbers) {
            let (mut color, mut own) = (None, Vec::new());
            for outline in &outlines {
                if outline.decimal(REFERENCED_NUMBER)? == number {
                    color = outline
                        .decimals(COLOR)
                        .ok()
                        .flatten()
                        .and_then(|rgb| Some(rgb.first_chunk()?.map(|part| part as u8)));
                    own.extend(closed_contours(outline)?);
                }
            }
            let label = number.filter(|_| keeps_numbers).map_or(place, |number| number as u16);
            segments.push(Segment { label, name: region.label(NAME, &data), color });
            contours.push(own);
        }
        let (series, frame_of_reference) = Self::drawn_on(&data)?;
        Ok(Self { segments, contours, series, frame_of_reference })
    }

    /// The UIDs of its image series, and of their frame of reference.
    pub fn drawn_on(data: &DataSet) -> Result<(Vec<String>, String)> {
        let mut references = data.items(REFERENCES[0])?;
        for tag in &REFERENCES[1..] {
            references = references
                .iter()
                .map(|item| item.items(*tag))
                .collect::<Result<Vec<_>>>()?
                .into_iter()
                .flatten()
                .collect();
        }
        let frame =
            data.items(REGIONS)?.first().map(|region| region.label(FRAME_OF_REFERENCE, data));
        Ok((
            references.iter().map(|item| item.label(SERIES_INSTANCE, data)).collect(),
            frame.unwrap_or_default(),
        ))
    }
}

fn closed_contours(outline: &DataSet) -> Result<Vec<Vec<Vec3>>> {
    let mut closed = Vec::new();
    for contour in outline.items(CONTOURS)? {
        let numbers = contour.decimals(POINTS)?.unwrap_or_default();
        let (points, []) = numbers.as_chunks::<3>() else {
            bail!("a contour's numbers do not come in threes"; "export the file again");
        };
        if contour.text(GEOMETRY).is_some_and(|kind| kind.starts_with("CLOSED"))
            && !points.is_empty()
        {
            closed.push(points.iter().map(|&point| point.into()).collect());
        }
    }
    // A contour that is repeated would cancel itself.
    let mut seen = BTreeSet::new();
    closed.retain(|contour: &Vec<Vec3>| {
        seen.insert(contour.iter().flatten().map(|x| x.to_bits()).collect::<Vec<_>>())
    });
    Ok(closed)
}

pub(super) fn volume(set: &StructureSet, stacks: &[Vec<Slice>], reader: &Reader) -> Result<Volume> {
    let picked = segments::picked(&set.segments, reader)?;
    let layout = layout::arrange(image_series(set, stacks, reader)?, reader)?;
    let (slices, size @ [nx, ny]) = (&layout.slices, layout.slices[0].image.size);
    let plane = slices[0].plane();
    let positions: Option<Vec<Vec3>> = slices.iter().map(|slice| slice.plane().position).collect();
    let (Some(positions), Some(axes), Some(spacing)) = (positions, plane.axes, plane.spacing)
    else {
        bail!("the structure set's images have no place in the patient"; "export the series again");
    };
    let heights: Vec<f64> =
        positions.iter().map(|position| position.dot(&plane.normal())).collect();
    let step = heights
        .windows(2)
        .map(|pair| pair[1] - pair[0])
        .min_by(f64::total_cmp)
        .or(plane.thickness)
        .unwrap_or(1.0);
    let len = Grid::new([nx, ny, slices.len()], Affine::identity())?.voxel_count();
    let mut canvas = Canvas::new(&set.segments, picked, len)?;
    let [mut empty, mut astray, mut bridged, mut gapped] = [const { Vec::new() }; 4];
    for (n, segment) in
        set.segments.iter().enumerate().filter(|it| picked.is_none_or(|picked| picked == it.0))
    {
        let span = |contour: &[Vec3]| {
            let own = || contour.iter().map(|point| point.dot(&plane.normal()));
            (own().fold(f64::MAX, f64::min), own().fold(f64::MIN, f64::max))
        };
        if set.contours[n].iter().map(|own| span(own)).any(|(low, high)| high - low > step / 2.0) {
            let Some(tilted) = Tilted::of(&set.contours[n], step) else {
                bail!(
                    "the contours of segment {segment} are not parallel to the slices, nor to each other";
                    "give the series that they were drawn on"
                );
            };
            let centre = |at: usize| {
                let [i, j] = [at % nx, at / nx % ny].map(|index| index as f64);
                positions[at / (nx * ny)] + axes[0] * (i * spacing[0]) + axes[1] * (j * spacing[1])
            };
            let mask: Vec<bool> =
                (0..len).into_par_iter().map(|at| tilted.holds(centre(at))).collect();
            empty.extend((!mask.contains(&true)).then_some(segment));
            canvas.paint(n, 0, mask);
            continue;
        }
        // By slice: how far each contour lies from it, and the contour in pixels.
        let mut found = BTreeMap::<usize, Vec<(f64, Vec<[f64; 2]>)>>::new();
        let mut is_astray = false;
        for contour in &set.contours[n] {
            let (low, high) = span(contour);
            let off = |slice: usize| (low + high) / 2.0 - heights[slice];
            let slice = (0..heights.len())
                .min_by(|&a, &b| off(a).abs().total_cmp(&off(b).abs()))
                .expect("there are slices");
            is_astray |= off(slice).abs() > SLACK * step;
            let pixel = |point: &Vec3| {
                [0, 1].map(|axis| (point - positions[slice]).dot(&axes[axis]) / spacing[axis])
            };
            if off(slice).abs() <= step / 2.0 + SAME_PLANE {
                found
                    .entry(slice)
                    .or_default()
                    .push((off(slice), contour.iter().map(pixel).collect()));
            }
        }
        let drawn: Vec<usize> = found.keys().copied().collect();
        let sources = sources_of_slices(&drawn);
        bridged.extend((sources.len() > drawn.len()).then_some(segment));
        let is_short_gap = |pair: &[(usize, usize)]| (2..=3).contains(&(pair[1].0 - pair[0].0));
        gapped.extend(sources.windows(2).any(is_short_gap).then_some(segment));
        let mut is_empty = true;
        for (slice, source) in sources {
            let outlines = &found[&source];
            let nearest = outlines
                .iter()
                .map(|it| it.0)
                .min_by(|a, b| a.abs().total_cmp(&b.abs()))
                .unwrap_or(0.0);
            let in_plane =
                outlines.iter().filter(|it| (it.0 - nearest).abs() < SAME_PLANE.max(0.05 * step));
            for run in contours::filled(in_plane.map(|it| &it.1[..]), size) {
                is_empty &= run.is_empty();
                canvas.paint(n, slice * nx * ny + run.start, run.map(|_| true));
            }
        }
        empty.extend(is_empty.then_some(segment));
        astray.extend(is_astray.then_some(segment));
    }
    let voxels = canvas.into_voxels(reader)?;
    for (concerned, what) in [
        (empty, "enclose no voxel, as points and open lines do not"),
        (
            astray,
            "have contours between or beyond the slices, which went to the nearest or were left out",
        ),
        (bridged, "skip slices at an even step, so the slices between took the nearest contour"),
        (gapped, "have a gap of a slice or two without a contour, which was left empty"),
    ] {
        if !concerned.is_empty() {
            reader.cx.warn(format!("these segments {what}: {}", segments::listed(concerned)));
        }
    }
    layout.into_volume(voxels, Kind::Labels, reader)
}

/// Each slice to fill, with the one of those `drawn` on whose contours it takes. Where most of three or
/// more are the same several slices apart, those between belong to the structure too.
fn sources_of_slices(drawn: &[usize]) -> Vec<(usize, usize)> {
    let steps = || drawn.windows(2).map(|pair| pair[1] - pair[0]);
    let least = steps().min().unwrap_or(1);
    let is_even =
        drawn.len() >= 3 && 2 * steps().filter(|&step| step <= least + 1).count() > drawn.len() - 1;
    let bridged = |pair: &[usize]| {
        let (low, high) = (pair[0], pair[1]);
        let end = if least > 1 && is_even && high - low <= least + 1 { high } else { low + 1 };
        (low..end).map(move |slice| (slice, if slice - low <= high - slice { low } else { high }))
    };
    drawn.windows(2).flat_map(bridged).chain(drawn.last().map(|&last| (last, last))).collect()
}

/// The one that it names, or else the only one in its frame of reference.
fn image_series<'a>(
    set: &StructureSet,
    stacks: &[Vec<Slice<'a>>],
    reader: &Reader,
) -> Result<Vec<Slice<'a>>> {
    let images = || {
        stacks.iter().filter(|stack| {
            stack[0].image.segmentation.is_none() && stack[0].image.series.modality != "RTDOSE"
        })
    };
    let named = images()
        .filter(|stack| set.series.contains(&stack[0].image.series.uid))
        .max_by_key(|stack| stack.len());
    let shares_frame = |stack: &&Vec<Slice>| {
        !set.frame_of_reference.is_empty()
            && stack[0].image.series.frame_of_reference == set.frame_of_reference
    };
    match (named, &images().filter(shares_frame).collect::<Vec<_>>()[..]) {
        (Some(stack), _) => Ok(frames::one_at_each_position(stack)),
        (None, [only]) => {
            if !set.series.is_empty() {
                reader.cx.warn(
                    "the series that the structure set names is not there, so it is drawn on \
                     another in its frame of reference",
                );
            }
            Ok(frames::one_at_each_position(only))
        }
        _ => {
            bail!(
                "an RT structure set needs the image series that it was drawn on, which is not \
                 beside it";
                "give a folder that holds both, and set `segment`, or `series` to the structure \
                 set's"
            )
        }
    }
}
