//! The report's sections on a study: the answer, the figures, the groups and the long tables.

use super::table::{fold, table};
use crate::study::analysis::{Analysis, tuning_table};
use crate::study::figures::Figure;
use crate::study::html::{Text, put};
use crate::study::paper::{MainTable, verdict};
use crate::support::words;
use voxbake_core::Cell;

/// So that the answer fits one screen.
const FIRST_ROWS: usize = 10;
const MOST_GROUPS: usize = 40;

pub(in crate::study) struct Findings<'a> {
    pub analysis: &'a Analysis,
    pub plots: Vec<Figure>,
    pub examples: Vec<Figure>,
    pub methods: String,
}

impl Findings<'_> {
    /// `trouble` says what failed or was doubted.
    pub(super) fn answer(&self, trouble: &str) -> String {
        let Some(main) = MainTable::of(self.analysis) else { return String::new() };
        let mut html = String::new();
        if let Some((first, rest)) = verdict(self.analysis).split_first() {
            let items: String =
                rest.iter().map(|sentence| format!("<li>{}</li>", Text(sentence))).collect();
            put!(
                html,
                "<p class=\"verdict\">{}</p>\n<ul>{items}<li>{trouble}</li></ul>\n",
                Text(first)
            );
        } else {
            put!(html, "<p>{trouble}</p>\n");
        }
        html += &table(main.rows.iter().take(FIRST_ROWS + 1).cloned(), "main");
        if main.rows.len() > FIRST_ROWS + 1 {
            html += &fold(
                &format!("All {} variants", main.rows.len() - 1),
                &table(main.rows.iter().cloned(), "main"),
            );
        }
        let files = if self.analysis.primary().is_some() {
            links(&["table.md", "table.tex"])
        } else {
            String::new()
        };
        html + &format!("<p class=\"note\">{} {files}</p>\n", Text(&main.caption))
    }

    pub(super) fn census(&self) -> String {
        let file = if self.analysis.design.selection.is_some() {
            links(&["series.csv"])
        } else {
            String::new()
        };
        self.analysis
            .census()
            .map(|text| format!("<p>{} {file}</p>\n", Text(text)))
            .unwrap_or_default()
    }

    /// What each fold was given.
    pub(super) fn tuning(&self) -> String {
        let Some(tuning) = &self.analysis.tuning else { return String::new() };
        let chosen = tuning_table(tuning);
        let text = |cell: &Cell| cell.number().map_or_else(|| cell.to_string(), words::number);
        let rows = chosen.rows().iter().map(|row| row.iter().map(text).collect());
        let rows = words::without_empty_columns(
            [chosen.columns().to_vec()].into_iter().chain(rows).collect(),
        );
        let note = format!(
            "The mean {} on the other folds, which chose the values, and on the fold itself.",
            tuning.metric
        );
        table(rows.into_iter(), "numbers")
            + &format!("<p class=\"note\">{} {}</p>\n", Text(note), links(&["tuning.csv"]))
    }

    pub(super) fn plots(&self) -> String {
        let row =
            |plots: &[Figure]| format!("<h3>{}</h3>\n{}", Text(&plots[0].metric), figures(plots));
        self.plots.chunk_by(|a, b| a.metric == b.metric).map(row).collect()
    }

    pub(super) fn examples(&self) -> String {
        if self.examples.is_empty() { String::new() } else { figures(&self.examples) }
    }

    pub(super) fn groups(&self) -> String {
        let (mut html, groups) = (String::new(), &self.analysis.groups);
        for (values, group) in groups.iter().take(MOST_GROUPS) {
            let Some(main) = MainTable::of(group) else { continue };
            let named = self.analysis.design.group_by.iter().zip(values);
            let title: Vec<String> = named
                .map(|(by, value)| {
                    format!("{} {}", by.name, if value.is_empty() { "not given" } else { value })
                })
                .collect();
            let body = table(main.rows.into_iter(), "main")
                + &format!("<p class=\"note\">{}</p>\n", Text(verdict(group).join(" ")));
            html += &match groups.len() * group.evaluation.variants.len() {
                ..=40 => format!("<h3>{}</h3>\n{body}", Text(title.join(", "))),
                _ => fold(&title.join(", "), &body),
            };
        }
        if html.is_empty() {
            html
        } else {
            html + &format!(
                "<p class=\"note\">Every group and metric: {}</p>\n",
                links(&["groups.csv"])
            )
        }
    }

    pub(super) fn methods(&self) -> String {
        if self.analysis.primary().is_none() && self.analysis.census().is_none() {
            return String::new();
        }
        format!("<p>{} {}</p>\n", Text(&self.methods), links(&["methods.md"]))
    }

    /// Every metric, each variant against its own baseline.
    pub(super) fn long_table(&self) -> String {
        let files = ["summary.csv", "results.csv", "scores.csv"];
        let note = format!(
            "<p class=\"note\">{}</p>\n",
            links(&files[..2 + usize::from(!self.analysis.shown.is_empty())])
        );
        let rows = crate::study::paper::long_table(self.analysis);
        let (is_long, body) = (rows.len() > 2 * FIRST_ROWS, table(rows.into_iter(), "numbers"));
        (if is_long || self.analysis.primary().is_some() {
            fold("Every metric", &body)
        } else {
            body
        }) + &note
    }
}

fn figures(figures: &[Figure]) -> String {
    let figure = |Figure { name, caption, svg, .. }: &Figure| {
        format!(
            "<figure>{svg}<figcaption>{} <a href=\"figures/{name}.svg\">SVG</a></figcaption></figure>\n",
            Text(caption)
        )
    };
    format!("<div class=\"plots\">{}</div>\n", figures.iter().map(figure).collect::<String>())
}

fn links(files: &[&str]) -> String {
    files
        .iter()
        .map(|file| format!("<a href=\"{file}\">{file}</a>"))
        .collect::<Vec<_>>()
        .join(" · ")
}
