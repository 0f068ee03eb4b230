//! Data points, and what all the solvers do with them.

use voxbake_core::{Mat3, Vec3, vectorized};

#[derive(Debug, Clone, Copy)]
pub(crate) struct Sample {
    pub place: Vec3,
    pub value: f64,
    /// How many of the given points it is the mean of.
    pub count: f64,
}

/// Places with each coordinate in an array of its own, for vector instructions.
#[derive(Default)]
pub(crate) struct Columns(pub [Vec<f64>; 3]);

/// Coordinates that are centred on some points and uncorrelated over them. Directions in which the
/// points do not extend are left out, so a trend stays defined on a plane or a line.
pub(crate) struct Trend {
    center: Vec3,
    axes: Vec<Vec3>,
}

impl FromIterator<Vec3> for Columns {
    fn from_iter<I: IntoIterator<Item = Vec3>>(places: I) -> Self {
        let (x, y, z) = places.into_iter().map(|place| (place.x, place.y, place.z)).collect();
        Self([x, y, z])
    }
}

impl Columns {
    /// The sum of `weight × distance` from `point`, over the places from `first` on.
    #[inline(always)]
    pub fn weighted_distances(&self, first: usize, weights: &[f64], point: Vec3) -> f64 {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| &self.0[axis][first..][..weights.len()]);
        let term = |x: f64, y: f64, z: f64| {
            let (x, y, z) = (x - point.x, y - point.y, z - point.z);
            (x * x + y * y + z * z).sqrt()
        };
        let (mut sums, whole) = ([0.0; 4], weights.len() / 4 * 4);
        let [x4, y4, z4, w4] = [xs, ys, zs, weights].map(|column| column.as_chunks::<4>().0);
        for (((x, y), z), weight) in x4.iter().zip(y4).zip(z4).zip(w4) {
            sums = std::array::from_fn(|n| sums[n] + weight[n] * term(x[n], y[n], z[n]));
        }
        let rest: f64 =
            (whole..weights.len()).map(|n| weights[n] * term(xs[n], ys[n], zs[n])).sum();
        sums.iter().sum::<f64>() + rest
    }

    /// The distances from `point` to the first places.
    pub fn distances(&self, point: Vec3, out: &mut [f64]) {
        let [xs, ys, zs] = &self.0;
        vectorized!(for (((out, x), y), z) in out.iter_mut().zip(xs).zip(ys).zip(zs) {
            let (x, y, z) = (x - point.x, y - point.y, z - point.z);
            *out = (x * x + y * y + z * z).sqrt();
        })
    }
}

impl Trend {
    /// Directions thinner than `flat` times the widest are left out.
    pub fn over(places: impl Iterator<Item = Vec3> + Clone, flat: f64) -> Self {
        let count = places.clone().count() as f64;
        let center = places.clone().sum::<Vec3>() / count;
        let spread: Mat3 =
            places.map(|place| (place - center) * (place - center).transpose()).sum();
        let eigen = (spread / count).symmetric_eigen();
        let kept = (0..3).filter(|&n| eigen.eigenvalues[n] > flat * flat * eigen.eigenvalues.max());
        Self {
            center,
            axes: kept
                .map(|n| eigen.eigenvectors.column(n) / eigen.eigenvalues[n].sqrt())
                .collect(),
        }
    }

    /// 1 and each coordinate: from 1 to 4 of them.
    pub fn len(&self) -> usize {
        self.axes.len() + 1
    }

    pub fn basis(&self, number: usize, place: Vec3) -> f64 {
        number.checked_sub(1).map_or(1.0, |axis| self.axes[axis].dot(&(place - self.center)))
    }

    /// The value at the world's origin and the gradient, for these factors of the basis.
    pub fn in_world(&self, factors: &[f64]) -> [f64; 4] {
        let slope: Vec3 =
            self.axes.iter().zip(&factors[1..]).map(|(axis, &factor)| axis * factor).sum();
        [factors[0] - slope.dot(&self.center), slope.x, slope.y, slope.z]
    }
}

#[inline(always)]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a8, a_rest), (b8, b_rest)) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a8.iter().zip(b8) {
        sums = std::array::from_fn(|n| sums[n] + a[n] * b[n]);
    }
    let halves: [f64; 4] = std::array::from_fn(|n| sums[n] + sums[n + 4]);
    a_rest
        .iter()
        .zip(b_rest)
        .fold((halves[0] + halves[2]) + (halves[1] + halves[3]), |sum, (a, b)| sum + a * b)
}

#[inline(always)]
pub(crate) fn add_scaled(to: &mut [f64], factor: f64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(to, from)| *to += factor * from);
}
