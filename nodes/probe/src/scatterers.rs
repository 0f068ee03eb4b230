//! Random fields that are fixed in the tissue. Each value is a hash of its place, so none is stored
//! and none repeats.

use crate::rest_plane::{dot, moved};

/// Adding it leaves a number's nearest whole one in the low bits.
const ROUNDING: f32 = 12_582_912.0;
/// A turn that takes the lattice off the voxel axes, along which probes are mostly held.
const ASKEW: [[f32; 3]; 3] = [[0.36, 0.48, -0.8], [-0.8, 0.6, 0.0], [0.48, 0.64, 0.6]];
/// The variance of a 16-bit whole number.
pub(crate) const VARIANCE: f64 = 65536.0 * 65536.0 / 12.0;

/// From mm to cubes that hold one scatterer each.
#[inline(always)]
pub(crate) fn in_grains(vector: [f32; 3], per_grain: f32) -> [f32; 3] {
    ASKEW.map(|row| dot(row, vector) * per_grain)
}

/// The real and imaginary part of the wave from the scatterer whose cube holds a place.
#[inline(always)]
pub(crate) fn wave(place: [f32; 3], seed: u32) -> [f32; 2] {
    let bits = hash(place.map(|x| (x + ROUNDING).to_bits()), seed) as i32;
    [(bits >> 16) as f32, (bits << 16 >> 16) as f32]
}

/// A smooth field from -1 to 1, whose zeros are the sheets of connective tissue. They lie about `size`
/// mm apart, and are `stretch` times longer along `axis`.
#[inline(always)]
pub(crate) fn sheets(place: [f32; 3], axis: [f32; 3], size: f32, stretch: f32, seed: u32) -> f32 {
    let place = in_grains(moved(place, axis, (1.0 / stretch - 1.0) * dot(place, axis)), 1.0 / size);
    let floor = place.map(f32::floor);
    let [u, v, w] = [0, 1, 2].map(|n| place[n] - floor[n]).map(|t| t * t * (3.0 - 2.0 * t));
    let [i, j, k] = floor.map(|x| (x + ROUNDING).to_bits());
    let corners: [f32; 8] = std::array::from_fn(|n| {
        let n = n as u32;
        hash([i + (n & 1), j + (n >> 1 & 1), k + (n >> 2)], !seed) as i32 as f32
    });
    let slice: [f32; 4] = std::array::from_fn(|n| corners[n] + (corners[n + 4] - corners[n]) * w);
    let [low, high] = [0, 1].map(|n| slice[n] + (slice[n + 2] - slice[n]) * v);
    (low + (high - low) * u) / 2_147_483_648.0
}

#[inline(always)]
fn hash([i, j, k]: [u32; 3], seed: u32) -> u32 {
    let stir = |bits: u32, factor: u32| (bits ^ bits >> 15).wrapping_mul(factor);
    let plane = stir(
        i.wrapping_mul(0x9e37_79b1) ^ j.wrapping_mul(0x85eb_ca77).rotate_left(13) ^ seed,
        0x2c1b_3c6d,
    );
    let bits = stir(plane.wrapping_add(k.wrapping_mul(0xc2b2_ae3d)), 0x297a_2d39);
    let bits = stir(bits, 0x7feb_352d);
    bits ^ bits >> 16
}
