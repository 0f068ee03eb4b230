//! The water that waits to spread, lowest first.

#[derive(Clone, Copy, Default)]
pub struct Droplet {
    pub height: u32,
    pub at: u32,
    pub label: u32,
}

/// A radix heap, first in and first out at each height. A droplet waits in the bucket of its first byte
/// that is above the water's, and moves on to a lower byte's as the water rises.
pub struct Queue {
    level: u32,
    buckets: Vec<Vec<Droplet>>,
    /// A bit for each bucket that is not empty.
    filled: [u64; 16],
}

impl Default for Queue {
    fn default() -> Self {
        Self { level: 0, buckets: vec![Vec::new(); 1024], filled: [0; 16] }
    }
}

impl Queue {
    #[inline(always)]
    pub fn push(&mut self, droplet: Droplet) {
        let height = droplet.height.max(self.level);
        let byte = ((height ^ self.level) | 1).ilog2() / 8;
        let bucket = (byte * 256 + (height >> (8 * byte) & 255)) as usize;
        self.filled[bucket / 64] |= 1 << (bucket % 64);
        self.buckets[bucket].push(Droplet { height, ..droplet });
    }

    /// Swaps the empty `front` for the lowest droplets, if there are any.
    pub fn take_lowest(&mut self, front: &mut Vec<Droplet>) -> bool {
        while let Some(word) = self.filled.iter().position(|&word| word != 0) {
            let bucket = word * 64 + self.filled[word].trailing_zeros() as usize;
            self.filled[word] &= self.filled[word] - 1;
            let shift = 8 * (bucket / 256);
            self.level = self.buckets[bucket][0].height >> shift << shift;
            if shift == 0 {
                std::mem::swap(front, &mut self.buckets[bucket]);
                return true;
            }
            std::mem::take(&mut self.buckets[bucket])
                .into_iter()
                .for_each(|droplet| self.push(droplet));
        }
        false
    }
}
