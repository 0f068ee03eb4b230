//! `report.html`: one file that needs no network and runs no script. Long lists are cut or folded,
//! so that a study of thousands of cases still opens at once.

mod charts;
mod gallery;

use super::build::Build;
use super::diagram::Diagram;
use super::differences::label;
use super::html::{Text, put};
use super::{Evaluation, Record, RunStatus};
use crate::run::Status;
use crate::support::words::{self, count};
use std::collections::BTreeMap;
use std::path::Path;

const MOST_ROWS: usize = 400;
const MOST_PLOTS: usize = 36;
const MOST_BOXES: usize = 400;

/// `out` is the folder that holds the run's pictures.
pub(super) fn render(
    record: &Record,
    build: &Build,
    comparison: Option<&Evaluation>,
    diagram: &Diagram,
    out: &Path,
) -> String {
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n<meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data: file: 'self'\">\n\
         <title>{0} · voxbake</title>\n<style>\n{1}</style>\n<h1>{0}</h1>\n<p class=\"about\">{2}</p>\n",
        Text(&record.name),
        include_str!("style.css"),
        Text(&record.about)
    );
    page += &headline(record, comparison);
    let (failures, warnings) = notes(record);
    let sections = [
        ("Failures", failures),
        ("Comparison", comparison.map(summary).unwrap_or_default()),
        ("Case by case", comparison.map(plots).unwrap_or_default()),
        ("Pictures", gallery::render(record, out)),
        ("Warnings", warnings),
        ("Graph", graph(diagram)),
        ("Timeline", charts::timeline(record)),
        ("Provenance", provenance(record, build)),
    ];
    for (title, body) in sections.iter().filter(|(_, body)| !body.is_empty()) {
        put!(
            page,
            "<section id=\"{}\">\n<h2>{title}</h2>\n{body}</section>\n",
            title.to_lowercase().replace(' ', "-")
        );
    }
    page + "</html>\n"
}

fn headline(record: &Record, comparison: Option<&Evaluation>) -> String {
    let (class, word) = match record.status {
        RunStatus::Complete => ("ran", "complete"),
        RunStatus::Failed => ("failed", "failed"),
        RunStatus::Interrupted => ("skipped", "interrupted"),
    };
    let mut facts = Vec::new();
    for (names, noun) in
        comparison.iter().flat_map(|study| [(&study.cases, "case"), (&study.variants, "variant")])
    {
        facts.extend((!names[0].is_empty()).then(|| count(names.len(), noun)));
    }
    let statuses = [Status::Ran, Status::Cached, Status::Failed, Status::Skipped]
        .map(|status| (record.count_unshared(status), status.name()));
    facts.extend(
        statuses
            .iter()
            .filter(|(number, _)| *number > 0)
            .map(|(number, name)| format!("{} {name}", count(*number, "step"))),
    );
    facts.push(words::seconds(record.seconds));
    format!("<p><span class=\"badge {class}\">{word}</span> {}</p>\n", facts.join(" · "))
}

fn summary(comparison: &Evaluation) -> String {
    let note = "<p class=\"note\">Differences are paired by case. A * marks a 95% interval (Student's t) that excludes zero, \
                with no correction for multiple comparisons. The numbers are in <a href=\"summary.csv\">summary.csv</a> and \
                <a href=\"results.csv\">results.csv</a>.</p>\n";
    table(comparison.readable().into_iter(), "numbers") + note
}

fn plots(comparison: &Evaluation) -> String {
    let shown = comparison.metrics.iter().take(MOST_PLOTS);
    let figures: String = shown.filter_map(|metric| charts::paired(metric, comparison)).collect();
    if figures.is_empty() || comparison.cases.len() * comparison.variants.len() == 1 {
        return String::new();
    }
    let note = "<p class=\"note\">A line joins one case across the variants. Bars show the mean and its 95% interval.</p>";
    format!(
        "{note}\n<div class=\"plots\">{figures}</div>\n{}",
        more(comparison.metrics.len(), MOST_PLOTS, "results.csv")
    )
}

fn graph(diagram: &Diagram) -> String {
    match diagram.size() {
        0 => String::new(),
        1..=MOST_BOXES => format!("<div class=\"wide\">{}</div>\n", diagram.svg()),
        size => format!(
            "<p class=\"note\">With {size} steps the graph is too large to draw here. <code>voxbake graph</code> prints it.</p>\n"
        ),
    }
}

/// The failures and the warnings. Each text is shown once, with the places that gave it.
fn notes(record: &Record) -> (String, String) {
    let inputs = record
        .inputs
        .iter()
        .map(|own| (&own.case, &own.variant, &*own.input, &own.error, &own.warnings));
    let steps = record
        .steps
        .iter()
        .map(|own| (&own.case, &own.variant, &*own.step, &own.error, &own.warnings));
    let outputs = record
        .outputs
        .iter()
        .map(|own| (&own.case, &own.variant, &*own.output, &own.error, &own.warnings));
    let [mut failed, mut warned] = [(); 2].map(|()| BTreeMap::<&String, Vec<String>>::new());
    record.warnings.iter().for_each(|warning| _ = warned.insert(warning, vec!["the run".into()]));
    for (case, variant, name, error, warnings) in inputs.chain(steps).chain(outputs) {
        error
            .iter()
            .for_each(|error| failed.entry(error).or_default().push(label(case, variant, name)));
        warnings.iter().for_each(|warning| {
            warned.entry(warning).or_default().push(label(case, variant, name))
        });
    }
    let list = |notes: BTreeMap<&String, Vec<String>>, class: &str| {
        let item = |(text, places): (&&String, &Vec<String>)| {
            format!(
                "<div class=\"{class}\"><b>{}</b><pre>{}</pre></div>\n",
                Text(words::some_of(places, 12)),
                Text(text)
            )
        };
        notes.iter().take(MOST_ROWS).map(item).collect::<String>()
            + &more(notes.len(), MOST_ROWS, "run.json")
    };
    (list(failed, "failure"), list(warned, "warning"))
}

fn provenance(record: &Record, build: &Build) -> String {
    let command = format!("voxbake run {} {}", record.settings.recipe, record.settings.options());
    let mut html = format!(
        "<p>voxbake {}, {}, started {}.</p>\n<pre>{}</pre>\n<p class=\"note\">To prove this run: <code>voxbake verify run.json</code></p>\n",
        Text(build.name()),
        count(record.threads, "thread"),
        words::utc(record.started),
        Text(command.trim())
    );
    let short = |hash: &str| format!("{hash:.16}");
    let files = record.inputs.iter().flat_map(|input| &input.files).map(|file| {
        vec![file.path.display().to_string(), words::bytes(file.size), short(&file.hash)]
    });
    let outputs = record.outputs.iter().filter_map(|file| {
        Some(vec![
            file.path.display().to_string(),
            words::bytes(file.size),
            short(file.hash.as_ref()?),
        ])
    });
    let steps = record.steps.iter().map(|step| {
        let node = format!("{} v{}", step.node, step.version);
        let why = step
            .reason
            .clone()
            .or(step.shared_with.as_ref().map(|first| format!("same as {first}")));
        vec![
            label(&step.case, &step.variant, &step.step),
            node,
            step.status.name().into(),
            words::seconds(step.seconds),
            why.unwrap_or_default(),
        ]
    });
    let header = |titles: &str| std::iter::once(titles.split(',').map(String::from).collect());
    let folds = [
        ("Input files", table(header("file,size,BLAKE3").chain(files), "")),
        ("Output files", table(header("file,size,BLAKE3").chain(outputs), "")),
        ("Steps", table(header("step,node,status,compute time,why").chain(steps), "")),
    ];
    let recipes = record.recipes.iter().map(|(name, text)| {
        (name.as_str(), format!("<pre>{}</pre>", Text(format!("{text:.60000}"))))
    });
    for (title, body) in folds.into_iter().chain(recipes).filter(|(_, body)| !body.is_empty()) {
        put!(html, "<details><summary>{}</summary>{body}</details>\n", Text(title));
    }
    html
}

/// The first row is the header. Nothing if there is no other.
fn table(mut rows: impl Iterator<Item = Vec<String>>, class: &str) -> String {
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

fn more(total: usize, shown: usize, file: &str) -> String {
    if total > shown {
        format!("<p class=\"note\">{} more are in {file}.</p>\n", total - shown)
    } else {
        String::new()
    }
}
