//! Moves a rib's line to the middle of its section's convex outline.
//!
//! A rib's inner cortex is often much denser than its outer one, so a centre of mass lies in that
//! cortex. An outline counts a faint wall as much as a dense one, and spans the gaps in it.

use crate::lines::path::{self, Frame};
use crate::lines::refine;
use voxbake_core::kernels::groups::Groups;
use voxbake_core::kernels::least_squares::NormalEquations;
use voxbake_core::statistics::quantile;
use voxbake_core::{Affine, Interpolation, Sampler, Vec3, Volume};

/// A section's pixels, in mm, and how many of them it reaches from the line.
const PIXEL: f64 = 0.75;
const REACH: usize = 16;
const SIDE: usize = 2 * REACH + 1;
/// In HU. Lower values are cut off, so that lung does not dilute a wall when sections are averaged.
const FLOOR: f64 = -50.0;
/// In HU: the least and the greatest level at which bone starts. The densest wall decides between them.
const LEVELS: [f64; 2] = [95.0, 150.0];
/// The level is raised by these factors until the rib comes free of another bone, such as the scapula.
const RAISES: [f64; 4] = [1.0, 1.4, 2.0, 2.8];
/// In mm from the line. A piece that comes within the first is a part of the rib, unless it also
/// reaches the second.
const OWN: [f64; 2] = [6.5, 11.2];
/// In mm. A piece that leaves the section from this near the line may hold most of the rib.
const CORE: f64 = 4.0;
/// The least pixels of a rib: usually, and beside such a piece.
const FEWEST: [usize; 2] = [6, 40];
/// An outline counts if its area is within these shares of the median over so many points each way.
const USUAL_AREA: ([f64; 2], usize) = ([0.55, 1.5], 20);
/// In mm, in one round.
const LONGEST_MOVE: f64 = 4.0;
const ROUNDS: usize = 4;
/// The cost of the line's third differences against that of missing an outline's middle. It smooths over
/// about 30 mm.
const STIFFNESS: f64 = 60.0;
/// The cost of moving a point that has no outline: between others that have, and at the line's ends.
const INERTIA: [f64; 2] = [0.001, 0.05];

/// A pixel's column and row.
type Pixel = [i32; 2];

/// `line` has a point every 2 mm or so.
pub(crate) fn centered(ct: &Volume, mut line: Vec<Vec3>) -> Vec<Vec3> {
    let sampler = Sampler::new(ct, Affine::identity(), Interpolation::Linear);
    if line.len() < 3 {
        return line;
    }
    for _ in 0..ROUNDS {
        let frames = path::frames(&line);
        let sections: Vec<Vec<f64>> = frames.iter().map(|frame| section(&sampler, frame)).collect();
        let outline = |n: usize| {
            let [before, after] =
                [n.saturating_sub(1), (n + 1).min(line.len() - 1)].map(|n| &sections[n]);
            let mean =
                (0..SIDE * SIDE).map(|at| (before[at] + 2.0 * sections[n][at] + after[at]) / 4.0);
            let ([x, y], area) = convex_middle(&own_pixels(&mean.collect::<Vec<_>>())?)?;
            Some((
                ((frames[n][1] * x + frames[n][2] * y) * PIXEL).cap_magnitude(LONGEST_MOVE),
                area,
            ))
        };
        let outlines: Vec<_> = (0..line.len()).map(outline).collect();
        let Some(fitted) = bridged(&line, &trusted(&outlines)) else { break };
        line = refine::towards(ct, &line, fitted, LONGEST_MOVE);
    }
    line
}

fn pixel(at: usize) -> Pixel {
    [at % SIDE, at / SIDE].map(|n| n as i32 - REACH as i32)
}

/// In mm from the line.
fn radius(at: usize) -> f64 {
    let [x, y] = pixel(at);
    f64::from(x * x + y * y).sqrt() * PIXEL
}

/// A disc of values. NaN counts as soft tissue.
fn section(sampler: &Sampler, [point, first, second]: &Frame) -> Vec<f64> {
    let value = |at: usize| {
        let [x, y] = pixel(at).map(|n| f64::from(n) * PIXEL);
        if radius(at) < REACH as f64 * PIXEL {
            sampler.at(point + first * x + second * y).max(FLOOR)
        } else {
            FLOOR
        }
    };
    (0..SIDE * SIDE).map(value).collect()
}

/// The rib's pixels, row by row. `None` if it cannot be told from another bone.
fn own_pixels(values: &[f64]) -> Option<Vec<Pixel>> {
    let all = 0..values.len();
    let densest =
        all.clone().filter(|&at| radius(at) < OWN[0]).map(|at| values[at]).fold(FLOOR, f64::max);
    let level = (75.0 + 0.1 * densest).clamp(LEVELS[0], LEVELS[1]);
    RAISES.into_iter().find_map(|raise| {
        let (bone, mut pieces) = (all.clone().filter(|&at| values[at] > level * raise), Groups::new(values.len()));
        for at in bone.clone() {
            // The disc's corners are blank, so no row wraps round.
            let later = [1, SIDE - 1, SIDE, SIDE + 1].map(|step| at + step);
            let is_bone = |&next: &usize| values.get(next).is_some_and(|&own| own > level * raise);
 later.into_iter().filter(is_bone).for_each(|next| pieces.join(at, next));
        }
        // By piece: its nearest and farthest pixel, and its size.
        let mut spans = vec![(f64::MAX, 0.0, 0); values.len()];
        for at in bone.clone() {
            let own = &mut spans[pieces.of(at)];
            *own = (own.0.min(radius(at)), radius(at).max(own.1), own.2 + 1);
        }
        let is_joined = spans.iter().any(|&(near, far, _)| near < CORE && far >= OWN[1]);
        let is_own = |&at: &usize| matches!(spans[pieces.of(at)], (near, far, 2..) if near < OWN[0] && far < OWN[1]);
        let own: Vec<Pixel> = bone.filter(is_own).map(pixel).collect();
        (own.len() >= FEWEST[usize::from(is_joined)]).then_some(own)
    })
}

/// The centroid and the area of the convex hull of pixels that are sorted by row (Andrew 1979).
fn convex_middle(pixels: &[Pixel]) -> Option<([f64; 2], f64)> {
    let chain = |pixels: &mut dyn Iterator<Item = &Pixel>| {
        let mut chain = Vec::<Pixel>::new();
        for &[x, y] in pixels {
            while let [.., a, b] = chain[..]
                && (b[0] - a[0]) * (y - a[1]) <= (b[1] - a[1]) * (x - a[0])
            {
                chain.pop();
            }
            chain.push([x, y]);
        }
        chain
    };
    let chains = [chain(&mut pixels.iter()), chain(&mut pixels.iter().rev())];
    let (mut moment, mut area) = ([0; 2], 0);
    for side in chains.iter().flat_map(|chain| chain.windows(2)) {
        let twice = side[0][0] * side[1][1] - side[1][0] * side[0][1];
        moment = [0, 1].map(|axis| moment[axis] + twice * (side[0][axis] + side[1][axis]));
        area += twice;
    }
    (area > 0)
        .then(|| (moment.map(|own| f64::from(own) / f64::from(3 * area)), f64::from(area) / 2.0))
}

/// The moves to the outlines that count. One of an unusual area has lost a wall, or taken in another bone.
fn trusted(outlines: &[Option<(Vec3, f64)>]) -> Vec<Option<Vec3>> {
    let ([least, most], reach) = USUAL_AREA;
    let of_point = |n: usize| {
        let near = &outlines[n.saturating_sub(reach)..outlines.len().min(n + reach + 1)];
        let usual = quantile(near.iter().flatten().map(|own| own.1), 0.5);
        outlines[n]
            .filter(|(_, area)| (least * usual..most * usual).contains(area))
            .map(|own| own.0)
    };
    (0..outlines.len()).map(of_point).collect()
}

/// The smooth line nearest to the moved points. Where there is no move it keeps its curve (Whittaker 1923).
fn bridged(line: &[Vec3], moves: &[Option<Vec3>]) -> Option<Vec<Vec3>> {
    let inner = moves.iter().position(Option::is_some)?..moves.iter().rposition(Option::is_some)?;
    let coordinate = |axis: usize| {
        let mut equations = NormalEquations::new(line.len());
        for (n, by) in moves.iter().enumerate() {
            let weight = by.map_or(INERTIA[usize::from(!inner.contains(&n))], |_| 1.0);
            equations.normal[(n, n)] += weight;
            equations.pull[n] += weight * (line[n] + by.unwrap_or_default())[axis];
        }
        for n in 3..line.len() {
            let third = [(n - 3, -1.0), (n - 2, 3.0), (n - 1, -3.0), (n, 1.0)];
            equations.couple(&third, &third, STIFFNESS);
        }
        equations.solve()
    };
    let [x, y, z] = [coordinate(0)?, coordinate(1)?, coordinate(2)?];
    Some((0..line.len()).map(|n| Vec3::new(x[n], y[n], z[n])).collect())
}

#[cfg(test)]
mod tests {
    use voxbake_core::{Grid, Kind, Vec3, Volume};

    /// A tube of 6 mm radius round the y axis, with one wall four times as dense as the other, and a plate beside it.
    #[test]
    fn a_line_in_the_dense_wall_goes_to_the_tubes_axis() {
        let grid = Grid::axis_aligned([61, 41, 61], [0.5, 2.0, 0.5], [-15.0, 0.0, -15.0]).unwrap();
        let value = |at: usize| {
            let point = grid.position([at % 61, at / 61 % 41, at / 61 / 41]);
            match point.xz().norm() {
                4.5..6.0 if point.x < 0.0 => 900.0f32,
                4.5..6.0 => 225.0,
                _ if (-10.0..-8.0).contains(&point.x) => 900.0,
                _ => 30.0,
            }
        };
        let ct = Volume::new(grid, (0..grid.voxel_count()).map(value).collect(), Kind::Intensity)
            .unwrap();
        let line = super::centered(
            &ct,
            (2..38).map(|n| Vec3::new(-4.5, 2.0 * f64::from(n), 1.0)).collect(),
        );
        let worst = line.iter().map(|point| point.xz().norm()).fold(0.0, f64::max);
        assert!(worst < 0.5, "{worst}");
    }
}
