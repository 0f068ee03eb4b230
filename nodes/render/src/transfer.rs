//! Emission and absorption: each sample glows in a colour, and hides a share of what lies behind.

use voxbake_core::{Result, Tissues, Volume, bail, statistics};

/// Steps of the table between the first and last stop: more than a colour's 256 levels.
const ENTRIES: usize = 1024;
/// A volume with values below this, in HU, holds air and is taken for CT.
const AIR: f64 = -500.0;
/// The stops for CT: air is clear, soft tissue a faint red, and bone a dense ivory.
const CT_STOPS: [[f64; 5]; 3] = [
    [-300.0, 200.0, 110.0, 80.0, 0.0],
    [100.0, 210.0, 120.0, 100.0, 0.004],
    [400.0, 255.0, 245.0, 220.0, 0.3],
];
/// For other images, shares of the range with their opacities per mm. The dark background is clear.
const IMAGE_STOPS: [[f64; 2]; 3] = [[0.2, 0.0], [0.5, 0.02], [1.0, 0.2]];
/// The colour of their highest value, a warm white.
const IMAGE_COLOR: [f64; 3] = [255.0, 240.0, 215.0];
/// In the values' unit. Keeps the scale finite when all the stops have one value.
const LEAST_RANGE: f64 = 1e-12;
/// The table has an entry for every label up to the greatest, so that is bounded.
const MAX_LABEL: f64 = 65535.0;
/// A ray ends when it lets less than this share through: about half a grey level.
const OPAQUE: f32 = 0.002;

/// Red, green, blue and the share of light stopped, for a sample of one length.
pub(crate) struct Transfer {
    low: f64,
    scale: f64,
    table: Vec<[f32; 4]>,
}

impl Transfer {
    /// `stops` are a value, red, green, blue and opacity per mm. Without any, bright is opaque.
    pub fn of_values(volume: &Volume, stops: &[[f64; 5]], step: f64) -> Self {
        let usual = usual_stops(volume);
        let stops = if stops.is_empty() { &usual[..] } else { stops };
        let (low, high) = (stops[0][0], stops[stops.len() - 1][0]);
        let scale = (ENTRIES - 1) as f64 / (high - low).max(LEAST_RANGE);
        let entry = |n: usize| {
            let value = low + n as f64 / scale;
            let after = stops.partition_point(|stop| stop[0] <= value).min(stops.len() - 1);
            let (a, b) = (stops[after.saturating_sub(1)], stops[after]);
            let share = if b[0] > a[0] { ((value - a[0]) / (b[0] - a[0])).min(1.0) } else { 1.0 };
            let [_, red, green, blue, opacity] =
                std::array::from_fn(|part| a[part] + (b[part] - a[part]) * share);
            entry([red, green, blue], opacity, step)
        };
        Self { low, scale, table: (0..ENTRIES).map(entry).collect() }
    }

    pub fn of_labels(
        volume: &Volume,
        tissues: &Tissues,
        shown: impl Fn(i64) -> bool,
        step: f64,
    ) -> Result<Self> {
        let most = statistics::value_range(volume).unwrap_or_default()[1];
        if most > MAX_LABEL {
            bail!("a label is {most}"; "keep labels under 65,536");
        }
        let entry = |label: i64| {
            let tissue = tissues.get(label);
            entry(
                tissue.color.map(f64::from),
                if label > 0 && shown(label) { tissue.opacity } else { 0.0 },
                step,
            )
        };
        Ok(Self { low: 0.0, scale: 1.0, table: (0..=most.max(0.0) as i64).map(entry).collect() })
    }

    /// Front to back, over black.
    pub fn composite(&self, ray: &[f64]) -> [u8; 3] {
        let (mut light, mut clear) = ([0.0; 3], 1.0);
        for value in ray {
            let [red, green, blue, stopped] = self.table
                [(((value - self.low) * self.scale + 0.5) as usize).min(self.table.len() - 1)];
            light = [light[0] + clear * red, light[1] + clear * green, light[2] + clear * blue];
            clear *= 1.0 - stopped;
            if clear < OPAQUE {
                break;
            }
        }
        light.map(|part| (part + 0.5) as u8)
    }
}

fn usual_stops(volume: &Volume) -> [[f64; 5]; 3] {
    let [least, most] = statistics::value_range(volume).unwrap_or_default();
    if least < AIR {
        return CT_STOPS;
    }
    IMAGE_STOPS.map(|[share, opacity]| {
        let [red, green, blue] = IMAGE_COLOR.map(|part| part * share);
        [least + share * (most - least), red, green, blue, opacity]
    })
}

fn entry([red, green, blue]: [f64; 3], opacity: f64, step: f64) -> [f32; 4] {
    let stopped = 1.0 - libm::pow(1.0 - opacity, step);
    [red * stopped, green * stopped, blue * stopped, stopped].map(|part| part as f32)
}
