//! A phantom of N-shaped wires, and the ways in which a frame's rows of dots can be matched to it.

use voxbake_core::{Affine, Curves, Result, Vec3, bail};

/// The least share of an N's width that its diagonal must cross, or a dot tells nothing of where.
const LEAST_SLANT: f64 = 1e-3;
/// The share of the width by which the sides may be out of parallel. The middle dot's place is
/// worked out as if they were not.
const MOST_SKEW: f64 = 0.05;

/// The points where the diagonal, if long enough, would meet the first and the last wire.
pub(crate) type Diagonal = [Vec3; 2];
/// Which N each row of dots is, and whether its wires run from right to left.
pub(crate) type Reading = Vec<(usize, bool)>;

pub(crate) struct Phantom {
    pub diagonals: Vec<Diagonal>,
    pub readings: Vec<Reading>,
}

impl Phantom {
    pub fn new(wires: &Curves, placement: Affine) -> Result<Self> {
        let diagonals = diagonals(wires, placement)?;
        Ok(Self { readings: readings(&diagonals), diagonals })
    }
}

fn diagonals(wires: &Curves, placement: Affine) -> Result<Vec<Diagonal>> {
    if wires.is_empty()
        || !wires.len().is_multiple_of(3)
        || wires.iter().any(|wire| wire.points.len() != 2)
    {
        bail!(
            "the {} wires do not make patterns of three straight ones", wires.len();
            "give each N's side, diagonal and other side"
        );
    }
    let diagonal = |three: &[voxbake_core::Curve]| {
        let [first, slant, last] =
            [0, 1, 2].map(|wire| [0, 1].map(|end| placement.apply(three[wire].points[end].into())));
        let along = (first[1] - first[0]).normalize();
        let across = |point: Vec3| (point - first[0]) - along * along.dot(&(point - first[0]));
        let width = across(last[0]);
        let [start, end] = slant.map(|point| across(point).dot(&width) / width.norm_squared());
        if !((end - start).abs() > LEAST_SLANT
            && (across(last[1]) - width).norm() < MOST_SKEW * width.norm())
        {
            bail!(
                "`{}` does not run slantwise between two parallel wires", three[1].name;
                "list each N as side, diagonal, side"
            );
        }
        Ok([0.0, 1.0].map(|share| slant[0].lerp(&slant[1], (share - start) / (end - start))))
    };
    wires.chunks(3).map(diagonal).collect()
}

/// The layers are seen in their stacking order or its reverse, and all from one side.
fn readings(diagonals: &[Diagonal]) -> Vec<Reading> {
    let middle = |n: usize| (diagonals[n][0] + diagonals[n][1]) / 2.0;
    let ends = (0..diagonals.len().pow(2))
        .map(|n| middle(n % diagonals.len()) - middle(n / diagonals.len()));
    let stacking = ends.max_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or_default();
    let mut order: Vec<usize> = (0..diagonals.len()).collect();
    order.sort_by(|&a, &b| middle(a).dot(&stacking).total_cmp(&middle(b).dot(&stacking)));
    let reading = |choice: usize| {
        let mut reading: Reading = order.iter().map(|&n| (n, choice & 1 == 1)).collect();
        if choice >= 2 {
            reading.reverse();
        }
        reading
    };
    (0..4).map(reading).collect()
}
