use crate::runs::Components;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Connectivity;
use voxbake_core::{
    BitVolume, Context, Interval, Kind, ParamError, Points, Result, ScalarType, Volume, bail,
};

/// Selects the voxels in a range of values that are connected to a seed.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RegionGrow {
    /// Where to start, in LPS mm: `[[x, y, z]]`.
    pub seeds: Vec<[f64; 3]>,
    /// Lowest value taken.
    pub min: Option<f64>,
    /// Highest value taken.
    pub max: Option<f64>,
    /// Voxels touch across faces (6), also edges (18), or also corners (26).
    pub connectivity: Connectivity,
}

impl Node for RegionGrow {
    const NAME: &str = "region_grow";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Scattered;
    const KNOWN_AS: &[&str] = &["ConnectedThreshold", "RegionGrowing"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The values to grow through."),
        Port::optional(
            "from",
            &[Type::POINTS, Type::VOLUME],
            "More seeds: points, or a mask's nonzero voxels.",
        ),
    ];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The region, as 0 and 1.")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.seeds.is_empty() && wired == ["volume"],
            "seeds",
            "there is no seed",
            "give `seeds`, or the port `from`",
        )?;
        let sound = self.min.or(self.max).is_some()
            && self.min.zip(self.max).is_none_or(|(min, max)| min <= max);
        ParamError::when(
            !sound,
            "min",
            "there is no range of values to grow through",
            "give `min`, `max` or both, in that order",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let volume: &Volume = inputs.get("volume")?;
        let mut seeds = match inputs.optional("from") {
            Some(mask) => crate::checks::check_same_grid(volume, mask, "from")
                .and_then(|()| BitVolume::foreground(mask))?,
            None => BitVolume::empty(volume.grid().size())?,
        };
        for &point in
            self.seeds.iter().chain(inputs.optional("from").map_or(&[][..], Points::positions))
        {
            let Some(index) = volume.grid().nearest_voxel(point.into()) else {
                bail!(
                    "the seed {point:?} is outside the volume";
                    "seeds are LPS millimetres, not indices; from RAS, negate x and y"
                );
            };
            seeds.set(index);
        }
        Ok(vec![
            region_grow(
                volume,
                &seeds,
                Interval::between(self.min, self.max),
                self.connectivity,
                cx,
            )?
            .into(),
        ])
    }
}

pub fn region_grow(
    volume: &Volume,
    seeds: &BitVolume,
    range: Interval,
    connectivity: Connectivity,
    cx: &Context,
) -> Result<Volume> {
    let components = Components::of(&BitVolume::within(volume, range)?, connectivity, cx)?;
    let (mut reached, mut lost) = (vec![false; components.sizes.len()], 0);
    for seed in seeds.indices() {
        match components.at(seed) {
            Some(component) => reached[component] = true,
            None => lost += 1,
        }
    }
    if lost > 0 || seeds.count() == 0 {
        cx.warn(format!("{lost} of {} seeds lie on values outside the range", seeds.count()));
    }
    Volume::from_voxels(
        *volume.grid(),
        components.select(&reached)?.unpack(ScalarType::U8, 1.0)?,
        Kind::Labels,
    )
}
