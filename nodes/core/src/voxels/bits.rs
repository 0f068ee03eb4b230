//! A binary volume at one bit a voxel, so that one instruction handles 64 of them.

use crate::geometry::Bounds;
use crate::{
    Interval, Result, Scalar, ScalarType, Volume, Voxels, buffer, parallel, vectorized, with_type,
    with_voxels,
};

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
        parallel::chunks(&mut bits.words, row_words * ny, |k, slice| {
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

    pub fn set(&mut self, [i, j, k]: [usize; 3]) {
        let word = (k * self.size[1] + j) * self.row_words() + i / 64;
        self.words[word] |= 1 << (i % 64);
    }

    pub fn unset(&mut self, [i, j, k]: [usize; 3]) {
        let word = (k * self.size[1] + j) * self.row_words() + i / 64;
        self.words[word] &= !(1 << (i % 64));
    }

    /// The set voxels, in array order.
    pub fn indices(&self) -> impl Iterator<Item = [usize; 3]> {
        let (row_words, ny) = (self.row_words(), self.size[1]);
        let words = self.words.iter().enumerate().filter(|(_, word)| **word != 0);
        words.flat_map(move |(at, &word)| {
            set_bits(word).map(move |bit| {
                [at % row_words * 64 + bit, at / row_words % ny, at / row_words / ny]
            })
        })
    }

    /// The least and greatest index of the set voxels along each axis.
    pub fn bounds(&self) -> Option<Bounds> {
        let of_row = |(row, words): (usize, &[u64])| {
            let (first, last) = (
                words.iter().position(|&word| word != 0)?,
                words.iter().rposition(|&word| word != 0)?,
            );
            let ends = [
                first * 64 + words[first].trailing_zeros() as usize,
                last * 64 + words[last].ilog2() as usize,
            ];
            Bounds::of(ends.map(|i| {
                [i, row % self.size[1], row / self.size[1]].map(|index| index as f64).into()
            }))
        };
        self.words.chunks(self.row_words()).enumerate().filter_map(of_row).reduce(Bounds::union)
    }

    pub fn invert(&mut self) {
        self.words.iter_mut().for_each(|word| *word = !*word);
        self.clear_row_ends();
    }

    /// Unsets the bits past each row's end, after `words` was written directly.
    pub fn clear_row_ends(&mut self) {
        let (row_words, mask) = (self.row_words(), last_word_mask(self.size[0]));
        self.words.chunks_exact_mut(row_words).for_each(|row| row[row_words - 1] &= mask);
    }

    /// A box on the same lattice, unset where it reaches outside.
    pub fn window(self, start: [i64; 3], size: [usize; 3]) -> Result<Self> {
        if (start, size) == ([0; 3], self.size) {
            return Ok(self);
        }
        let mut window = Self::empty(size)?;
        let (row_words, skipped, shift) =
            (window.row_words(), start[0].div_euclid(64) as isize, start[0].rem_euclid(64));
        parallel::chunks(&mut window.words, row_words * size[1], |k, slice| {
            for (j, words) in slice.chunks_mut(row_words).enumerate() {
                let [j, k] = [j as i64 + start[1], k as i64 + start[2]].map(|index| index as usize);
                if j < self.size[1] && k < self.size[2] {
                    let row = self.row(j, k);
                    let word = |at: usize| {
                        u128::from(row.get(at.wrapping_add_signed(skipped)).copied().unwrap_or(0))
                    };
                    words.iter_mut().enumerate().for_each(|(at, out)| {
                        *out = ((word(at + 1) << 64 | word(at)) >> shift) as u64
                    });
                    words[row_words - 1] &= last_word_mask(size[0]);
                }
            }
        });
        Ok(window)
    }

    /// Voxels that are `value` where a bit is set, and 0 elsewhere.
    pub fn unpack(&self, scalar: ScalarType, value: f64) -> Result<Voxels> {
        Ok(with_type!(scalar, T => T::wrap(self.unpack_as(T::from_f64(value))?)))
    }

    fn unpack_as<T: Scalar>(&self, value: T) -> Result<Vec<T>> {
        let mut voxels = buffer::zeroed(self.size.iter().product())?;
        let bytes: Vec<[T; 8]> = (0..256)
            .map(|byte| {
                std::array::from_fn(|bit| if byte >> bit & 1 == 1 { value } else { T::default() })
            })
            .collect();
        let row_words = self.row_words();
        parallel::chunks(&mut voxels, self.size[0], |number, row| {
            let words = &self.words[number * row_words..][..row_words];
            for (out, word) in row.chunks_mut(64).zip(words).filter(|(_, word)| **word != 0) {
                out.copy_from_slice(
                    &word.to_le_bytes().map(|byte| bytes[usize::from(byte)]).as_flattened()
                        [..out.len()],
                );
            }
        });
        Ok(voxels)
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
