//! Choosing a series for each input of one case.

use super::query::Query;
use std::cmp::{Ordering, Reverse};
use voxbake_formats::export::Stack;

/// What one input gets.
pub(super) struct Taken<'a> {
    /// `None` for an optional input that nothing matches.
    pub stack: Option<&'a Stack>,
    /// Why it has none, or why the choice is unsure.
    pub remark: String,
}

pub(super) enum Trouble<'a> {
    /// The input that has no series, and why.
    Lacks(usize, String),
    /// The input that several series match, with no `pick`.
    Several(usize, Vec<&'a Stack>),
}

/// `matches` are each query's among the case's series. Segmentations come after the images that they refer to.
pub(super) fn pair<'a>(
    queries: &[Query],
    mut matches: Vec<Result<Vec<&'a Stack>, String>>,
) -> Result<Vec<Taken<'a>>, Trouble<'a>> {
    let is_required = |at: &usize| !queries[*at].input.is_optional();
    let (segmentations, images): (Vec<usize>, Vec<usize>) =
        (0..queries.len()).partition(|&at| queries[at].wants_segmentations());
    if let Some((at, why)) = (0..queries.len())
        .filter(is_required)
        .find_map(|at| Some((at, matches[at].as_ref().err()?)))
    {
        return Err(Trouble::Lacks(at, why.clone()));
    }
    for drawn in segmentations.iter().copied().filter(is_required) {
        let drawn = matches[drawn].clone().unwrap_or_default();
        let is_drawn_on = |image: &&Stack| drawn.iter().any(|own| own.refers_to(image));
        // Only one input has to give way: of a scan before and one after, just one may be segmented.
        if let Some(found) =
            images.iter().find(|&&at| matches[at].iter().flatten().any(is_drawn_on))
        {
            matches[*found].iter_mut().for_each(|stacks| stacks.retain(is_drawn_on));
        }
    }
    let mut taken: Vec<Taken> =
        queries.iter().map(|_| Taken { stack: None, remark: String::new() }).collect();
    for &at in images.iter().chain(&segmentations) {
        let mut found = matches[at].clone();
        if queries[at].wants_segmentations() && !images.is_empty() {
            let is_paired = |own: &&Stack| {
                taken.iter().flat_map(|own| own.stack).any(|image| own.refers_to(image))
            };
            found = found.and_then(|mut all| {
                all.retain(is_paired);
                if all.is_empty() {
                    Err("no segmentation refers to the series that was picked".into())
                } else {
                    Ok(all)
                }
            });
        }
        taken[at] = match found {
            Ok(found) => {
                picked(&queries[at], found).map_err(|several| Trouble::Several(at, several))?
            }
            Err(why) if is_required(&at) => return Err(Trouble::Lacks(at, why)),
            Err(remark) => Taken { stack: None, remark },
        };
        let is_same = |&other: &usize| {
            let is_meant_to_differ = [at, other].iter().all(|&own| !queries[own].picks.is_empty())
                && queries[other].picks != queries[at].picks;
            is_meant_to_differ
                && taken[other].stack.zip(taken[at].stack).is_some_and(|(a, b)| a.name == b.name)
        };
        if let Some(other) = (0..queries.len()).find(is_same) {
            let why = format!("it would be the same series as `{}`", queries[other].name);
            if is_required(&at) {
                return Err(Trouble::Lacks(at, why));
            }
            taken[at] = Taken { stack: None, remark: why };
        }
    }
    Ok(taken)
}

fn picked<'a>(query: &Query, mut found: Vec<&'a Stack>) -> Result<Taken<'a>, Vec<&'a Stack>> {
    if found.len() > 1 && query.picks.is_empty() {
        return Err(found);
    }
    let order = |a: &&Stack, b: &&Stack| {
        query.picks.iter().fold(Ordering::Equal, |order, pick| order.then(pick.order(a, b)))
    };
    found.sort_by_key(|own| {
        (
            own.facts.image_type.contains("DERIVED"),
            Reverse(own.slices),
            own.facts.number.parse::<i64>().ok(),
            &own.name,
        )
    });
    found.sort_by(order);
    let lacked = found[1..].iter().find_map(|own| query.picks[0].lacked_by(own));
    let remark = match (found.iter().filter(|own| order(own, &found[0]).is_eq()).count(), lacked) {
        (_, Some(value)) => format!("another series matches, but states no {value}"),
        (1, None) => String::new(),
        (tied, None) => format!("{tied} series tie; an original goes first, then the most slices"),
    };
    Ok(Taken { stack: Some(found[0]), remark })
}
