//! The binary `.mat` of ITK and ANTs: a MATLAB 4 file with two vectors for each transform. The first
//! has the transform's name and its parameters, and the second its fixed ones.

use super::itk_list::{self, Entry};
use super::matrix;
use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::reader::Reader;
use crate::base::text::decode_text;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Error, Result, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "ITK binary transform",
    endings: &[Ending::read(".mat")],
    has_signature: |mut start| {
        Header::take(&mut start).is_some_and(|it| it.name.contains("Transform"))
    },
    reading: Reading::File(read),
    ..FileFormat::BLANK
};

/// Five 32-bit integers: a type code, rows, columns, whether it is complex, and the name's length.
const HEADER_LEN: usize = 20;

struct Header<'a> {
    name: &'a str,
    count: usize,
    single: bool,
    big_endian: bool,
}

fn read(reader: &Reader, _: Option<Type>) -> Result<Value> {
    let bytes = reader.bytes()?;
    if !(FORMAT.has_signature)(&bytes) {
        return match decode_text(&bytes) {
            // FSL uses this ending too.
            Ok(text) if !bytes.contains(&0) => matrix::read_text(&text, reader),
            _ => {
                bail!(
                    "this is not the `.mat` file of a transform of ITK or ANTs";
                    "from MATLAB or SPM, save the 4×4 matrix as text"
                )
            }
        };
    }
    let (mut rest, mut entries) = (&bytes[..], Vec::new());
    while !rest.is_empty() {
        let ((name, moving), (_, fixed)) = (take_vector(&mut rest)?, take_vector(&mut rest)?);
        entries.push(Entry { name: name.into(), moving: Some(moving), fixed: Some(fixed) });
    }
    matrix::in_lps(itk_list::combined(entries)?, reader)
}

fn take_vector<'a>(bytes: &mut &'a [u8]) -> Result<(&'a str, Vec<f64>)> {
    let header = Header::take(bytes).ok_or_else(Error::cut_short)?;
    let width = if header.single { size_of::<f32>() } else { size_of::<f64>() };
    let data =
        bytes.split_off(..header.count.saturating_mul(width)).ok_or_else(Error::cut_short)?;
    let number = |stored| match unsigned(stored, header.big_endian) {
        bits if header.single => f32::from_bits(bits as u32).into(),
        bits => f64::from_bits(bits),
    };
    Ok((header.name, data.chunks_exact(width).map(number).collect()))
}

impl<'a> Header<'a> {
    /// `None` unless a real vector of floats starts here.
    fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let words = bytes.split_off(..HEADER_LEN)?;
        // The type code fits in two bytes, which come last if it is big-endian.
        let big_endian = words[2..4] != [0, 0];
        let [code, rows, columns, complex, name_len] =
            [0, 1, 2, 3, 4].map(|n| unsigned(&words[4 * n..][..4], big_endian) as usize);
        // Its decimal digits are the byte order, row or column order, precision, and 0 for numbers.
        let single = match code.checked_sub(1000 * usize::from(big_endian))? {
            0 | 100 => false,
            10 | 110 => true,
            _ => return None,
        };
        let name = str::from_utf8(bytes.split_off(..name_len)?.strip_suffix(b"\0")?).ok()?;
        let is_vector = complex == 0 && rows.min(columns) <= 1;
        is_vector.then(|| Self { name, count: rows * columns, single, big_endian })
    }
}

fn unsigned(bytes: &[u8], big_endian: bool) -> u64 {
    let join = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
    if big_endian { bytes.iter().fold(0, join) } else { bytes.iter().rfold(0, join) }
}
