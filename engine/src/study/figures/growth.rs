//! The cases on a metric's published chart, such as a growth curve over the weeks.

use super::canvas::{Axis, COLORS, Canvas, Figure, WIDTH};
use crate::study::analysis::{Analysis, Finding};
use crate::study::evaluation::Series;
use crate::study::html::put;
use voxbake_core::Norm;

const TOP: f64 = 22.0;
const BOTTOM: f64 = 220.0;
/// The bands, in deviations: from the 3rd to the 97th centile, and from the 10th to the 90th.
const BANDS: [f64; 2] = [1.8808, 1.2816];
const CHART_STEPS: u32 = 40;
/// More lines get no legend. Without groups, more cases are taken for a cohort, and not joined.
const MOST_LINES: usize = 12;

/// One subject's visits, in order.
struct Line {
    name: String,
    points: Vec<[f64; 2]>,
}

pub(super) fn figure(analysis: &Analysis, series: &Series, finding: &Finding) -> Option<Figure> {
    let norm = finding.meaning.norm?;
    let over = format!("{}.{}", finding.meaning.table, norm.over);
    let over = analysis.evaluation.metrics.iter().position(|other| other.name == over)?;
    let lines = lines(analysis, [&analysis.evaluation.metrics[over], series]);
    let short = series.name.rsplit('.').next()?;
    let titles = [analysis.findings[over].meaning.title(norm.over), finding.meaning.title(short)];
    let variant = match analysis.evaluation.variants.len() {
        1 => String::new(),
        _ => format!(" For {}.", analysis.variant_name(0)),
    };
    Some(Figure {
        name: format!("{}-growth", series.name),
        metric: series.name.clone(),
        caption: format!(
            "Each case, over the median and the 3rd, 10th, 90th and 97th centiles of {}.{variant}",
            norm.source
        ),
        svg: draw(&lines, norm, &titles)?,
    })
}

/// One for each group of cases.
fn lines(analysis: &Analysis, [along, up]: [&Series; 2]) -> Vec<Line> {
    let mut lines: Vec<Line> = Vec::new();
    for (case, (x, y)) in along.of_variant(0).zip(up.of_variant(0)).enumerate() {
        let Some(point) = x.finite().zip(y.finite()) else { continue };
        let values = analysis.design.group_by.iter().map(|by| &*by.values[case]);
        let name = values.collect::<Vec<_>>().join(", ");
        match lines.iter_mut().rfind(|line| line.name == name) {
            Some(line) => line.points.push(point.into()),
            None => lines.push(Line { name, points: vec![point.into()] }),
        }
    }
    lines.iter_mut().for_each(|line| line.points.sort_by(|a, b| a[0].total_cmp(&b[0])));
    lines
}

fn draw(lines: &[Line], norm: &Norm, titles: &[String; 2]) -> Option<String> {
    let all = || lines.iter().flat_map(|line| &line.points);
    let range = [0.0, f64::INFINITY];
    let mut along = Axis::around(all().map(|point| point[0]), range, [0.0; 2])?;
    let [first, last] = along.values.map(|end| end.clamp(norm.span[0], norm.span[1]));
    let chart = |deviations: f64| -> Vec<[f64; 2]> {
        let steps = (0..=CHART_STEPS).filter(|_| first < last);
        let places = steps.map(|n| first + (last - first) * f64::from(n) / f64::from(CHART_STEPS));
        places.map(|x| [x, (norm.at)(x, deviations)]).collect()
    };
    let outermost = [chart(-BANDS[0]), chart(BANDS[0])].concat();
    let up = Axis::around(all().chain(&outermost).map(|point| point[1]), range, [BOTTOM, TOP])?;
    let mut canvas = Canvas::default();
    along.places = [canvas.left_axis(&up, &titles[1]) + 6.0, WIDTH - 12.0];
    let mut height = canvas.bottom_axis(&along, [TOP, BOTTOM], &titles[0]);
    let placed = |points: &[[f64; 2]]| -> Vec<String> {
        points.iter().map(|&[x, y]| format!("{:.1} {:.1}", along.place(x), up.place(y))).collect()
    };
    for band in BANDS {
        let outline: Vec<_> =
            chart(-band).into_iter().chain(chart(band).into_iter().rev()).collect();
        put!(
            canvas.body,
            "<polygon fill=\"#52606d\" opacity=\"0.14\" points=\"{}\"/>",
            placed(&outline).join(" ")
        );
    }
    canvas.curve(&placed(&chart(0.0)), &[], "#9aa5b1", 0);
    for (number, line) in lines.iter().enumerate() {
        let (points, color) = (placed(&line.points), COLORS[number % COLORS.len()]);
        let is_one_subject = !line.name.is_empty()
            || points.len() <= MOST_LINES
                && line.points.windows(2).all(|pair| pair[0][0] < pair[1][0]);
        canvas.curve(if is_one_subject { &points } else { &[] }, &points, color, number);
        if !line.name.is_empty() && lines.len() <= MOST_LINES {
            height = canvas.key(height, &line.name, color, number);
        }
    }
    Some(canvas.finish(height))
}
