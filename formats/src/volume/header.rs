//! Text headers of named fields, as MetaImage and NRRD have.

use std::io::{BufRead, Read};
use std::str::FromStr;
use voxbake_core::{Error, Result, bail};

/// Tracked ultrasound keeps several lines for each frame in the header.
const MAX_HEADER: u64 = 256 << 20;
const MAX_LINE: u64 = 1 << 20;

#[derive(Default)]
pub(crate) struct Header {
    pub fields: Vec<(String, String)>,
    /// The bytes read so far.
    pub len: u64,
}

impl Header {
    /// The next line without its ending, or `None` at the end of the file.
    pub fn line(&mut self, text: &mut dyn BufRead) -> Result<Option<String>> {
        let mut line = Vec::new();
        let len = text.take(MAX_LINE).read_until(b'\n', &mut line)? as u64;
        self.len += len;
        if len == MAX_LINE || self.len > MAX_HEADER {
            bail!("the header does not end"; "check that this is an image file");
        }
        Ok((len > 0).then(|| String::from_utf8_lossy(&line).trim_end().to_owned()))
    }

    /// The value under the first of `names` that is there.
    pub fn text(&self, names: &[&str]) -> Option<&str> {
        let field =
            |name: &&str| self.fields.iter().rfind(|(key, _)| key.eq_ignore_ascii_case(name));
        names.iter().find_map(field).map(|(_, value)| value.as_str())
    }

    /// Exactly `count` numbers, if the field is there.
    pub fn numbers<T: FromStr>(&self, names: &[&str], count: usize) -> Result<Option<Vec<T>>> {
        let Some(text) = self.text(names) else { return Ok(None) };
        let numbers: Option<Vec<T>> =
            text.split_whitespace().map(|word| word.parse().ok()).collect();
        match numbers {
            Some(numbers) if numbers.len() == count => Ok(Some(numbers)),
            _ => {
                bail!("the header's `{}` should be {count} valid numbers, but is `{text:.80}`", names[0];
                "correct the header, or export the file again")
            }
        }
    }

    pub fn number<T: FromStr>(&self, names: &[&str]) -> Result<Option<T>> {
        Ok(self.numbers(names, 1)?.and_then(|mut numbers| numbers.pop()))
    }
}

pub(crate) fn missing(field: &str) -> Error {
    Error::new(format!("the header has no `{field}`"))
        .hint("it may be cut short: copy or export it again")
}

pub(crate) fn joined<T: ToString>(numbers: impl IntoIterator<Item = T>, separator: &str) -> String {
    numbers.into_iter().map(|number| number.to_string()).collect::<Vec<_>>().join(separator)
}
