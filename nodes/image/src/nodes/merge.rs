use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Context, Grid, Interpolation, Kind, Result, Sampler, Scalar, ScalarType, Volume, bail,
};

/// Combines volumes voxel by voxel.
///
/// Volumes on different grids are resampled to their union, on the first one's lattice. Each counts
/// only where it reaches, and voxels that none reaches are 0. The result has the narrowest type
/// that holds all of theirs; `mean` gives floats.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Merge {
    /// `add` saturates, and warns if it did. `first` takes the first value that is not 0.
    pub mode: MergeMode,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum MergeMode {
    #[default]
    Add,
    Max,
    Min,
    Mean,
    First,
}

impl Node for Merge {
    const NAME: &str = "merge";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["NaryAdd", "NaryMaximum"];
    const INPUTS: &[Port] = &[Port::list("volumes", &[Type::VOLUME], "The volumes to combine.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The combination.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![merge(&inputs.list("volumes"), self.mode, cx)?.into()])
    }
}

pub fn merge(volumes: &[&Volume], mode: MergeMode, cx: &Context) -> Result<Volume> {
    let Some(mut scalar) =
        volumes.iter().map(|volume| volume.scalar_type()).reduce(ScalarType::common)
    else {
        bail!("there are no volumes to merge");
    };
    let labels =
        mode != MergeMode::Mean && volumes.iter().all(|volume| volume.kind == Kind::Labels);
    if mode == MergeMode::Mean {
        scalar = scalar.common(ScalarType::F32);
    }
    let grid = union(volumes)?;
    let samplers: Vec<Sampler> = volumes
        .iter()
        .map(|volume| {
            Sampler::new(volume, grid.to_world(), Interpolation::default_for(volume.kind))
        })
        .collect();
    Volume::from_rows(
        grid,
        scalar,
        if labels { Kind::Labels } else { Kind::Intensity },
        cx,
        &|j, k, row| {
            let (mut values, mut counts) = (vec![0.0; row.len()], vec![0u32; row.len()]);
            row.fill(0.0);
            for sampler in &samplers {
                for i in sampler.row(j, k, &mut values) {
                    row[i] =
                        if counts[i] == 0 { values[i] } else { mode.combine(row[i], values[i]) };
                    counts[i] += 1;
                }
            }
            if mode == MergeMode::Mean {
                row.iter_mut().zip(counts).for_each(|(sum, count)| *sum /= f64::from(count.max(1)));
            }
        },
    )
}

impl MergeMode {
    fn combine(self, earlier: f64, value: f64) -> f64 {
        match self {
            Self::Add | Self::Mean => earlier + value,
            Self::Max if value > earlier || earlier.is_nan() => value,
            Self::Min if value < earlier || earlier.is_nan() => value,
            Self::First if !earlier.is_foreground() => value,
            _ => earlier,
        }
    }
}

fn union(volumes: &[&Volume]) -> Result<Grid> {
    let first = volumes[0].grid();
    let to_index = first.to_index();
    let bounds = volumes
        .iter()
        .fold(first.bounds(to_index), |all, volume| all.union(volume.grid().bounds(to_index)));
    let start = [0, 1, 2].map(|axis| (bounds.low[axis] + 0.5 + 1e-3).floor());
    let size =
        [0, 1, 2].map(|axis| ((bounds.high[axis] + 0.5 - 1e-3).ceil() - start[axis]) as usize);
    first.window(start.map(|index| index as i64), size)
}
