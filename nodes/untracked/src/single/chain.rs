//! Places along a line, from measured differences between frames that are near in number.

/// Says that frame `to` lies `difference` beyond the earlier frame `from`.
pub(crate) struct Link {
    pub from: usize,
    pub to: usize,
    pub difference: f64,
    pub weight: f64,
}

/// By least squares, with the first frame at 0. Each frame needs a weighted link to the next.
///
/// The equations are banded, so the time grows only as the number of frames does.
pub(crate) fn solve(count: usize, links: impl Iterator<Item = Link> + Clone) -> Vec<f64> {
    let band = links.clone().map(|link| link.to - link.from).max().unwrap_or(0);
    // Each row holds the symmetric matrix from its diagonal rightwards.
    let (mut rows, mut places) = (vec![vec![0.0; band + 1]; count], vec![0.0; count]);
    rows[0][0] = 1.0;
    for Link { from, to, difference, weight } in links {
        rows[from][0] += weight;
        rows[to][0] += weight;
        rows[from][to - from] -= weight;
        places[from] -= weight * difference;
        places[to] += weight * difference;
    }
    let reach = |row: usize| 1..=band.min(count - 1 - row);
    for row in 0..count {
        for below in reach(row) {
            let factor = rows[row][below] / rows[row][0];
            for column in below..=band {
                rows[row + below][column - below] -= factor * rows[row][column];
            }
            places[row + below] -= factor * places[row];
        }
    }
    for row in (0..count).rev() {
        let known: f64 = reach(row).map(|right| rows[row][right] * places[row + right]).sum();
        places[row] = (places[row] - known) / rows[row][0];
    }
    places
}
