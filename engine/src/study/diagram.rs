//! A recipe's graph as dot, Mermaid or SVG. Each name is drawn once, whatever the cases, variants
//! and repetitions.

use super::html::{Text, put};
use crate::plan::{Job, Plan};
use crate::run::{Outcome, Status};
use std::collections::{BTreeSet, HashMap};

pub struct Diagram {
    boxes: Vec<Item>,
    edges: BTreeSet<(usize, usize)>,
}

struct Item {
    name: String,
    /// The node or type: several if variants replace it.
    kinds: Vec<String>,
    is_file: bool,
    /// How many of its instances have each status.
    statuses: [usize; 4],
}

const STATUSES: [Status; 4] = [Status::Cached, Status::Ran, Status::Skipped, Status::Failed];
const BOX_HEIGHT: f64 = 44.0;
const ROW_PITCH: f64 = 76.0;
const GAP: f64 = 18.0;

impl Diagram {
    pub fn of(plan: &Plan) -> Self {
        Self::with_outcomes(plan, &[])
    }

    pub(super) fn with_outcomes(plan: &Plan, outcomes: &[Outcome]) -> Self {
        let (mut boxes, mut edges) = (Vec::<Item>::new(), BTreeSet::new());
        let mut known = HashMap::new();
        let mut add = |name: String, kind: &str, is_file: bool, status: Option<Status>| {
            let index = *known.entry((name, kind == "output")).or_insert_with_key(|(name, _)| {
                boxes.push(Item {
                    name: name.clone(),
                    kinds: Vec::new(),
                    is_file,
                    statuses: [0; 4],
                });
                boxes.len() - 1
            });
            if !boxes[index].kinds.iter().any(|known| known == kind) {
                boxes[index].kinds.push(kind.into());
            }
            status.iter().for_each(|&status| boxes[index].statuses[status as usize] += 1);
            index
        };
        let mut box_of = Vec::with_capacity(plan.entries.len());
        for (index, entry) in plan.entries.iter().enumerate() {
            let (name, task) =
                (crate::support::words::without_items(&entry.name), &plan.graph[entry.task]);
            let status = outcomes.get(entry.task.index()).map(|outcome| outcome.status);
            let status = status.filter(|status| task.entry == index || !status.succeeded());
            let own = match &task.job {
                Job::Step(step) => add(name, step.node.name, false, status),
                Job::Read(reading) => add(
                    name,
                    reading.value_type.name(),
                    true,
                    status.filter(|s| *s == Status::Failed),
                ),
                _ => unreachable!("entries are steps and inputs"),
            };
            box_of.push(own);
            edges.extend(entry.sources.iter().map(|&source| (box_of[source], own)));
        }
        for sink in &plan.outputs {
            let failed = outcomes
                .get(sink.task.index())
                .map(|outcome| outcome.status)
                .filter(|status| !status.succeeded());
            edges.insert((box_of[sink.entry], add(sink.name.clone(), "output", true, failed)));
        }
        Self { boxes, edges }
    }

    pub fn size(&self) -> usize {
        self.boxes.len()
    }

    pub fn dot(&self) -> String {
        let mut out =
            String::from("digraph recipe {\n  node [shape=box, fontname=\"sans-serif\"];\n");
        for (index, item) in self.boxes.iter().enumerate() {
            let name = item.name.replace('\\', "\\\\").replace('"', "\\\"");
            let shape = if item.is_file { ", shape=note" } else { "" };
            put!(out, "  n{index} [label=\"{name}\\n{}\"{shape}];\n", item.kinds.join(" | "));
        }
        self.edges.iter().for_each(|(from, to)| put!(out, "  n{from} -> n{to};\n"));
        out + "}\n"
    }

    pub fn mermaid(&self) -> String {
        let mut out = String::from("flowchart TD\n");
        for (index, item) in self.boxes.iter().enumerate() {
            let safe = |c: char| {
                if c.is_alphanumeric() || "_-. /".contains(c) {
                    c.into()
                } else {
                    format!("#{};", c as u32)
                }
            };
            let name: String = item.name.chars().map(safe).collect();
            let (open, close) = if item.is_file { ("([", "])") } else { ("[", "]") };
            put!(out, "  n{index}{open}\"{name}<br>{}\"{close}\n", item.kinds.join(" / "));
        }
        self.edges.iter().for_each(|(from, to)| put!(out, "  n{from} --> n{to}\n"));
        out
    }

    pub fn svg(&self) -> String {
        let widths: Vec<f64> = self.boxes.iter().map(Item::width).collect();
        let layout = super::layers::lay_out(&widths, &self.edges, GAP);
        let top = |row: usize| row as f64 * ROW_PITCH + 4.0;
        let (width, height) = (layout.width + 8.0, top(layout.rows) + BOX_HEIGHT + 4.0 - ROW_PITCH);
        let mut out = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width:.0}\" height=\"{0:.0}\" \
             viewBox=\"-4 0 {width:.0} {0:.0}\" \
             font-family=\"system-ui, sans-serif\" text-anchor=\"middle\" role=\"img\" \
             aria-label=\"The recipe's graph\">\n\
             <marker id=\"tip\" viewBox=\"0 0 8 8\" refX=\"7\" refY=\"4\" markerWidth=\"6\" \
             markerHeight=\"6\" orient=\"auto\">\
             <path d=\"M0 0L8 4L0 8z\" fill=\"#7b8794\"/></marker>\n",
            height.max(1.0)
        );
        for route in &layout.routes {
            put!(
                out,
                "<path fill=\"none\" stroke=\"#7b8794\" stroke-width=\"1.2\" marker-end=\"url(#tip)\" d=\"M{:.0} 0",
                route[0].0
            );
            for pair in route.windows(2) {
                let ((x0, y0), (x1, y1)) =
                    ((pair[0].0, top(pair[0].1) + BOX_HEIGHT), (pair[1].0, top(pair[1].1)));
                let start = if pair[0] == route[0] { 'M' } else { 'L' };
                put!(
                    out,
                    "{start}{x0:.0} {y0}C{x0:.0} {0} {x1:.0} {0} {x1:.0} {y1}",
                    (y0 + y1) / 2.0
                );
            }
            out += "\"/>\n";
        }
        for ((item, width), &(x, row)) in self.boxes.iter().zip(widths).zip(&layout.places) {
            let worst = STATUSES.into_iter().rfind(|&status| item.statuses[status as usize] > 0);
            let (fill, stroke) = match worst {
                Some(Status::Ran) => ("#d8f3e1", "#1f8a4c"),
                Some(Status::Cached) => ("#dcebfb", "#2f6fb7"),
                Some(Status::Failed) => ("#fbdcdc", "#c0392b"),
                Some(Status::Skipped) => ("#eceef0", "#9aa5b1"),
                None => ("#ffffff", "#7b8794"),
            };
            let (y, corner) = (top(row), if item.is_file { 22 } else { 5 });
            put!(
                out,
                "<g class=\"{}\"><rect x=\"{:.0}\" y=\"{y}\" width=\"{width:.0}\" \
                 height=\"{BOX_HEIGHT}\" rx=\"{corner}\" fill=\"{fill}\" stroke=\"{stroke}\"/>",
                worst.map_or("plain", Status::name),
                x - width / 2.0
            );
            put!(
                out,
                "<text x=\"{x:.0}\" y=\"{}\" font-size=\"13\" font-weight=\"600\" fill=\"#1f2933\">{}</text>",
                y + 19.0,
                Text(&item.name)
            );
            put!(
                out,
                "<text x=\"{x:.0}\" y=\"{}\" font-size=\"11\" fill=\"#52606d\">{}</text></g>\n",
                y + 35.0,
                Text(item.caption())
            );
        }
        out + "</svg>\n"
    }
}

impl Item {
    fn caption(&self) -> String {
        let several = self.statuses.iter().sum::<usize>() > 1;
        let counted = STATUSES.into_iter().zip(self.statuses).filter(|(_, count)| *count > 0);
        let words = counted.map(|(status, count)| {
            if several { format!("{count} {}", status.name()) } else { status.name().into() }
        });
        [self.kinds.join(" | ")].into_iter().chain(words).collect::<Vec<_>>().join(" · ")
    }

    fn width(&self) -> f64 {
        (self.name.chars().count() as f64 * 8.2).max(self.caption().chars().count() as f64 * 6.2)
            + 28.0
    }
}
