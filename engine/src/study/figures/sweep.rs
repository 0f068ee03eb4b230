//! A metric's mean over a swept parameter, one line for each variant.

use super::canvas::{Axis, Canvas, WIDTH, color, method_number};
use crate::plan::Form;
use crate::study::analysis::{Analysis, Finding};
use crate::study::evaluation::Series;

const TOP: f64 = 22.0;
const BOTTOM: f64 = 190.0;
/// Values that span more than this ratio get a logarithmic axis.
const WIDEST_LINEAR: f64 = 50.0;

/// Other swept parameters stay as `held` has them. A variant that ignores this one is a level line.
pub(super) fn draw(
    analysis: &Analysis,
    (series, finding): (&Series, &Finding),
    swept: usize,
    held: &Form,
) -> Option<String> {
    let (design, forms) = (&analysis.design, &analysis.design.forms);
    let is_held = |variant: &usize| forms[*variant].agrees_with(held, Some(swept));
    let variants: Vec<usize> = (0..forms.len()).filter(is_held).collect();
    let lines: Vec<&[usize]> = variants.chunk_by(|&a, &b| forms[a].name == forms[b].name).collect();
    let ends = variants
        .iter()
        .map(|&variant| series.tallies[variant].values)
        .flat_map(|own| [own.low, own.mean, own.high]);
    let up = Axis::around(ends, finding.meaning.range, [BOTTOM, TOP])?;
    let mut canvas = Canvas::default();
    let left = canvas.left_axis(&up, &format!("mean {}", finding.meaning.title(&series.name)));
    let along = parameter_axis(
        lines
            .iter()
            .max_by_key(|line| line.len())?
            .iter()
            .map(|&variant| &*forms[variant].swept[swept])
            .collect(),
        left,
    )?;
    let mut height = canvas.bottom_axis(&along, [TOP, BOTTOM], &design.swept[swept]);
    for (number, line) in lines.iter().enumerate() {
        // Set a little apart, so that intervals do not hide each other.
        let shift =
            (number as f64 - (lines.len() - 1) as f64 / 2.0) * (16.0 / lines.len() as f64).min(3.0);
        let (color, mut points) = (color(design, line[0]), Vec::new());
        for (value, label) in &along.ticks {
            let Some(&variant) = line
                .iter()
                .find(|&&variant| [label.as_str(), ""].contains(&&*forms[variant].swept[swept]))
            else {
                continue;
            };
            let (x, own) = (along.place(*value) + shift, series.tallies[variant].values);
            points.extend((own.n > 0).then(|| format!("{x:.1} {:.1}", up.place(own.mean))));
            if own.n > 1 {
                canvas.line([x, up.place(own.low)], [x, up.place(own.high)], color, 0.7);
            }
        }
        let style = method_number(design, line[0]);
        canvas.curve(&points, &points, color, style);
        if lines.len() > 1 {
            height = canvas.key(height, &forms[line[0]].name, color, style);
        }
    }
    Some(canvas.finish(height))
}

/// Numbers stand at their values, and anything else in the recipe's order. `None` for a single value.
fn parameter_axis(labels: Vec<&str>, left: f64) -> Option<Axis> {
    let numbers: Option<Vec<f64>> =
        labels.iter().map(|label| label.parse().ok().filter(|it: &f64| it.is_finite())).collect();
    let is_wide = |all: &[f64]| {
        all.iter().all(|&it| it > 0.0)
            && all.iter().any(|a| all.iter().any(|b| a / b > WIDEST_LINEAR))
    };
    let values = match numbers {
        Some(all) if is_wide(&all) => all.iter().map(|it| it.ln()).collect(),
        Some(all) => all,
        None => (0..labels.len()).map(|at| at as f64).collect(),
    };
    let mut ticks: Vec<(f64, String)> =
        values.into_iter().zip(labels.into_iter().map(String::from)).collect();
    ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
    let [first, .., last] = &ticks[..] else { return None };
    Some(Axis { values: [first.0, last.0], places: [left + 16.0, WIDTH - 22.0], ticks })
}
