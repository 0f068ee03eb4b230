//! How often each variant takes each rank, as challengeR's blob plot shows it (Wiesenfarth et al. 2021).

use super::canvas::{Axis, Canvas, GRID, INK, LETTER, WIDTH, color};
use crate::study::analysis::{Analysis, Ranking};
use crate::study::html::put;

const PITCH: f64 = 21.0;
const MOST_LETTERS: usize = 26;

/// `variants` are in the order of their ranks.
pub(super) fn draw(
    analysis: &Analysis,
    ranking: &Ranking,
    variants: &[usize],
    metric: &str,
) -> Option<String> {
    let last =
        *variants.iter().filter_map(|&variant| ranking.drawn[variant].last()).max()? as usize;
    let last = last.max(variants.len());
    let letters =
        variants.iter().map(|&variant| analysis.variant_name(variant).chars().count()).max()?;
    let axis = Axis {
        ticks: (1..=last)
            .step_by(last.div_ceil(24))
            .map(|rank| (rank as f64, rank.to_string()))
            .collect(),
        values: [0.5, last as f64 + 0.5],
        places: [LETTER * letters.min(MOST_LETTERS) as f64 + 12.0, WIDTH - 6.0],
    };
    let mut canvas = Canvas::default();
    let height = canvas.bottom_axis(
        &axis,
        [4.0, PITCH * variants.len() as f64 + 6.0],
        &format!("rank on {metric}"),
    );
    for (row, &variant) in variants.iter().enumerate() {
        let (y, fill) = (PITCH * (row as f64 + 0.5) + 4.0, color(&analysis.design, variant));
        canvas.text(
            [axis.places[0] - 6.0, y + 4.0],
            "end",
            analysis.variant_name(variant),
            MOST_LETTERS,
        );
        canvas.line([axis.places[0], y], [axis.places[1], y], GRID, 1.0);
        for same in ranking.drawn[variant].chunk_by(|a, b| a == b) {
            let (x, radius) =
                (axis.place(same[0].into()), 9.5 * ranking.share(variant, same[0] as usize).sqrt());
            put!(
                canvas.body,
                "<circle cx=\"{x:.1}\" cy=\"{y}\" r=\"{radius:.1}\" fill=\"{fill}\" fill-opacity=\".7\"/>"
            );
        }
        let [low, high] = ranking.interval(variant).map(|rank| axis.place(rank as f64));
        let own = axis.place(ranking.ranks[variant] as f64);
        canvas.line([low, y], [high, y], INK, 1.2);
        canvas.line([own, y - 4.0], [own, y + 4.0], INK, 1.6);
    }
    Some(canvas.finish(height))
}
