//! The tables that compare the variants, as cells, Markdown and LaTeX.

use super::latex::latex_text;
use crate::study::analysis::Analysis;
use crate::study::interval::Estimate;
use crate::support::words::{self, number, number_like};

/// More would not fit a page's width.
const MOST_METRICS: usize = 4;

pub(in crate::study) struct MainTable {
    /// The header, and then the variants, best first.
    pub rows: Vec<Vec<String>>,
    pub caption: String,
}

impl MainTable {
    pub fn of(analysis: &Analysis) -> Option<Self> {
        let (primary, finding) = analysis.shown().next()?;
        let others = || analysis.shown().take(MOST_METRICS).skip(1);
        let title = finding.meaning.title(&primary.name);
        let titles = [
            "variant",
            "rank",
            "n",
            &title,
            "median (quartiles)",
            "vs baseline (95% interval)",
            "p (Holm)",
        ];
        let mut header: Vec<String> = titles.map(String::from).into();
        header.extend(
            others()
                .map(|(series, own)| own.meaning.title(&series.name))
                .chain(["left out".into()]),
        );
        let row = |variant: usize| {
            let (tally, [q1, median, q3]) =
                (&primary.tallies[variant], finding.quartiles[variant].map(number));
            let rank = finding.ranking.as_ref().filter(|own| own.ranks.len() > 1).map(|ranking| {
                match ranking.interval(variant) {
                    [low, high] if low == high => ranking.ranks[variant].to_string(),
                    [low, high] => format!("{} ({low}–{high})", ranking.ranks[variant]),
                }
            });
            let contrast = finding.matched[variant].filter(|own| own.difference.n > 0);
            let is_baseline = finding.matched[variant].is_none() && primary.tallies.len() > 1;
            let mut cells = vec![
                analysis.variant_name(variant).into(),
                rank.unwrap_or_default(),
                tally.values.n.to_string(),
                spread(tally.values),
                if tally.values.n > 1 { format!("{median} ({q1} to {q3})") } else { String::new() },
                if is_baseline {
                    "baseline".into()
                } else {
                    contrast
                        .map(|own| change(own.difference, tally.values.mean))
                        .unwrap_or_default()
                },
                contrast
                    .filter(|own| own.difference.n > 1)
                    .map(|own| words::probability(own.p_holm))
                    .unwrap_or_default(),
            ];
            cells.extend(
                others()
                    .map(|(series, _)| spread(series.tallies[variant].values))
                    .chain([tally.left_out()]),
            );
            cells
        };
        let rows = [header].into_iter().chain(finding.order().into_iter().map(row)).collect();
        let mut caption = format!(
            "Mean ± standard deviation over cases. The other statistics are of {}.",
            primary.name
        );
        if primary.tallies.len() > 1 {
            let is_matched = finding.matched.iter().flatten().any(|own| own.baseline > 0);
            caption += &format!(
                " Differences are paired by case, against the baseline{}; p is from Wilcoxon's signed-rank test.",
                if is_matched { " at the same swept values" } else { "" }
            );
            if analysis.design.forms.iter().flat_map(|form| &form.swept).any(String::is_empty) {
                caption += &format!(
                    " A variant without a swept value is compared with {}.",
                    analysis.variant_name(0)
                );
            }
            caption += if finding.ranking.is_some() {
                " Ranks are of the mean, with their 95% bootstrap interval."
            } else {
                ""
            };
        }
        Some(Self { rows: words::without_empty_columns(rows), caption })
    }

    pub fn markdown(&self) -> String {
        let line = |row: &Vec<String>| {
            format!(
                "| {} |\n",
                row.iter().map(|cell| markdown_text(cell)).collect::<Vec<_>>().join(" | ")
            )
        };
        let (rule, body) = (
            "---:|".repeat(self.rows[0].len() - 1),
            self.rows[1..].iter().map(line).collect::<String>(),
        );
        format!("{}|---|{rule}\n{body}\n{}\n", line(&self.rows[0]), markdown_text(&self.caption))
    }

    pub fn latex(&self) -> String {
        let line = |row: &Vec<String>| {
            row.iter().map(|cell| latex_text(cell)).collect::<Vec<_>>().join(" & ") + " \\\\\n"
        };
        format!(
            "% Needs the package graphicx.\n\\begin{{table*}}\n\\centering\n\\caption{{{}}}\n\
             \\resizebox{{\\ifdim\\width>\\linewidth\\linewidth\\else\\width\\fi}}{{!}}{{%\n\
             \\begin{{tabular}}{{l{}}}\n\\hline\n{}\\hline\n{}\\hline\n\\end{{tabular}}}}\n\\end{{table*}}\n",
            latex_text(&self.caption),
            "r".repeat(self.rows[0].len() - 1),
            line(&self.rows[0]),
            self.rows[1..].iter().map(line).collect::<String>()
        )
    }
}

/// A header, and a row for each metric and variant.
pub(in crate::study) fn long_table(analysis: &Analysis) -> Vec<Vec<String>> {
    let titles = [
        "metric",
        "variant",
        "n",
        "mean ± sd",
        "95% interval",
        "median",
        "vs baseline (95% interval)",
        "p",
        "p (Holm)",
        "rank",
        "left out",
    ];
    let mut rows = vec![titles.map(String::from).to_vec()];
    for (series, finding) in analysis.evaluation.metrics.iter().zip(&analysis.findings) {
        for (variant, tally) in series.tallies.iter().enumerate() {
            let of_several = |text: String| if tally.values.n > 1 { text } else { String::new() };
            let contrast = finding.matched[variant].filter(|own| own.difference.n > 0);
            let [p, p_holm] = contrast
                .map(|own| [own.p, own.p_holm].map(words::probability).map(of_several))
                .unwrap_or_default();
            let ranks =
                finding.ranking.as_ref().map(|own| &own.ranks).filter(|ranks| ranks.len() > 1);
            rows.push(vec![
                if variant == 0 { finding.meaning.title(&series.name) } else { String::new() },
                analysis.evaluation.variants[variant].clone(),
                tally.values.n.to_string(),
                spread(tally.values),
                of_several(format!(
                    "{} to {}",
                    number(tally.values.low),
                    number(tally.values.high)
                )),
                of_several(number(finding.quartiles[variant][1])),
                contrast.map(|own| change(own.difference, tally.values.mean)).unwrap_or_default(),
                p,
                p_holm,
                ranks.map(|ranks| ranks[variant].to_string()).unwrap_or_default(),
                tally.left_out(),
            ]);
        }
    }
    words::without_empty_columns(rows)
}

fn spread(values: Estimate) -> String {
    if values.n > 1 {
        format!("{} ± {}", number(values.mean), number_like(values.sd, values.mean))
    } else {
        number(values.mean)
    }
}

/// With the decimals of `like`.
fn change(difference: Estimate, like: f64) -> String {
    let number = |value| number_like(value, like);
    let mean =
        format!("{}{}", if difference.mean > 0.0 { "+" } else { "" }, number(difference.mean));
    if difference.n > 1 {
        format!("{mean} ({} to {})", number(difference.low), number(difference.high))
    } else {
        mean
    }
}

pub(in crate::study) fn markdown_text(text: &str) -> String {
    let escaped = |c: char| match c {
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '&' | '~' | '$' | '#' | '@' | '^' => {
            format!("\\{c}")
        }
        _ if c.is_control() => " ".into(),
        _ => c.to_string(),
    };
    text.chars().map(escaped).collect()
}
