use crate::pen::Pen;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Picture, Result, Series, Table, bail, did_you_mean, statistics};

/// Draws rows of a series of tables as curves, over time or else over the frames.
///
/// Rows of one unit share a chart. A frame that lacks a row, or has NaN there, leaves a gap.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Plot {
    /// The rows to draw. By default the first 12.
    #[schemars(length(min = 1, max = 12))]
    rows: Option<Vec<String>>,
}

const MOST_ROWS: usize = 12;
/// These are in pixels.
const WIDTH: usize = 900;
const CHART_HEIGHT: usize = 280;
const LETTERS: f64 = 11.0;
/// The room left of a chart, right of it, above it and below it.
const MARGINS: [f64; 4] = [90.0, 30.0, 40.0, 52.0];
const INK: Pen = Pen { color: [40; 3], width: 1.3 };
const RULE: Pen = Pen { color: [222; 3], width: 1.0 };
/// Okabe and Ito's, which colour-blind readers tell apart.
const COLORS: [[u8; 3]; 6] =
    [[0, 114, 178], [213, 94, 0], [0, 158, 115], [204, 121, 167], [230, 159, 0], [86, 180, 233]];

struct Curve {
    name: String,
    unit: String,
    values: Vec<f64>,
}

impl Node for Plot {
    const NAME: &str = "plot";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["Diagram2D", "vtkChartXY"];
    const INPUTS: &[Port] =
        &[Port::one("series", &[Type::TABLE_SERIES], "As `measure` gives it for a series.")];
    const OUTPUTS: &[Output] = &[Output::new("picture", Type::PICTURE, "A chart for each unit.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let series: &Series = inputs.get("series")?;
        let curves = self.curves(&series.items().unwrap_or_default())?;
        let (along, title) = match series.times() {
            Some(times) => (times, "time in s"),
            None => ((0..series.frames().len()).map(|frame| frame as f64).collect(), "frame"),
        };
        let mut units: Vec<&str> = Vec::new();
        curves
            .iter()
            .for_each(|own| units.extend((!units.contains(&&*own.unit)).then_some(&*own.unit)));
        let mut picture = Picture::new(WIDTH, vec![[255; 3]; WIDTH * CHART_HEIGHT * units.len()])?;
        for (number, unit) in units.iter().enumerate() {
            let own: Vec<&Curve> = curves.iter().filter(|own| own.unit == *unit).collect();
            chart(&mut picture, (number * CHART_HEIGHT) as f64, (&along, title), &own);
        }
        Ok(vec![picture.into()])
    }
}

impl Plot {
    fn curves(&self, tables: &[&Table]) -> Result<Vec<Curve>> {
        let mut known: Vec<(String, String)> = Vec::new();
        for table in tables {
            let units = table.units().into_iter().chain(std::iter::repeat(String::new()));
            for ((name, _), unit) in table.metrics().into_iter().zip(units) {
                known.extend(known.iter().all(|own| own.0 != name).then_some((name, unit)));
            }
        }
        let names = self
            .rows
            .clone()
            .unwrap_or_else(|| known.iter().take(MOST_ROWS).map(|own| own.0.clone()).collect());
        if names.is_empty() {
            bail!("the tables hold no number"; "give those of a `measure` step");
        }
        let curve = |name: String| {
            let Some((_, unit)) = known.iter().find(|own| own.0 == name) else {
                bail!("no table has a row `{name}`"; "{}", did_you_mean(&name, known.iter().map(|own| &*own.0)));
            };
            let values =
                tables.iter().map(|table| table.metric(&name).unwrap_or(f64::NAN)).collect();
            Ok(Curve { name, unit: unit.clone(), values })
        };
        names.into_iter().map(curve).collect()
    }
}

fn chart(picture: &mut Picture, top: f64, (along, title): (&[f64], &str), curves: &[&Curve]) {
    let [left, right] = [MARGINS[0], WIDTH as f64 - MARGINS[1]];
    let [high, low] = [top + MARGINS[2], top + CHART_HEIGHT as f64 - MARGINS[3]];
    let values: Vec<f64> = curves.iter().flat_map(|curve| curve.values.clone()).collect();
    let (across, up) = (Axis::over(along, [left, right]), Axis::over(&values, [low, high]));
    for (value, text) in across.ticks() {
        RULE.line(picture, [across.place(value), high], [across.place(value), low]);
        INK.text(picture, &text, [across.place(value), low + 1.3 * LETTERS], LETTERS);
    }
    for (value, text) in up.ticks() {
        RULE.line(picture, [left, up.place(value)], [right, up.place(value)]);
        INK.text(
            picture,
            &text,
            [left - 8.0 - Pen::text_width(&text, LETTERS) / 2.0, up.place(value)],
            LETTERS,
        );
    }
    INK.text(picture, title, [(left + right) / 2.0, low + 3.3 * LETTERS], LETTERS);
    INK.text(picture, &curves[0].unit, [left / 2.0, top + MARGINS[2] / 2.0], LETTERS);
    let mut legend = left;
    for (curve, &color) in curves.iter().zip(COLORS.iter().cycle()) {
        let (pen, name) = (Pen { color, width: 1.8 }, curve.name.replace('_', " "));
        let width = Pen::text_width(&name, LETTERS);
        pen.text(picture, &name, [legend + width / 2.0, top + MARGINS[2] / 2.0], LETTERS);
        legend += width + 2.5 * LETTERS;
        let points: Vec<[f64; 2]> = along
            .iter()
            .zip(&curve.values)
            .map(|(x, y)| [across.place(*x), up.place(*y)])
            .collect();
        for run in points.split(|point| !(point[0] + point[1]).is_finite()) {
            run.windows(2).for_each(|pair| pen.line(picture, pair[0], pair[1]));
            if let [alone] = run {
                Pen { width: 5.0, ..pen }.line(picture, *alone, [alone[0] + 0.1, alone[1]]);
            }
        }
    }
}

/// A range that starts and ends at round numbers, and the pixels that those lie at.
struct Axis {
    /// In steps.
    ends: [f64; 2],
    step: f64,
    pixels: [f64; 2],
}

impl Axis {
    fn over(values: &[f64], pixels: [f64; 2]) -> Self {
        let usable: Vec<f64> = values.iter().copied().filter(|own| own.abs() < 1e300).collect();
        let [low, high] = statistics::range_of(&usable).unwrap_or_default();
        let span = Some(high - low)
            .filter(|span| *span > 1e-9 * high.abs().max(1e-30))
            .unwrap_or(high.abs().max(1.0));
        let power = libm::exp10(libm::log10(span / 6.0).floor());
        let step = [1.0, 2.0, 5.0]
            .map(|own| own * power)
            .into_iter()
            .find(|step| span / step <= 6.0)
            .unwrap_or(10.0 * power);
        let first = (low / step).floor();
        Self { ends: [first, (high / step).ceil().max(first + 1.0)], step, pixels }
    }

    fn place(&self, value: f64) -> f64 {
        let share = (value / self.step - self.ends[0]) / (self.ends[1] - self.ends[0]);
        if value.abs() < 1e300 {
            self.pixels[0] + share * (self.pixels[1] - self.pixels[0])
        } else {
            f64::NAN
        }
    }

    fn ticks(&self) -> impl Iterator<Item = (f64, String)> {
        let digits = (-libm::log10(self.step)).ceil().max(0.0) as usize;
        let value = |n: usize| (self.ends[0] + n as f64) * self.step + 0.0;
        (0..=(self.ends[1] - self.ends[0]) as usize).map(value).map(move |value| {
            match digits > 6 || value.abs() >= 1e7 {
                true => (value, format!("{value:.2e}")),
                false => (value, format!("{value:.digits$}")),
            }
        })
    }
}
