//! Cases as dots over a box, one strip below another.

use super::canvas::{Axis, Canvas, INK, LETTER, WIDTH};
use crate::study::html::{Text, put};
use crate::support::words;
use voxbake_core::statistics::quantile;

/// With more dots than this, each strip's are one path, and lose their tooltips.
const MOST_MARKS: usize = 300;
const PITCH: f64 = 35.0;
const BOX_HEIGHT: f64 = 16.0;
/// Its multiples fill a strip's height evenly, in no visible pattern.
const GOLDEN: f64 = 0.618_033_988_749_895;

pub(super) struct Strip<'a> {
    pub label: String,
    /// Stands at the right of the label.
    pub remark: String,
    pub color: &'static str,
    /// Each with its case.
    pub values: Vec<(f64, &'a str)>,
}

/// `None` if there is nothing to draw.
pub(super) fn draw(
    strips: &[Strip],
    title: &str,
    range: [f64; 2],
    marks_zero: bool,
) -> Option<String> {
    let all = || strips.iter().flat_map(|strip| &strip.values).map(|(value, _)| *value);
    all().next()?;
    let axis = Axis::around(all().chain(marks_zero.then_some(0.0)), range, [12.0, WIDTH - 12.0])?;
    let (mut canvas, bottom, is_dense) =
        (Canvas::default(), PITCH * strips.len() as f64 + 4.0, all().count() > MOST_MARKS);
    let height = canvas.bottom_axis(&axis, [bottom - 4.0, bottom], title);
    for (row, strip) in strips.iter().enumerate() {
        let (top, color) = (PITCH * row as f64 + 18.0, strip.color);
        if row % 2 == 0 {
            put!(
                canvas.body,
                "<rect y=\"{}\" width=\"{WIDTH}\" height=\"{PITCH}\" fill=\"#f3f5f7\"/>",
                top - 16.0
            );
        }
        let room = ((WIDTH - 16.0) / LETTER) as usize - 2 - strip.remark.chars().count().min(36);
        canvas.text([6.0, top - 5.0], "start", &strip.label, room);
        canvas.text([WIDTH - 6.0, top - 5.0], "end", &strip.remark, 36);
        // Grid lines stop short of the labels.
        for &(tick, _) in &axis.ticks {
            let (x, color) = (
                axis.place(tick),
                if marks_zero && tick == 0.0 { INK } else { super::canvas::GRID },
            );
            canvas.line([x, top - 2.0], [x, top + BOX_HEIGHT + 2.0], color, 1.0);
        }
        let mut dots = String::new();
        for (n, (value, case)) in strip.values.iter().enumerate() {
            let (x, y) = (
                axis.place(*value),
                top + 2.0 + (BOX_HEIGHT - 4.0) * (0.5 + n as f64 * GOLDEN).fract(),
            );
            if is_dense {
                put!(dots, "M{x:.1} {y:.0}h0");
            } else {
                let tip = format!("{case} {}", words::number(*value));
                put!(
                    dots,
                    "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"2.4\"><title>{}</title></circle>",
                    Text(tip)
                );
            }
        }
        if is_dense {
            put!(
                canvas.body,
                "<path stroke=\"{color}\" stroke-opacity=\".45\" stroke-width=\"2\" \
                 stroke-linecap=\"round\" d=\"{dots}\"/>"
            );
            draw_box(&mut canvas, strip, &axis, top);
        } else {
            draw_box(&mut canvas, strip, &axis, top);
            put!(canvas.body, "<g fill=\"{color}\" fill-opacity=\".8\">{dots}</g>");
        }
    }
    Some(canvas.finish(height))
}

/// Quartiles, with whiskers to the last values within 1.5 times the box's length.
fn draw_box(canvas: &mut Canvas, strip: &Strip, axis: &Axis, top: f64) {
    if strip.values.len() < 2 {
        return;
    }
    let values = || strip.values.iter().map(|(value, _)| *value);
    let [q1, median, q3] = [0.25, 0.5, 0.75].map(|share| quantile(values(), share));
    let usual =
        || values().filter(|value| (q1 - 1.5 * (q3 - q1)..=q3 + 1.5 * (q3 - q1)).contains(value));
    let [least, left, median, right, most] =
        [usual().fold(q1, f64::min), q1, median, q3, usual().fold(q3, f64::max)]
            .map(|value| axis.place(value));
    let middle = top + BOX_HEIGHT / 2.0;
    put!(
        canvas.body,
        "<path fill=\"{}\" fill-opacity=\".12\" stroke=\"{INK}\" stroke-width=\".8\" \
         d=\"M{left:.1} {top}H{right:.1}v{BOX_HEIGHT}H{left:.1}z\
         M{least:.1} {middle}H{left:.1}M{right:.1} {middle}H{most:.1}\"/>",
        strip.color
    );
    canvas.line([median, top], [median, top + BOX_HEIGHT], INK, 2.0);
}
