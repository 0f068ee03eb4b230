//! DICOM's encoding (PS3.5 section 7, PS3.10). Values are borrowed, so a false length costs nothing.

use super::character_set;
use crate::base::text::Scanner;
use std::io::Read;
use voxbake_core::{Error, Result, bail};

pub(super) type Tag = u32;

const ITEM: Tag = 0xfffe_e000;
const ITEM_END: Tag = 0xfffe_e00d;
const SEQUENCE_END: Tag = 0xfffe_e0dd;
const UNDEFINED: u32 = u32::MAX;
const MAX_DEPTH: usize = 32;
const MAX_INFLATED: u64 = 1 << 31;
pub(super) const CHARACTER_SET: Tag = 0x0008_0005;
pub(super) const INTEGER_PIXELS: Tag = 0x7fe0_0010;

pub(super) struct File<'a> {
    pub meta: DataSet<'a>,
    pub data: DataSet<'a>,
    /// Its transfer syntax's UID, after `1.2.840.10008.1.2`.
    pub syntax: String,
    pub pixels: Option<PixelData<'a>>,
}

pub(super) struct PixelData<'a> {
    pub tag: Tag,
    /// `None` if the data comes in compressed fragments.
    pub len: Option<usize>,
    /// Whether it is stored as big-endian words, which swaps each pair of smaller samples.
    pub has_swapped_pairs: bool,
    /// To the end of what was read.
    pub rest: &'a [u8],
}

#[derive(Default)]
pub(super) struct DataSet<'a>(Vec<(Tag, &'a [u8], Coding)>);

#[derive(Clone, Copy, Default)]
struct Coding {
    explicit: bool,
    big_endian: bool,
    /// Whether the value is declared to be 16-bit words.
    words: bool,
}

/// Whether a file starts straight away with a low tag of group 2 or 8, as old ones do.
pub(crate) fn starts_without_preamble(start: &[u8]) -> bool {
    matches!(
        start,
        [2 | 8, 0, 0..=0x20, 0, b'A'..=b'Z', b'A'..=b'Z', ..]
            | [8, 0, 0..=0x20, 0, 2..=128, 0, 0, 0, ..]
    )
}

impl<'a> File<'a> {
    /// Parses up to the pixel data. `inflated` holds a deflated file's content.
    pub fn parse(bytes: &'a [u8], inflated: &'a mut Vec<u8>) -> Result<Self> {
        let mut rest = Scanner(match bytes.get(128..132) {
            Some(b"DICM") => &bytes[132..],
            _ if starts_without_preamble(bytes) => bytes,
            None => return Err(Error::cut_short()),
            _ => {
                bail!("this does not start as a DICOM file does"; "check that it is what its name says")
            }
        });
        let mut meta = DataSet::default();
        while rest.0.starts_with(&[2, 0]) {
            let (tag, len, coding) =
                head(&mut rest, Coding { explicit: true, ..Coding::default() })?;
            meta.0.push((tag, value(&mut rest, len, coding, 0)?, coding));
        }
        let syntax = meta
            .text(0x0002_0010)
            .map_or("", |uid| uid.strip_prefix("1.2.840.10008.1.2").unwrap_or(uid))
            .to_owned();
        if syntax == ".1.99" {
            let stream = flate2::bufread::DeflateDecoder::new(rest.0);
            stream.take(MAX_INFLATED).read_to_end(inflated).map_err(crate::base::files::damaged)?;
            rest = Scanner(inflated);
        }
        // Files misstate this often enough that the data itself is asked.
        let explicit = rest.0.get(4..6).is_some_and(|kind| kind.iter().all(u8::is_ascii_uppercase));
        let (coding, mut data, mut pixels) = (
            Coding { explicit, big_endian: syntax == ".2", words: false },
            DataSet::default(),
            None,
        );
        while pixels.is_none() && !rest.0.is_empty() {
            match head(&mut rest, coding)? {
                (tag @ (0x7fe0_0008 | 0x7fe0_0009 | INTEGER_PIXELS), len, own) => {
                    pixels = Some(PixelData {
                        tag,
                        len: (len != UNDEFINED).then_some(len as usize),
                        has_swapped_pairs: own.big_endian && own.words,
                        rest: rest.0,
                    });
                }
                (tag, len, coding) => data.0.push((tag, value(&mut rest, len, coding, 0)?, coding)),
            }
        }
        Ok(Self { meta, data, syntax, pixels })
    }
}

impl<'a> PixelData<'a> {
    /// The offset table, then each fragment.
    pub fn fragments(&self) -> Result<Vec<&'a [u8]>> {
        let (mut rest, mut fragments) = (Scanner(self.rest), Vec::new());
        loop {
            match head(&mut rest, Coding::default())? {
                (ITEM, len, _) => fragments.push(rest.take(len as usize)?),
                (SEQUENCE_END, ..) if !fragments.is_empty() => return Ok(fragments),
                _ => bail!("the compressed pixels are damaged"; "copy or export the file again"),
            }
        }
    }
}

impl<'a> DataSet<'a> {
    pub fn bytes(&self, tag: Tag) -> Option<&'a [u8]> {
        self.find(tag).map(|(bytes, _)| bytes)
    }

    pub fn text(&self, tag: Tag) -> Option<&'a str> {
        let text = self.bytes(tag)?.utf8_chunks().next()?.valid();
        Some(text.trim_matches([' ', '\0'])).filter(|text| !text.is_empty())
    }

    /// Text that a person may have written, in the character set of the `whole` data set.
    pub fn label(&self, tag: Tag, whole: &Self) -> String {
        let [text, set] =
            [self.bytes(tag), whole.bytes(CHARACTER_SET)].map(Option::unwrap_or_default);
        character_set::decoded(text, set).trim_matches([' ', '\0']).into()
    }

    /// Where a vendor's private element is, since its block has no fixed place in the group.
    pub fn private(&self, group: u32, creator: &str, element: u32) -> Option<Tag> {
        let is_creator = |tag: &Tag| {
            (group << 16 | 0x10..=group << 16 | 0xff).contains(tag)
                && self.text(*tag).is_some_and(|name| name.eq_ignore_ascii_case(creator))
        };
        let block = self.0.iter().map(|entry| entry.0).find(is_creator)? & 0xff;
        Some(group << 16 | block << 8 | element)
    }

    /// Binary numbers of double precision.
    pub fn doubles(&self, tag: Tag) -> Vec<f64> {
        self.binary::<8>(tag).map(f64::from_bits).take_while(|number| number.is_finite()).collect()
    }

    /// A list of numbers written as text. Fails if it is there but is not one.
    pub fn decimals(&self, tag: Tag) -> Result<Option<Vec<f64>>> {
        let Some(text) = self.text(tag) else { return Ok(None) };
        let number = |word: &str| {
            word.trim().replace(',', ".").parse().ok().filter(|number: &f64| number.is_finite())
        };
        match text.split('\\').map(number).collect() {
            None => {
                bail!(
                    "the tag ({:04X},{:04X}) does not hold valid numbers", tag >> 16, tag & 0xffff;
                    "export the file again"
                )
            }
            numbers => Ok(numbers),
        }
    }

    pub fn decimal(&self, tag: Tag) -> Result<Option<f64>> {
        Ok(self.decimals(tag)?.map(|numbers| numbers[0]))
    }

    /// Binary numbers of `N` bytes each.
    pub fn binary<const N: usize>(&self, tag: Tag) -> impl Iterator<Item = u64> + use<'a, N> {
        let (bytes, coding) = self.find(tag).unwrap_or_default();
        bytes.chunks_exact(N).map(move |number| unsigned(number, coding))
    }

    pub fn short(&self, tag: Tag) -> Option<usize> {
        self.binary::<2>(tag).next().map(|number| number as usize)
    }

    pub fn items(&self, tag: Tag) -> Result<Vec<Self>> {
        let (bytes, coding) = self.find(tag).unwrap_or_default();
        let (mut rest, mut items) = (Scanner(bytes), Vec::new());
        while !rest.0.is_empty() {
            let (_, len, _) = head(&mut rest, coding)?;
            let (mut inner, mut item) =
                (Scanner(value(&mut rest, len, coding, 0)?), Self::default());
            while !inner.0.is_empty() {
                let (tag, len, coding) = head(&mut inner, coding)?;
                item.0.push((tag, value(&mut inner, len, coding, 0)?, coding));
            }
            items.push(item);
        }
        Ok(items)
    }

    fn find(&self, tag: Tag) -> Option<(&'a [u8], Coding)> {
        self.0.iter().find(|(found, ..)| *found == tag).map(|&(_, bytes, coding)| (bytes, coding))
    }
}

/// An element's tag and length, and the coding of what is inside it.
fn head(rest: &mut Scanner, coding: Coding) -> Result<(Tag, u32, Coding)> {
    let mut number = |width: usize| rest.take(width).map(|bytes| unsigned(bytes, coding) as u32);
    let tag = number(2)? << 16 | number(2)?;
    if !coding.explicit || tag >> 16 == 0xfffe {
        return Ok((tag, number(4)?, coding));
    }
    let kind = rest.array()?;
    let long = matches!(
        &kind,
        b"OB"
            | b"OD"
            | b"OF"
            | b"OL"
            | b"OV"
            | b"OW"
            | b"SQ"
            | b"SV"
            | b"UC"
            | b"UN"
            | b"UR"
            | b"UT"
            | b"UV"
    );
    let len = if long { &rest.take(6)?[2..] } else { rest.take(2)? };
    let inner =
        if &kind == b"UN" { Coding::default() } else { Coding { words: &kind == b"OW", ..coding } };
    Ok((tag, unsigned(len, coding) as u32, inner))
}

/// An element's content, without the mark that ends one of undefined length.
fn value<'a>(rest: &mut Scanner<'a>, len: u32, coding: Coding, depth: usize) -> Result<&'a [u8]> {
    if len != UNDEFINED {
        return rest.take(len as usize);
    }
    if depth > MAX_DEPTH {
        bail!("sequences are nested more than {MAX_DEPTH} deep"; "export the file again");
    }
    let start = rest.0;
    loop {
        let used = start.len() - rest.0.len();
        match head(rest, coding)? {
            (ITEM_END | SEQUENCE_END, ..) => return Ok(&start[..used]),
            (_, len, inner) => value(rest, len, inner, depth + 1)?,
        };
    }
}

fn unsigned(bytes: &[u8], coding: Coding) -> u64 {
    let join = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    if coding.big_endian { bytes.iter().fold(0, join) } else { bytes.iter().rfold(0, join) }
}
