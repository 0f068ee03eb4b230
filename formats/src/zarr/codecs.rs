//! The steps between a chunk's numbers and its stored bytes.

use super::blosc;
use crate::base::packing::Packing;
use crc::{CRC_32_ISCSI, Crc};
use serde_json::Value as Json;
use voxbake_core::{Error, Result, bail};

const CHECKSUM_LEN: usize = 4;

#[derive(Clone, Copy)]
enum Step {
    Packed(Packing),
    Blosc,
    /// Of items this wide.
    Shuffle(usize),
    Checksum,
}

pub(super) struct Codecs {
    /// The array's axes as a chunk stores them, slowest first.
    pub order: Vec<usize>,
    pub big_endian: bool,
    /// In the order of writing.
    steps: Vec<Step>,
}

impl Codecs {
    /// From version 2's filters and compressor, or version 3's codecs.
    pub fn new<'a>(listed: impl IntoIterator<Item = &'a Json>, rank: usize) -> Result<Self> {
        let mut codecs = Self { order: (0..rank).collect(), big_endian: false, steps: Vec::new() };
        for codec in listed {
            let settings = codec.get("configuration").unwrap_or(codec);
            let name = codec["id"].as_str().or(codec["name"].as_str()).or(codec.as_str());
            match name.unwrap_or_default().trim_start_matches("numcodecs.") {
                "bytes" => codecs.big_endian = settings["endian"] == "big",
                "transpose" => codecs.transpose(&settings["order"])?,
                "blosc" => codecs.steps.push(Step::Blosc),
                "gzip" | "zlib" => codecs.steps.push(Step::Packed(Packing::Deflate)),
                "bz2" => codecs.steps.push(Step::Packed(Packing::Bzip2)),
                "lz4" => codecs.steps.push(Step::Packed(Packing::Lz4)),
                "zstd" => codecs.steps.push(Step::Packed(Packing::Zstd)),
                "shuffle" => {
                    let width = settings["elementsize"].as_u64().unwrap_or(4).max(1);
                    codecs.steps.push(Step::Shuffle(width as usize));
                }
                "crc32c" => codecs.steps.push(Step::Checksum),
                other => {
                    bail!(
                        "the Zarr codec `{other:.40}` is not supported here";
                        "save it with Blosc, zstd or gzip alone"
                    )
                }
            }
        }
        Ok(codecs)
    }

    /// The length of `len` bytes with their checksums.
    pub fn checked_len(&self, len: usize) -> usize {
        with_checksums(&self.steps, len)
    }

    /// Exactly `len` bytes.
    pub fn decode(&self, stored: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut bytes = stored.to_vec();
        for (number, step) in self.steps.iter().enumerate().rev() {
            let len = with_checksums(&self.steps[..number], len);
            bytes = match *step {
                // The block follows its unpacked length.
                Step::Packed(Packing::Lz4) => {
                    Packing::Lz4.unpack(bytes.get(4..).unwrap_or_default(), len)?
                }
                Step::Packed(packing) => packing.unpack(&bytes, len)?,
                Step::Blosc => blosc::unpack(&bytes, len)?,
                Step::Shuffle(width) => blosc::unshuffle_bytes(&bytes, width),
                Step::Checksum => {
                    let (data, sum) = bytes.split_last_chunk().ok_or_else(Error::cut_short)?;
                    if const { Crc::<u32>::new(&CRC_32_ISCSI) }.checksum(data)
                        != u32::from_le_bytes(*sum)
                    {
                        bail!("its checksum is wrong"; "copy or export it again");
                    }
                    data.into()
                }
            };
        }
        if bytes.len() != len {
            bail!("the chunk has {} bytes, and should have {len}", bytes.len(); "copy or export it again");
        }
        Ok(bytes)
    }

    fn transpose(&mut self, order: &Json) -> Result<()> {
        let order: Vec<usize> = serde_json::from_value(order.clone()).unwrap_or_default();
        if order.len() != self.order.len() || (0..order.len()).any(|axis| !order.contains(&axis)) {
            bail!("the codec `transpose` does not name each axis once"; "export it again");
        }
        self.order = order.iter().map(|&axis| self.order[axis]).collect();
        Ok(())
    }
}

fn with_checksums(steps: &[Step], len: usize) -> usize {
    len + CHECKSUM_LEN * steps.iter().filter(|step| matches!(step, Step::Checksum)).count()
}
