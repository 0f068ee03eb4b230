//! An analysis as CSV tables.

use super::study::Analysis;
use super::tuning::{Choice, Tuning};
use crate::study::evaluation::Score;
use voxbake_core::{Cell, Table};

const ADDED_TO_SUMMARY: [&str; 9] =
    ["unit", "median", "q1", "q3", "p", "p_holm", "rank", "rank_low", "rank_high"];

/// Each under its file's name.
pub(in crate::study) fn csv_tables(analysis: &Analysis) -> Vec<(&'static str, Table)> {
    let as_run = analysis.everything();
    let mut tables = vec![("results.csv", as_run.results()), ("summary.csv", summary(analysis))];
    tables.extend(analysis.tuning.iter().map(|tuning| ("tuning.csv", tuning_table(tuning))));
    tables.extend(analysis.design.selection.iter().map(|own| ("series.csv", own.table.clone())));
    tables.extend((analysis.findings.len() > 1).then(|| ("scores.csv", scores(analysis))));
    tables.extend((!analysis.groups.is_empty()).then(|| ("groups.csv", groups(analysis))));
    tables
}

pub(in crate::study) fn tuning_table(Tuning { design, choices, .. }: &Tuning) -> Table {
    let row = |Choice { fold, form, means, .. }: &Choice| {
        let form = &design.forms[*form];
        let names =
            [&form.name, fold].into_iter().chain(&form.swept).map(|text| Cell::as_written(text));
        names.chain(means.map(|mean| if mean.is_nan() { "".into() } else { mean.into() })).collect()
    };
    let swept = design.swept.iter().map(String::as_str);
    table(
        ["variant", "fold"].into_iter().chain(swept).chain(["training", "held_out"]),
        choices.iter().map(row).collect(),
    )
}

fn summary(analysis: &Analysis) -> Table {
    let (first, metrics) = (analysis.evaluation.summary(), analysis.findings.len());
    let row = |(at, cells): (usize, &Vec<Cell>)| {
        let (variant, finding) = (at / metrics, &analysis.findings[at % metrics]);
        let [q1, median, q3] = finding.quartiles[variant];
        let tests = finding.against_first[variant].map_or([f64::NAN; 2], |own| [own.p, own.p_holm]);
        let ranks = finding.ranking.as_ref().map_or([f64::NAN; 3], |ranking| {
            let [low, high] = ranking.interval(variant);
            [ranking.ranks[variant], low, high].map(|rank| rank as f64)
        });
        let numbers = [median, q1, q3].into_iter().chain(tests).chain(ranks);
        let numbers = numbers.map(|number| if number.is_nan() { "".into() } else { number.into() });
        cells.iter().cloned().chain([finding.meaning.unit.as_str().into()]).chain(numbers).collect()
    };
    let columns = first.columns().iter().map(String::as_str).chain(ADDED_TO_SUMMARY);
    table(columns, first.rows().iter().enumerate().map(row).collect())
}

/// Times are left out, so that reruns give the same bytes.
fn scores(analysis: &Analysis) -> Table {
    let (evaluation, design) = (&analysis.evaluation, analysis.as_run());
    let (metrics, variants) =
        (&evaluation.metrics[..evaluation.metrics.len() - 1], evaluation.variants.len());
    let row = |at: usize| {
        let case = at / variants;
        let form = &design.forms[analysis.instance(case, at % variants) % design.forms.len()];
        let facts = form.swept.iter().chain(design.covariates.iter().map(|own| &own.values[case]));
        let values = metrics.iter().map(|series| match series.scores[at] {
            Score::Value(value) => value.into(),
            _ => "".into(),
        });
        let names = [&evaluation.cases[case], &form.name].map(|name| name.as_str().into());
        names.into_iter().chain(facts.map(|text| Cell::as_written(text))).chain(values).collect()
    };
    let facts = design.swept.iter().chain(design.covariates.iter().map(|own| &own.name));
    let titles = facts.chain(metrics.iter().map(|series| &series.name)).map(String::as_str);
    table(
        ["case", "variant"].into_iter().chain(titles),
        (0..evaluation.cases.len() * variants).map(row).collect(),
    )
}

fn groups(analysis: &Analysis) -> Table {
    let summaries: Vec<Table> = analysis.groups.iter().map(|(_, group)| summary(group)).collect();
    let rows = analysis.groups.iter().zip(&summaries).flat_map(|((values, _), summary)| {
        let own = || values.iter().map(|text| Cell::as_written(text));
        summary.rows().iter().map(move |row| own().chain(row.iter().cloned()).collect())
    });
    let titles = analysis.design.group_by.iter().map(|own| &own.name).chain(summaries[0].columns());
    table(titles.map(String::as_str), rows.collect())
}

/// A title that is taken gets a number.
fn table<'a>(titles: impl Iterator<Item = &'a str>, rows: Vec<Vec<Cell>>) -> Table {
    let mut counts = std::collections::HashMap::new();
    let unique =
        |title: &'a str| match *counts.entry(title).and_modify(|count| *count += 1).or_insert(1) {
            1 => title.to_owned(),
            count => format!("{title}#{count}"),
        };
    Table::new(titles.map(unique).collect(), rows).expect("each row fills the header")
}
