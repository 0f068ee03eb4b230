//! Which plots each chosen metric gets.

use super::canvas::{Figure, color};
use super::strips::{self, Strip};
use super::{growth, stability, sweep};
use crate::study::analysis::{Analysis, Finding, SAMPLES};
use crate::study::evaluation::Series;
use crate::support::words;

/// Of more variants, only the best are drawn.
const MOST_VARIANTS: usize = 24;
const MOST_METRICS: usize = 12;
const MOST_LABELS: usize = 40;

pub(in crate::study) fn plots(analysis: &Analysis) -> Vec<Figure> {
    let Some((_, primary)) = analysis.primary() else { return Vec::new() };
    let (mut drawn, mut figures) = (primary.order(), Vec::new());
    let best = drawn[0];
    let cut = if drawn.len() > MOST_VARIANTS {
        format!(" Only {MOST_VARIANTS} of {} variants are shown.", drawn.len())
    } else {
        String::new()
    };
    drawn.truncate(MOST_VARIANTS);
    for (series, finding) in analysis.shown().take(MOST_METRICS) {
        figures.extend(growth::figure(analysis, series, finding));
        let mut add = |kind: &str, caption: String, svg: Option<String>| {
            let (name, metric) = (format!("{}-{kind}", series.name), series.name.clone());
            figures.extend(svg.map(|svg| Figure { name, metric, caption, svg }));
        };
        add(
            "cases",
            format!("Each case, over the median and quartiles.{cut}"),
            cases(analysis, series, finding, &drawn),
        );
        add(
            "differences",
            format!("Each case's difference from the baseline, with Holm's p.{cut}"),
            differences(analysis, series, finding, &drawn),
        );
        let caption = format!("Each label's cases, for {}.", analysis.variant_name(best));
        add("labels", caption, labels(analysis, series, finding, best));
        let (swept, held) = (&analysis.design.swept, analysis.design.filled_in(best));
        for (at, name) in swept.iter().enumerate() {
            let others = swept.iter().zip(&held.swept).filter(|(other, _)| *other != name);
            let others: String =
                others.map(|(other, value)| format!(" With {other} = {value}.")).collect();
            let caption = format!("The mean over {name}, with its 95% interval.{others}");
            add(
                &format!("sweep-{name}"),
                caption,
                sweep::draw(analysis, (series, finding), at, &held),
            );
        }
        let ranked: Vec<usize> = finding.order().into_iter().take(MOST_VARIANTS).collect();
        add(
            "ranking",
            format!(
                "Ranks in {SAMPLES} bootstrap samples of the cases. A disc's area is how often, \
                 the line holds 95%, and the tick is the rank on all cases.{cut}"
            ),
            finding
                .ranking
                .as_ref()
                .and_then(|ranking| stability::draw(analysis, ranking, &ranked, &series.name)),
        );
    }
    figures
}

fn cases(
    analysis: &Analysis,
    series: &Series,
    finding: &Finding,
    variants: &[usize],
) -> Option<String> {
    let strip = |&variant: &usize| strip(analysis, series, variant, analysis.variant_name(variant));
    strips::draw(
        &variants.iter().map(strip).collect::<Vec<_>>(),
        &title(series, finding),
        finding.meaning.range,
        false,
    )
}

fn labels(
    analysis: &Analysis,
    series: &Series,
    finding: &Finding,
    variant: usize,
) -> Option<String> {
    let all = analysis.evaluation.metrics.iter().zip(&analysis.findings);
    let parts =
        all.filter(|(_, own)| own.meaning.whole.as_ref() == Some(&series.name)).take(MOST_LABELS);
    let strips: Vec<Strip> =
        parts.map(|(part, _)| strip(analysis, part, variant, &part.name)).collect();
    strips::draw(&strips, &title(series, finding), finding.meaning.range, false)
}

fn strip<'a>(analysis: &'a Analysis, series: &Series, variant: usize, label: &str) -> Strip<'a> {
    let named = series.of_variant(variant).zip(&analysis.evaluation.cases);
    Strip {
        label: label.into(),
        remark: series.tallies[variant].left_out(),
        color: color(&analysis.design, variant),
        values: named.filter_map(|(score, case)| Some((score.finite()?, &**case))).collect(),
    }
}

fn title(series: &Series, Finding { meaning, .. }: &Finding) -> String {
    let direction = meaning.better.map(|better| format!(", {}", words::direction(Some(better))));
    meaning.title(&series.name) + &direction.unwrap_or_default()
}

fn differences(
    analysis: &Analysis,
    series: &Series,
    finding: &Finding,
    variants: &[usize],
) -> Option<String> {
    let strip = |&variant: &usize| {
        let (contrast, forms) = (finding.matched[variant]?, &analysis.design.forms);
        let pairs = series
            .of_variant(variant)
            .zip(series.of_variant(contrast.baseline))
            .zip(&analysis.evaluation.cases);
        let baseline = match &forms[contrast.baseline] {
            form if form.swept == forms[variant].swept => &form.name,
            _ => analysis.variant_name(contrast.baseline),
        };
        Some(Strip {
            label: format!("{} − {baseline}", analysis.variant_name(variant)),
            remark: if contrast.difference.n > 1 {
                format!("p = {}", words::probability(contrast.p_holm))
            } else {
                String::new()
            },
            color: color(&analysis.design, variant),
            values: pairs
                .filter_map(|((own, other), case)| Some((own.finite()? - other.finite()?, &**case)))
                .collect(),
        })
    };
    let (meaning, strips) =
        (&finding.meaning, variants.iter().filter_map(strip).collect::<Vec<_>>());
    strips::draw(
        &strips,
        &format!("difference in {}", meaning.title(&series.name)),
        meaning.difference_range(),
        true,
    )
}
