use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Item, Node, Output, Port, Type, Value};
use voxbake_core::{
    Context, Grid, Interpolation, Kind, Result, Sampler, Scalar, ScalarType, Volume, bail, buffer,
    parallel,
};

/// Combines volumes voxel by voxel.
///
/// Volumes on different grids are resampled to their union, on the first one's lattice. Each counts
/// only where it reaches, and voxels that none reaches are 0. The result has the narrowest type
/// that holds all of theirs; `mean`, `median` and `sd` give floats.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MergeVolumes {
    /// `add` saturates, and warns if it did. `first` takes the first value that is not 0. `sd` is over n - 1.
    /// `argmax` gives labels: the place in the list, from 0, of the first volume that has the greatest value.
    pub mode: Combination,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Combination {
    #[default]
    Add,
    Max,
    Min,
    Mean,
    First,
    Median,
    Sd,
    Argmax,
}

impl Node for MergeVolumes {
    const NAME: &str = "merge";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["NaryAdd", "NaryMaximum"];
    const INPUTS: &[Port] = &[Port::list("volumes", &[Type::VOLUME], "The volumes to combine.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The combination.")];

    const TAKES_IN_TURN: &[&str] = &["volumes"];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let merged = match &inputs.list("volumes")[..] {
            [] if !self.mode.is_running() => {
                let all =
                    inputs.items("volumes").iter().map(Item::load).collect::<Result<Vec<_>>>()?;
                merge(&Vec::from_iter(all.iter().filter_map(Value::get)), self.mode, cx)?
            }
            [] => in_turn(&inputs.items("volumes"), self.mode, cx)?,
            held => merge(held, self.mode, cx)?,
        };
        Ok(vec![merged.into()])
    }
}

pub(crate) fn merge(volumes: &[&Volume], mode: Combination, cx: &Context) -> Result<Volume> {
    let (grid, scalar, kind) =
        mode.result_for(&Vec::from_iter(volumes.iter().map(|volume| Layout::of(volume))))?;
    let samplers: Vec<Sampler> = volumes.iter().map(|volume| sampler(volume, &grid)).collect();
    if mode == Combination::Sd && volumes.len() == 1 {
        cx.warn("one volume has no standard deviation, so the result is 0");
    }
    if !mode.is_running() {
        return Volume::from_rows(grid, scalar, kind, cx, &|j, k, row| {
            mode.of_all(&samplers, [j, k], row)
        });
    }
    Volume::from_rows(grid, scalar, kind, cx, &|j, k, row| {
        let (mut values, mut all) = (vec![0.0; row.len()], vec![Running::default(); row.len()]);
        samplers.iter().for_each(|sampler| mode.add_row(sampler, [j, k], &mut values, &mut all));
        mode.finish(&all, row);
    })
}

/// The same with one volume in memory at a time. If they are not all within the first, they are read twice.
fn in_turn(items: &[Item], mode: Combination, cx: &Context) -> Result<Volume> {
    let (mut layouts, mut begun) = (Vec::new(), None);
    let add = |volume: &Volume, (grid, all): &mut (Grid, Vec<Running>)| {
        let (sampler, [nx, ny, _]) = (sampler(volume, grid), grid.size());
        parallel::chunks(all, nx * ny, |k, slice| {
            let mut values = vec![0.0; nx];
            slice
                .chunks_mut(nx)
                .enumerate()
                .for_each(|(j, row)| mode.add_row(&sampler, [j, k], &mut values, row));
        });
    };
    let begin =
        |grid: Grid| Result::<_>::Ok((grid, buffer::zeroed::<Running>(grid.voxel_count())?));
    cx.begin(items.len());
    for item in items {
        item.with(|volume: &Volume| {
            layouts.push(Layout::of(volume));
            let union = union([layouts[0].grid, *volume.grid()].iter())?;
            if layouts.len() == 1 {
                begun = Some(begin(union)?);
            }
            begun.take_if(|(grid, _)| *grid != union);
            begun.iter_mut().for_each(|begun| add(volume, begun));
            cx.tick()
        })?;
    }
    let (grid, scalar, kind) = mode.result_for(&layouts)?;
    let (_, all) = match begun {
        Some(whole) => whole,
        None => {
            let mut anew = begin(grid)?;
            cx.begin(items.len());
            for item in items {
                item.with(|volume| {
                    add(volume, &mut anew);
                    cx.tick()
                })?;
            }
            anew
        }
    };
    Volume::from_rows(grid, scalar, kind, cx, &|j, k, row| {
        mode.finish(&all[grid.offset([0, j, k])..], row)
    })
}

/// A voxel's value so far, and how many volumes have reached it.
type Running = [f64; 2];

/// All of a volume but its voxels.
struct Layout {
    grid: Grid,
    scalar: ScalarType,
    kind: Kind,
}

impl Layout {
    fn of(volume: &Volume) -> Self {
        Self { grid: *volume.grid(), scalar: volume.scalar_type(), kind: volume.kind }
    }
}

fn sampler<'a>(volume: &'a Volume, onto: &Grid) -> Sampler<'a> {
    Sampler::new(volume, onto.to_world(), Interpolation::default_for(volume.kind))
}

impl Combination {
    fn result_for(self, layouts: &[Layout]) -> Result<(Grid, ScalarType, Kind)> {
        let Some(scalar) = layouts.iter().map(|own| own.scalar).reduce(ScalarType::common) else {
            bail!("there are no volumes to merge");
        };
        let grid = union(layouts.iter().map(|own| &own.grid))?;
        Ok(match self {
            Self::Argmax if layouts.len() <= 1 << 8 => (grid, ScalarType::U8, Kind::Labels),
            Self::Argmax => (grid, ScalarType::U32, Kind::Labels),
            Self::Mean | Self::Median | Self::Sd => {
                (grid, scalar.common(ScalarType::F32), Kind::Intensity)
            }
            _ if layouts.iter().all(|own| own.kind == Kind::Labels) => (grid, scalar, Kind::Labels),
            _ => (grid, scalar, Kind::Intensity),
        })
    }

    /// Whether one number and a count hold all that it needs of the volumes so far.
    fn is_running(self) -> bool {
        !matches!(self, Self::Median | Self::Sd | Self::Argmax)
    }

    /// One row, for a mode that looks at all of a voxel's values together.
    fn of_all(self, samplers: &[Sampler], [j, k]: [usize; 2], row: &mut [f64]) {
        let mut values = vec![0.0; row.len() * samplers.len()];
        let rows = samplers.iter().zip(values.chunks_mut(row.len()));
        let reaches: Vec<_> = rows.map(|(sampler, values)| sampler.row(j, k, values)).collect();
        let (len, mut own) = (row.len(), Vec::new());
        for (i, out) in row.iter_mut().enumerate() {
            let reaching = (0..samplers.len()).filter(|&n| reaches[n].contains(&i));
            let found = reaching.map(|n| (n, values[n * len + i]));
            if self == Self::Argmax {
                let greatest = found
                    .filter(|own| !own.1.is_nan())
                    .reduce(|best, own| if own.1 > best.1 { own } else { best });
                *out = greatest.map_or(0.0, |own| own.0 as f64);
                continue;
            }
            own.clear();
            own.extend(found.map(|own| own.1));
            *out = if self == Self::Sd { deviation(&own) } else { median(&mut own) };
        }
    }

    /// `values` is room for one row.
    fn add_row(
        self,
        sampler: &Sampler,
        [j, k]: [usize; 2],
        values: &mut [f64],
        row: &mut [Running],
    ) {
        for i in sampler.row(j, k, values) {
            let [earlier, count] = row[i];
            row[i] = [
                if count == 0.0 { values[i] } else { self.combine(earlier, values[i]) },
                count + 1.0,
            ];
        }
    }

    fn finish(self, all: &[Running], row: &mut [f64]) {
        for (out, &[value, count]) in row.iter_mut().zip(all) {
            *out = if self == Self::Mean { value / count.max(1.0) } else { value };
        }
    }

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

fn deviation(values: &[f64]) -> f64 {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let squares = values.iter().fold(0.0, |sum, value| sum + (value - mean) * (value - mean));
    (squares / (values.len().max(2) - 1) as f64).sqrt()
}

fn median(values: &mut [f64]) -> f64 {
    if values.iter().any(|value| value.is_nan()) {
        return f64::NAN;
    }
    if values.is_empty() {
        return 0.0;
    }
    let is_even = values.len().is_multiple_of(2);
    let (lower, &mut upper, _) = values.select_nth_unstable_by(values.len() / 2, f64::total_cmp);
    lower
        .iter()
        .copied()
        .reduce(f64::max)
        .filter(|_| is_even)
        .map_or(upper, |lower| (lower + upper) / 2.0)
}

/// On the lattice of the first, which there must be.
fn union<'a>(mut grids: impl Iterator<Item = &'a Grid>) -> Result<Grid> {
    let first = grids.next().expect("there is a grid");
    let to_index = first.to_index();
    let bounds = grids.fold(first.bounds(to_index), |all, grid| all.union(grid.bounds(to_index)));
    let start = [0, 1, 2].map(|axis| (bounds.low[axis] + 0.5 + 1e-3).floor());
    let size =
        [0, 1, 2].map(|axis| ((bounds.high[axis] + 0.5 - 1e-3).ceil() - start[axis]) as usize);
    first.window(start.map(|index| index as i64), size)
}
