use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::sin_cos;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Grid, Kind, Result, ScalarType, Volume};

/// Generates the artery of Kvasova 2022, section 2.2: a narrowing tube over a plate.
///
/// It has 300×300×600 voxels of 0.15 mm. The outer diameter falls from 235 voxels to 171, and the
/// inner from 149 to 83. The wall is 200, the plate 255 and a plaque 120.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Vessel {
    /// Bend the tube, and put a plaque in it.
    pub diseased: bool,
    /// Make the voxels this many times larger.
    #[schemars(range(min = 1, max = 10))]
    pub coarser: usize,
}

impl Default for Vessel {
    fn default() -> Self {
        Self { diseased: false, coarser: 1 }
    }
}

impl Node for Vessel {
    const NAME: &str = "vessel";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The artery.")];

    fn run(&self, _: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![vessel(self, cx)?.into()])
    }
}

pub fn vessel(params: &Vessel, cx: &Context) -> Result<Volume> {
    let scale = params.coarser as f64;
    let grid = Grid::axis_aligned(
        [300, 300, 600].map(|side| side / params.coarser),
        [0.15 * scale; 3],
        [0.0; 3],
    )?;
    Volume::from_rows(grid, ScalarType::U8, Kind::Intensity, cx, &|j, k, row| {
        let (y, along) = (j as f64 * scale, k as f64 * scale / 599.0);
        let (outer, inner) = ((235.0 - 64.0 * along) / 2.0, (149.0 - 66.0 * along) / 2.0);
        let bend = if params.diseased {
            [28.0 * sin_cos(330.0 * along).0, 18.0 * sin_cos(180.0 * along).0]
        } else {
            [0.0; 2]
        };
        let below = y - 135.0 - bend[1];
        for (i, out) in row.iter_mut().enumerate() {
            let beside = i as f64 * scale - 149.5 - bend[0];
            let plaque = ((beside - 30.0) / 45.0).powi(2)
                + ((below - 45.0) / 40.0).powi(2)
                + ((along - 0.5) / 0.15).powi(2);
            *out = match (beside * beside + below * below).sqrt() {
                _ if (272.0..286.0).contains(&y) => 255.0,
                radius if radius > outer => 0.0,
                radius if radius > inner => 200.0,
                _ if params.diseased && plaque < 1.0 => 120.0,
                _ => 0.0,
            };
        }
    })
}
