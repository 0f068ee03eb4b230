//! A tile for each case, with those that need a look first.

use super::gallery;
use super::table::more;
use crate::study::analysis::Analysis;
use crate::study::census::Outdated;
use crate::study::evaluation::{Evaluation, Score};
use crate::study::html::{Text, put};
use crate::study::{OutputRecord, Record};
use crate::support::words;
use base64::Engine;
use std::collections::HashMap;
use std::sync::Arc;
use voxbake_core::statistics::quantile;

const MOST_TILES: usize = 2000;
/// Later tiles link to their pictures.
const EMBEDDED_BYTES: usize = 6 << 20;
/// In robust standard deviations from the median (Iglewicz and Hoaglin 1993).
const OUTLYING: f64 = 3.5;
const FEWEST_FOR_OUTLIERS: usize = 5;

#[derive(Default)]
struct Tile<'a> {
    case: &'a str,
    picture: Option<&'a OutputRecord>,
    error: Option<&'a str>,
    warnings: Vec<&'a str>,
    /// How far out its most outlying value lies, and the words for that.
    outlier: Option<(f64, String)>,
    score: String,
    verdict: String,
    is_rejected: bool,
}

pub(super) fn render(
    record: &Record,
    analysis: &Analysis,
    outdated: &Outdated,
    thumbnail: &dyn Fn(&OutputRecord) -> Option<Vec<u8>>,
) -> String {
    let all = analysis.everything();
    if all.cases.len() < 2 {
        return String::new();
    }
    let mut tiles: Vec<Tile> =
        all.cases.iter().map(|case| Tile { case, ..Tile::default() }).collect();
    note_record(&mut tiles, record);
    note_scores(&mut tiles, all, analysis);
    let verdicts = analysis.design.review.as_ref().map(|own| own.by_case()).unwrap_or_default();
    for tile in &mut tiles {
        let Some(own) = verdicts.get(tile.case) else { continue };
        let parts = [own.word(), if outdated.0.contains(tile.case) { "outdated" } else { "" }];
        tile.verdict =
            parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ");
        tile.is_rejected = own.is_accepted == Some(false);
    }
    // A warning that every case has sets none apart, so the number of them counts.
    let need = |tile: &Tile| (tile.error.is_some(), tile.outlier.is_some(), tile.warnings.len());
    let distance = |tile: &Tile| tile.outlier.as_ref().map_or(0.0, |own| own.0);
    tiles.sort_by(|a, b| need(b).cmp(&need(a)).then(distance(b).total_cmp(&distance(a))));
    let (mut html, mut embedded) = (String::from("<div class=\"sheet\">"), 0);
    for tile in tiles.iter().take(MOST_TILES) {
        let source = tile.picture.map(|file| {
            match (embedded < EMBEDDED_BYTES).then(|| thumbnail(file)).flatten() {
                Some(bytes) => {
                    embedded += bytes.len();
                    format!(
                        "data:image/png;base64,{}",
                        base64::prelude::BASE64_STANDARD.encode(bytes)
                    )
                }
                None => gallery::link(file),
            }
        });
        html += &tile.html(source);
    }
    let advice = if tiles.iter().any(|tile| tile.picture.is_some()) {
        ""
    } else {
        " To see each case here, add a <code>slice</code> step as a .png output."
    };
    let shown = match &all.variants[..] {
        [first, _, ..] => format!("The scores are those of the variant {}. ", Text(first)),
        _ => String::new(),
    };
    put!(
        html,
        "</div>\n<p class=\"note\">{shown}Failed cases come first, then those with outlying values, \
         then those with warnings.{advice}</p>\n"
    );
    html + &more(tiles.len(), MOST_TILES, "results.csv")
}

fn note_record<'a>(tiles: &mut [Tile<'a>], record: &'a Record) {
    let places: HashMap<&str, usize> =
        tiles.iter().enumerate().map(|(at, tile)| (tile.case, at)).collect();
    let place = |case: &Option<Arc<str>>| places.get(case.as_deref()?).copied();
    let inputs = record.inputs.iter().map(|own| (&own.case, &own.error, &own.warnings));
    let steps = record.steps.iter().map(|own| (&own.case, &own.error, &own.warnings));
    let outputs = record.outputs.iter().map(|own| (&own.case, &own.error, &own.warnings));
    for (case, error, warnings) in inputs.chain(steps).chain(outputs) {
        let Some(tile) = place(case).map(|at| &mut tiles[at]) else { continue };
        tile.error = tile.error.or(error.as_deref());
        tile.warnings.extend(warnings.iter().map(String::as_str));
    }
    for file in record
        .outputs
        .iter()
        .filter(|file| file.hash.is_some() && gallery::media_type(file).is_some())
    {
        place(&file.case).into_iter().for_each(|at| _ = tiles[at].picture.get_or_insert(file));
    }
}

fn note_scores(tiles: &mut [Tile], all: &Evaluation, analysis: &Analysis) {
    for (rank, &metric) in analysis.shown.iter().enumerate() {
        let (series, meaning) = (&all.metrics[metric], &analysis.findings[metric].meaning);
        for (variant, name) in all.variants.iter().enumerate() {
            let values = series.values(variant);
            let (median, spread) = (quantile(values.clone(), 0.5), spread(&values));
            for (tile, score) in tiles.iter_mut().zip(series.of_variant(variant)) {
                let Score::Value(value) = score else { continue };
                if rank == 0 && variant == 0 {
                    tile.score = format!("{} {}", series.name, meaning.spell(value));
                }
                let distance = (value - median).abs() / spread;
                if values.len() >= FEWEST_FOR_OUTLIERS
                    && distance > tile.outlier.as_ref().map_or(OUTLYING, |own| own.0)
                {
                    let words = format!(
                        "{name} {} {}, against a median of {}",
                        series.name,
                        meaning.spell(value),
                        words::number(median)
                    );
                    tile.outlier = Some((distance, words.trim().into()));
                }
            }
        }
    }
}

/// A standard deviation from the median deviation, or from the mean one if most values are equal.
fn spread(values: &[f64]) -> f64 {
    let median = quantile(values.iter().copied(), 0.5);
    let deviations = || values.iter().map(move |value| (value - median).abs());
    let typical = 1.4826 * quantile(deviations(), 0.5);
    let spread = if typical > 0.0 {
        typical
    } else {
        1.2533 * deviations().sum::<f64>() / values.len() as f64
    };
    // Differences of rounding are none.
    spread.max(1e-9 * median.abs())
}

impl Tile<'_> {
    fn html(&self, source: Option<String>) -> String {
        let line = |class: &str, text: &str| {
            let first = text.lines().next().unwrap_or_default();
            if text.is_empty() {
                String::new()
            } else {
                format!(
                    "<span class=\"{class}\" title=\"{0}\">{0}</span>",
                    Text(format!("{first:.300}"))
                )
            }
        };
        let picture = source.zip(self.picture).map(|(source, file)| {
            format!(
                "<a href=\"{}\"><img loading=\"lazy\" alt=\"{}\" src=\"{source}\"></a>",
                gallery::link(file),
                Text(self.case)
            )
        });
        let lines = [
            line("review", &self.verdict),
            line("", self.picture.and_then(|file| file.variant.as_deref()).unwrap_or_default()),
            line("", &self.score),
            line("bad", self.error.unwrap_or_default()),
            line("odd", self.outlier.as_ref().map_or("", |own| &own.1)),
            line("odd", self.warnings.first().copied().unwrap_or_default()),
        ];
        let class = if self.is_rejected { "tile rejected" } else { "tile" };
        format!(
            "<div class=\"{class}\">{}<b>{}</b>{}</div>\n",
            picture.unwrap_or_default(),
            Text(self.case),
            lines.concat()
        )
    }
}
