//! The report's SVG charts.

use crate::run::Status;
use crate::study::differences::label;
use crate::study::evaluation::Series;
use crate::study::html::{Text, put};
use crate::study::{Evaluation, Record};
use crate::support::words;
use std::collections::BTreeMap;
use voxbake_core::Picture;

/// With more marks than this, they are drawn as one path and lose their tooltips.
const MOST_MARKS: usize = 600;

/// Each case's value under each variant. `None` if there is nothing to draw.
pub(super) fn paired(metric: &Series, study: &Evaluation) -> Option<String> {
    const LEFT: f64 = 62.0;
    const HEIGHT: f64 = 170.0;
    let values = || metric.scores.iter().filter_map(|sample| sample.finite());
    let ends = metric.tallies.iter().flat_map(|summary| [summary.values.low, summary.values.high]);
    let ticks = ticks(
        values().chain(ends.clone()).reduce(f64::min).filter(|low| low.is_finite())?,
        values().chain(ends).reduce(f64::max)?,
    );
    let (low, high, variants) = (ticks[0], ticks[ticks.len() - 1], study.variants.len());
    let pitch = (280.0 / variants as f64).max(34.0).min(1000.0 / variants as f64);
    let x = |variant: usize| LEFT + (variant as f64 + 0.5) * pitch;
    let y = |value: f64| 10.0 + HEIGHT * (high - value) / (high - low);
    let longest = study.variants.iter().map(|name| name.chars().count().min(32)).max().unwrap_or(0)
        as f64
        * 6.0;
    let (slanted, right) = (longest > pitch, x(variants) - pitch / 2.0);
    let (width, height) = (
        right + if slanted { longest * 0.8 } else { 4.0 },
        HEIGHT + 34.0 + if slanted { longest * 0.6 } else { 0.0 },
    );
    let mut svg = format!(
        "<figure><figcaption>{}</figcaption><svg class=\"chart\" role=\"img\" width=\"{width:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\">",
        Text(&metric.name)
    );
    for &tick in &ticks {
        put!(
            svg,
            "<path stroke=\"#e4e7eb\" d=\"M{LEFT} {:.1}H{right:.0}\"/><text x=\"{}\" y=\"{:.1}\" text-anchor=\"end\">{tick}</text>",
            y(tick),
            LEFT - 5.0,
            y(tick) + 4.0
        );
    }
    let (mut lines, mut dots, mut marks) = (String::new(), String::new(), String::new());
    for (case, samples) in study.cases.iter().zip(metric.scores.chunks(variants)) {
        let mut pen = 'M';
        for (variant, sample) in samples.iter().enumerate() {
            let Some(value) = sample.finite() else {
                pen = 'M';
                continue;
            };
            let (x, y) = (x(variant), y(value));
            put!(lines, "{}{x:.0} {y:.1}", std::mem::replace(&mut pen, 'L'));
            if metric.scores.len() > MOST_MARKS {
                put!(dots, "M{x:.0} {y:.1}h0");
            } else {
                put!(
                    marks,
                    "<circle cx=\"{x:.0}\" cy=\"{y:.1}\" r=\"2.6\"><title>{} {}</title></circle>",
                    Text(case),
                    words::number(value)
                );
            }
        }
    }
    let line_width = (6.0 / (study.cases.len() as f64).sqrt()).clamp(0.06, 1.0);
    put!(
        svg,
        "<path fill=\"none\" stroke=\"#8fb2da\" stroke-width=\"{line_width:.2}\" d=\"{lines}\"/>"
    );
    put!(
        svg,
        "<path stroke=\"#2f6fb7\" stroke-width=\"3\" stroke-linecap=\"round\" d=\"{dots}\"/><g fill=\"#2f6fb7\" fill-opacity=\".7\">{marks}</g>"
    );
    for (variant, (name, summary)) in study.variants.iter().zip(&metric.tallies).enumerate() {
        let (x, estimate) = (x(variant), summary.values);
        if estimate.n > 1 {
            put!(
                svg,
                "<path stroke=\"#d9480f\" stroke-width=\"2\" d=\"M{:.0} {:.1}h10M{:.0} {:.1}V{:.1}\"/>",
                x + 6.0,
                y(estimate.mean),
                x + 11.0,
                y(estimate.low),
                y(estimate.high)
            );
        }
        let (turn, anchor) = if slanted { (35, "start") } else { (0, "middle") };
        put!(
            svg,
            "<text transform=\"translate({x:.0} {}) rotate({turn})\" text-anchor=\"{anchor}\">{}</text>",
            HEIGHT + 27.0,
            Text(format!("{name:.32}"))
        );
    }
    Some(svg + "</svg></figure>\n")
}

/// What each worker computed when.
pub(super) fn timeline(record: &Record) -> String {
    const WIDTH: f64 = 1100.0;
    const LANE: usize = 24;
    let worked: Vec<_> =
        record.steps.iter().filter_map(|step| Some((step, step.timing?))).collect();
    let Some(lanes) = worked.iter().map(|(_, (worker, ..))| worker + 1).max() else {
        return "<p class=\"note\">No step had to run.</p>\n".into();
    };
    let (ticks, bottom) = (ticks(0.0, record.seconds), lanes * LANE);
    let x = |seconds: f64| 20.0 + WIDTH * seconds / ticks[ticks.len() - 1];
    let mut svg = format!(
        "<svg class=\"chart timeline\" role=\"img\" viewBox=\"0 0 {} {}\">",
        WIDTH + 50.0,
        bottom + 20
    );
    for &tick in &ticks {
        put!(
            svg,
            "<path stroke=\"#e4e7eb\" d=\"M{0:.0} 0V{bottom}\"/><text x=\"{0:.0}\" y=\"{1}\" text-anchor=\"middle\">{tick} s</text>",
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
        let (left, top, width) = (x(start), worker * LANE + 2, (x(end) - x(start)).max(0.3));
        let outline = format!("M{left:.1} {top}h{width:.1}v20h-{width:.1}z");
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
        if width > 6.5 * name.len() as f64 + 6.0 {
            put!(
                svg,
                "<text x=\"{:.0}\" y=\"{}\" style=\"fill:#1f2933\">{}</text>",
                left + 4.0,
                top + 14,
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
        "{svg}</svg>\n<p class=\"note\">One row for each thread. Gaps are reading, writing, or helping another step.{key}</p>\n"
    )
}

/// Round numbers, evenly spaced, from at most `low` to at least `high`.
fn ticks(low: f64, high: f64) -> Vec<f64> {
    let (low, high) = (low.max(-1e300), high.min(1e300));
    let pad = if high - low > 1e-9 * high.abs().max(1e-200) {
        0.0
    } else {
        (high.abs() * 0.05).max(if high.abs() < 1e-200 { 1.0 } else { 0.0 })
    };
    let (low, high) = (low - pad, high + pad);
    let power = ((high - low) / 5.0).log10().floor() as i32;
    let unit = 10f64.powi(power);
    let step = [1.0, 2.0, 5.0, 10.0]
        .into_iter()
        .find(|step| step * unit * 6.0 >= high - low)
        .unwrap_or(10.0);
    let (first, last) = ((low / step / unit).floor() as i64, (high / step / unit).ceil() as i64);
    // Going through text gives the double nearest to the round number, which prints short.
    (first..=last.max(first + 1))
        .map(|n| format!("{}e{power}", n as f64 * step).parse().unwrap_or(0.0))
        .collect()
}
