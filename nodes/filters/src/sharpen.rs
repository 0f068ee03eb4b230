//! N3's sharpening of a histogram of log values, which N4 keeps (Sled, Zijdenbos and Evans 1998).

use std::f64::consts::{LN_2, TAU};

const BINS: usize = 200;
/// The histogram lies on a ring this long, so that blurring does not wrap it round.
const RING: usize = 512;
/// The noise term of the Wiener filter.
const NOISE: f64 = 0.01;

/// Replaces each value by its excess over the one expected, were the histogram not blurred by a
/// Gaussian of this full width at half maximum.
pub(crate) fn to_excess(values: &mut [f64], fwhm: f64) {
    let [low, high] = values.iter().fold([f64::MAX, f64::MIN], |[low, high], &own| {
        [if own < low { own } else { low }, if own > high { own } else { high }]
    });
    let width = ((high - low) / (BINS - 1) as f64).max(1e-9);
    let place = |value: f64| {
        let place = (value - low) / width;
        let bin = (place as u32 as usize).min(BINS - 2);
        (bin, place - bin as f64)
    };
    let mut counts = [0.0; RING];
    for (bin, share) in values.iter().map(|&value| place(value)) {
        counts[bin] += 1.0 - share;
        counts[bin + 1] += share;
    }
    let rate = 4.0 * LN_2 * (width / fwhm).powi(2);
    let blur: Ring = std::array::from_fn(|n| {
        libm::exp(-rate * n.min(RING - n).pow(2) as f64) * (rate / std::f64::consts::PI).sqrt()
    });
    let cosines: Ring = std::array::from_fn(|n| libm::cos(TAU * n as f64 / RING as f64));
    let unblur = cosine_transform(
        &cosine_transform(&blur, &cosines).map(|gain| gain / (gain * gain + NOISE)),
        &cosines,
    );
    let sharp = convolved(&counts, &unblur).map(|count| count.max(0.0));
    let bin = |n: usize| if n < (RING + BINS) / 2 { n as f64 } else { n as f64 - RING as f64 };
    let (sums, totals) =
        (convolved(&std::array::from_fn(|n| sharp[n] * bin(n)), &blur), convolved(&sharp, &blur));
    let expected: [f64; BINS] = std::array::from_fn(|n| {
        low + width * if totals[n] > 0.0 { sums[n] / totals[n] } else { n as f64 }
    });
    for value in values {
        let (bin, share) = place(*value);
        *value -= expected[bin] + share * (expected[bin + 1] - expected[bin]);
    }
}

type Ring = [f64; RING];

/// The Fourier transform of a symmetric ring, and but for a factor its inverse.
fn cosine_transform(ring: &Ring, cosines: &Ring) -> Ring {
    let half: Vec<f64> = (0..=RING / 2)
        .map(|k| {
            ring[0]
                + ring[RING / 2] * cosines[k * RING / 2 % RING]
                + 2.0 * (1..RING / 2).map(|n| ring[n] * cosines[k * n % RING]).sum::<f64>()
        })
        .collect();
    std::array::from_fn(|k| half[k.min(RING - k)])
}

fn convolved(ring: &Ring, kernel: &Ring) -> Ring {
    let (mut sums, twice) =
        ([0.0; RING], [kernel.map(|own| if own.abs() < 1e-100 { 0.0 } else { own }); 2].concat());
    for (n, &value) in ring.iter().enumerate().filter(|(_, value)| **value != 0.0) {
        sums.iter_mut().zip(&twice[RING - n..]).for_each(|(sum, weight)| *sum += value * weight);
    }
    sums
}
