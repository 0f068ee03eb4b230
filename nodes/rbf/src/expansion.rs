//! Taylor expansions of the distance between two clusters, in Cartesian powers.

use voxbake_core::Vec3;

/// Room for the powers of one coordinate. It must exceed the highest order in use.
const MAX_POWERS: usize = 24;
/// Far clusters that are taken together, one in each lane of the vector instructions.
pub(crate) const LANES: usize = 8;
type Lanes = [f64; LANES];

/// Tables over all powers `x^a y^b z^c` up to a total order, lowest first.
pub(crate) struct Expansion {
    powers: Vec<[usize; 3]>,
    /// For each power, the numbers of those that are one and two lower along each axis. A missing
    /// one has the number past the last.
    lower: Vec<[[usize; 3]; 2]>,
    /// For each power, the number of its product with each other power that stays within the order.
    products: Vec<Vec<u16>>,
}

impl Expansion {
    pub fn new(order: usize) -> Self {
        let of_order = |total: usize| {
            (0..=total).flat_map(move |a| (0..=total - a).map(move |b| [a, b, total - a - b]))
        };
        let powers: Vec<[usize; 3]> = (0..=order).flat_map(of_order).collect();
        let number = |power: [usize; 3]| powers.iter().position(|&other| other == power);
        let lowered = |mut power: [usize; 3], axis: usize, by: usize| {
            power[axis] = power[axis].wrapping_sub(by);
            number(power).unwrap_or(powers.len())
        };
        let product = |a: &[usize; 3], b: &[usize; 3]| {
            number([0, 1, 2].map(|axis| a[axis] + b[axis])).map(|n| n as u16)
        };
        Self {
            lower: powers
                .iter()
                .map(|&power| [1, 2].map(|by| [0, 1, 2].map(|axis| lowered(power, axis, by))))
                .collect(),
            products: powers
                .iter()
                .map(|a| powers.iter().map_while(|b| product(a, b)).collect())
                .collect(),
            powers,
        }
    }

    pub fn len(&self) -> usize {
        self.powers.len()
    }

    /// Each power of `offset`, over its factorial.
    #[inline(always)]
    pub fn monomials(&self, offset: Vec3, out: &mut [f64]) {
        let mut along = [[1.0; MAX_POWERS]; 3];
        for n in 1..=self.powers[self.len() - 1][0] {
            (0..3).for_each(|axis| along[axis][n] = along[axis][n - 1] * offset[axis] / n as f64);
        }
        for (out, &[a, b, c]) in out.iter_mut().zip(&self.powers) {
            *out = along[0][a] * along[1][b] * along[2][c];
        }
    }

    /// Adds moments about a point to those about another, which lies `offset` from it.
    pub fn shift_moments(&self, moments: &[f64], offset: Vec3, out: &mut [f64]) {
        let mut shift = vec![0.0; self.len()];
        self.monomials(offset, &mut shift);
        for (moment, products) in moments.iter().zip(&self.products) {
            products
                .iter()
                .zip(&shift)
                .for_each(|(&product, shift)| out[usize::from(product)] += moment * shift);
        }
    }

    /// The derivatives at a point that lies `offset` from where they are known.
    pub fn shift_derivatives(&self, derivatives: &[f64], offset: Vec3) -> Vec<f64> {
        let mut shift = vec![0.0; self.len()];
        self.monomials(offset, &mut shift);
        let sum = |products: &Vec<u16>| {
            products
                .iter()
                .zip(&shift)
                .map(|(&product, shift)| derivatives[usize::from(product)] * shift)
                .sum()
        };
        self.products.iter().map(sum).collect()
    }

    /// Adds the derivatives of the sums over some clusters, each given by its moments and by the
    /// offset from its centre to the point.
    #[inline(always)]
    pub fn add_far<'a>(
        &self,
        mut clusters: impl ExactSizeIterator<Item = (&'a [f64], Vec3)>,
        out: &mut [f64],
    ) {
        let [mut derivatives, mut moments, mut sums] =
            [(); 3].map(|()| vec![[0.0; LANES]; self.len() + 1]);
        while clusters.len() > 0 {
            let mut offsets = [[1.0; LANES]; 3];
            for lane in 0..LANES {
                let Some((own, offset)) = clusters.next() else {
                    moments.iter_mut().for_each(|moment| moment[lane] = 0.0);
                    continue;
                };
                moments.iter_mut().zip(own).for_each(|(moment, own)| moment[lane] = *own);
                (0..3).for_each(|axis| offsets[axis][lane] = offset[axis]);
            }
            self.derivatives(offsets, &mut derivatives);
            for (sum, products) in sums.iter_mut().zip(&self.products) {
                let mut total = *sum;
                for (&product, moment) in products.iter().zip(&moments) {
                    let derivative = &derivatives[usize::from(product)];
                    total = std::array::from_fn(|n| total[n] + derivative[n] * moment[n]);
                }
                *sum = total;
            }
        }
        out.iter_mut().zip(sums).for_each(|(out, sum)| *out += sum.iter().sum::<f64>());
    }

    /// Of the distance, by the recurrence of Duan and Krasny 2001.
    #[inline(always)]
    fn derivatives(&self, offsets: [Lanes; 3], out: &mut [Lanes]) {
        let squared: Lanes =
            std::array::from_fn(|n| offsets.iter().map(|axis| axis[n] * axis[n]).sum());
        let inverse = squared.map(|squared| 1.0 / squared);
        out[0] = squared.map(f64::sqrt);
        for (number, (power, [once, twice])) in
            self.powers.iter().zip(&self.lower).enumerate().skip(1)
        {
            let power = power.map(|n| n as i32 as f64);
            let order = power[0] + power[1] + power[2];
            let (near, far, mut sum) = (3.0 / order - 2.0, 3.0 / order - 1.0, [0.0; LANES]);
            for axis in 0..3 {
                let (a, b) = (near * power[axis], far * power[axis] * (power[axis] - 1.0));
                let (once, twice) = (&out[once[axis]], &out[twice[axis]]);
                sum =
                    std::array::from_fn(|n| sum[n] + a * offsets[axis][n] * once[n] + b * twice[n]);
            }
            out[number] = std::array::from_fn(|n| sum[n] * inverse[n]);
        }
    }
}
