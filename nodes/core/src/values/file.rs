//! The type `file`: bytes that voxbake does not look into, such as a script or a network's weights.

use super::value::{Content, Facts, Type, Value};
use super::wire::{Encoded, Slices, Stored};
use crate::words;

impl Type {
    pub const FILE: Self = Self::of::<Vec<u8>>();
}

impl Content for Vec<u8> {
    const NAME: &str = "file";

    fn encode(&self) -> Encoded<'_> {
        Encoded::bare(Self::NAME).with(self)
    }

    fn decode(stored: &mut Stored) -> crate::Result<Self> {
        stored.array()
    }

    fn describe(&self) -> Facts {
        vec![("size", words::bytes(self.len() as u64))]
    }
}

/// The layout that 0.2.0 gave two types, and that their hashes therefore keep: a file whose first
/// line names the type.
pub mod named_file {
    use super::{Content, Encoded};

    /// Starts with a byte that no text has.
    const MAGIC: &[u8] = b"\x89voxbake value: ";

    pub fn bytes(name: &str, write: impl FnOnce(&mut Vec<u8>)) -> Vec<u8> {
        let mut bytes = [MAGIC, name.as_bytes(), b"\n"].concat();
        write(&mut bytes);
        bytes
    }

    pub fn encode(name: &str, write: impl FnOnce(&mut Vec<u8>)) -> Encoded<'static> {
        Encoded::bare(Vec::<u8>::NAME).with_owned(bytes(name, write))
    }

    /// The name on the first line, and the rest.
    pub fn split(bytes: &[u8]) -> Option<(&str, &[u8])> {
        let named = bytes.strip_prefix(MAGIC)?;
        let end = named.iter().position(|&byte| byte == b'\n')?;
        Some((str::from_utf8(&named[..end]).ok()?, &named[end + 1..]))
    }
}

impl Value {
    /// A file's bytes as the `wanted` kind of file, if they are one. They may have passed through a
    /// user's program, which knows them as bytes alone.
    pub(crate) fn file_as(&self, wanted: Type) -> Option<Self> {
        self.get::<Vec<u8>>().filter(|_| wanted.is(Type::FILE))?;
        Self::decode(&mut Slices(&self.encode().parts()), wanted).ok()
    }
}
