//! Joining two edits of one text by lines, against the text that both started from.

use serde::Serialize;
use similar::{Algorithm, DiffTag, capture_diff_slices};
use std::ops::Range;

/// Lines that both changed, each in its own way.
#[derive(Clone, Serialize)]
pub(super) struct Conflict {
    pub mine: String,
    pub theirs: String,
}

/// Lines of the base, and those that one side has in their place.
struct Change<'a> {
    old: Range<usize>,
    new: &'a [&'a str],
    is_mine: bool,
}

/// `keeps_mine` settles each conflict, in order. Those beyond it keep mine, and are given back.
pub(super) fn merged(
    base: &str,
    [mine, theirs]: [&str; 2],
    keeps_mine: &[bool],
) -> (String, Vec<Conflict>) {
    if base == theirs || base == mine {
        return (if base == theirs { mine } else { theirs }.into(), Vec::new());
    }
    let ended =
        [base, mine, theirs].map(|text| format!("{}\n", text.strip_suffix('\n').unwrap_or(text)));
    let [base, mine, theirs] =
        ended.each_ref().map(|text| text.split_inclusive('\n').collect::<Vec<_>>());
    let mut all = changes(&base, &theirs, false);
    all.extend(changes(&base, &mine, true));
    all.sort_by_key(|change| (change.old.start, change.old.end));
    let (mut text, mut conflicts, mut picks) = (String::new(), Vec::new(), keeps_mine.iter());
    let (mut at, mut rest) = (0, &all[..]);
    while let Some(first) = rest.first() {
        let (mut lines, mut count) = (first.old.clone(), 1);
        while let Some(next) =
            rest.get(count).filter(|next| next.old.start < lines.end || next.old == lines)
        {
            (lines.end, count) = (lines.end.max(next.old.end), count + 1);
        }
        let [mine, theirs] =
            [true, false].map(|side| with_changes(&base, lines.clone(), &rest[..count], side));
        let old = base[lines.clone()].concat();
        text += &base[at..lines.start].concat();
        if theirs == old || theirs == mine {
            text += &mine
        } else if mine == old {
            text += &theirs
        } else if lines.is_empty() && !share_a_key(&mine, &theirs) {
            text += &(theirs + &mine)
        } else if let Some(&pick) = picks.next() {
            text += if pick { &mine } else { &theirs }
        } else {
            text += &mine;
            conflicts.push(Conflict { mine, theirs });
        }
        (at, rest) = (lines.end, &rest[count..]);
    }
    (text + &base[at..].concat(), conflicts)
}

fn changes<'a>(base: &[&str], new: &'a [&'a str], is_mine: bool) -> Vec<Change<'a>> {
    let mut found = Vec::new();
    for (tag, old, lines) in
        capture_diff_slices(Algorithm::Myers, base, new).iter().map(|op| op.as_tag_tuple())
    {
        // A line that keeps its key is one change, so that its neighbours stay free.
        let (mut old, mut lines) = (old, &new[lines]);
        while tag != DiffTag::Equal && !(old.is_empty() && lines.is_empty()) {
            let is_kept = |line: usize| lines.iter().position(|own| key(own) == key(base[line]));
            let (taken, given) =
                match old.clone().find_map(|line| Some((line - old.start, is_kept(line)?))) {
                    Some((0, 0)) => (1, 1),
                    Some(before) => before,
                    None if old.len() == lines.len() => (1, 1),
                    None => (old.len(), lines.len()),
                };
            found.push(Change { old: old.start..old.start + taken, new: &lines[..given], is_mine });
            (old.start, lines) = (old.start + taken, &lines[given..]);
        }
    }
    found
}

fn with_changes(base: &[&str], lines: Range<usize>, changes: &[Change], is_mine: bool) -> String {
    let (mut text, mut at) = (String::new(), lines.start);
    for change in changes.iter().filter(|change| change.is_mine == is_mine) {
        text += &(base[at..change.old.start].concat() + &change.new.concat());
        at = change.old.end;
    }
    text + &base[at..lines.end].concat()
}

/// What a line of YAML or CSV starts with.
fn key(line: &str) -> &str {
    line.split([':', ',']).next().unwrap_or(line)
}

fn share_a_key(a: &str, b: &str) -> bool {
    a.lines().any(|own| !own.trim().is_empty() && b.lines().any(|other| key(own) == key(other)))
}

#[cfg(test)]
mod tests {
    use super::merged;

    #[test]
    fn neighbouring_lines_join_and_one_line_conflicts() {
        let base = "a: 1\nb: 2\nc: 3\n";
        let joined = |mine, theirs, picks: &[bool]| {
            let (text, conflicts) = merged(base, [mine, theirs], picks);
            (text.replace('\n', " "), conflicts.len())
        };
        assert_eq!(joined("a: 9\nb: 2\nc: 3\n", "a: 1\nb: 8\n", &[]), ("a: 9 b: 8 ".into(), 0));
        let appended = joined("a: 1\nb: 2\nc: 7\nd: 4\n", "a: 1\nb: 2\nc: 3\ne: 5", &[]);
        assert_eq!(appended, ("a: 1 b: 2 c: 7 e: 5 d: 4 ".into(), 0));
        let (mine, theirs) = ("a: 9\nb: 2\nc: 3\n", "a: 8\nb: 7\nc: 3\n");
        assert_eq!(joined(mine, theirs, &[]), ("a: 9 b: 7 c: 3 ".into(), 1));
        assert_eq!(joined(mine, theirs, &[false]), ("a: 8 b: 7 c: 3 ".into(), 0));
    }
}
