//! A coarse search for every frame's depth and shift, which needs no first guess.
//!
//! Every column of every frame is compared with every column of the other sweep, once. Then the
//! sweeps take turns: with one held still, the other's best places in order are found exactly by
//! dynamic programming. That is done from the likeliest few spans of the two sweeps.

use crate::plane::Plane;
use rayon::prelude::*;
use voxbake_core::vectorized;

/// How far a frame may be shifted, in coarse pixels.
const SHIFT: isize = 4;
const OFFSETS: usize = 4 * SHIFT as usize + 1;
const STARTS: usize = 6;
/// What a usual mismatch on one line weighs against the priors.
const LINE_WEIGHT: f32 = 5.0;

/// In coarse pixels: along the sweep, and the shift of columns and rows.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Place {
    pub depth: isize,
    pub across: isize,
    pub down: isize,
}

struct Mismatches {
    counts: [usize; 2],
    widths: [usize; 2],
    /// By pair of frames, then by pair of columns: for each offset of the rows, and then the least.
    table: Vec<Vec<[f32; OFFSETS + 1]>>,
}

pub(crate) fn search(planes: &[Vec<Plane>; 2], unevenness: f64) -> [Vec<Place>; 2] {
    let mismatches = Mismatches::new(planes);
    // Each sweep starts and ends within the outer 35% of the other's columns.
    let spread = |side: usize, choice: usize| {
        let (last, steps) =
            (mismatches.widths[1 - side] as f64 - 1.0, mismatches.counts[side] as f64 - 1.0);
        let [first, end] = [(choice % 8) as f64 * 0.05, 1.0 - (choice / 8) as f64 * 0.05];
        let place = |n: usize| Place {
            depth: (last * (first + (end - first) * n as f64 / steps)).round() as isize,
            across: 0,
            down: 0,
        };
        (0..mismatches.counts[side]).map(place).collect::<Vec<_>>()
    };
    let places = |choice: usize| [spread(0, choice % 64), spread(1, choice / 64)];
    // Where the object is the same all along, the widest span is the best guess.
    let narrowing = |choice: usize| {
        1.0 + 0.01 * (0..4).map(|digit| choice >> (3 * digit) & 7).sum::<usize>() as f32
    };
    let mut choices: Vec<(f32, usize)> = (0..4096)
        .into_par_iter()
        .map(|choice| (mismatches.mean(&places(choice), true) * narrowing(choice), choice))
        .collect();
    choices.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut starts = Vec::<usize>::new();
    for (_, choice) in choices {
        let apart = |other: &usize| {
            (0..4)
                .map(|digit| (choice >> (3 * digit) & 7).abs_diff(other >> (3 * digit) & 7))
                .sum::<usize>()
                > 2
        };
        if starts.len() < STARTS && starts.iter().all(apart) {
            starts.push(choice);
        }
    }
    let refined = |&choice: &usize| {
        let mut places = places(choice);
        for round in 0..10 {
            let (side, any_offset) = ((round + 1) % 2, round < 2);
            places[side] = mismatches.best_order(side, &places, any_offset, unevenness as f32);
        }
        (mismatches.mean(&places, false) * narrowing(choice).sqrt(), places)
    };
    let found: Vec<_> = starts.par_iter().map(refined).collect();
    found.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are starts").1
}

impl Mismatches {
    fn new(planes: &[Vec<Plane>; 2]) -> Self {
        let (counts, widths) =
            (planes.each_ref().map(Vec::len), planes.each_ref().map(|planes| planes[0].width));
        let rows = planes[0][0].height.min(planes[1][0].height);
        let column = |plane: &Plane, x: usize, margin: isize| -> Vec<f32> {
            (-margin..rows as isize + margin)
                .map(|y| plane.get(x, y.clamp(0, plane.height as isize - 1) as usize))
                .collect()
        };
        let of_pair = |pair: usize| {
            let (first, second) = (&planes[0][pair / counts[1]], &planes[1][pair % counts[1]]);
            let others: Vec<_> = (0..widths[1]).map(|x| column(second, x, 2 * SHIFT)).collect();
            let mut table = Vec::with_capacity(widths[0] * widths[1]);
            vectorized!(for own in (0..widths[0]).map(|x| column(first, x, 0)) {
                for other in &others {
                    let mut sums = [0.0f32; OFFSETS];
                    for (value, window) in own.iter().zip(other.array_windows::<OFFSETS>()) {
                        sums = std::array::from_fn(|n| {
                            sums[n] + (value - window[n]) * (value - window[n])
                        });
                    }
                    let least = sums.into_iter().fold(f32::INFINITY, f32::min);
                    table.push(std::array::from_fn(|n| sums.get(n).unwrap_or(&least).sqrt()));
                }
            });
            table
        };
        Self {
            counts,
            widths,
            table: (0..counts[0] * counts[1]).into_par_iter().map(of_pair).collect(),
        }
    }

    #[inline]
    fn line(&self, frames: [usize; 2], places: [Place; 2]) -> &[f32; OFFSETS + 1] {
        let [a, b] = [0, 1].map(|side| {
            (places[1 - side].depth - places[side].across).clamp(0, self.widths[side] as isize - 1)
                as usize
        });
        &self.table[frames[0] * self.counts[1] + frames[1]][a * self.widths[1] + b]
    }

    fn mean(&self, places: &[Vec<Place>; 2], any_offset: bool) -> f32 {
        let line = |pair: usize| {
            let frames = [pair / self.counts[1], pair % self.counts[1]];
            let both = [places[0][frames[0]], places[1][frames[1]]];
            self.line(frames, both)[offset(both, any_offset)]
        };
        (0..self.table.len()).map(line).sum::<f32>() / self.table.len() as f32
    }

    fn best_order(
        &self,
        side: usize,
        places: &[Vec<Place>; 2],
        any_offset: bool,
        unevenness: f32,
    ) -> Vec<Place> {
        let (depths, count) = (self.widths[1 - side], self.counts[side]);
        let weight = LINE_WEIGHT / (self.mean(places, any_offset) + 1e-9);
        let best_at = |frame: usize, depth: usize| {
            let mut best = (f32::INFINITY, places[side][frame]);
            for across in -SHIFT..=SHIFT {
                let mut sums = [0.0; 2 * SHIFT as usize + 1];
                let own = |down: isize| Place { depth: depth as isize, across, down };
                for (number, &other) in places[1 - side].iter().enumerate() {
                    let ordered = |own| if side == 0 { [own, other] } else { [other, own] };
                    let line = self.line(
                        if side == 0 { [frame, number] } else { [number, frame] },
                        ordered(own(0)),
                    );
                    (-SHIFT..).zip(&mut sums).for_each(|(down, sum)| {
                        *sum += line[offset(ordered(own(down)), any_offset)]
                    });
                }
                for (down, sum) in (-SHIFT..).zip(sums) {
                    let cost = weight * sum + 0.25 * (across * across + down * down) as f32;
                    if cost < best.0 {
                        best = (cost, own(down));
                    }
                }
            }
            best
        };
        let step = ((places[side][count - 1].depth - places[side][0].depth) as f32
            / (count - 1) as f32)
            .max(0.5);
        let irregular = |from: usize, to: usize| {
            0.5 * (((to - from) as f32 - step) / (unevenness * step + 0.3)).powi(2)
        };
        // For each frame and depth: the least cost so far, the place, and the depth before.
        let mut paths = Vec::<Vec<(f32, Place, usize)>>::new();
        for frame in 0..count {
            let extend = |depth: usize| {
                let ways = paths.last().into_iter().flat_map(|earlier| {
                    (0..=depth).map(move |from| (earlier[from].0 + irregular(from, depth), from))
                });
                let ((so_far, from), (cost, place)) = (
                    ways.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default(),
                    best_at(frame, depth),
                );
                (so_far + cost, place, from)
            };
            paths.push((0..depths).map(extend).collect());
        }
        let mut depth = (0..depths)
            .min_by(|&a, &b| paths[count - 1][a].0.total_cmp(&paths[count - 1][b].0))
            .unwrap_or(0);
        let mut found = places[side].clone();
        for (place, path) in found.iter_mut().zip(&paths).rev() {
            (_, *place, depth) = path[depth];
        }
        found
    }
}

#[inline]
fn offset([first, second]: [Place; 2], any: bool) -> usize {
    if any { OFFSETS } else { (first.down - second.down + 2 * SHIFT) as usize }
}
