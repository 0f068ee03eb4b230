//! `report.html`: one file that needs no network and runs no script. Long lists are cut or folded,
//! so that a study of thousands of cases still opens at once.

mod contact_sheet;
mod findings;
mod gallery;
mod table;
mod thumbnail;
mod timeline;

pub(super) use findings::Findings;

use super::build::Build;
use super::diagram::Diagram;
use super::html::{Text, put};
use super::ledger::{Ledger, Totals};
use super::proof::label;
use super::{Evaluation, Record, RunStatus};
use crate::run::Status;
use crate::support::words::{self, count};
use std::collections::BTreeMap;
use std::path::Path;
use table::{MOST_ROWS, fold, more, table};
use voxbake_cache::Store;

/// More failures than this are folded, so that the figures stay near.
const OPEN_FAILURES: usize = 3;
const MOST_PRINTOUTS: usize = 100;
const MOST_BOXES: usize = 400;

/// `out` is the folder that holds the run's pictures.
pub(super) fn render(
    Ledger { record, build, totals, outdated, .. }: &Ledger,
    findings: Option<&Findings>,
    diagram: &Diagram,
    printed: &[(String, &str)],
    (out, store): (&Path, Option<&Store>),
) -> String {
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
         <meta name=\"viewport\" content=\"width=device-width\">\n\
         <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; \
         style-src 'unsafe-inline'; img-src data: file: 'self'\">\n\
         <title>{0} · voxbake</title>\n<style>\n{1}</style>\n<h1>{0}</h1>\n<p class=\"about\">{2}</p>\n",
        Text(&record.name),
        include_str!("style.css"),
        Text(&record.about)
    );
    page += &headline(record, totals, findings.map(|own| own.analysis.everything()));
    page += &findings.map(Findings::census).unwrap_or_default();
    let (failures, warnings, trouble) = notes(record);
    let of_study =
        |section: &dyn Fn(&Findings) -> String| findings.map(section).unwrap_or_default();
    let sections = [
        ("Answer", of_study(&|own| own.answer(&trouble))),
        ("Failures", failures),
        (
            "Contact sheet",
            of_study(&|own| {
                contact_sheet::render(record, own.analysis, outdated, &|file| {
                    thumbnail::of(file, out, store)
                })
            }),
        ),
        ("Tuning", of_study(&|own| own.tuning())),
        ("Case by case", of_study(&|own| own.plots())),
        ("Examples", of_study(&|own| own.examples())),
        ("Groups", of_study(&|own| own.groups())),
        ("Methods", of_study(&|own| own.methods())),
        ("Warnings", warnings),
        ("Pictures", gallery::render(record, out)),
        ("Printed", printouts(printed)),
        ("Graph", graph(diagram)),
        ("Timeline", timeline::timeline(record)),
        ("Comparison", of_study(&|own| own.long_table())),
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

fn headline(record: &Record, totals: &Totals, comparison: Option<&Evaluation>) -> String {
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
        .map(|status| (totals.steps(status), status.name()));
    facts.extend(
        statuses
            .iter()
            .filter(|(number, _)| *number > 0)
            .map(|(number, name)| format!("{} {name}", count(*number, "step"))),
    );
    facts.push(words::seconds(record.seconds));
    format!("<p><span class=\"badge {class}\">{word}</span> {}</p>\n", facts.join(" · "))
}

fn printouts(printed: &[(String, &str)]) -> String {
    let item = |(step, text): &(String, &str)| fold(step, &format!("<pre>{}</pre>", Text(text)));
    printed.iter().take(MOST_PRINTOUTS).map(item).collect::<String>()
        + &more(printed.len(), MOST_PRINTOUTS, "the cache, and show with -v")
}

fn graph(diagram: &Diagram) -> String {
    match diagram.size() {
        0 => String::new(),
        1..=MOST_BOXES => format!("<div class=\"wide\">{}</div>\n", diagram.svg()),
        size => format!(
            "<p class=\"note\">With {size} steps the graph is too large to draw here. \
             <code>voxbake graph</code> prints it.</p>\n"
        ),
    }
}

/// The failures, the warnings, and a line on both. Each text is shown once, with the places that gave it.
fn notes(record: &Record) -> (String, String, String) {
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
    let brief = |notes: &BTreeMap<&String, Vec<String>>, noun: &str| {
        let (text, places) = notes.iter().max_by_key(|(_, places)| places.len())?;
        let (total, text) =
            (notes.values().map(Vec::len).sum(), text.lines().next().unwrap_or_default());
        let example = format!("{}: {text:.160}", words::some_of(places, 2));
        Some(format!(
            "<a href=\"#{noun}s\">{}</a>, such as at {}.",
            count(total, noun),
            Text(example)
        ))
    };
    let trouble = brief(&failed, "failure").unwrap_or("Nothing failed.".into())
        + " "
        + &brief(&warned, "warning").unwrap_or_default();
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
    let (kinds, failures) = (failed.len(), list(failed, "failure"));
    let failures =
        if kinds > OPEN_FAILURES { fold(&count(kinds, "message"), &failures) } else { failures };
    (failures, list(warned, "warning"), trouble)
}

fn provenance(record: &Record, build: &Build) -> String {
    let command = format!("voxbake run {} {}", record.settings.recipe, record.settings.options());
    let allow = record.permission();
    let mut html = format!(
        "<p>voxbake {}, {}, started {}.</p>\n<pre>{}{allow}</pre>\n<p class=\"note\">To prove this \
         run: <code>voxbake verify run.json{allow}</code></p>\n",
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
    let used = build.used.iter().flat_map(|(step, facts)| {
        facts.iter().map(move |(name, fact)| [step, name, fact].map(String::clone).into())
    });
    let header = |titles: &str| std::iter::once(titles.split(',').map(String::from).collect());
    let folds = [
        ("Input files", table(header("file,size,BLAKE3").chain(files), "")),
        ("Output files", table(header("file,size,BLAKE3").chain(outputs), "")),
        ("Used by your functions", table(header("step,used,version or hash").chain(used), "")),
        ("Steps", table(header("step,node,status,compute time,why").chain(steps), "")),
    ];
    let recipes = record.recipes.iter().map(|(name, text)| {
        (name.as_str(), format!("<pre>{}</pre>", Text(format!("{text:.60000}"))))
    });
    for (title, body) in folds.into_iter().chain(recipes).filter(|(_, body)| !body.is_empty()) {
        html += &fold(title, &body);
    }
    html
}
