//! Fills the hollows of a body, such as airways, which would make it seem thin.

use crate::template::CELLS;

/// A hollow has flesh within this many units in every direction.
const REACH: f64 = 0.35;
const OPEN: u8 = 2;

/// `cells` are 1 in the body and 0 elsewhere, and the outer ones are 0.
pub(crate) fn fill(cells: &mut [u8], size: [usize; 3]) {
    let place = |n: usize| [n % size[0], n / size[0] % size[1], n / size[0] / size[1]];
    let strides = [1, size[0], size[0] * size[1]];
    let mut walls = vec![0u8; cells.len()];
    strides.into_iter().for_each(|stride| count_walls(cells, stride, &mut walls));
    let is_hollow = |&n: &usize| {
        walls[n] == 6 && (0..27).all(|way| way == 13 || meets_flesh(cells, size, place(n), way))
    };
    let hollows: Vec<usize> = (0..cells.len()).filter(is_hollow).collect();
    hollows.into_iter().for_each(|n| cells[n] = 1);
    // What that has sealed off is hollow too.
    let mut pending = vec![0];
    while let Some(n) = pending.pop() {
        for next in strides.into_iter().flat_map(|stride| [n + stride, n.wrapping_sub(stride)]) {
            if cells.get(next) == Some(&0) {
                cells[next] = OPEN;
                pending.push(next);
            }
        }
    }
    cells.iter_mut().for_each(|cell| *cell = u8::from(*cell != OPEN));
}

/// Counts, for each empty cell, the two ways along an axis in which flesh is within reach.
fn count_walls(cells: &[u8], stride: usize, walls: &mut [u8]) {
    let mut gaps = vec![u8::MAX; cells.len()];
    for is_backwards in [false, true] {
        let at = |n: usize| if is_backwards { cells.len() - 1 - n } else { n };
        for n in stride..cells.len() {
            gaps[n] = if cells[at(n)] == 1 { 0 } else { gaps[n - stride].saturating_add(1) };
            walls[at(n)] += u8::from((1..=(REACH * CELLS) as u8).contains(&gaps[n]));
        }
    }
}

/// `way` numbers the cube of 27 round a cell.
fn meets_flesh(cells: &[u8], size: [usize; 3], from: [usize; 3], way: usize) -> bool {
    let step = [way % 3, way / 3 % 3, way / 9].map(|n| n as isize - 1);
    let length = (step.iter().filter(|&&n| n != 0).count() as f64).sqrt();
    (1..=(REACH * CELLS / length) as isize)
        .map(|n| [0, 1, 2].map(|axis| from[axis].wrapping_add_signed(step[axis] * n)))
        .take_while(|at| (0..3).all(|axis| at[axis] < size[axis]))
        .any(|[i, j, k]| cells[(k * size[1] + j) * size[0] + i] == 1)
}
