use crate::level::Level;
use crate::model::{Family, Model};
use crate::optimize::{Outcome, optimize};
use crate::shrink;
use crate::similarity::{Cost, Similarity};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{
    Affine, BitVolume, Context, Grid, Inputs, Node, Output, Port, Result, Table, Type, Value, Vec3,
    Volume, bail, statistics,
};

/// Finds the transform under which `moving` best matches `fixed`, in 3D or between two single slices.
///
/// Give it to `resample`, with `volume: moving` and `like: fixed`. The table has the final `cost`
/// (mean squares, or minus the other two), the `overlap`, the `iterations` over all levels, and
/// whether the last `converged`.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Register {
    /// The family of transforms.
    pub transform: Model,
    /// `mean_squares` needs equal values, and `correlation` a linear relation. `mutual_information`
    /// (Mattes et al. 2003) takes any, as between CT and MRI.
    pub metric: Similarity,
    /// Where to start, unless `initial` is wired. `both` tries the two on the coarsest level.
    pub start: StartFrom,
    /// Levels of the pyramid, each half as fine. By default down to about 32 voxels a side.
    #[schemars(range(min = 1, max = 12))]
    pub levels: Option<usize>,
    /// The share of each level's voxels that is sampled, though never under 20,000. By default
    /// 100,000 samples.
    #[schemars(extend("exclusiveMinimum" = 0), range(max = 1))]
    pub sampling: Option<f64>,
    /// Picks the samples.
    pub seed: u64,
    /// Histogram bins for `mutual_information`.
    #[schemars(range(min = 4, max = 256))]
    pub bins: usize,
    /// The most iterations on a level.
    #[schemars(range(min = 1, max = 10000))]
    pub iterations: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum StartFrom {
    Both,
    CenterOfMass,
    Identity,
}

impl Default for Register {
    fn default() -> Self {
        Self {
            transform: Model::Rigid,
            metric: Similarity::MutualInformation,
            start: StartFrom::Both,
            levels: None,
            sampling: None,
            seed: 0,
            bins: 32,
            iterations: 100,
        }
    }
}

impl Node for Register {
    const NAME: &str = "register";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("fixed", &[Type::Volume], "The image that stays."),
        Port::one("moving", &[Type::Volume], "The image to match to it."),
        Port::optional("fixed_mask", &[Type::Volume], "Only its nonzero part of `fixed` counts."),
        Port::optional("moving_mask", &[Type::Volume], "Only its nonzero part of `moving` counts."),
        Port::optional("initial", &[Type::Transform], "A first guess, which the result includes."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("transform", Type::Transform, "From points of `fixed` to points of `moving`."),
        Output::new("table", Type::Table, "How it went."),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let images = Images {
            fixed_mask: inputs.optional("fixed_mask"),
            moving_mask: inputs.optional("moving_mask"),
            initial: inputs.optional("initial").copied(),
            ..Images::new(inputs.get("fixed")?, inputs.get("moving")?)
        };
        let Registered { transform, table } = register_images(images, self, cx)?;
        Ok(vec![transform.into(), table.into()])
    }
}

#[derive(Clone, Copy)]
pub struct Images<'a> {
    pub fixed: &'a Volume,
    pub moving: &'a Volume,
    pub fixed_mask: Option<&'a Volume>,
    pub moving_mask: Option<&'a Volume>,
    pub initial: Option<Affine>,
}

impl<'a> Images<'a> {
    pub fn new(fixed: &'a Volume, moving: &'a Volume) -> Self {
        Self { fixed, moving, fixed_mask: None, moving_mask: None, initial: None }
    }
}

pub struct Registered {
    pub transform: Affine,
    pub table: Table,
}

pub fn register_images(images: Images, params: &Register, cx: &Context) -> Result<Registered> {
    let Images { fixed, moving, .. } = images;
    let is_flat = |volume: &Volume| volume.grid().size()[2] == 1;
    if is_flat(moving) && !is_flat(fixed) {
        bail!("`moving` is one slice, but `fixed` is a volume"; "swap them");
    }
    let longest = fixed.grid().size().into_iter().max().unwrap_or(1);
    let levels = params.levels.unwrap_or((longest / 24).max(1).ilog2() as usize + 1);
    let (coarse_fixed, coarse_moving) = (pyramid(fixed, levels)?, pyramid(moving, levels)?);
    let at = |level: usize| {
        [(fixed, &coarse_fixed), (moving, &coarse_moving)]
            .map(|(whole, coarse)| coarse[..level.min(coarse.len())].last().unwrap_or(whole))
    };
    let axes = match is_flat(moving) {
        true => {
            let [across, down] = [0, 1].map(|axis| fixed.grid().to_world().axis(axis).normalize());
            vec![across, across.cross(&down).cross(&across).normalize()]
        }
        false => vec![Vec3::x(), Vec3::y(), Vec3::z()],
    };
    let center = fixed.grid().center();
    let [from, to] = at(levels - 1).map(center_of_mass);
    let by_mass = Affine::translation(axes.iter().map(|axis| axis * axis.dot(&(to - from))).sum());
    let mut starts = match (images.initial, params.start) {
        (Some(initial), _) => vec![initial],
        (None, StartFrom::Both) => vec![Affine::identity(), by_mass],
        (None, StartFrom::CenterOfMass) => vec![by_mass],
        (None, StartFrom::Identity) => vec![Affine::identity()],
    };
    let share =
        images.fixed_mask.map(|mask| share_of(mask, fixed.grid())).transpose()?.unwrap_or(1.0);
    let (mut iterations, mut last) = (0, None);
    cx.begin(levels);
    for number in (0..levels).rev() {
        let [fixed, moving] = at(number);
        let voxels = fixed.grid().voxel_count();
        let count = params
            .sampling
            .map_or(100_000.0 / share, |sampling| (sampling * voxels as f64).max(20_000.0 / share));
        let samples = Level::samples(
            fixed,
            images.fixed_mask,
            (count as usize).min(voxels),
            center,
            params.seed.wrapping_add(number as u64),
        );
        let ranges = [
            statistics::range_of(&samples.iter().map(|sample| sample.value).collect::<Vec<_>>()),
            statistics::value_range(moving),
        ];
        let [Some(fixed_range), Some(moving_range)] =
            ranges.map(|range| range.filter(|[low, high]| low < high))
        else {
            if number > 0 {
                continue;
            }
            let name =
                if ranges[1].is_some_and(|[low, high]| low < high) { "fixed" } else { "moving" };
            bail!("the {name} image is flat, or its mask is empty: there is nothing to match"; "check the image and its mask");
        };
        let cost = Cost {
            similarity: params.metric,
            bins: params.bins,
            ranges: [fixed_range, moving_range],
        };
        let level = Level { samples, moving, moving_mask: images.moving_mask, center };
        let limits = (params.iterations, if number == 0 { 0.005 } else { 0.02 });
        let mut outcomes = Vec::<Outcome>::new();
        for &start in &starts {
            // Far from the match, scale and shear would fit the wrong things.
            let simpler =
                Some(Model::Rigid).filter(|&rigid| last.is_none() && params.transform > rigid);
            let mut outcome = None;
            for model in simpler.into_iter().chain([params.transform]) {
                let start = outcome.map_or(start, |earlier: Outcome| earlier.map);
                outcome =
                    optimize(&level, &cost, &Family::new(model, &axes, center), start, limits, cx)?;
                iterations += outcome.as_ref().map_or(0, |outcome| outcome.iterations);
            }
            outcomes.extend(outcome);
        }
        let widest = outcomes.iter().map(|outcome| outcome.overlap).fold(0.0, f64::max);
        last = outcomes
            .into_iter()
            .filter(|outcome| outcome.overlap > 0.5 * widest)
            .min_by(|a, b| a.cost.total_cmp(&b.cost));
        starts = last.as_ref().map_or(starts, |best| vec![best.map]);
        cx.tick()?;
    }
    let Some(outcome) = last else {
        bail!("the images do not overlap, or are flat where they do"; "check their positions and masks; `start: center_of_mass` or an `initial` transform brings them together");
    };
    if !outcome.converged {
        cx.warn(format!(
            "the registration had not converged after {} iterations",
            params.iterations
        ));
    }
    let mut table = Table::measurements();
    table.add("cost", outcome.cost, "");
    table.add("overlap", outcome.overlap, "");
    table.add("iterations", iterations as f64, "");
    table.add("converged", outcome.converged.into(), "");
    Ok(Registered { transform: outcome.map, table })
}

/// The levels after the first. Axes with finer spacing are halved first.
fn pyramid(volume: &Volume, levels: usize) -> Result<Vec<Volume>> {
    let mut coarse = Vec::<Volume>::new();
    while coarse.len() + 1 < levels {
        let finer = coarse.last().unwrap_or(volume);
        let (size, spacing) = (finer.grid().size(), finer.grid().spacing());
        let finest = (0..3)
            .filter(|&axis| size[axis] >= 16)
            .map(|axis| spacing[axis])
            .fold(f64::INFINITY, f64::min);
        let factors = [0, 1, 2]
            .map(|axis| if size[axis] >= 16 && spacing[axis] < 1.9 * finest { 2 } else { 1 });
        coarse.push(shrink(finer, factors)?);
    }
    Ok(coarse)
}

/// Weighted by the excess over the least value, so that CT's air has no mass.
fn center_of_mass(volume: &Volume) -> Vec3 {
    let (grid, least) = (volume.grid(), statistics::value_range(volume).unwrap_or_default()[0]);
    let ([nx, ny, nz], mut sum, mut mass) = (grid.size(), Vec3::zeros(), 0.0);
    let mut values = vec![0.0; nx];
    for row in 0..ny * nz {
        volume.voxels().read(row * nx, &mut values);
        for (i, value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
            sum += Vec3::new(i as f64, (row % ny) as f64, (row / ny) as f64) * (value - least);
            mass += value - least;
        }
    }
    if mass > 0.0 { grid.to_world().apply(sum / mass) } else { grid.center() }
}

/// Roughly how much of a grid a mask covers.
fn share_of(mask: &Volume, grid: &Grid) -> Result<f64> {
    let covered = BitVolume::foreground(mask)?.count() as f64 * mask.grid().voxel_volume();
    Ok((covered / (grid.voxel_count() as f64 * grid.voxel_volume())).clamp(0.01, 1.0))
}
