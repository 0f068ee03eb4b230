//! Sorting images into stacks that could each be a volume, and picking one.

use super::image::Image;
use super::slice::Slice;
use crate::base::collection::Member;
use crate::base::reader::Reader;
use std::collections::HashMap;
use voxbake_core::{Result, bail};

pub(super) fn choose<'a>(
    images: &'a [(&'a Member, Image)],
    reader: &Reader,
) -> Result<Vec<Slice<'a>>> {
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
    let wanted = reader.options.series.as_deref();
    let is_wanted = |&index: &usize| {
        let series = &stacks[index][0].image.series;
        wanted.is_none_or(|wanted| {
            [&series.uid, &series.number, &series.description, &format!("stack{}", index + 1)]
                .iter()
                .any(|name| name.eq_ignore_ascii_case(wanted))
        })
    };
    let fitting: Vec<usize> = (0..stacks.len()).filter(is_wanted).collect();
    let line = |(index, stack): (usize, &Vec<Slice>)| {
        let Image { series, size: [columns, rows], .. } = stack[0].image;
        let (number, modality, description, uid) =
            (&series.number, &series.modality, &series.description, &series.uid);
        format!(
            "\n  stack{}: number {number}, {modality} \"{description}\", {columns}×{rows}×{}, UID {uid}",
            index + 1,
            stack.len()
        )
    };
    let listed: String = stacks.iter().enumerate().take(100).map(line).collect();
    match (&fitting[..], wanted) {
        ([only], _) => Ok(stacks.swap_remove(*only)),
        ([], Some(wanted)) => {
            bail!("there is no series `{wanted}` among:{listed}"; "set `series` to a number, description, UID or stack name above")
        }
        _ => {
            bail!("there are {} series, or stacks that differ in size or orientation:{listed}", stacks.len();
            "set `series` on the input to one's number, description, UID or stack name")
        }
    }
}

fn belong_together(a: &Slice, b: &Slice) -> bool {
    let (p, q) = (a.plane(), b.plane());
    let parallel = match (p.axes, q.axes) {
        (Some(own), Some(other)) => own.iter().zip(other).all(|(x, y)| (x - y).norm() < 1e-3),
        (own, other) => own.is_none() && other.is_none(),
    };
    let same_scale = match (p.spacing, q.spacing) {
        (Some(own), Some(other)) => own.iter().zip(other).all(|(x, y)| (x / y - 1.0).abs() < 1e-3),
        (own, other) => own == other,
    };
    // Each cine is a recording of its own.
    let is_cine =
        |slice: &Slice| slice.image.planes.len() > 1 && slice.image.planes[1].position.is_none();
    let same_file = std::ptr::eq(a.image, b.image);
    a.image.series.uid == b.image.series.uid
        && a.image.size == b.image.size
        && parallel
        && same_scale
        && (same_file || !is_cine(a) && !is_cine(b))
}
