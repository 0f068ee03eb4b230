//! Filling outlines: a pixel is inside if a line from its centre crosses them an odd number of times.

/// In pixels: how near to a centre a point must be to stand for it.
const ON_CENTRE: f64 = 0.02;

/// The runs of inside pixels, by their offsets in a slice. Outlines are in columns and rows.
pub(super) fn filled<'a>(
    outlines: impl Iterator<Item = &'a [[f64; 2]]>,
    [nx, ny]: [usize; 2],
) -> Vec<std::ops::Range<usize>> {
    // An edge through a pixel's centre must not hang on rounding.
    let snapped = |point: &[f64; 2]| point.map(|x| (x * 1024.0).round() / 1024.0);
    let first_from = |x: f64, count: usize| (x.ceil() as usize).min(count);
    let (mut crossings, mut borders) = (Vec::<(usize, usize)>::new(), Vec::new());
    for outline in outlines {
        // One that joins pixels' centres was traced along a mask's border pixels, which are thus inside.
        let is_traced = outline.as_flattened().iter().all(|x| (x - x.round()).abs() <= ON_CENTRE);
        let snapped =
            |point: &[f64; 2]| if is_traced { point.map(f64::round) } else { snapped(point) };
        for (a, b) in outline.iter().map(snapped).zip(outline.iter().cycle().skip(1).map(snapped)) {
            if is_traced {
                borders.extend(centres_on(a, b, [nx, ny]).map(|at| at..at + 1));
            }
            for row in first_from(a[1].min(b[1]), ny)..first_from(a[1].max(b[1]), ny) {
                crossings.push((
                    row,
                    first_from(a[0] + (b[0] - a[0]) * (row as f64 - a[1]) / (b[1] - a[1]), nx),
                ));
            }
        }
    }
    crossings.sort_unstable();
    let pairs = crossings.chunk_by(|a, b| a.0 == b.0).flat_map(|row| row.chunks_exact(2));
    pairs
        .map(|pair| pair[0].0 * nx + pair[0].1..pair[0].0 * nx + pair[1].1)
        .chain(borders)
        .collect()
}

/// The offsets of the pixels whose centres lie on the edge between two others.
fn centres_on(a: [f64; 2], b: [f64; 2], size: [usize; 2]) -> impl Iterator<Item = usize> {
    let along = usize::from((b[1] - a[1]).abs() > (b[0] - a[0]).abs());
    let (across, length) = (1 - along, b[along] - a[along]);
    let (first, last) = (a[along].min(b[along]) as usize, a[along].max(b[along]));
    (first..size[along]).take_while(move |&at| at as f64 <= last).filter_map(move |at| {
        let rise = if length == 0.0 {
            0.0
        } else {
            (b[across] - a[across]) * (at as f64 - a[along]) / length
        };
        let other = Some(a[across] + rise).filter(|own| *own == (*own as usize) as f64)? as usize;
        (other < size[across])
            .then(|| if along == 0 { other * size[0] + at } else { at * size[0] + other })
    })
}

/// The same rule for one point.
pub(super) fn enclose(outlines: &[Vec<[f64; 2]>], [x, y]: [f64; 2]) -> bool {
    let edges =
        outlines.iter().flat_map(|outline| outline.iter().zip(outline.iter().cycle().skip(1)));
    let crosses = |(a, b): &(&[f64; 2], &[f64; 2])| {
        (a[1] <= y) != (b[1] <= y) && a[0] + (b[0] - a[0]) * (y - a[1]) / (b[1] - a[1]) <= x
    };
    edges.filter(crosses).count() % 2 == 1
}
