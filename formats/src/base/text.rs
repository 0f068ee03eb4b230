//! Text in files: its encoding, and words and lines that stand between binary data.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::str::FromStr;
use voxbake_core::{Context, Error, Result, bail};

/// Text in UTF-8, UTF-16 or Windows-1252, with every line ended by `\n`.
pub fn decode_text(bytes: &[u8]) -> Result<String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        bail!("this is a workbook or an archive, not text"; "save the sheet as CSV");
    }
    let encoding = match (Encoding::for_bom(bytes), bytes) {
        (Some((marked, _)), _) => marked,
        (_, [1..=255, 0, ..]) => UTF_16LE,
        (_, [0, 1..=255, ..]) => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    let (text, _, malformed) = encoding.decode(bytes);
    if malformed || text.contains('\0') {
        bail!("this is not text in UTF-8, UTF-16 or Windows-1252"; "save it as UTF-8");
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// A cut inside the last number leaves valid text, and only the missing line break shows it.
pub(crate) fn warn_if_unended(text: &[u8], cx: &Context) {
    if text.last().is_some_and(|last| !last.is_ascii_whitespace()) {
        cx.warn("the last line has no line break, so the file may be cut short");
    }
}

/// The bytes not yet read.
#[derive(Clone, Copy)]
pub(crate) struct Scanner<'a>(pub &'a [u8]);

impl<'a> Scanner<'a> {
    pub fn take(&mut self, len: usize) -> Result<&'a [u8]> {
        self.0.split_off(..len).ok_or_else(Error::cut_short)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        Ok(self.take(N)?.try_into().expect("N bytes were taken"))
    }

    pub fn line(&mut self) -> Result<String> {
        let len = self.0.iter().position(|&byte| byte == b'\n').ok_or_else(Error::cut_short)?;
        Ok(String::from_utf8_lossy(self.take(len + 1)?).trim().into())
    }

    /// Empty at the end. Bytes that are not text make the word `?`.
    pub fn word(&mut self) -> &'a str {
        let rest = self.0.trim_ascii_start();
        let word;
        (word, self.0) =
            rest.split_at(rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len()));
        std::str::from_utf8(word).unwrap_or("?")
    }

    pub fn number<T: FromStr>(&mut self) -> Result<T> {
        match self.word() {
            "" => Err(Error::cut_short()),
            word => word.parse().map_err(|_| {
                Error::new(format!("expected a number, found `{word:.40}`"))
                    .hint("export the file again")
            }),
        }
    }

    pub fn numbers<T: FromStr>(&mut self) -> Result<[T; 3]> {
        Ok([self.number()?, self.number()?, self.number()?])
    }
}
