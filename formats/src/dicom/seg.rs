//! A DICOM SEG as a volume. Its frames come in any order, and empty ones are left out.

use super::segment_list::{Encoding, Segmentation};
use super::slice::Slice;
use super::{frames, layout, pixels};
use crate::base::collection::Collection;
use crate::base::options::Channel;
use crate::base::reader::{Reader, pick};
use crate::base::segments::{self, Canvas};
use crate::volume::placement::Placement;
use voxbake_core::{
    Affine, Grid, Kind, Mat3, Result, Scalar, Vec3, Volume, Voxels, bail, with_voxels,
};

/// A frame lies on a slice if it is within this share of a step.
const SLACK: f64 = 0.1;
/// In mm. Frames nearer than this are at one position.
const SAME_PLACE: f64 = 0.01;
/// More slices than this mean a wrong step.
const MOST_SLICES: usize = 20_000;
/// Frames are decoded about this many pixels at a time.
const BATCH_PIXELS: usize = 1 << 28;

/// It takes the grid of its source series, if that is among `others` and its frames lie on it.
pub(super) fn volume(
    stack: &[Slice],
    others: &[Vec<Slice>],
    collection: &Collection,
    reader: &Reader,
) -> Result<Volume> {
    let (image, [nx, ny]) = (stack[0].image, stack[0].image.size);
    let found = image.segmentation.as_ref().expect("it is a SEG");
    pick("frame", reader.options.frame.map(Channel::Number), 1, reader)?;
    if stack.len() < image.planes.len() {
        bail!("the SEG's frames differ in orientation or pixel size"; "export one SEG for each source series");
    }
    let picked = segments::picked(&found.segments, reader)?;
    let is_source = |other: &&Vec<Slice>| found.sources.contains(&other[0].image.series.uid);
    let mut sources =
        others.iter().filter(is_source).map(|other| frames::one_at_each_position(other));
    // An uneven source has no grid, unless it is to be resampled.
    let on_source = sources.find_map(|source| {
        Some((places_on(stack, &source)?, layout::arrange(source, reader).ok()?))
    });
    if let Some((places, layout)) = on_source {
        let (voxels, kind) =
            assembled(stack, &places, layout.slices.len(), found, picked, collection, reader)?;
        return layout.into_volume(voxels, kind, reader);
    }
    let (places, mut placement) = own_places(stack, reader)?;
    let count = places.iter().max().map_or(1, |last| last + 1);
    let (voxels, kind) = assembled(stack, &places, count, found, picked, collection, reader)?;
    placement.labels = kind == Kind::Labels;
    placement.volume([nx, ny, count], voxels, reader)
}

/// The source's slice under each frame.
fn places_on(stack: &[Slice], source: &[Slice]) -> Option<Vec<usize>> {
    let (own, theirs) = (stack[0].plane(), source[0].plane());
    let (spacing, size) = (own.spacing?, stack[0].image.size);
    let drift = |axis: usize| {
        Some(
            (own.axes?[axis] * spacing[axis] - theirs.axes?[axis] * theirs.spacing?[axis]).norm()
                * size[axis] as f64,
        )
    };
    let slack = SLACK * spacing[0].min(spacing[1]);
    if size != source[0].image.size || drift(0)?.max(drift(1)?) > slack {
        return None;
    }
    let place = |frame: &Slice| {
        let position = frame.plane().position?;
        source.iter().position(|slice| {
            slice.plane().position.is_some_and(|it| (it - position).norm() < slack)
        })
    };
    stack.iter().map(place).collect()
}

/// The slice of each frame, on the least grid that holds them all.
fn own_places(stack: &[Slice], reader: &Reader) -> Result<(Vec<usize>, Placement)> {
    let (first, normal) = (stack[0].plane(), stack[0].plane().normal());
    let Some(positions) =
        stack.iter().map(|frame| frame.plane().position).collect::<Option<Vec<Vec3>>>()
    else {
        if stack.windows(2).any(|pair| pair[0].plane().segment == pair[1].plane().segment) {
            bail!(
                "the SEG's frames have no positions in the patient, which is not supported";
                "convert it with highdicom"
            );
        }
        let spacing = first.spacing.map(|[x, y]| Vec3::new(x, y, 1.0));
        return Ok((
            vec![0; stack.len()],
            Placement { spacing, two_dimensional: true, ..Placement::default() },
        ));
    };
    let mut sorted = positions.clone();
    sorted.sort_by(|a, b| a.dot(&normal).total_cmp(&b.dot(&normal)));
    let (origin, span) = (sorted[0], sorted[sorted.len() - 1] - sorted[0]);
    let gaps = sorted
        .windows(2)
        .map(|pair| (pair[1] - pair[0]).dot(&normal))
        .filter(|&gap| gap > SAME_PLACE);
    let least_gap = gaps.min_by(f64::total_cmp);
    let fitted = |height: f64| {
        let steps = (span.dot(&normal) / height).round();
        let step = if steps > 0.0 { span / steps } else { normal * height };
        let place = |position: &Vec3| {
            let place = ((position - origin).dot(&normal) / step.dot(&normal)).round();
            let off = position - origin - step * place;
            let slack = SLACK * first.spacing.map_or(1.0, |[x, y]| x.min(y));
            (off.dot(&normal).abs() <= SLACK * height && off.cross(&normal).norm() <= slack)
                .then_some(place as usize)
        };
        let is_sound = steps < MOST_SLICES as f64
            && (step.dot(&normal) / height - 1.0).abs() < SLACK
            && least_gap.is_none_or(|gap| gap > height / 2.0);
        Some((positions.iter().map(place).collect::<Option<Vec<_>>>().filter(|_| is_sound)?, step))
    };
    // A thickness alone may be less than the step, and so counts only after the frames' own gaps.
    let candidates =
        [first.stated_step, least_gap, first.thickness, Some(1.0).filter(|_| least_gap.is_none())];
    let Some((places, step)) = candidates.into_iter().flatten().find_map(fitted) else {
        bail!(
            "the SEG's frames lie on no even grid";
            "give a folder that holds its image series too, with `series` set to the SEG, and \
             `uneven: resample` if need be"
        );
    };
    let stated = first.stated_step.or(first.thickness);
    if stated.is_none_or(|stated| (step.dot(&normal) / stated - 1.0).abs() > SLACK) {
        reader.cx.warn(format!(
            "the SEG does not state a step that fits its frames, so {:.3} mm is taken; \
             if it leaves slices out, give it in a folder with its image series",
            step.dot(&normal)
        ));
    }
    let placement = Placement {
        spacing: first.spacing.map(|[x, y]| Vec3::new(x, y, step.norm())),
        direction: first
            .axes
            .map(|[row, column]| Mat3::from_columns(&[row, column, step.normalize()])),
        origin,
        ..Placement::default()
    };
    Ok((places, placement))
}

/// `count` slices, with each frame at its place.
fn assembled(
    stack: &[Slice],
    places: &[usize],
    count: usize,
    found: &Segmentation,
    picked: Option<usize>,
    collection: &Collection,
    reader: &Reader,
) -> Result<(Voxels, Kind)> {
    let [nx, ny] = stack[0].image.size;
    let (area, len) = (nx * ny, Grid::new([nx, ny, count], Affine::identity())?.voxel_count());
    let is_map = matches!(found.encoding, Encoding::LabelMap(_));
    let segment_of = |frame: &Slice| match (frame.plane().segment, &found.segments[..]) {
        _ if is_map => Ok(0),
        (None, [_]) => Ok(0),
        (number, segments) => {
            match segments.iter().position(|it| Some(it.label.into()) == number) {
                Some(place) => Ok(place),
                None => {
                    bail!("frame {} is of no segment that the SEG describes", frame.frame + 1; "export the file again")
                }
            }
        }
    };
    let picked = match (found.encoding, picked) {
        (Encoding::Fractional(_), None) if found.segments.len() > 1 => {
            let problem = format!(
                "this fractional SEG has {} segments, and a volume holds one",
                found.segments.len()
            );
            if !reader.options.first_by_default {
                bail!(
                    "{problem}: {}", segments::listed(&found.segments);
                    "set `segment` on the input to one's number or name"
                );
            }
            reader.cx.warn(format!(
                "{problem}, and this is the first; pick one with the option `segment`"
            ));
            Some(0)
        }
        _ => picked,
    };
    let mut wanted = Vec::new();
    for (frame, &place) in stack.iter().zip(places) {
        let segment = segment_of(frame)?;
        wanted.extend(
            (is_map || picked.is_none_or(|picked| picked == segment))
                .then_some((segment, place, *frame)),
        );
    }
    wanted.sort_by_key(|it| (it.0, it.1));
    if let Some(pair) =
        wanted.windows(2).find(|pair| (pair[0].0, pair[0].1) == (pair[1].0, pair[1].1))
    {
        bail!(
            "frames {} and {} show one segment at one position, as in a SEG over time, which is \
             not supported",
            pair[0].2.frame + 1,
            pair[1].2.frame + 1;
            "export one SEG for each time"
        );
    }
    let decoded = |batch: &[(usize, usize, Slice)]| {
        pixels::read(&batch.iter().map(|it| it.2).collect::<Vec<_>>(), collection, reader)
    };
    let batches = wanted.chunks(BATCH_PIXELS.div_ceil(area));
    if found.encoding == Encoding::Binary {
        let mut canvas = Canvas::new(&found.segments, picked, len)?;
        for batch in batches {
            with_voxels!(&decoded(batch)?, data => {
                for (&(segment, place, _), frame) in batch.iter().zip(data.chunks(area)) {
                    canvas.paint(
                        segment,
                        place * area,
                        frame.iter().map(|pixel| pixel.to_f64() != 0.0),
                    );
                }
            });
        }
        return Ok((canvas.into_voxels(reader)?, Kind::Labels));
    }
    let padding = if let Encoding::LabelMap(padding) = found.encoding { padding as u16 } else { 0 };
    let mut values = voxbake_core::buffer::zeroed::<u16>(len)?;
    values.fill(padding);
    for batch in batches {
        with_voxels!(&decoded(batch)?, data => for (&(_, place, _), frame) in batch.iter().zip(data.chunks(area)) {
            values[place * area..].iter_mut().zip(frame).for_each(|(value, pixel)| *value = pixel.to_f64() as u16);
        });
    }
    let only = picked.filter(|_| is_map).map(|picked| found.segments[picked].label);
    only.iter()
        .for_each(|&label| values.iter_mut().for_each(|value| *value = (*value == label).into()));
    if let Encoding::Fractional(full) = found.encoding {
        reader.note("fractions", format!("{full} stands for 1"));
    }
    let are_bytes = only.is_some() || stack[0].image.storage.width == 1 && padding < 256;
    Ok((
        segments::narrowest(values, are_bytes),
        if is_map { Kind::Labels } else { Kind::Intensity },
    ))
}
