//! Compressed blocks whose unpacked length is known beforehand.

use super::deflate;
use super::files::damaged;
use super::frame::undecodable;
use ruzstd::decoding::StreamingDecoder;
use std::io::Read;
use voxbake_core::{Result, bail, buffer};

/// LZ4 cannot shrink data by more than this.
const LZ4_MAX_RATIO: usize = 255;

#[derive(Clone, Copy)]
pub(crate) enum Packing {
    /// As gzip or zlib.
    Deflate,
    Bzip2,
    /// A bare block.
    Lz4,
    Zstd,
}

impl Packing {
    /// Exactly `len` bytes. Memory grows with what the data yields, whatever `len` claims.
    pub fn unpack(self, mut packed: &[u8], len: usize) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        // Asking for one byte more makes a stream check its checksum.
        let mut drain = |stream: &mut dyn Read| {
            let most = (len as u64).saturating_add(1) - bytes.len() as u64;
            stream.take(most).read_to_end(&mut bytes).map_err(damaged)
        };
        match self {
            Self::Deflate => _ = drain(&mut deflate::inflating(&mut packed)?)?,
            Self::Bzip2 => _ = drain(&mut bzip2::bufread::BzDecoder::new(packed))?,
            Self::Zstd => {
                while !packed.is_empty() {
                    let mut frame = StreamingDecoder::new(&mut packed)
                        .map_err(|error| undecodable("zstd", error))?;
                    drain(&mut frame)?;
                    let stated = frame.decoder.get_checksum_from_data();
                    if stated.is_some() && stated != frame.decoder.get_calculated_checksum() {
                        return Err(undecodable("zstd", "its checksum is wrong"));
                    }
                }
            }
            Self::Lz4 => {
                bytes = buffer::zeroed(len.min(packed.len().saturating_mul(LZ4_MAX_RATIO)))?;
                let found = lz4_flex::block::decompress_into(packed, &mut bytes);
                bytes.truncate(found.map_err(|error| undecodable("LZ4", error))?);
            }
        }
        if bytes.len() != len {
            bail!("a compressed block does not hold the {len} bytes that it should"; "copy or export it again");
        }
        Ok(bytes)
    }
}
