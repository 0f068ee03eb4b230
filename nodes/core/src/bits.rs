//! A binary volume at one bit a voxel, so that one instruction handles 64 of them.

use crate::{Interval, Result, Scalar, Volume, buffer, vectorized, with_voxels};
use rayon::prelude::*;

/// Each row starts a new word, lowest bit first. Bits past a row's end are zero.
#[derive(Debug, Clone, PartialEq)]
pub struct BitVolume {
    size: [usize; 3],
    pub words: Vec<u64>,
}

impl BitVolume {
    pub fn empty(size: [usize; 3]) -> Result<Self> {
        Ok(Self { size, words: buffer::zeroed(size[0].div_ceil(64) * size[1] * size[2])? })
    }

    /// The voxels that are neither zero nor NaN.
    pub fn foreground(volume: &Volume) -> Result<Self> {
        let size = volume.grid().size();
        with_voxels!(volume.voxels(), data => Self::pack(size, data, Scalar::is_foreground))
    }

    /// The voxels whose value lies in `interval`.
    pub fn within(volume: &Volume, interval: Interval) -> Result<Self> {
        let size = volume.grid().size();
        with_voxels!(volume.voxels(), data => Self::pack(size, data, interval.test()))
    }

    pub fn pack<T: Scalar>(
        size: [usize; 3],
        data: &[T],
        test: impl Fn(T) -> bool + Sync + Copy,
    ) -> Result<Self> {
        let mut bits = Self::empty(size)?;
        let ([nx, ny, _], row_words) = (size, bits.row_words());
        bits.words.par_chunks_mut(row_words * ny).enumerate().for_each(|(k, slice)| {
            vectorized!(for (j, words) in slice.chunks_exact_mut(row_words).enumerate() {
                // Reading on into the next row keeps the last word on the vector path.
                let rest = &data[(k * ny + j) * nx..];
                for (word, values) in words.iter_mut().zip(rest.chunks(64)) {
                    *word = match <&[T; 64]>::try_from(values) {
                        Ok(values) => pack_word(values, test),
                        Err(_) => values.iter().rfold(0, |word, &v| word << 1 | u64::from(test(v))),
                    };
                }
                words[row_words - 1] &= last_word_mask(nx);
            })
        });
        Ok(bits)
    }

    #[inline]
    pub fn size(&self) -> [usize; 3] {
        self.size
    }

    #[inline]
    pub fn row_words(&self) -> usize {
        self.size[0].div_ceil(64)
    }

    #[inline]
    pub fn row(&self, j: usize, k: usize) -> &[u64] {
        &self.words[(k * self.size[1] + j) * self.row_words()..][..self.row_words()]
    }

    #[inline]
    pub fn get(&self, [i, j, k]: [usize; 3]) -> bool {
        self.row(j, k)[i / 64] >> (i % 64) & 1 == 1
    }

    pub fn count(&self) -> usize {
        vectorized!(self.words.iter().map(|word| word.count_ones() as usize).sum())
    }

    /// A copy with one layer of unset voxels all round.
    pub fn with_border(&self) -> Result<Self> {
        let mut padded = Self::empty(self.size.map(|n| n + 2))?;
        let (row_words, [_, ny, nz]) = (padded.row_words(), self.size);
        let slices = padded.words.par_chunks_mut(row_words * (ny + 2)).skip(1).take(nz);
        slices.enumerate().for_each(|(k, slice)| {
            for (j, words) in slice.chunks_mut(row_words).skip(1).take(ny).enumerate() {
                let mut carry = 0;
                for (out, word) in words.iter_mut().zip(self.row(j, k).iter().chain([&0])) {
                    *out = word << 1 | carry;
                    carry = word >> 63;
                }
            }
        });
        Ok(padded)
    }
}

/// The positions of a word's set bits, lowest first.
#[inline(always)]
pub fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        position
    })
}

#[inline(always)]
fn last_word_mask(row_length: usize) -> u64 {
    u64::MAX >> (row_length.wrapping_neg() % 64)
}

#[inline(always)]
fn pack_word<T: Scalar>(values: &[T; 64], test: impl Fn(T) -> bool) -> u64 {
    let mut word = 0;
    for (bit, &value) in values.iter().enumerate() {
        word |= u64::from(test(value)) << bit;
    }
    word
}
