//! What is kept of a run, part by part. Of a study in several parts, the long lists wait on disk.

use super::analysis::Meanings;
use super::build::Build;
use super::census::Outdated;
use super::evaluation::{Evaluation, Progress};
use super::json_lines::TwoLevels;
use super::record::{LISTS, Record, RunStatus};
use super::twins::Twins;
use super::usage;
use crate::plan::Plan;
use crate::run::Partial;
use crate::run::{OutFolder, Outcome, Status};
use serde::Serialize;
use std::collections::HashSet;
use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};
use voxbake_core::{Error, Result};

/// The report can show so many rows of a list, and errors and warnings in as many more.
const MOST_HELD: usize = 50_000;

pub(super) struct Ledger {
    /// With a spool, its three lists hold only what the report shows.
    pub record: Record,
    pub build: Build,
    pub totals: Totals,
    pub meanings: Meanings,
    pub twins: Twins,
    pub outdated: Outdated,
    versions: usage::Versions,
    progress: Progress,
    written: (RandomState, HashSet<u64>),
    spool: Option<[BufWriter<File>; 3]>,
}

#[derive(Default, Clone, Copy)]
pub struct Totals {
    steps: [usize; 4],
    pub outputs: usize,
}

impl Totals {
    /// Leaves out the steps whose work was done by an identical one.
    pub fn steps(&self, status: Status) -> usize {
        self.steps[status as usize]
    }
}

impl Ledger {
    /// `record` has no rows yet.
    pub fn new(record: Record, plan: &Plan, out: Option<&OutFolder>) -> Result<Self> {
        let file = |out: &OutFolder| {
            tempfile::tempfile_in(&out.path)
                .map(BufWriter::new)
                .map_err(|error| Error::from(error).about(out.path.display()))
        };
        let spool = out
            .filter(|_| plan.rest.is_some())
            .map(|out| Result::<_>::Ok([file(out)?, file(out)?, file(out)?]));
        let case_table = plan.case_table.as_ref().and_then(|table| super::proof::hash_of(&table.0));
        let (totals, meanings, twins, outdated, versions, progress, written) = Default::default();
        Ok(Self {
            record,
            build: Build { case_table, ..Build::of(plan) },
            totals,
            meanings,
            twins,
            outdated,
            versions,
            progress,
            written,
            spool: spool.transpose()?,
        })
    }

    pub fn add(&mut self, part: &Plan, outcomes: &[Outcome], base: &Path) -> Result<()> {
        let mut own = Record::of_part(part, outcomes, base);
        if outcomes.iter().any(|outcome| !outcome.status.succeeded()) {
            self.record.status = RunStatus::Failed;
        }
        own.steps
            .iter()
            .filter(|step| step.shared_with.is_none())
            .for_each(|step| self.totals.steps[step.status as usize] += 1);
        for output in own.outputs.iter().filter(|output| output.hash.is_some()) {
            self.totals.outputs += 1;
            // An output that is a folder is listed by its own name after a run that failed.
            let whole =
                PathBuf::from(super::proof::label(&output.case, &output.variant, &output.output));
            self.written.1.extend([&output.path, &whole].map(|path| self.written.0.hash_one(path)));
        }
        self.build.nodes.extend(Build::of(part).nodes);
        usage::add(&mut self.build.used, part, outcomes);
        super::scripts::add(&mut self.build.scripts, part, outcomes);
        for change in self.versions.add(part, outcomes) {
            self.record.status = RunStatus::Failed;
            self.record.warnings.push(change);
        }
        self.meanings.add(part, outcomes);
        self.twins.add(part, outcomes);
        self.progress.add(&own);
        let record = &mut self.record;
        if let Some([inputs, steps, outputs]) = &mut self.spool {
            let spooled = spool(inputs, &own.inputs)
                .and_then(|()| spool(steps, &own.steps))
                .and_then(|()| spool(outputs, &own.outputs));
            spooled.map_err(|error| Error::from(error).about("run.json"))?;
            thin(&mut own.inputs, record.inputs.len(), |own| {
                own.error.is_some() || !own.warnings.is_empty()
            });
            thin(&mut own.steps, record.steps.len(), |own| {
                own.error.is_some() || !own.warnings.is_empty()
            });
            thin(&mut own.outputs, record.outputs.len(), |own| {
                own.error.is_some() || !own.warnings.is_empty()
            });
        }
        record.instances.append(&mut own.instances);
        record.inputs.append(&mut own.inputs);
        record.steps.append(&mut own.steps);
        record.outputs.append(&mut own.outputs);
        record.metrics.append(&mut own.metrics);
        Ok(())
    }

    pub fn evaluation(&self) -> Evaluation {
        Evaluation::with(&self.record, &self.progress)
    }

    /// Writes `run.json`, to be published.
    pub fn prepare(&mut self, out: &OutFolder) -> Result<Partial> {
        let (state, written) = &self.written;
        self.record.note_stale_files(&out.path, &|path| written.contains(&state.hash_one(path)));
        let Some(spools) = &mut self.spool else {
            let json = self.record.to_json(&self.build)?;
            return out.prepare("run.json", |file| file.write_all(&json));
        };
        let record = &mut self.record;
        let held = (
            std::mem::take(&mut record.inputs),
            std::mem::take(&mut record.steps),
            std::mem::take(&mut record.outputs),
        );
        let frame = String::from_utf8_lossy(&record.to_json(&self.build)?).into_owned();
        (record.inputs, record.steps, record.outputs) = held;
        out.prepare("run.json", |file| {
            let mut rest = &*frame;
            for (name, spool) in LISTS.into_iter().zip(spools) {
                let opening = format!("\n  \"{name}\": [");
                let (before, after) = rest
                    .split_at(rest.find(&opening).expect("a record has this list") + opening.len());
                file.write_all(before.as_bytes())?;
                // The first row needs no comma.
                spool.seek(io::SeekFrom::Start(1))?;
                if io::copy(spool.get_mut(), file)? > 0 {
                    file.write_all(b"\n  ")?;
                }
                rest = after;
            }
            file.write_all(rest.as_bytes())
        })
    }
}

fn spool(file: &mut BufWriter<File>, rows: &[impl Serialize]) -> io::Result<()> {
    for row in rows {
        file.write_all(b",\n    ")?;
        row.serialize(&mut serde_json::Serializer::with_formatter(
            &mut *file,
            TwoLevels::for_a_row(),
        ))?;
    }
    Ok(())
}

fn thin<T>(rows: &mut Vec<T>, mut held: usize, is_notable: impl Fn(&T) -> bool) {
    rows.retain(|row| {
        let keeps = held < MOST_HELD || held < 2 * MOST_HELD && is_notable(row);
        held += usize::from(keeps);
        keeps
    });
}
