//! The ten number types that files store.

use voxbake_core::{Error, Result, ScalarType, bail};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stored {
    Plain(ScalarType),
    I64,
    U64,
}

/// Rust's name, then NRRD's names.
const NAMES: [(Stored, &str); 10] = [
    (Stored::Plain(ScalarType::U8), "u8,uint8,uchar,unsigned char"),
    (Stored::Plain(ScalarType::I8), "i8,int8,signed char,char"),
    (Stored::Plain(ScalarType::U16), "u16,uint16,ushort,unsigned short"),
    (Stored::Plain(ScalarType::I16), "i16,int16,short,signed short"),
    (Stored::Plain(ScalarType::U32), "u32,uint32,uint,unsigned"),
    (Stored::Plain(ScalarType::I32), "i32,int32,int,signed"),
    (Stored::U64, "u64,uint64,ulonglong,unsigned long long"),
    (Stored::I64, "i64,int64,longlong,long long,signed long long"),
    (Stored::Plain(ScalarType::F32), "f32,float,float32"),
    (Stored::Plain(ScalarType::F64), "f64,double,float64"),
];

impl Stored {
    pub fn from_name(name: &str) -> Option<Self> {
        let name = name.to_ascii_lowercase();
        let name = name.trim_end_matches("_t").trim_end_matches(" int");
        NAMES
            .iter()
            .find(|(_, names)| names.split(',').any(|known| known == name))
            .map(|(stored, _)| *stored)
    }

    pub fn nrrd_name(self) -> &'static str {
        NAMES
            .iter()
            .find(|(stored, _)| *stored == self)
            .and_then(|(_, names)| names.split(',').nth(1))
            .expect("every type is listed")
    }

    /// The little-endian bytes of a number written as text, if this type holds it.
    pub fn parse(self, word: &str) -> Option<impl Iterator<Item = u8>> {
        let bits = match self {
            Self::I64 => word.parse::<i64>().ok()? as u64,
            Self::U64 => word.parse().ok()?,
            Self::Plain(ScalarType::F32) => word.parse::<f32>().ok()?.to_bits().into(),
            Self::Plain(ScalarType::F64) => word.parse::<f64>().ok()?.to_bits(),
            Self::Plain(whole) => {
                word.parse().ok().filter(|&value| whole.holds(value))? as i64 as u64
            }
        };
        Some(bits.to_le_bytes().into_iter().take(self.bytes()))
    }

    /// The little-endian bytes of the first `count` words.
    pub fn parse_all<'a>(
        self,
        mut words: impl Iterator<Item = &'a str>,
        count: usize,
    ) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        for _ in 0..count {
            let word = words.next().ok_or_else(Error::cut_short)?;
            let Some(number) = self.parse(word) else {
                bail!("`{word:.40}` is not a number of type {}", self.nrrd_name(); "export the file again");
            };
            bytes.extend(number);
        }
        Ok(bytes)
    }

    pub fn bytes(self) -> usize {
        self.carrier().bytes()
    }

    /// A voxel type of the same width, to hold the bits.
    pub fn carrier(self) -> ScalarType {
        if let Self::Plain(scalar) = self { scalar } else { ScalarType::F64 }
    }
}

pub(crate) fn swap_bytes<const WIDTH: usize>(bytes: &mut [u8]) {
    bytes.as_chunks_mut::<WIDTH>().0.iter_mut().for_each(|number| number.reverse());
}
