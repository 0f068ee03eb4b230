/// e to the power `x`, to f32's precision. Unlike `libm`'s it has no branch, so loops over it use SIMD.
#[inline(always)]
pub(crate) fn exp(x: f32) -> f32 {
    /// Adding this leaves the nearest whole number in the lowest bits.
    const ROUNDER: f32 = 12_582_912.0;
    const LN_2: [f32; 2] = [355.0 / 512.0, -2.121_944_4e-4];
    // Further down, the products that callers form would be subnormal, and slow.
    let x = if x > -40.0 { x } else { -40.0 };
    let x = if x < 80.0 { x } else { 80.0 };
    let rounded = x * std::f32::consts::LOG2_E + ROUNDER;
    let rest = x - (rounded - ROUNDER) * LN_2[0] - (rounded - ROUNDER) * LN_2[1];
    let terms = [1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let series = terms.iter().fold(1.0 / 720.0, |sum, term| sum * rest + term);
    f32::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 23))
}

#[test]
fn it_agrees_with_libm() {
    for x in (-3900..7900).map(|n| n as f32 / 100.0) {
        assert!((exp(x) / libm::expf(x) - 1.0).abs() < 5e-7, "{x}");
    }
}
