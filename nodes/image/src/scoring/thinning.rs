//! A mask's centre lines, by peeling one side after another (Lee, Kashyap and Chu 1994).
//!
//! A voxel's surroundings are 27 bits: bit `x + 3 y + 9 z`, with its own bit, 13, unset.

use super::pair::{Pair, shared};
use rayon::prelude::*;
use std::collections::BTreeSet;
use voxbake_core::{BitVolume, Context, Result};

/// The neighbour that must be background in each turn. The order is scikit-image's, whose lines clDice was defined on.
const SIDES: [[isize; 3]; 6] =
    [[0, -1, 0], [0, 1, 0], [1, 0, 0], [-1, 0, 0], [0, 0, 1], [0, 0, -1]];
/// For each axis, the bits whose coordinate is 0.
const LOWEST: [u32; 3] = [0o111_111_111, 0o007_007_007, 0o000_000_777];
const STRIDES: [u32; 3] = [1, 3, 9];
const OWN: u32 = 1 << 13;

/// The harmonic mean of the shares of each mask's centre lines that lie in the other (Shit et al. 2021).
pub(crate) fn cl_dice(pair: &Pair, cx: &Context) -> Result<f64> {
    let covered = |side: usize| {
        let lines = thinned(&pair.masks[side], pair.is_flat(), false, cx)?;
        Result::<_>::Ok(pair.share(shared(&lines, &pair.masks[1 - side]), lines.count()))
    };
    let (a, b) = rayon::join(|| covered(0), || covered(1));
    let (a, b) = (a?, b?);
    Ok(if a + b > 0.0 { 2.0 * a * b / (a + b) } else { 0.0 })
}

/// Without `keeps_ribbons`, a tube of even width can be eaten from one end, as in scikit-image.
pub fn thinned(
    mask: &BitVolume,
    is_flat: bool,
    keeps_ribbons: bool,
    cx: &Context,
) -> Result<BitVolume> {
    let mut left = mask.clone().window([-1; 3], mask.size().map(|side| side + 2))?;
    loop {
        let before = left.count();
        for side in &SIDES[..if is_flat { 4 } else { 6 }] {
            cx.check_cancelled()?;
            let mut exposed = left.clone().window(side.map(|step| step as i64), left.size())?;
            exposed
                .words
                .iter_mut()
                .zip(&left.words)
                .for_each(|(beside, own)| *beside = own & !*beside);
            let can_go = |&index: &[usize; 3]| {
                let near = surroundings(&left, index);
                near.count_ones() > 1 && keeps_euler_number(near) && is_one_piece(near)
            };
            let mut candidates: Vec<_> =
                exposed.indices().collect::<Vec<_>>().into_par_iter().filter(can_go).collect();
            if keeps_ribbons {
                spare_ribbons(&left, &mut candidates)?;
            }
            for voxel in candidates {
                if is_one_piece(surroundings(&left, voxel)) {
                    left.unset(voxel);
                }
            }
        }
        if left.count() == before {
            return left.window([1; 3], mask.size());
        }
    }
}

/// Where all of a stretch could go at once, nothing would be left of it. Another side's turn thins it.
fn spare_ribbons(left: &BitVolume, candidates: &mut Vec<[usize; 3]>) -> Result<()> {
    const SHORTEST: usize = 6;
    let mut going = BitVolume::empty(left.size())?;
    candidates.iter().for_each(|&index| going.set(index));
    let is_loose = |index: &[usize; 3]| surroundings(left, *index) == surroundings(&going, *index);
    let mut loose: BTreeSet<[usize; 3]> = candidates.par_iter().copied().filter(is_loose).collect();
    let mut spared = BTreeSet::new();
    while let Some(first) = loose.pop_first() {
        let (mut stretch, mut next) = (vec![first], 0);
        while let Some(&[i, j, k]) = stretch.get(next) {
            stretch
                .extend((0..27).filter_map(|n| {
                    loose.take(&[i + n % 3 - 1, j + n / 3 % 3 - 1, k + n / 9 - 1])
                }));
            next += 1;
        }
        if stretch.len() >= SHORTEST {
            spared.extend(stretch);
        }
    }
    candidates.retain(|index| !spared.contains(index));
    Ok(())
}

fn surroundings(mask: &BitVolume, [i, j, k]: [usize; 3]) -> u32 {
    let three = |n: usize| {
        let row = mask.row(j + n % 3 - 1, k + n / 3 - 1);
        let words = u128::from(row[(i + 1) / 64]) << 64 | u128::from(row[(i - 1) / 64]);
        (words >> ((i - 1) % 64)) as u32 & 7
    };
    (0..9).fold(0, |near, n| near | three(n) << (3 * n)) & !OWN
}

/// The voxel's cube touches its neighbours in some of its faces, edges and corners. Taking it away
/// changes nothing if those have the Euler number of a point.
fn keeps_euler_number(near: u32) -> bool {
    const EDGES: u32 = 0o252_505_252;
    let spread = |bits: u32, axis: usize| {
        let middle = bits & LOWEST[axis] << STRIDES[axis];
        bits | middle << STRIDES[axis] | middle >> STRIDES[axis]
    };
    let touched = (0..3).fold(near, spread);
    (touched & !EDGES).count_ones() == (touched & EDGES).count_ones() + 1
}

/// Not so for no neighbours, so a piece's last voxel stays.
fn is_one_piece(near: u32) -> bool {
    let widen = |bits: u32, axis: usize| {
        let (low, stride) = (LOWEST[axis], STRIDES[axis]);
        bits | (bits & !(low << (2 * stride))) << stride | (bits & !low) >> stride
    };
    let mut reached = near & near.wrapping_neg();
    loop {
        let wider = (0..3).fold(reached, widen) & near;
        if wider == reached {
            return reached == near && near != 0;
        }
        reached = wider;
    }
}
