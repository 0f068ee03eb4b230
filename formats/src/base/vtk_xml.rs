//! What VTK's XML formats share: the document, and its arrays as text, base64 or appended bytes.

use super::format::opening_text;
use super::frame::undecodable;
use super::packing::Packing;
use super::stored::Stored;
use super::text::Scanner;
use super::xml::{children, numbers};
use base64::prelude::{BASE64_STANDARD, Engine};
use roxmltree::{Document, Node};
use voxbake_core::{Error, Result, ScalarType, bail};

pub(crate) struct VtkXml<'a> {
    /// The element that holds the pieces.
    pub dataset: Node<'a, 'a>,
    appended: &'a [u8],
}

/// Whether a file starts as VTK XML of the type `kind`.
pub(crate) fn holds(start: &[u8], kind: &str) -> bool {
    let text = opening_text(start).replace('\'', "\"");
    text.starts_with('<') && text.contains("<VTKFile") && text.contains(&format!("type=\"{kind}\""))
}

pub(crate) fn parse<T>(
    bytes: &[u8],
    kind: &str,
    read: impl FnOnce(&VtkXml) -> Result<T>,
) -> Result<T> {
    let find = |from: usize, mark: &[u8]| {
        bytes[from..].windows(mark.len()).position(|found| found == mark).map(|at| from + at)
    };
    // Appended bytes are not XML, so the document is closed before them.
    let (text, appended) = match find(0, b"<AppendedData") {
        Some(tag) => {
            let mark = find(tag, b"_").filter(|_| bytes.trim_ascii_end().ends_with(b"</VTKFile>"));
            let (head, rest) = bytes.split_at(mark.ok_or_else(Error::cut_short)?);
            (String::from_utf8_lossy(head) + "</AppendedData></VTKFile>", &rest[1..])
        }
        None => (String::from_utf8_lossy(bytes), &[][..]),
    };
    let document = Document::parse(&text).map_err(|error| undecodable("XML", error))?;
    let Some(dataset) = children(document.root_element(), kind).next() else {
        bail!("it is not VTK's {kind}"; "save an image as .vti, and a surface as .vtp");
    };
    read(&VtkXml { dataset, appended })
}

impl VtkXml<'_> {
    /// An array's type, and its `count` numbers as little-endian bytes.
    pub fn array(&self, array: Node, count: usize) -> Result<(Stored, Vec<u8>)> {
        let name = array.attribute("type").unwrap_or_default();
        let Some(stored) = Stored::from_name(name) else {
            bail!("arrays of `{name:.40}` are not supported"; "convert them to plain numbers");
        };
        Ok((stored, self.bytes(array, stored, count)?))
    }

    /// The `len` bytes of an array of strings, each of which ends in a zero.
    pub fn text(&self, array: Node, len: usize) -> Result<Vec<u8>> {
        self.bytes(array, Stored::Plain(ScalarType::U8), len)
    }

    fn bytes(&self, array: Node, stored: Stored, count: usize) -> Result<Vec<u8>> {
        let len = count.saturating_mul(stored.bytes());
        let texts = array.children().filter(Node::is_text).filter_map(|child| child.text());
        let words = texts.flat_map(str::split_ascii_whitespace);
        let root = self.dataset.document().root_element();
        let mut bytes = match array.attribute("format") {
            Some("binary") => {
                let text: String = words.collect();
                self.binary(Source::new(text.as_bytes(), true), len)?
            }
            Some("appended") => {
                let [offset] = numbers(array, "offset")?.unwrap_or([0]);
                let rest = self.appended.get(offset..).ok_or_else(Error::cut_short)?;
                let is_raw = |data: Node| data.attribute("encoding") == Some("raw");
                self.binary(Source::new(rest, !children(root, "AppendedData").any(is_raw)), len)?
            }
            _ => return stored.parse_all(words, count),
        };
        if self.is_big_endian() {
            bytes.chunks_exact_mut(stored.bytes()).for_each(<[u8]>::reverse);
        }
        Ok(bytes)
    }

    /// Plain bytes follow their length. Compressed ones follow the number of blocks, a whole block's
    /// length, the last one's if it is shorter, and each block's packed length.
    fn binary(&self, mut source: Source, len: usize) -> Result<Vec<u8>> {
        let mismatch = || {
            Error::new("an array's length does not match its counts").hint("export the file again")
        };
        let packing = match self.setting("compressor") {
            "" if self.lengths(&mut source, 1)? == [len] => return source.take(len),
            "" => return Err(mismatch()),
            "vtkZLibDataCompressor" => Packing::Deflate,
            "vtkLZ4DataCompressor" => Packing::Lz4,
            other => {
                bail!("`{other:.40}` is not supported"; "save it from ParaView or VTK with ZLib or LZ4")
            }
        };
        let header = self.lengths(&mut source, 3)?;
        let packed_lens = self.lengths(&mut source, header[0])?;
        let mut bytes = Vec::new();
        for (packed_len, number) in packed_lens.into_iter().zip(1..) {
            let block = if number == header[0] && header[2] > 0 { header[2] } else { header[1] };
            if block > len - bytes.len() {
                return Err(mismatch());
            }
            bytes.extend(packing.unpack(&source.take(packed_len)?, block)?);
        }
        if bytes.len() == len { Ok(bytes) } else { Err(mismatch()) }
    }

    fn lengths(&self, source: &mut Source, count: usize) -> Result<Vec<usize>> {
        let width = if self.setting("header_type") == "UInt64" { 8 } else { 4 };
        let length = |word: &mut [u8]| {
            if !self.is_big_endian() {
                word.reverse();
            }
            word.iter().fold(0, |length, &byte| length << 8 | usize::from(byte))
        };
        Ok(source.take(count.saturating_mul(width))?.chunks_mut(width).map(length).collect())
    }

    fn is_big_endian(&self) -> bool {
        self.setting("byte_order") == "BigEndian"
    }

    fn setting(&self, name: &str) -> &str {
        self.dataset.document().root_element().attribute(name).unwrap_or_default()
    }
}

/// Decodes only what is asked for, because an array's header may be padded apart from its data.
struct Source<'a> {
    rest: Scanner<'a>,
    is_base64: bool,
    decoded: Vec<u8>,
}

impl<'a> Source<'a> {
    fn new(bytes: &'a [u8], is_base64: bool) -> Self {
        Self { rest: Scanner(bytes), is_base64, decoded: Vec::new() }
    }

    fn take(&mut self, len: usize) -> Result<Vec<u8>> {
        if !self.is_base64 {
            return Ok(self.rest.take(len)?.into());
        }
        while self.decoded.len() < len {
            let text = self.rest.take((len - self.decoded.len()).div_ceil(3).saturating_mul(4))?;
            BASE64_STANDARD
                .decode_vec(text, &mut self.decoded)
                .map_err(|error| undecodable("base64", error))?;
        }
        let beyond = self.decoded.split_off(len);
        Ok(std::mem::replace(&mut self.decoded, beyond))
    }
}
