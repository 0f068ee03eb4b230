use crate::level::Level;
use crate::model::{Family, Model};
use crate::optimize::{Limits, Outcome, optimize};
use crate::similarity::{Cost, Similarity};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::kernels::pyramid::Pyramid;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Affine, BitVolume, Context, Grid, Result, Scale, Table, Vec3, Volume, bail, statistics,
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
    const KNOWN_AS: &[&str] = &["ImageRegistrationMethod", "MERIT"];
    const INPUTS: &[Port] = &[
        Port::one("fixed", &[Type::VOLUME], "The image that stays."),
        Port::one("moving", &[Type::VOLUME], "The image to match to it."),
        Port::optional("fixed_mask", &[Type::VOLUME], "Only its nonzero part of `fixed` counts."),
        Port::optional("moving_mask", &[Type::VOLUME], "Only its nonzero part of `moving` counts."),
        Port::optional("initial", &[Type::LINEAR], "A first guess, which the result includes."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("transform", Type::LINEAR, "From points of `fixed` to points of `moving`."),
        Output::new("table", Type::TABLE, "How it went."),
    ];
    const METRICS: &[Scale] = &[
        Scale::any("cost"),
        Scale::any("overlap").within(0.0, 1.0),
        Scale::amount("iterations"),
        Scale::share("converged"),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let Registered { transform, table } = register_images(Images::wired(inputs)?, self, cx)?;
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

    pub(crate) fn wired(inputs: &'a Inputs) -> Result<Self> {
        Ok(Self {
            fixed_mask: inputs.optional("fixed_mask"),
            moving_mask: inputs.optional("moving_mask"),
            initial: inputs.optional("initial").copied(),
            ..Self::new(inputs.get("fixed")?, inputs.get("moving")?)
        })
    }
}

pub struct Registered {
    pub transform: Affine,
    pub table: Table,
}

/// Samples within the mask on each level. More steady the cost, and take longer in proportion.
const DEFAULT_SAMPLES: f64 = 100_000.0;
/// The fewest that `sampling` gives, so that a coarse level still fills the histogram.
const LEAST_SAMPLES: f64 = 20_000.0;
/// A mask counts as at least this share of the image, which bounds the samples drawn to hit it.
const LEAST_MASK_SHARE: f64 = 0.01;
/// The step in voxels at which the finest level has converged. Less is more exact, and slower.
const FINE_TOLERANCE: f64 = 0.005;
/// The same for the other levels, which need only give the next its start.
const COARSE_TOLERANCE: f64 = 0.02;
/// A start is dropped if it ends with no more than this share of the widest overlap: a small
/// overlap can have a low cost by chance.
const RIVAL_OVERLAP: f64 = 0.5;

pub fn register_images(images: Images, params: &Register, cx: &Context) -> Result<Registered> {
    let axes = free_axes(images.fixed.grid(), images.moving.grid())?;
    let levels = params.levels.unwrap_or(Pyramid::default_levels(images.fixed.grid()));
    let (fixed, moving) =
        (Pyramid::new(images.fixed, levels)?, Pyramid::new(images.moving, levels)?);
    let by_mass = shift_by_mass(fixed.at(levels - 1), moving.at(levels - 1), &axes);
    let starts = match (images.initial, params.start) {
        (Some(initial), _) => vec![initial],
        (None, StartFrom::Both) => vec![Affine::identity(), by_mass],
        (None, StartFrom::CenterOfMass) => vec![by_mass],
        (None, StartFrom::Identity) => vec![Affine::identity()],
    };
    let share = images.fixed_mask.map_or(Ok(1.0), |mask| share_of(mask, images.fixed.grid()))?;
    let mut search = Search { images, params, axes, share, starts, best: None, iterations: 0 };
    cx.begin(levels);
    for number in (0..levels).rev() {
        let level = search.level(number, fixed.at(number), moving.at(number));
        let ranges = match value_ranges(&level) {
            Ok(ranges) => ranges,
            // Finer levels may have detail that this one has averaged away.
            Err(_) if number > 0 => continue,
            Err(error) => return Err(error),
        };
        let cost = Cost { similarity: params.metric, bins: params.bins, ranges };
        let tolerance = if number == 0 { FINE_TOLERANCE } else { COARSE_TOLERANCE };
        search.refine(&level, &cost, Limits { iterations: params.iterations, tolerance }, cx)?;
        cx.tick()?;
    }
    search.finish(cx)
}

/// A registration on its way from the coarsest level to the finest.
struct Search<'a> {
    images: Images<'a>,
    params: &'a Register,
    axes: Vec<Vec3>,
    /// How much of the fixed image its mask covers.
    share: f64,
    /// Where the next level starts from.
    starts: Vec<Affine>,
    /// Of the latest level.
    best: Option<Outcome>,
    iterations: usize,
}

impl<'a> Search<'a> {
    fn level(&self, number: usize, fixed: &Volume, moving: &'a Volume) -> Level<'a> {
        let voxels = fixed.grid().voxel_count();
        let count = match self.params.sampling {
            Some(sampling) => (sampling * voxels as f64).max(LEAST_SAMPLES / self.share),
            None => DEFAULT_SAMPLES / self.share,
        };
        let count = (count as usize).min(voxels);
        let center = self.images.fixed.grid().center();
        let seed = self.params.seed.wrapping_add(number as u64);
        let samples = Level::samples(fixed, self.images.fixed_mask, count, center, seed);
        Level { samples, moving, moving_mask: self.images.moving_mask, center }
    }

    /// Optimizes from each start, and keeps the best as the next level's.
    fn refine(&mut self, level: &Level, cost: &Cost, limits: Limits, cx: &Context) -> Result<()> {
        // Far from the match, scale and shear would fit the wrong things.
        let rigid_first = self.best.is_none() && self.params.transform > Model::Rigid;
        let mut outcomes = Vec::new();
        for &start in &self.starts {
            let mut outcome = None;
            for model in
                rigid_first.then_some(Model::Rigid).into_iter().chain([self.params.transform])
            {
                let start = outcome.map_or(start, |earlier: Outcome| earlier.map);
                let family = Family::new(model, &self.axes, level.center);
                outcome = optimize(level, cost, &family, start, limits, cx)?;
                self.iterations += outcome.as_ref().map_or(0, |outcome| outcome.iterations);
            }
            outcomes.extend(outcome);
        }
        self.best = best_of(outcomes);
        if let Some(best) = &self.best {
            self.starts = vec![best.map];
        }
        Ok(())
    }

    fn finish(self, cx: &Context) -> Result<Registered> {
        let Some(outcome) = self.best else {
            bail!(
                "the images do not overlap, or are flat where they do";
                "check their positions and masks; \
                 `start: center_of_mass` or an `initial` transform brings them together"
            );
        };
        if !outcome.converged {
            let most = self.params.iterations;
            cx.warn(format!("the registration had not converged after {most} iterations"));
        }
        let mut table = Table::measurements();
        table.add("cost", outcome.cost, "");
        table.add("overlap", outcome.overlap, "");
        table.add("iterations", self.iterations as f64, "");
        table.add("converged", outcome.converged.into(), "");
        Ok(Registered { transform: outcome.map, table })
    }
}

fn best_of(outcomes: Vec<Outcome>) -> Option<Outcome> {
    let widest = outcomes.iter().map(|outcome| outcome.overlap).fold(0.0, f64::max);
    let rivals = outcomes.into_iter().filter(|outcome| outcome.overlap > RIVAL_OVERLAP * widest);
    rivals.min_by(|a, b| a.cost.total_cmp(&b.cost))
}

/// The orthonormal axes that the transform moves along: two for a pair of slices, or else three.
fn free_axes(fixed: &Grid, moving: &Grid) -> Result<Vec<Vec3>> {
    if moving.size()[2] != 1 {
        return Ok(vec![Vec3::x(), Vec3::y(), Vec3::z()]);
    }
    if fixed.size()[2] != 1 {
        bail!("`moving` is one slice, but `fixed` is a volume"; "swap them");
    }
    let [across, down] = [0, 1].map(|axis| fixed.to_world().axis(axis).normalize());
    Ok(vec![across, across.cross(&down).cross(&across).normalize()])
}

/// Of the fixed samples and of the moving image. It fails if either is flat.
fn value_ranges(level: &Level) -> Result<[[f64; 2]; 2]> {
    let values: Vec<f32> = level.samples.iter().map(|sample| sample.value).collect();
    let ranges = [statistics::range_of(&values), statistics::value_range(level.moving)];
    let name = match ranges.map(|range| range.filter(|[low, high]| low < high)) {
        [Some(fixed), Some(moving)] => return Ok([fixed, moving]),
        [None, Some(_)] => "fixed",
        [_, None] => "moving",
    };
    bail!("the {name} image is flat, or its mask is empty: there is nothing to match"; "check the image and its mask")
}

/// From one centre of mass to the other, as far as `axes` allow.
fn shift_by_mass(fixed: &Volume, moving: &Volume, axes: &[Vec3]) -> Affine {
    let [from, to] = [fixed, moving].map(center_of_mass);
    Affine::translation(axes.iter().map(|axis| axis * axis.dot(&(to - from))).sum())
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
    Ok((covered / (grid.voxel_count() as f64 * grid.voxel_volume())).clamp(LEAST_MASK_SHARE, 1.0))
}
