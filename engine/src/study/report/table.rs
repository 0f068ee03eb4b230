//! Tables and folds in the report.

use crate::study::html::{Text, put};

pub(super) const MOST_ROWS: usize = 400;

/// The first row is the header. Nothing if there is no other.
pub(super) fn table(mut rows: impl Iterator<Item = Vec<String>>, class: &str) -> String {
    let (mut html, mut shown) = (format!("<div class=\"wide\"><table class=\"{class}\">\n"), 0);
    for row in rows.by_ref().take(MOST_ROWS + 1) {
        let tag = if shown == 0 { "th" } else { "td" };
        html += if row[0].is_empty() { "<tr>" } else { "<tr class=\"first\">" };
        row.iter().for_each(|cell| put!(html, "<{tag}>{}</{tag}>", Text(cell)));
        html += "</tr>\n";
        shown += 1;
    }
    let cut = if rows.next().is_some() {
        "<p class=\"note\">The list is cut here. The run's CSV files and run.json hold all of it.</p>\n"
    } else {
        ""
    };
    if shown > 1 { html + "</table></div>\n" + cut } else { String::new() }
}

pub(super) fn fold(title: &str, body: &str) -> String {
    format!("<details><summary>{}</summary>{body}</details>\n", Text(title))
}

pub(super) fn more(total: usize, shown: usize, file: &str) -> String {
    if total > shown {
        format!("<p class=\"note\">{} more are in {file}.</p>\n", total - shown)
    } else {
        String::new()
    }
}
