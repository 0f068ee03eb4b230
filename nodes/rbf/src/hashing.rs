//! A hasher for lattice points.

use std::hash::{BuildHasherDefault, Hasher};

/// 2⁶⁴ over the golden ratio, which scatters consecutive numbers.
const GOLDEN: u128 = 0x9e37_79b9_7f4a_7c15;

/// The same in every process, and quick for whole numbers.
#[derive(Default)]
pub(crate) struct Mixer(u64);
type Fixed = BuildHasherDefault<Mixer>;

impl Hasher for Mixer {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        let product = u128::from(self.0 ^ word) * GOLDEN;
        self.0 = (product >> 64) as u64 ^ product as u64;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

#[expect(clippy::disallowed_types, reason = "the hasher is fixed")]
pub(crate) type FixedMap<K, V> = std::collections::HashMap<K, V, Fixed>;
#[expect(clippy::disallowed_types, reason = "the hasher is fixed")]
pub(crate) type FixedSet<K> = std::collections::HashSet<K, Fixed>;
