//! PLUS's ways to fill a hole. Each is tried in turn, and reads only voxels that pixels reached.

use super::attributes::Attributes;
use crate::compounding::mixing::Sum;
use rayon::prelude::*;
use voxbake_core::{Context, Result};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Filler {
    /// The shortest `count` lines through the hole, of at most `limit` voxels with both ends.
    Sticks { limit: usize, count: usize },
    /// A mean over a cube, if more than the share `least` of it is known.
    Cube { reach: isize, least: f64, weight: Weight },
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Weight {
    /// The deviation is in voxels. `accumulated` also weighs a voxel by the pixels that it got.
    Gaussian {
        deviation: f64,
        accumulated: bool,
    },
    InverseDistance,
    /// Only the smallest cube that holds a known voxel.
    Nearest,
}

/// Larger ones would take hours.
const LARGEST_CUBE: usize = 31;
const LONGEST_STICK: usize = 1000;
/// One of each opposite pair among a voxel's 26 neighbours.
const DIRECTIONS: usize = 13;

impl Filler {
    /// None for a type that is not known.
    pub(super) fn read(from: &mut Attributes) -> Result<Option<Self>> {
        let types = [
            "STICK",
            "GAUSSIAN",
            "GAUSSIAN_ACCUMULATION",
            "DISTANCE_WEIGHT_INVERSE",
            "NEAREST_NEIGHBOR",
        ];
        let weight = match from.choice("Type", &types.map(|name| (name, name))) {
            None => return Ok(None),
            Some("STICK") => {
                let limit = from.count("StickLengthLimit", LONGEST_STICK)?;
                let limit = limit.ok_or_else(|| from.wrong("StickLengthLimit", "", "a number"))?;
                let count = from.count("NumberOfSticksToUse", LONGEST_STICK)?.unwrap_or(1);
                return Ok(Some(Self::Sticks { limit, count }));
            }
            Some("DISTANCE_WEIGHT_INVERSE") => Weight::InverseDistance,
            Some("NEAREST_NEIGHBOR") => Weight::Nearest,
            Some(name) => {
                let deviation = from.number("Stdev")?.filter(|&deviation| deviation > 0.0);
                Weight::Gaussian {
                    deviation: deviation
                        .ok_or_else(|| from.wrong("Stdev", "", "a number above 0"))?,
                    accumulated: name != "GAUSSIAN",
                }
            }
        };
        let size = from.count("Size", LARGEST_CUBE)?;
        let size = size.ok_or_else(|| from.wrong("Size", "", "an odd number"))?;
        let least = from.number("MinimumKnownVoxelsRatio")?.unwrap_or(0.0);
        Ok(Some(Self::Cube { reach: (size as isize - 1) / 2, least, weight }))
    }
}

/// Each voxel's value, or NaN where it stays a hole.
pub(crate) fn fill_holes(
    sums: &[Sum],
    size @ [nx, ny, nz]: [usize; 3],
    fillers: &[Filler],
    cx: &Context,
) -> Result<Vec<f32>> {
    let mut filled: Vec<f32> = sums.iter().map(|[sum, weight]| sum / weight).collect();
    cx.begin(nz);
    filled.par_chunks_mut(nx * ny).enumerate().try_for_each(|(k, slice)| {
        for (n, value) in slice.iter_mut().enumerate().filter(|(_, value)| value.is_nan()) {
            let hole = Hole { sums, size, at: [n % nx, n / nx, k] };
            let fill = |&filler: &Filler| match filler {
                Filler::Sticks { limit, count } => hole.along_sticks(limit as isize, count),
                Filler::Cube { reach, least, weight } => hole.over_cube(reach, least, weight),
            };
            *value = fillers.iter().find_map(fill).map_or(f32::NAN, |value| value as f32);
        }
        cx.tick()
    })?;
    Ok(filled)
}

struct Hole<'a> {
    sums: &'a [Sum],
    size: [usize; 3],
    at: [usize; 3],
}

impl Hole<'_> {
    /// The value and the weight of the voxel that far away, if it is known.
    #[inline]
    fn known(&self, step: [isize; 3]) -> Option<[f64; 2]> {
        let [i, j, k] = [0, 1, 2].map(|axis| self.at[axis].wrapping_add_signed(step[axis]));
        let [nx, ny, nz] = self.size;
        let [sum, weight] =
            (i < nx && j < ny && k < nz).then(|| self.sums[(k * ny + j) * nx + i])?;
        (weight > 0.0).then(|| [f64::from(sum / weight), f64::from(weight)])
    }

    fn along_sticks(&self, limit: isize, count: usize) -> Option<f64> {
        let (mut sticks, mut found) = ([(0.0, 0.0); DIRECTIONS], 0);
        for n in 14..27 {
            let step: [isize; 3] = [n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1];
            let end = |sign: isize, most: isize| {
                (1..=most).find_map(|n| Some((n, self.known(step.map(|x| x * n * sign))?[0])))
            };
            if let Some((ahead, first)) = end(1, limit - 2)
                && let Some((behind, second)) = end(-1, limit - 1 - ahead)
            {
                let voxels = (ahead + behind + 1) as f64;
                let length = voxels * (step.iter().map(|x| x * x).sum::<isize>() as f64).sqrt();
                let share = behind as f64 / (ahead + behind) as f64;
                sticks[found] = (length, share * first + (1.0 - share) * second);
                found += 1;
            }
        }
        let sticks = &mut sticks[..found];
        sticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        // Those that tie with the last count too.
        let longest = sticks.get(count.min(found).checked_sub(1)?)?.0;
        let used = sticks.iter().filter(|stick| stick.0 <= longest);
        Some(
            used.clone().map(|it| it.1 / it.0).sum::<f64>()
                / used.map(|it| 1.0 / it.0).sum::<f64>(),
        )
    }

    fn over_cube(&self, reach: isize, least: f64, weight: Weight) -> Option<f64> {
        let within = |reach: isize| {
            let (mut sum, mut total, mut count) = (0.0, 0.0, 0.0);
            let side = || -reach..=reach;
            for step in
                side().flat_map(|z| side().flat_map(move |y| side().map(move |x| [x, y, z])))
            {
                let Some([value, pixels]) = self.known(step) else { continue };
                let squared = step.iter().map(|x| x * x).sum::<isize>() as f64;
                let weight = match weight {
                    Weight::Gaussian { deviation, accumulated } => {
                        libm::exp(-squared / (2.0 * deviation * deviation))
                            * if accumulated { pixels } else { 1.0 }
                    }
                    Weight::InverseDistance => 1.0 / squared.sqrt(),
                    Weight::Nearest => 1.0,
                };
                (sum, total, count) = (sum + weight * value, total + weight, count + 1.0);
            }
            (total > 0.0).then_some((sum / total, count))
        };
        let smallest = if matches!(weight, Weight::Nearest) { 1 } else { reach };
        let (mean, count) = (smallest..=reach).find_map(within)?;
        (count / (2 * reach + 1).pow(3) as f64 > least).then_some(mean)
    }
}
