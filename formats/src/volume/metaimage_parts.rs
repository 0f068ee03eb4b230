//! The data files of a MetaImage header that lists or numbers several.

use super::header::Header;
use crate::base::reader::Reader;
use std::io::BufRead;
use voxbake_core::{Result, bail};

const MAX_FILES: usize = 1 << 20;

/// `None` if the voxels are in one file. `rest` follows the header, and `sides` is its `DimSize`.
pub(super) fn names(
    field: &str,
    sides: &[usize],
    rest: &mut dyn BufRead,
    reader: &Reader,
) -> Result<Option<Vec<String>>> {
    // Each file holds the first `rank` axes.
    let count = |rank: usize| match sides[rank..]
        .iter()
        .fold(1, |all: usize, &side| all.saturating_mul(side))
    {
        count @ 1..=MAX_FILES => Ok(count),
        count => bail!("the header asks for {count} data files"; "correct `DimSize`"),
    };
    let (mut words, slice_rank) = (field.split_whitespace(), sides.len() - 1);
    let (names, count) = if words.next() == Some("LIST") {
        let rank = words.next().and_then(|word| word.trim_end_matches(['D', 'd']).parse().ok());
        let count =
            count(rank.filter(|rank| (1..=sides.len()).contains(rank)).unwrap_or(slice_rank))?;
        let (mut names, mut list) = (Vec::new(), Header::default());
        while names.len() < count
            && let Some(line) = list.line(rest)?
        {
            names.extend(Some(line.trim().to_owned()).filter(|name| !name.is_empty()));
        }
        (names, count)
    } else if field.contains('%')
        && reader.files.metadata(&reader.path.with_file_name(field)).is_none()
    {
        let count = count(slice_rank)?;
        let Some(names) = numbered(field, count) else {
            bail!("`{field:.80}` is neither a file nor a pattern"; "write a pattern as `slice%03d.raw 1 40 1`");
        };
        (names, count)
    } else {
        return Ok(None);
    };
    if names.len() < count {
        bail!(
            "the header names {} data files, and its size needs {count}", names.len();
            "it may be cut short: correct `ElementDataFile`"
        );
    }
    Ok(Some(names))
}

/// Up to `count` names from `slice%03d.raw`, which the first number, the last and the step may follow.
fn numbered(field: &str, count: usize) -> Option<Vec<String>> {
    let (mut pattern, mut numbers) = (field, Vec::new());
    while numbers.len() < 3
        && let Some((head, word)) = pattern.rsplit_once(char::is_whitespace)
        && let Ok(number) = word.parse::<i32>()
    {
        pattern = head.trim_end();
        numbers.insert(0, i64::from(number));
    }
    let (before, rest) = pattern.split_once('%')?;
    let (format, after) = rest.split_once(['d', 'i', 'u'])?;
    let width = match format.trim_start_matches('.') {
        "" => 0,
        digits => usize::from(digits.parse::<u8>().ok()?),
    };
    let (first, last) = (numbers.first().copied().unwrap_or(1), numbers.get(1).copied());
    let spread = last.filter(|_| count > 1).map_or(1, |last| (last - first) / (count as i64 - 1));
    let step = numbers.get(2).copied().or(Some(spread)).filter(|&step| step != 0)?;
    let all = (0..count as i64).map(|n| first + n * step);
    let name = |number| match format.starts_with(['0', '.']) {
        true => format!("{before}{number:0width$}{after}"),
        false => format!("{before}{number:width$}{after}"),
    };
    Some(
        all.take_while(|number| last.is_none_or(|last| (last - number) * step.signum() >= 0))
            .map(name)
            .collect(),
    )
}
