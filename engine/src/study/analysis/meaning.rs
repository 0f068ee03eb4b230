//! What each metric means: from its table, its node and the recipe.

use crate::plan::{Job, Pick, Plan, Sink};
use crate::run::Outcome;
use crate::support::words;
use std::collections::{BTreeMap, HashMap};
use voxbake_core::{Better, Norm, Scale, did_you_mean};

#[derive(Clone)]
pub(in crate::study) struct Meaning {
    pub unit: String,
    pub range: [f64; 2],
    pub better: Option<Better>,
    /// Of the item of `metrics` that first gives it.
    pub position: usize,
    /// Whether the recipe names it alone.
    pub is_picked: bool,
    /// The table's name.
    pub table: String,
    /// For one label's, such as `score.dice_2`: the full name of the metric that it is a part of.
    pub whole: Option<String>,
    pub norm: Option<&'static Norm>,
}

impl Meaning {
    pub fn of_scale(scale: Scale, unit: &str) -> Self {
        let (range, better) = (scale.range, scale.better);
        Self {
            unit: unit.into(),
            range,
            better,
            position: usize::MAX,
            is_picked: false,
            table: String::new(),
            whole: None,
            norm: scale.norm,
        }
    }

    /// Such as `score.hausdorff (mm)`.
    pub fn title(&self, name: &str) -> String {
        if self.unit.is_empty() { name.into() } else { format!("{name} ({})", self.unit) }
    }

    /// A value with its unit.
    pub fn spell(&self, value: f64) -> String {
        format!("{} {}", words::number(value), self.unit).trim_end().into()
    }

    /// That of a difference between two values.
    pub fn difference_range(&self) -> [f64; 2] {
        [self.range[0] - self.range[1], self.range[1] - self.range[0]]
    }

    fn declare(&mut self, pick: &Pick, table: &str) {
        // What is said of one metric stands against what is said of its whole table.
        if pick.metric.is_some() || !self.is_picked {
            // A table knows its own unit, and nothing is converted.
            if self.unit.is_empty() {
                self.unit = pick.declared.unit.clone().unwrap_or_default();
            }
            self.range = [0, 1].map(|end| pick.declared.range[end].unwrap_or(self.range[end]));
            self.better = pick.declared.better.or(self.better);
        }
        self.is_picked |= pick.metric.is_some();
        (self.position, self.table) = (self.position.min(pick.position), table.into());
    }
}

#[derive(Default)]
pub(in crate::study) struct Meanings {
    /// By each metric's full name.
    pub(super) known: HashMap<String, Meaning>,
    /// By its position: a picked metric's full name, and what to say if no table has it.
    picked: BTreeMap<usize, (String, String)>,
}

impl Meanings {
    pub fn add(&mut self, plan: &Plan, outcomes: &[Outcome]) {
        for (sink, pick) in picks(plan) {
            let outcome = &outcomes[sink.task.index()];
            let scales = match &plan.graph[plan.entries[sink.entry].task].job {
                Job::Step(step) => step.node.metrics,
                _ => &[],
            };
            if let Some(metric) = pick.metric.as_ref().filter(|_| outcome.status.succeeded()) {
                self.picked.entry(pick.position).or_insert_with(|| {
                    let hint =
                        did_you_mean(metric, outcome.metrics.iter().map(|(name, _)| &**name));
                    let message = format!(
                        "`metrics` picks `{metric}`, but the step `{}` gives it for no case; \
                         ask the step for it, or pick another: {hint}",
                        sink.name
                    );
                    (format!("{}.{metric}", sink.name), message)
                });
            }
            for (row, (name, _)) in
                outcome.metrics.iter().enumerate().filter(|(_, (name, _))| pick.takes(name))
            {
                let of_node = || {
                    let scale = Scale::find(scales, name).unwrap_or(Scale::any(""));
                    let is_part = scale.name != name
                        && outcome.metrics.iter().any(|(other, _)| other == scale.name);
                    Meaning {
                        norm: scale.norm.filter(|_| scale.name == name),
                        whole: is_part.then(|| format!("{}.{}", sink.name, scale.name)),
                        ..Meaning::of_scale(
                            scale,
                            outcome.units.get(row).map_or("", String::as_str),
                        )
                    }
                };
                self.known
                    .entry(format!("{}.{name}", sink.name))
                    .or_insert_with(of_node)
                    .declare(pick, &sink.name);
            }
        }
    }

    /// A message for each picked metric that no finished table has.
    pub(super) fn lacking(&self) -> Vec<String> {
        let is_found = |position: usize| {
            self.known.values().any(|own| own.is_picked && own.position == position)
        };
        let lacking = self.picked.iter().filter(|(position, (name, _))| {
            !is_found(**position) && !self.known.contains_key(name)
        });
        lacking.map(|(_, (_, message))| message.clone()).collect()
    }
}

fn picks(plan: &Plan) -> impl Iterator<Item = (&Sink, &Pick)> {
    plan.metrics.iter().filter_map(|sink| Some((sink, sink.pick.as_deref()?)))
}
