//! Progress and messages on stderr: bars on a terminal, plain lines elsewhere.

use crate::recipe::Mistakes;
use crate::{Observer, Options, Outcome, Status, Subject};
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use voxbake_core::Error;
use voxbake_engine::support::{lock, words};
use voxbake_formats::export::Indexing;

/// With more steps than this a terminal shows the bars alone, unless asked for more.
const MOST_LISTED: usize = 60;
const MOST_BARS: usize = 8;
const RED: u8 = 31;
const GREEN: u8 = 32;
const YELLOW: u8 = 33;
const BLUE: u8 = 34;
const DIM: u8 = 2;

pub(super) struct Terminal {
    pub quiet: bool,
    pub verbose: bool,
    color: bool,
    lists_steps: bool,
    dry_run: bool,
    writes: bool,
    /// Lines wait here until the next progress report, to be written at once.
    lines: String,
    /// The first bar is the whole run's.
    bars: Option<(MultiProgress, Vec<ProgressBar>)>,
}

impl Terminal {
    pub fn new(verbose: u8, quiet: bool) -> Self {
        if verbose > 0 {
            let level = if verbose > 1 { tracing::Level::TRACE } else { tracing::Level::DEBUG };
            let _ = tracing_subscriber::fmt()
                .with_max_level(level)
                .with_target(false)
                .without_time()
                .with_writer(std::io::stderr)
                .try_init();
        } else {
            // A node's panic is reported as its step's failure.
            let usual = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                if !std::thread::current().name().is_some_and(|name| name.starts_with("worker-")) {
                    usual(panic);
                }
            }));
        }
        let color =
            is_interactive() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        Self {
            quiet,
            verbose: verbose > 0,
            color,
            lists_steps: !quiet,
            dry_run: false,
            writes: false,
            lines: String::new(),
            bars: None,
        }
    }

    pub fn begin(&mut self, steps: usize, options: &Options) {
        let dry_run = options.dry_run;
        (self.dry_run, self.writes) = (dry_run, options.out.is_some());
        if is_interactive() && !self.quiet && !self.verbose && !dry_run {
            self.lists_steps = steps <= MOST_LISTED;
            self.bars = Some((MultiProgress::new(), Vec::new()));
        }
    }

    /// With a bar for the headers that are read.
    pub fn indexing(&self, cache: Option<PathBuf>) -> Indexing {
        let bar = Mutex::new(None::<ProgressBar>);
        let show = move |done: usize, total: usize| {
            let mut bar = lock(&bar);
            if done == total {
                return bar.take().iter().for_each(ProgressBar::finish_and_clear);
            }
            let new = || {
                ProgressBar::new(total as u64)
                    .with_style(style("[{bar:30}] {pos}/{len} DICOM headers  {elapsed}"))
            };
            bar.get_or_insert_with(new).set_position(done as u64);
        };
        let progress = (is_interactive() && !self.quiet).then(|| Arc::new(show) as _);
        Indexing { cache, is_read_only: false, progress }
    }

    pub fn end(&mut self) {
        if let Some((all, bars)) = self.bars.take() {
            bars.iter().for_each(ProgressBar::finish_and_clear);
            let _ = all.clear();
        }
    }

    pub fn warning(&self, text: &str) {
        say(&format!("{}: {}\n", self.paint("warning", YELLOW), printable(text)));
    }

    pub fn error(&self, error: &Error) {
        say(&format!("{}: {}\n", self.paint("error", RED), printable(&error.to_string())));
    }

    pub fn mistakes(&self, mistakes: &Mistakes) {
        say(&(mistakes.render(self.color) + "\n"));
    }

    fn paint(&self, text: &str, code: u8) -> String {
        if self.color { format!("\x1b[{code}m{text}\x1b[0m") } else { text.into() }
    }

    fn status_line(&self, subject: Subject, label: &str, outcome: &Outcome) -> Option<String> {
        let (word, code) = match (subject, outcome.status) {
            (_, Status::Failed) => ("failed", RED),
            _ if !self.lists_steps => return None,
            (Subject::Step, Status::Ran) if self.dry_run => ("would run", GREEN),
            (Subject::Step, Status::Ran) => ("ran", GREEN),
            (Subject::Step, Status::Cached) => ("cached", BLUE),
            (Subject::Step, Status::Skipped) => ("skipped", DIM),
            _ if self.dry_run => return None,
            (Subject::Input, Status::Ran) => ("read", DIM),
            (Subject::Output, Status::Ran) if self.writes => ("wrote", DIM),
            _ => return None,
        };
        let mut line = format!("{} {label}", self.paint(&format!("{word:7}"), code));
        if let Some(error) = &outcome.error {
            line += &format!(": {}", printable(&error.to_string()));
        } else if outcome.status == Status::Ran {
            let time = (!self.dry_run).then(|| words::seconds(outcome.seconds));
            let notes: Vec<String> =
                time.into_iter().chain(outcome.reason.as_deref().map(printable)).collect();
            line += &self.paint(&format!("  ({})", notes.join("; ")), DIM);
        }
        Some(line + "\n")
    }
}

impl Observer for Terminal {
    fn alert(&mut self, text: &str) {
        match &self.bars {
            Some((all, _)) => all.suspend(|| self.warning(text)),
            None => self.warning(text),
        }
    }

    fn note(&mut self, text: &str) {
        let line = if self.quiet { String::new() } else { printable(text) + "\n" };
        match &self.bars {
            Some((all, _)) => all.suspend(|| say(&line)),
            None => say(&line),
        }
    }

    fn finished(&mut self, subject: Subject, label: &str, outcome: &Outcome) {
        let line = self.status_line(subject, label, outcome);
        self.lines.extend(line);
        for line in outcome.traces.printed.lines().filter(|_| self.verbose) {
            self.lines += &format!("  | {}\n", printable(line));
        }
        for warning in &outcome.warnings {
            self.lines +=
                &format!("{}: {label}: {}\n", self.paint("warning", YELLOW), printable(warning));
        }
    }

    fn progress(&mut self, done: usize, total: usize, running: &[(String, f64)]) {
        let lines = std::mem::take(&mut self.lines);
        let Some((all, bars)) = &mut self.bars else { return say(&lines) };
        if !lines.is_empty() {
            all.suspend(|| say(&lines));
        }
        let wanted = 1 + running.len().min(MOST_BARS);
        bars.drain(wanted.min(bars.len())..).for_each(|bar| all.remove(&bar));
        while bars.len() < wanted {
            let template = if bars.is_empty() {
                "[{bar:30}] {pos}/{len}  {elapsed}"
            } else {
                "[{bar:30}] {wide_msg}"
            };
            bars.push(all.add(ProgressBar::new(1000).with_style(style(template))));
        }
        bars[0].set_length(total as u64);
        bars[0].set_position(done as u64);
        for (bar, (label, share)) in bars[1..].iter().zip(running) {
            bar.set_message(label.clone());
            bar.set_position((share * 1000.0) as u64);
        }
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the template is valid").progress_chars("=> ")
}

fn is_interactive() -> bool {
    std::io::stderr().is_terminal() && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// Text from files and programs must not steer the terminal.
pub(super) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && !"\n\t".contains(c), "\u{fffd}")
}

fn say(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}
