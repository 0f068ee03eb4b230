//! A cubic B-spline over a volume, fitted to samples on a grid (Lee, Wolberg and Shin 1997).
//!
//! On a grid every step is a sparse linear map along one axis after another.

use voxbake_core::geometry::cubic_spline_weights;

/// Numbers on a grid, first index fastest.
#[derive(Clone)]
pub(crate) struct Block {
    pub size: [usize; 3],
    pub values: Vec<f64>,
}

/// For each place along an axis: the first of its four control points, and their weights.
pub(crate) type Taps = Vec<(usize, [f64; 4])>;

/// `places` run from 0 to 1.
pub(crate) fn taps(places: impl Iterator<Item = f64>, spans: usize) -> Taps {
    let of = |place: f64| {
        let first = ((place * spans as f64) as usize).min(spans - 1);
        (first, cubic_spline_weights(place * spans as f64 - first as f64))
    };
    places.map(of).collect()
}

impl Block {
    pub fn zeros(size: [usize; 3]) -> Self {
        Self { size, values: vec![0.0; size.iter().product()] }
    }

    /// The spline's values at the places of `taps`.
    pub fn evaluated(&self, taps: &[Taps; 3]) -> Self {
        self.gathered(0, &taps[0]).gathered(1, &taps[1]).gathered(2, &taps[2])
    }

    /// The same spline, with its spans halved.
    pub fn refined(&self) -> Self {
        self.evaluated(&self.size.map(|side| {
            let halved = |n: usize| match (n / 2, n % 2) {
                (first, 0) => (first, [0.5, 0.5, 0.0, 0.0]),
                (first, _) => (first, [0.125, 0.75, 0.125, 0.0]),
            };
            (0..2 * side - 3).map(halved).collect()
        }))
    }

    /// Gives each control point the sum of the samples near it, weighted by `weigh`.
    pub fn collected(
        &self,
        taps: &[Taps; 3],
        size: [usize; 3],
        weigh: fn([f64; 4]) -> [f64; 4],
    ) -> Self {
        let along = |block: &Self, axis: usize| {
            block.mapped(
                axis,
                size[axis],
                taps[axis].iter().enumerate().flat_map(|(from, &(first, weights))| {
                    (first..).zip(weigh(weights)).map(move |(to, weight)| (from, to, weight))
                }),
            )
        };
        along(&along(&along(self, 2), 1), 0)
    }

    pub fn gathered(&self, axis: usize, taps: &[(usize, [f64; 4])]) -> Self {
        self.mapped(
            axis,
            taps.len(),
            taps.iter().enumerate().flat_map(|(to, &(first, weights))| {
                (first..).zip(weights).map(move |(from, weight)| (from, to, weight))
            }),
        )
    }

    /// `terms` add one place along the axis to another, with a weight.
    fn mapped(
        &self,
        axis: usize,
        side: usize,
        terms: impl Iterator<Item = (usize, usize, f64)> + Clone,
    ) -> Self {
        let (mut size, inner) = (self.size, self.size[..axis].iter().product::<usize>());
        size[axis] = side;
        let mut result = Self::zeros(size);
        for (out, values) in
            result.values.chunks_mut(inner * side).zip(self.values.chunks(inner * self.size[axis]))
        {
            for (from, to, weight) in terms.clone().filter(|term| term.2 != 0.0) {
                out[to * inner..][..inner]
                    .iter_mut()
                    .zip(&values[from * inner..])
                    .for_each(|(out, value)| *out += weight * value);
            }
        }
        result
    }
}
