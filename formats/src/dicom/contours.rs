//! Filling outlines: a pixel is inside if a line from its centre crosses them an odd number of times.

/// The runs of inside pixels, by their offsets in a slice. Outlines are in columns and rows.
pub(super) fn filled<'a>(
    outlines: impl Iterator<Item = &'a [[f64; 2]]>,
    [nx, ny]: [usize; 2],
) -> Vec<std::ops::Range<usize>> {
    // An outline through pixels' centres, as those made from masks are, must not hang on rounding.
    let snapped = |point: &[f64; 2]| point.map(|x| (x * 1024.0).round() / 1024.0);
    let first_from = |x: f64, count: usize| (x.ceil() as usize).min(count);
    let mut crossings: Vec<(usize, usize)> = Vec::new();
    for outline in outlines {
        for (a, b) in outline.iter().map(snapped).zip(outline.iter().cycle().skip(1).map(snapped)) {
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
    pairs.map(|pair| pair[0].0 * nx + pair[0].1..pair[0].0 * nx + pair[1].1).collect()
}
