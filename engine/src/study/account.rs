//! Writes what is said about a run: its tables, figures, record and report.

use super::analysis::{Analysis, csv_tables};
use super::diagram::Diagram;
use super::figures::{self, Figure};
use super::ledger::Ledger;
use super::paper::{self, MainTable};
use super::record::RunStatus;
use super::report::{self, Findings};
use crate::plan::{Job, Plan};
use crate::run::{Executed, FileDigest, OutFolder};
use std::collections::HashSet;
use std::io::Write;
use voxbake_core::Result;

/// No file takes its place until all are complete, so that they always tell of one run.
///
/// `executed` is the first part. `of_case` runs a later part's case, given its first instance, from the cache.
pub(super) fn write(
    ledger: &mut Ledger,
    analysis: Option<&Analysis>,
    executed: &Executed,
    of_case: &(dyn Fn(usize) -> Option<Executed> + Sync),
    out: &OutFolder,
) -> Result<()> {
    let (record, build, plan) = (&mut ledger.record, &ledger.build, executed.plan());
    let findings = analysis.map(|analysis| {
        let is_interrupted = record.status == RunStatus::Interrupted;
        let mut plots = figures::plots(analysis);
        let mut examples = if is_interrupted {
            Vec::new()
        } else {
            figures::examples(analysis, executed, of_case)
        };
        make_file_names(plots.iter_mut().chain(&mut examples));
        Findings {
            analysis,
            plots,
            examples,
            methods: paper::methods(analysis, &plan.design, record, build),
        }
    });
    let mut prepared = Vec::new();
    for (name, bytes) in findings.iter().flat_map(files) {
        if is_taken(&name, plan, out) {
            record.warnings.push(format!(
                "the study's {name} is not written, since an input, output, case or variant \
                 has that name"
            ));
            continue;
        }
        prepared.push(out.prepare(&name, |file| file.write_all(&bytes))?);
        record.tables.push(FileDigest {
            path: name.into(),
            hash: blake3::hash(&bytes).to_string(),
            size: bytes.len() as u64,
        });
    }
    prepared.push(ledger.prepare(out)?);
    let diagram = Diagram::with_outcomes(plan, &executed.outcomes);
    let report = report::render(
        ledger,
        findings.as_ref(),
        &diagram,
        &printed(plan, executed),
        (&out.path, executed.store()),
    );
    prepared.push(out.prepare("report.html", |file| file.write_all(report.as_bytes()))?);
    out.publish_all(prepared)
}

fn files(Findings { analysis, plots, examples, methods }: &Findings) -> Vec<(String, Vec<u8>)> {
    let tables = csv_tables(analysis)
        .into_iter()
        .map(|(name, table)| (name.into(), voxbake_formats::to_csv(&table)));
    let main = analysis.primary().and(MainTable::of(analysis));
    let has_methods = main.is_some() || analysis.census().is_some();
    let for_paper = main
        .into_iter()
        .flat_map(|table| [("table.md", table.markdown()), ("table.tex", table.latex())])
        .chain(has_methods.then(|| ("methods.md", paper::markdown_text(methods) + "\n")));
    let figures = plots
        .iter()
        .chain(examples)
        .map(|figure| (format!("figures/{}.svg", figure.name), figure.svg.clone().into_bytes()));
    tables
        .chain(for_paper.map(|(name, text)| (name.into(), text.into_bytes())))
        .chain(figures)
        .collect()
}

/// Distinct on any disk, and plain enough for LaTeX and links.
fn make_file_names<'a>(figures: impl Iterator<Item = &'a mut Figure>) {
    let mut taken = HashSet::new();
    for figure in figures {
        let plain = format!(
            "{:.100}",
            figure
                .name
                .replace(|c: char| !c.is_ascii_alphanumeric() && c != '_', "-")
                .trim_matches('-')
        );
        let numbered = (2..).map(|number| format!("{plain}-{number}"));
        figure.name = [plain.clone()]
            .into_iter()
            .chain(numbered)
            .find(|name| taken.insert(name.to_lowercase()))
            .unwrap_or_default();
    }
}

/// A recipe may have given the name, or that of its folder, to something else.
fn is_taken(name: &str, plan: &Plan, out: &OutFolder) -> bool {
    let is_within = |path: &str, folder: &str| {
        path.split_at_checked(folder.len()).is_some_and(|(head, rest)| {
            head.eq_ignore_ascii_case(folder) && (rest.is_empty() || rest.starts_with('/'))
        })
    };
    let clashes = |job: &Job| matches!(job, Job::Write(path) if is_within(path, name) || is_within(name, path));
    out.is_an_input(name) || plan.outputs.iter().any(|sink| clashes(&plan.graph[sink.task].job))
}

/// What each program printed, under its step's label.
fn printed<'a>(plan: &Plan, executed: &'a Executed) -> Vec<(String, &'a str)> {
    let tasks = plan
        .graph
        .node_weights()
        .zip(&executed.outcomes)
        .filter(|(_, own)| !own.traces.printed.is_empty());
    tasks.map(|(task, own)| (plan.label(task.entry), &*own.traces.printed)).collect()
}
