//! The canonical bytes of a value: what is hashed, and what the cache stores.
//!
//! A value is a line of JSON, `{"tag": header}` or just `"tag"`, followed by its arrays. A change to
//! the bytes of a released type would change its hashes, and so break the proof of old runs.

use crate::{Error, Result, buffer};
use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::borrow::Cow;
use std::collections::BTreeMap;

const _: () = assert!(cfg!(target_endian = "little"), "arrays are stored little-endian");

/// A value's header and arrays. The arrays are borrowed rather than copied.
pub struct Encoded<'a> {
    header: Vec<u8>,
    arrays: Vec<Cow<'a, [u8]>>,
}

/// Stored parts, to be read in the order that [`Encoded::parts`] gave them.
pub trait Parts {
    /// The size of the next part in bytes.
    fn next_len(&self) -> Result<usize>;
    fn read_next(&mut self, into: &mut [u8]) -> Result<()>;
}

/// An encoded value that is being read back.
pub struct Stored<'a> {
    header: Vec<u8>,
    parts: &'a mut dyn Parts,
}

impl<'a> Encoded<'a> {
    /// Starts a value. `tag` is the name of its type, and `header` is all that is not an array.
    /// A header must be valid as JSON: it cannot hold NaN, or a map whose order varies.
    pub fn new(tag: &str, header: &impl Serialize) -> Self {
        Self::starting_with(&BTreeMap::from([(tag, header)]))
    }

    /// Starts a value that is nothing but arrays.
    pub(crate) fn bare(tag: &str) -> Self {
        Self::starting_with(&tag)
    }

    /// Appends an array of plain numbers.
    pub fn with<T: Pod>(mut self, array: &'a [T]) -> Self {
        self.arrays.push(Cow::Borrowed(bytemuck::cast_slice(array)));
        self
    }

    pub(crate) fn with_owned(mut self, bytes: Vec<u8>) -> Self {
        self.arrays.push(Cow::Owned(bytes));
        self
    }

    /// Appends another value's header and arrays.
    pub(crate) fn followed_by(mut self, other: Self) -> Self {
        self.arrays.extend([Cow::Owned(other.header)].into_iter().chain(other.arrays));
        self
    }

    pub fn parts(&self) -> Vec<&[u8]> {
        std::iter::once(&self.header[..]).chain(self.arrays.iter().map(|array| &**array)).collect()
    }

    /// The header, and the arrays.
    #[doc(hidden)]
    pub fn into_parts(self) -> (Vec<u8>, Vec<Cow<'a, [u8]>>) {
        (self.header, self.arrays)
    }

    fn starting_with(header: &impl Serialize) -> Self {
        let header = serde_json::to_vec(header).expect("a header must be valid as JSON");
        Self { header, arrays: Vec::new() }
    }
}

impl<'a> Stored<'a> {
    pub(crate) fn open(parts: &'a mut dyn Parts) -> Result<Self> {
        let mut stored = Self { header: Vec::new(), parts };
        stored.header = stored.array()?;
        Ok(stored)
    }

    /// The header that [`Encoded::new`] was given.
    pub fn header<T: DeserializeOwned>(&self) -> Result<T> {
        let tagged: BTreeMap<&str, T> =
            serde_json::from_slice(&self.header).map_err(|error| Error::new(error.to_string()))?;
        tagged.into_values().next().ok_or_else(Error::cut_short)
    }

    /// The next array.
    pub fn array<T: Pod>(&mut self) -> Result<Vec<T>> {
        let mut array = buffer::zeroed(self.parts.next_len()? / size_of::<T>())?;
        self.parts.read_next(bytemuck::cast_slice_mut(&mut array))?;
        Ok(array)
    }

    /// The first word in quotes.
    pub(crate) fn tag(&self) -> &str {
        let word = self.header.split(|&byte| byte == b'"').nth(1).unwrap_or_default();
        str::from_utf8(word).unwrap_or_default()
    }

    pub(crate) fn parts(&mut self) -> &mut dyn Parts {
        self.parts
    }
}

/// Parts that are in memory.
pub(crate) struct Slices<'a>(pub &'a [&'a [u8]]);

impl Parts for Slices<'_> {
    fn next_len(&self) -> Result<usize> {
        self.0.first().map(|part| part.len()).ok_or_else(Error::cut_short)
    }

    fn read_next(&mut self, into: &mut [u8]) -> Result<()> {
        let part = self.0.split_off_first().filter(|part| part.len() == into.len());
        into.copy_from_slice(part.ok_or_else(Error::cut_short)?);
        Ok(())
    }
}
