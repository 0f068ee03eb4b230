//! The one shape that every part of the figure has.

use voxbake_core::Vec3;

/// The numbers that describe one.
pub(crate) const NUMBERS: usize = 11;

/// Balls along a segment, whose radius runs from the first to the second.
#[derive(Clone, Copy)]
pub(crate) struct Capsule {
    pub ends: [Vec3; 2],
    pub radii: [f64; 2],
    /// It is thinner this way, by the square root of one plus this vector's squared length.
    pub flattening: Vec3,
}

/// Where a point lies beside a capsule.
pub(crate) struct Beside {
    /// Negative inside.
    pub distance: f64,
    pub normal: Vec3,
    along: f64,
    offset: Vec3,
    /// The squeezed length of `offset`, and how fast that grows along `normal`.
    reach: f64,
    slope: f64,
}

impl Capsule {
    pub fn round(ends: [Vec3; 2], radii: [f64; 2]) -> Self {
        Self { ends, radii, flattening: Vec3::zeros() }
    }

    pub fn center(&self, along: f64) -> Vec3 {
        self.ends[0] + (self.ends[1] - self.ends[0]) * along
    }

    pub fn radius(&self, along: f64) -> f64 {
        self.radii[0] + (self.radii[1] - self.radii[0]) * along
    }

    /// The radius the thin way.
    pub fn thickness(&self, along: f64) -> f64 {
        self.radius(along) / (1.0 + self.flattening.norm_squared()).sqrt()
    }

    pub fn length(&self) -> f64 {
        (self.ends[1] - self.ends[0]).norm()
    }

    #[inline(always)]
    pub fn beside(&self, point: Vec3) -> Beside {
        let (line, from) = (self.ends[1] - self.ends[0], point - self.ends[0]);
        let along = (from.dot(&line) / (line.norm_squared() + 1e-12)).clamp(0.0, 1.0);
        let offset = from - line * along;
        let squeezed = offset.dot(&self.flattening);
        let reach = (offset.norm_squared() + squeezed * squeezed + 1e-12).sqrt();
        let outwards = offset + self.flattening * squeezed;
        let shrink = 1.0 / (outwards.norm_squared() + 1e-12).sqrt();
        let distance = (reach - self.radius(along)) * reach * shrink;
        Beside {
            distance,
            normal: outwards * shrink,
            along,
            offset,
            reach,
            slope: 1.0 / (reach * shrink),
        }
    }

    /// How a point's distance changes with each of [`Self::numbers`].
    pub fn slopes(&self, at: &Beside) -> [f64; NUMBERS] {
        let (shares, squeeze) = ([at.along - 1.0, -at.along], at.offset.dot(&self.flattening));
        let change = Self {
            ends: shares.map(|share| at.normal * share),
            radii: shares.map(|share| share / at.slope),
            flattening: at.offset * (squeeze / at.reach / at.slope),
        };
        change.numbers()
    }

    pub fn numbers(&self) -> [f64; NUMBERS] {
        let ([a, b], [first, last], flat) = (self.ends, self.radii, self.flattening);
        [a.x, a.y, a.z, b.x, b.y, b.z, first, last, flat.x, flat.y, flat.z]
    }
}
