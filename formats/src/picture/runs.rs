//! Telling a folder's numbered frames from the other pictures in it, by their names.

use crate::base::collection::Member;
use crate::base::format::split_name;
use std::collections::BTreeMap;

/// Fewer numbered pictures than this may as well be screenshots.
const LEAST_RUN: usize = 3;
/// A jump of more than this many usual steps in the numbering ends a run.
const LONGEST_JUMP: i128 = 20;

/// Pictures whose names differ only in their last number.
pub(crate) struct Run<'a> {
    /// The names, with `*` for that number.
    pub pattern: String,
    pub members: Vec<&'a Member>,
}

/// The runs that could be the frames. With exactly one, the frames are unambiguous.
pub(crate) fn plausible<'a>(pictures: &[&'a Member]) -> Vec<Run<'a>> {
    let mut named = BTreeMap::<String, Vec<&Member>>::new();
    for &picture in pictures {
        if let Some(pattern) = pattern(&picture.name) {
            named.entry(pattern).or_default().push(picture);
        }
    }
    let runs: Vec<Run> =
        named.into_iter().flat_map(|(pattern, members)| parted(&pattern, members)).collect();
    // Names with two counters, as times have, part one sweep into runs. None of those is a stray.
    let letters = |run: &Run| letters(&run.pattern);
    let long: Vec<(String, String)> = (runs.iter().filter(|run| run.members.len() >= LEAST_RUN))
        .map(|run| (letters(run), run.pattern.clone()))
        .collect();
    let is_kin =
        |run: &Run| long.iter().any(|long| long.0 == letters(run) && long.1 != run.pattern);
    runs.into_iter().filter(|run| run.members.len() >= LEAST_RUN || is_kin(run)).collect()
}

/// Whether a run is most of the pictures, and the others are named quite differently.
pub(crate) fn has_strangers(run: &Run, pictures: &[&Member]) -> bool {
    let is_stranger = |picture: &&&Member| {
        pattern(&picture.name).is_none_or(|own| letters(&own) != letters(&run.pattern))
    };
    let others = pictures.len() - run.members.len();
    (1..run.members.len()).contains(&others)
        && pictures.iter().filter(is_stranger).count() == others
}

pub(crate) fn are_kin(a: &Run, b: &Run) -> bool {
    letters(&a.pattern) == letters(&b.pattern)
}

fn letters(pattern: &str) -> String {
    pattern.replace(|c: char| c.is_ascii_digit(), "")
}

/// Parts pictures of one pattern where their numbers jump.
fn parted<'a>(pattern: &str, mut members: Vec<&'a Member>) -> Vec<Run<'a>> {
    members.sort_by_key(|member| number(&member.name));
    let step = |a: &Member, b: &Member| number(&b.name).unwrap_or(0) - number(&a.name).unwrap_or(0);
    let mut steps: Vec<i128> = members.windows(2).map(|pair| step(pair[0], pair[1])).collect();
    steps.sort_unstable();
    let usual = steps.get(steps.len() / 2).map_or(1, |&step| step.max(1));
    let parts = members.chunk_by(|a, b| step(a, b) <= LONGEST_JUMP * usual);
    parts.map(|part| Run { pattern: pattern.into(), members: part.into() }).collect()
}

/// `None` if the name has no number.
fn pattern(name: &str) -> Option<String> {
    let (start, stem) = (name.rfind('/').map_or(0, |slash| slash + 1), stem(name));
    let (before, end) = match stem.parse::<i64>() {
        Ok(_) => ("", stem.len()),
        Err(_) => {
            let end = stem.rfind(|c: char| c.is_ascii_digit())? + 1;
            (stem[..end].trim_end_matches(|c: char| c.is_ascii_digit()), end)
        }
    };
    Some(format!("{}{before}*{}", &name[..start], &name[start + end..]))
}

pub(crate) fn stem(name: &str) -> &str {
    split_name(name.rsplit('/').next().unwrap_or(name), []).0
}

/// The last number in a name. A minus counts only if the name is nothing else.
pub(crate) fn number(name: &str) -> Option<i128> {
    let digits = || {
        stem(name)
            .rsplit(|c: char| !c.is_ascii_digit())
            .find(|digits| !digits.is_empty())?
            .parse::<u64>()
            .ok()
    };
    stem(name).parse::<i64>().ok().map(i128::from).or_else(|| digits().map(i128::from))
}
