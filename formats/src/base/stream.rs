//! A file's bytes as a reader of voxels takes them: as they are, or unpacked from gzip or zlib.

use crate::base::deflate;
use libdeflate_sys as c;
use std::io::{self, BufRead, Cursor, Read};
use std::rc::Rc;
use voxbake_core::{Result, ScalarType, Voxels, buffer, with_voxels};

/// A longer stream is not held in memory.
const MOST_HELD: u64 = 256 << 20;

pub(crate) struct Stream<'a> {
    bytes: Box<dyn Read + 'a>,
    /// The whole compressed stream, if it is held.
    packed: Option<Held>,
    position: usize,
}

#[derive(Clone)]
struct Held(Rc<Vec<u8>>);

impl<'a> Stream<'a> {
    pub fn plain(bytes: impl Read + 'a) -> Self {
        Self { bytes: Box::new(bytes), packed: None, position: 0 }
    }

    /// `data` has at most `len` bytes.
    pub fn inflating(data: &'a mut dyn BufRead, len: u64) -> Result<Self> {
        if len > MOST_HELD {
            return Ok(Self::plain(deflate::inflating(data)?));
        }
        let mut packed = buffer::to_overwrite(len as usize)?;
        let mut filled = 0;
        while let more @ 1.. = data.read(&mut packed[filled..])? {
            filled += more;
        }
        packed.truncate(filled);
        let packed = Held(Rc::new(packed));
        let bytes = deflate::inflating(Cursor::new(packed.clone()))?;
        Ok(Self { bytes, packed: Some(packed), position: 0 })
    }

    /// All that is left, if it is compressed, sound and exactly `len` bytes long. libdeflate unpacks it in half the
    /// time, but only whole. After `None` the stream is where it was, and reading it tells what is wrong, if anything.
    pub fn rest_at_once(&mut self, scalar: ScalarType, len: usize) -> Result<Option<Voxels>> {
        let Some(Held(packed)) = self.packed.take() else { return Ok(None) };
        let whole = self.position + len;
        let is_gzip = packed.starts_with(deflate::GZIP_MAGIC);
        if is_gzip && !packed.ends_with(&(whole as u32).to_le_bytes()) {
            return Ok(None);
        }
        let mut voxels = Voxels::to_overwrite(scalar, whole.div_ceil(scalar.bytes()))?;
        buffer::touch(voxels.bytes_mut());
        if !inflate_exactly(&packed, is_gzip, &mut voxels.bytes_mut()[..whole]) {
            return Ok(None);
        }
        voxels.bytes_mut().copy_within(self.position..whole, 0);
        with_voxels!(&mut voxels, data => data.truncate(len / scalar.bytes()));
        self.bytes = Box::new(io::empty());
        Ok(Some(voxels))
    }
}

impl Read for Stream<'_> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        self.bytes.read(into).inspect(|len| self.position += len)
    }
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.0
    }
}

/// Whether `packed` is one stream with a right checksum, which fills `into`.
fn inflate_exactly(packed: &[u8], is_gzip: bool, into: &mut [u8]) -> bool {
    let inflate =
        if is_gzip { c::libdeflate_gzip_decompress_ex } else { c::libdeflate_zlib_decompress_ex };
    let (mut read, mut written) = (0, 0);
    // SAFETY: each pointer comes with its slice's length, and the decompressor is used only while it exists.
    let status = unsafe {
        let decompressor = c::libdeflate_alloc_decompressor();
        if decompressor.is_null() {
            return false;
        }
        let (from, to) = (packed.as_ptr().cast(), into.as_mut_ptr().cast());
        let status = inflate(
            decompressor,
            from,
            packed.len(),
            to,
            into.len(),
            &raw mut read,
            &raw mut written,
        );
        c::libdeflate_free_decompressor(decompressor);
        status
    };
    status == c::libdeflate_result_LIBDEFLATE_SUCCESS
        && (read, written) == (packed.len(), into.len())
}
