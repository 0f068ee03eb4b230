use crate::runs::Runs;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{BitVolume, Context, Kind, Result, Vec3, Volume, buffer, vectorized};

/// Neighbouring lines handled together, so that each visit to memory takes a whole cache line.
const BUNDLE: usize = 16;

/// Gives each nonzero voxel its exact distance in mm to the nearest zero voxel, centre to centre.
///
/// The volume's border is not background.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Distance {
    /// Make those distances negative, and give each zero voxel its distance to the foreground.
    pub signed: bool,
}

impl Node for Distance {
    const NAME: &str = "distance";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Scattered;
    const KNOWN_AS: &[&str] =
        &["SignedMaurerDistanceMap", "DanielssonDistanceMap", "EuclideanDistanceTransform"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "A mask.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The distances, as f32.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![distance(inputs.get("volume")?, self, cx)?.into()])
    }
}

pub fn distance(volume: &Volume, params: &Distance, cx: &Context) -> Result<Volume> {
    let (grid, mut bits) = (*volume.grid(), BitVolume::foreground(volume)?);
    crate::checks::warn_if_sheared(&grid, cx);
    if bits.count() == grid.voxel_count() || params.signed && bits.count() == 0 {
        cx.warn("the volume is all foreground or all background, so every distance is infinite");
    }
    let mut distances = distances_to_unset(&bits, grid.spacing(), cx)?;
    if params.signed {
        bits.invert();
        let outside = distances_to_unset(&bits, grid.spacing(), cx)?;
        distances
            .par_iter_mut()
            .zip(outside)
            .for_each(|(inside, outside)| *inside = outside - *inside);
    }
    Volume::new(grid, distances, Kind::Intensity)
}

/// Squared distances along rows come from the runs. Each further axis takes the lower envelope of
/// parabolas (Felzenszwalb and Huttenlocher 2012; Maurer, Qi and Raghavan 2003).
pub fn distances_to_unset(bits: &BitVolume, spacing: Vec3, cx: &Context) -> Result<Vec<f32>> {
    let ([nx, ny, nz], runs) = (bits.size(), Runs::of(bits)?);
    let mut squared = buffer::zeroed::<f32>(nx * ny * nz)?;
    cx.begin(nz + ny);
    squared.par_chunks_mut(nx * ny).enumerate().try_for_each_init(
        Envelope::default,
        |envelope, (k, slice)| {
            let mut rows: Vec<&mut [f32]> = slice.chunks_mut(nx).collect();
            for (j, row) in rows.iter_mut().enumerate() {
                for run in runs.in_row(j, k).map(|run| runs.columns(run)) {
                    let (len, step) = (run.len() as i32, spacing.x as f32);
                    let [before, after] = [run.start == 0, run.end == nx]
                        .map(|open| if open { f32::INFINITY } else { 0.0 });
                    vectorized!(for (value, i) in row[run].iter_mut().zip(0..len) {
                        let (left, right) = ((i + 1) as f32 + before, (len - i) as f32 + after);
                        let nearest = step * if left < right { left } else { right };
                        *value = nearest * nearest;
                    });
                }
            }
            envelope.across(&mut rows, |j| bits.row(j, k), spacing.y, |squared| squared);
            cx.tick()
        },
    )?;
    let mut planes: Vec<Vec<&mut [f32]>> = (0..ny).map(|_| Vec::with_capacity(nz)).collect();
    squared.chunks_mut(nx).zip((0..ny).cycle()).for_each(|(row, j)| planes[j].push(row));
    planes.into_par_iter().enumerate().try_for_each_init(
        Envelope::default,
        |envelope, (j, mut rows)| {
            envelope.across(&mut rows, |k| bits.row(j, k), spacing.z, f32::sqrt);
            cx.tick()
        },
    )?;
    Ok(squared)
}

#[derive(Default)]
struct Envelope {
    /// A bundle of lines, side by side.
    bundle: Vec<[f32; BUNDLE]>,
    /// For each row, which of the bundle's lines are foreground there.
    set: Vec<u16>,
    /// Each parabola's place, and its height plus its place squared.
    hull: Vec<[f64; 2]>,
    /// What [`Self::search`] finds, in the layout of `bundle`.
    found: Vec<[f32; BUNDLE]>,
}

impl Envelope {
    /// Works on the lines that cross `rows`. Background stays zero, and is never touched.
    fn across<'a>(
        &mut self,
        rows: &mut [&mut [f32]],
        bits: impl Fn(usize) -> &'a [u64],
        spacing: f64,
        finish: impl Fn(f32) -> f32,
    ) {
        let (len, nx) = (rows.len(), rows[0].len());
        self.bundle.resize(len, [0.0; BUNDLE]);
        self.hull.resize(len + 2, [0.0; 2]);
        for first in (0..nx).step_by(BUNDLE) {
            let columns = first..nx.min(first + BUNDLE);
            self.set.clear();
            self.set.extend((0..len).map(|row| (bits(row)[first / 64] >> (first % 64)) as u16));
            if self.set.iter().all(|&set| set == 0) {
                continue;
            }
            self.bundle.fill([0.0; BUNDLE]);
            for (row, _) in self.set.iter().enumerate().filter(|(_, set)| **set != 0) {
                copy(&rows[row][columns.clone()], &mut self.bundle[row]);
            }
            if vectorized!(self.search(spacing as f32)) {
                std::mem::swap(&mut self.bundle, &mut self.found);
            } else {
                self.stretches(spacing);
            }
            for (row, _) in self.set.iter().enumerate().filter(|(_, set)| **set != 0) {
                copy(&self.bundle[row].map(&finish)[..columns.len()], &mut rows[row][first..]);
            }
        }
    }

    /// Looks outwards from each row until nothing further can be nearer. That has no branches to
    /// mispredict, but costs more the thicker the object is, so it gives up past a budget.
    #[inline(always)]
    fn search(&mut self, spacing: f32) -> bool {
        const STEPS_PER_VOXEL: usize = 16;
        let (bundle, last) = (&self.bundle[..], self.bundle.len() - 1);
        let mut budget =
            STEPS_PER_VOXEL * self.set.iter().map(|set| set.count_ones() as usize).sum::<usize>();
        self.found.resize(bundle.len(), [0.0; BUNDLE]);
        let least = |a: f32, b: f32| if a < b { a } else { b };
        for (row, _) in self.set.iter().enumerate().filter(|(_, set)| **set != 0) {
            let (mut best, mut steps) = (bundle[row], 1);
            let rise = |steps: usize| (steps as i32 as f32 * spacing).powi(2);
            while steps <= last && best.iter().fold(false, |any, &best| any | (best > rise(steps)))
            {
                for steps in steps..steps + 4 {
                    // Past an end, the end's row is only offered again at a higher price.
                    let (before, after) =
                        (&bundle[row.saturating_sub(steps)], &bundle[last.min(row + steps)]);
                    best = std::array::from_fn(|n| {
                        least(least(before[n], after[n]) + rise(steps), best[n])
                    });
                }
                steps += 4;
            }
            let Some(left) = budget.checked_sub(steps) else { return false };
            (budget, self.found[row]) = (left, best);
        }
        true
    }

    fn stretches(&mut self, spacing: f64) {
        let (mut starts, mut before) = ([0; BUNDLE], 0);
        for row in 0..=self.set.len() {
            let now = self.set.get(row).copied().unwrap_or(0);
            for line in voxbake_core::set_bits((now ^ before).into()) {
                if now >> line & 1 == 1 {
                    starts[line] = row
                } else {
                    self.stretch(line, starts[line], row, spacing)
                }
            }
            before = now;
        }
    }

    /// One unbroken stretch of foreground. The background at its ends hides all that lies beyond.
    #[inline]
    fn stretch(&mut self, line: usize, start: usize, end: usize, spacing: f64) {
        let (hull, bundle, mut count) = (&mut self.hull[..], &mut self.bundle[..], 0);
        let (line, to_steps) = (line % BUNDLE, 1.0 / (spacing * spacing));
        let mut add = |row: usize, height: f64| {
            let place = row as i32 as f64;
            let lifted = height + place * place;
            while count >= 2 {
                let (a, b) = (hull[count - 2], hull[count - 1]);
                if (b[1] - a[1]) * (place - b[0]) < (lifted - b[1]) * (b[0] - a[0]) {
                    break;
                }
                count -= 1;
            }
            hull[count] = [place, lifted];
            count += 1;
        };
        if start > 0 {
            add(start - 1, 0.0);
        }
        for (row, values) in
            (start..end).zip(&bundle[start..end]).filter(|(_, values)| values[line] < f32::INFINITY)
        {
            add(row, f64::from(values[line]) * to_steps);
        }
        if end < bundle.len() {
            add(end, 0.0);
        }
        let Some((mut nearest, mut later)) = hull[..count].split_first() else { return };
        for (row, values) in (start..end).zip(&mut bundle[start..end]) {
            let place = row as i32 as f64;
            let height = |parabola: &[f64; 2]| parabola[1] - 2.0 * place * parabola[0];
            while let Some((next, rest)) =
                later.split_first().filter(|(next, _)| height(next) <= height(nearest))
            {
                (nearest, later) = (next, rest);
            }
            values[line] = ((height(nearest) + place * place) * (spacing * spacing)) as f32;
        }
    }
}

/// A whole bundle is a few vector moves, where a copy of unknown length is a call.
#[inline(always)]
fn copy(from: &[f32], to: &mut [f32]) {
    match (from.first_chunk::<BUNDLE>(), to.first_chunk_mut()) {
        (Some(from), Some(to)) => *to = *from,
        _ => to[..from.len()].copy_from_slice(from),
    }
}
