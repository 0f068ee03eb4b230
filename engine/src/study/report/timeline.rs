//! The report's timeline.

use crate::run::Status;
use crate::study::Record;
use crate::study::figures::ticks;
use crate::study::html::{Text, put};
use crate::study::proof::label;
use crate::support::words;
use std::collections::BTreeMap;
use voxbake_core::Picture;

/// With more marks than this, they are drawn as one path and lose their tooltips.
const MOST_MARKS: usize = 600;

/// What each worker computed when.
pub(super) fn timeline(record: &Record) -> String {
    const WIDTH: f64 = 1100.0;
    const TALLEST: f64 = 600.0;
    let worked: Vec<_> =
        record.steps.iter().filter_map(|step| Some((step, step.timing?))).collect();
    let Some(lanes) = worked.iter().map(|(_, (worker, ..))| worker + 1).max() else {
        return "<p class=\"note\">No step had to run.</p>\n".into();
    };
    let lane = (TALLEST / lanes as f64).min(24.0);
    let (ticks, bottom) = (ticks(0.0, record.seconds), (lanes as f64 * lane).round() as usize);
    let x = |seconds: f64| 20.0 + WIDTH * seconds / ticks[ticks.len() - 1];
    let mut svg = format!(
        "<svg class=\"chart timeline\" role=\"img\" viewBox=\"0 0 {} {}\">",
        WIDTH + 50.0,
        bottom + 20
    );
    for &tick in &ticks {
        put!(
            svg,
            "<path stroke=\"#e4e7eb\" d=\"M{0:.0} 0V{bottom}\"/><text x=\"{0:.0}\" y=\"{1}\" \
             text-anchor=\"middle\">{tick} s</text>",
            x(tick),
            bottom + 14
        );
    }
    let (mut colors, mut paths) = (BTreeMap::new(), BTreeMap::<String, String>::new());
    for &(step, (worker, start, end)) in &worked {
        let next = colors.len() as i64;
        let color = colors.entry(&step.node).or_insert_with(|| {
            format!("#{}", Picture::label_color(next).map(|part| format!("{part:02x}")).concat())
        });
        let fill = if step.status == Status::Failed { "#c0392b" } else { color.as_str() };
        let (left, top, width) =
            (x(start), (worker as f64 + 1.0 / 12.0) * lane, (x(end) - x(start)).max(0.3));
        let outline =
            format!("M{left:.1} {top:.1}h{width:.1}v{:.2}h-{width:.1}z", lane * 5.0 / 6.0);
        if worked.len() > MOST_MARKS {
            *paths.entry(fill.into()).or_default() += &outline;
            continue;
        }
        let name = label(&step.case, &step.variant, &step.step);
        put!(
            svg,
            "<path fill=\"{fill}\" d=\"{outline}\"><title>{}: {}</title></path>",
            Text(&name),
            words::seconds(end - start)
        );
        if lane > 20.0 && width > 6.5 * name.len() as f64 + 6.0 {
            put!(
                svg,
                "<text x=\"{:.0}\" y=\"{:.0}\" style=\"fill:#1f2933\">{}</text>",
                left + 4.0,
                top + 14.0,
                Text(&name)
            );
        }
    }
    paths.iter().for_each(|(fill, outlines)| put!(svg, "<path fill=\"{fill}\" d=\"{outlines}\"/>"));
    let key: String = colors
        .iter()
        .map(|(node, color)| format!(" <span style=\"color:{color}\">■</span>&nbsp;{}", Text(node)))
        .collect();
    format!(
        "{svg}</svg>\n<p class=\"note\">One row for each thread, here or in a cluster's task. \
         Gaps are waiting, reading, writing, or helping another step.{key}</p>\n"
    )
}
