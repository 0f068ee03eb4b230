//! What the figures share: the page, its text, its colours and its axes.

use crate::plan::Design;
use crate::study::html::{Text, put};
use crate::support::words;

/// In CSS pixels: 89 mm, at which text of 11 is 8 points.
pub(super) const WIDTH: f64 = 336.0;
/// A generous width of one letter.
pub(super) const LETTER: f64 = 6.2;
/// Okabe and Ito's colours, which colour-blind readers tell apart, less the yellow.
pub(super) const COLORS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
pub(super) const INK: &str = "#1f2933";
pub(super) const GRID: &str = "#dfe3e8";
/// Lines differ in marker and dashes too, for print without colour.
const MARKERS: [&str; 4] = [
    "m-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0 -6.4 0",
    "m-3 -3h6v6h-6z",
    "m0 -4l4 7h-8z",
    "m0 -4.2l4.2 4.2l-4.2 4.2l-4.2 -4.2z",
];
const DASHES: [&str; 3] = ["none", "6 3", "2 2"];

pub(in crate::study) struct Figure {
    /// Of its file, without folder and extension.
    pub name: String,
    /// The metric that it is about.
    pub metric: String,
    pub caption: String,
    pub svg: String,
}

#[derive(Default)]
pub(super) struct Canvas {
    pub body: String,
}

/// From values to places along one side.
pub(super) struct Axis {
    /// Each with its label.
    pub ticks: Vec<(f64, String)>,
    pub values: [f64; 2],
    pub places: [f64; 2],
}

impl Canvas {
    /// Text of over `most` letters loses its middle. `anchor` is `start`, `middle` or `end`.
    pub fn text(&mut self, [x, y]: [f64; 2], anchor: &str, text: &str, most: usize) {
        put!(
            self.body,
            "<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>",
            Text(shortened(text, most))
        );
    }

    /// Centred on the page.
    pub fn title(&mut self, y: f64, text: &str) {
        self.text([WIDTH / 2.0, y], "middle", text, (WIDTH / LETTER) as usize + 6);
    }

    pub fn line(&mut self, [x, y]: [f64; 2], [to_x, to_y]: [f64; 2], color: &str, width: f64) {
        put!(
            self.body,
            "<path stroke=\"{color}\" stroke-width=\"{width}\" d=\"M{x:.1} {y:.1}L{to_x:.1} {to_y:.1}\"/>"
        );
    }

    /// Grid lines from `top` to `bottom`, with their labels and the title below. Gives the page's height.
    pub fn bottom_axis(&mut self, axis: &Axis, [top, bottom]: [f64; 2], title: &str) -> f64 {
        let mut free_from = f64::MIN;
        for (value, label) in &axis.ticks {
            let (x, half) =
                (axis.place(*value), label.chars().count().min(14) as f64 * LETTER / 2.0);
            self.line([x, top], [x, bottom], GRID, 1.0);
            let x = x.clamp(half, WIDTH - half);
            if x - half >= free_from {
                self.text([x, bottom + 13.0], "middle", label, 14);
                free_from = x + half + 4.0;
            }
        }
        self.title(bottom + 29.0, title);
        bottom + 36.0
    }

    /// Grid lines across the page, with their labels and the title above. Gives where they start.
    pub fn left_axis(&mut self, axis: &Axis, title: &str) -> f64 {
        let longest = axis.ticks.iter().map(|(_, label)| label.len()).max();
        let left = LETTER * longest.unwrap_or(0) as f64 + 12.0;
        self.text([6.0, 12.0], "start", title, 56);
        for (tick, label) in &axis.ticks {
            self.line([left, axis.place(*tick)], [WIDTH - 6.0, axis.place(*tick)], GRID, 1.0);
            self.text([left - 4.0, axis.place(*tick) + 4.0], "end", label, 12);
        }
        left
    }

    /// A line through `points`, with a marker at each of `marked`. Both are written as `x y`.
    pub fn curve(&mut self, points: &[String], marked: &[String], color: &str, style: usize) {
        let markers: String =
            marked.iter().map(|at| format!("M{at}{}", MARKERS[style % MARKERS.len()])).collect();
        put!(
            self.body,
            "<polyline fill=\"none\" stroke=\"{color}\" stroke-width=\"1.6\" \
             stroke-dasharray=\"{}\" points=\"{}\"/><path fill=\"{color}\" d=\"{markers}\"/>",
            DASHES[style % DASHES.len()],
            points.join(" ")
        );
    }

    /// One line of the legend at the page's foot. Gives the page's new height.
    pub fn key(&mut self, height: f64, name: &str, color: &str, style: usize) -> f64 {
        let key = [10, 26, 42].map(|x| format!("{x} {}", height + 6.0));
        self.curve(&key, &key[1..2], color, style);
        self.text([50.0, height + 10.0], "start", name, 46);
        height + 16.0
    }

    pub fn finish(self, height: f64) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" \
             role=\"img\" width=\"{WIDTH}\" height=\"{height:.0}\" \
             viewBox=\"0 0 {WIDTH} {height:.0}\" font-family=\"Helvetica, Arial, sans-serif\" \
             font-size=\"11\" fill=\"{INK}\">\
             <rect width=\"{WIDTH}\" height=\"{height:.0}\" fill=\"#fff\"/>{}</svg>\n",
            self.body
        )
    }
}

impl Axis {
    /// Holds all of `values` that are finite, and ends at round numbers. `None` if there are none.
    pub fn around(
        values: impl Iterator<Item = f64>,
        range: [f64; 2],
        places: [f64; 2],
    ) -> Option<Self> {
        let ends = values.filter(|value| value.is_finite()).map(|value| [value; 2]);
        let [low, high] = ends.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])?;
        let mut ticks = ticks(low, high);
        let values = [ticks[0], ticks[ticks.len() - 1]];
        ticks.retain(|tick| (range[0].min(low)..=range[1].max(high)).contains(tick));
        let label = |tick: f64| {
            Some(tick.to_string()).filter(|it| it.len() < 10).unwrap_or_else(|| words::number(tick))
        };
        Some(Self {
            ticks: ticks.into_iter().map(|tick| (tick, label(tick + 0.0))).collect(),
            values,
            places,
        })
    }

    pub fn place(&self, value: f64) -> f64 {
        let ([low, high], [from, to]) = (self.values, self.places);
        from + (to - from)
            * if high > low { ((value - low) / (high - low)).clamp(0.0, 1.0) } else { 0.5 }
    }
}

/// The same number for all swept forms of a variant.
pub(super) fn method_number(design: &Design, variant: usize) -> usize {
    design.forms[..=variant].windows(2).filter(|pair| pair[0].name != pair[1].name).count()
}

pub(super) fn color(design: &Design, variant: usize) -> &'static str {
    COLORS[method_number(design, variant) % COLORS.len()]
}

/// XML has no way to write a control character.
fn shortened(text: &str, most: usize) -> String {
    let letters: Vec<char> = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
    if letters.len() <= most {
        return letters.into_iter().collect();
    }
    letters[..most / 2]
        .iter()
        .chain(&['…'])
        .chain(&letters[letters.len() - (most - 1) / 2..])
        .collect()
}

/// Round numbers, evenly spaced, from at most `low` to at least `high`.
pub(in crate::study) fn ticks(low: f64, high: f64) -> Vec<f64> {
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
