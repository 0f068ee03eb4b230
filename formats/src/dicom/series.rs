//! Sorting images into stacks that could each be a volume, and picking one.

use super::image::{Image, Series};
use super::lattice::Lattice;
use super::slice::Slice;
use crate::base::collection::Member;
use crate::base::reader::Reader;
use std::collections::HashMap;
use voxbake_core::{Result, bail};

pub(super) fn stacks<'a>(
    images: &'a [(&'a Member, Image)],
    reader: &Reader,
) -> Vec<Vec<Slice<'a>>> {
    let (mut stacks, mut seen) = (Vec::<Vec<Slice>>::new(), HashMap::<_, &Image>::new());
    for (member, image) in images {
        // Some anonymisers give every image one UID, so a copy must be equal in all else too.
        if image.instance.is_some()
            && seen
                .insert(&image.instance, image)
                .is_some_and(|earlier| earlier == image && image.planes[0].position.is_some())
        {
            reader.cx.warn("some files are copies of others, and were passed over");
            continue;
        }
        for slice in (0..image.planes.len()).map(|frame| Slice { member, image, frame }) {
            match stacks.iter_mut().rfind(|stack| belong_together(&stack[0], &slice)) {
                Some(stack) => stack.push(slice),
                None => stacks.push(vec![slice]),
            }
        }
    }
    stacks.sort_by_key(|stack| {
        (stack[0].image.series.number.parse::<i64>().ok(), &stack[0].image.series.uid)
    });
    stacks
}

/// Gives a place among the stacks, or counting on from there, among the structure sets.
/// `segments_wanted` passes over plain images. Without it a structure set has to be named.
pub(super) fn choose(
    stacks: &[Vec<Slice>],
    structures: &[&Series],
    segments_wanted: bool,
    reader: &Reader,
) -> Result<usize> {
    let wanted = reader.options.series.as_deref();
    let all: Vec<&Series> = stacks
        .iter()
        .map(|stack| &stack[0].image.series)
        .chain(structures.iter().copied())
        .collect();
    let has_segments =
        |index: usize| stacks.get(index).is_none_or(|stack| stack[0].image.segmentation.is_some());
    let names: Vec<String> =
        all.iter().enumerate().map(|(at, own)| stable_name(own, stacks.get(at))).collect();
    let is_placed = |index: usize| {
        wanted.is_some_and(|own| own.eq_ignore_ascii_case(&format!("stack{}", index + 1)))
    };
    let is_wanted = |&index: &usize| {
        wanted.is_none_or(|wanted| {
            all[index].is_named(wanted) || wanted.eq_ignore_ascii_case(&names[index])
        }) || is_placed(index)
    };
    let mut fitting: Vec<usize> = (0..all.len()).filter(is_wanted).collect();
    let is_preferred =
        |&index: &usize| if segments_wanted { has_segments(index) } else { index < stacks.len() };
    if fitting.iter().any(is_preferred) {
        fitting.retain(is_preferred);
    }
    let line = |(index, Series { number, modality, description, uid, .. }): (usize, &&Series)| {
        let size = stacks.get(index).map(|stack| {
            let [columns, rows] = stack[0].image.size;
            format!("{columns}×{rows}×{}, ", stack.len())
        });
        format!(
            "{}: number {number}, {modality} \"{description}\", {}UID {uid}",
            names[index],
            size.unwrap_or_default()
        )
    };
    let lines: Vec<String> = all.iter().enumerate().take(100).map(line).collect();
    let listed: String = lines.iter().map(|line| format!("\n  {line}")).collect();
    lines.into_iter().filter(|_| all.len() > 1).for_each(|line| reader.note("series", line));
    match (&fitting[..], wanted) {
        ([only], _) => {
            if is_placed(*only) {
                reader.cx.warn(format!(
                    "`stack{}` will name another series once the folder grows; write `series: {}`",
                    only + 1,
                    names[*only]
                ));
            }
            Ok(*only)
        }
        ([], Some(wanted)) => {
            bail!(
                "there is no series `{wanted}` among:{listed}";
                "set `series` to a number, description, UID or stack name above"
            )
        }
        _ => {
            bail!("there are {} series, or stacks that differ in size or orientation:{listed}", all.len();
            "set `series` on the input to one's number, description, UID or stack name")
        }
    }
}

/// Like [`choose`], among the files of one of an export's stacks: the segmentation, or else the most images.
pub(super) fn chief(stacks: &[Vec<Slice>], has_structures: bool, reader: &Reader) -> usize {
    let weight = |&at: &usize| (stacks[at][0].image.segmentation.is_some(), stacks[at].len());
    let Some(chief) = (0..stacks.len()).rev().max_by_key(weight).filter(|_| !has_structures) else {
        return stacks.len();
    };
    if stacks.len() > 1 && !weight(&chief).0 {
        reader.cx.warn(
            "the series' pictures differ in size or orientation, and only the largest set is read",
        );
    }
    chief
}

/// It comes from what sets the stack apart, and so does not change with what else the folder holds.
fn stable_name(series: &Series, stack: Option<&Vec<Slice>>) -> String {
    let traits = stack.map(|stack| {
        let image = stack[0].image;
        let (axes, spacing) = Lattice::of(&stack[0]).rounded();
        let file =
            image.instance.as_ref().filter(|_| is_cine(&stack[0]) || image.segmentation.is_some());
        (image.size, axes, spacing, file)
    });
    let described = serde_json::to_vec(&(&series.uid, traits)).expect("it is plain data");
    format!("stack-{}", &blake3::hash(&described).to_hex()[..8])
}

fn is_cine(slice: &Slice) -> bool {
    slice.image.planes.len() > 1 && slice.image.planes[1].position.is_none()
}

fn belong_together(a: &Slice, b: &Slice) -> bool {
    let [own, other] = [a, b].map(Lattice::of);
    // Each cine is a recording of its own, and each SEG a segmentation.
    let same_file = std::ptr::eq(a.image, b.image);
    a.image.series.uid == b.image.series.uid
        && a.image.size == b.image.size
        && own.matches(other)
        && (same_file || !is_cine(a) && !is_cine(b))
        && (same_file || a.image.segmentation.is_none() && b.image.segmentation.is_none())
}
