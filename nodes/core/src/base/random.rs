//! Seeded random numbers that depend on a position, not on which thread asks first.

/// The SplitMix64 generator (Steele, Lea and Flood 2014).
#[derive(Debug, Clone)]
pub struct Random(u64);

impl Random {
    /// One of a seed's independent streams. Give each row or item its own.
    pub fn new(seed: u64, stream: u64) -> Self {
        Self(Self(Self(seed).bits() ^ stream).bits())
    }

    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }

    /// Uniform in [0, 1).
    pub fn uniform(&mut self) -> f64 {
        (self.bits() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// A gamma-distributed factor with mean 1 and this deviation (Marsaglia and Tsang 2000).
    pub fn speckle(&mut self, deviation: f64) -> f64 {
        let shape = 1.0 / deviation.clamp(1e-8, 1e8).powi(2);
        // The method needs a shape of 1 or more; a smaller one is drawn larger and scaled down.
        let (base, scale) = if shape < 1.0 {
            (shape + 2.0 / 3.0, libm::pow(self.uniform(), 1.0 / shape))
        } else {
            (shape - 1.0 / 3.0, 1.0)
        };
        loop {
            let (normal, uniform) = (self.normal(), self.uniform());
            let (root, square) = (1.0 + normal / (9.0 * base).sqrt(), normal * normal);
            let cube = root * root * root;
            if root > 0.0
                && (uniform < 1.0 - 0.0331 * square * square
                    || libm::log(uniform) < 0.5 * square + base * (1.0 - cube + libm::log(cube)))
            {
                return base * cube * scale / shape;
            }
        }
    }

    /// Normal with mean 0 and deviation 1, by Marsaglia's polar method.
    pub fn normal(&mut self) -> f64 {
        loop {
            let (x, y) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
            let square = x * x + y * y;
            if square > 0.0 && square < 1.0 {
                return x * (-2.0 * libm::log(square) / square).sqrt();
            }
        }
    }
}
