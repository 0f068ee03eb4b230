use crate::exponential::exp;
use crate::lattice::{Block, Taps, taps};
use crate::sharpen;
use crate::stencil::with_plain_nan;
use crate::tissue_mask::tissue_mask;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroU16;
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{NotNegative, PerAxis, Positive};
use voxbake_core::{
    Context, Kind, Result, Scalar, Volume, bail, buffer, parallel, vectorized, with_voxels,
};

/// Removes the slow shading that an MRI's coils leave, by N4 (Tustison et al. 2010).
///
/// The scan is the corrected one times the field, whose geometric mean within the mask is 1.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BiasCorrect {
    /// The field is fitted to every so many voxels. By default 4, or less along an axis of under 64.
    pub shrink: Option<PerAxis<NonZeroU16>>,
    /// The field's spline has one span at first, and twice as many on each further level. More
    /// follow finer shading, and anatomy too.
    #[schemars(range(min = 1, max = 7))]
    pub levels: usize,
    /// The most iterations on a level.
    #[schemars(range(min = 1, max = 10000))]
    pub iterations: usize,
    /// A level ends once the field's change has a coefficient of variation under this.
    pub tolerance: NotNegative,
    /// How widely the shading is taken to blur the histogram of logs, as a full width at half maximum.
    pub fwhm: Positive,
    /// Without a `mask`, leave out small spots that are over five times as bright as most tissue.
    pub skip_spots: bool,
}

impl Default for BiasCorrect {
    fn default() -> Self {
        Self {
            shrink: None,
            levels: 4,
            iterations: 50,
            tolerance: NotNegative(0.001),
            fwhm: Positive(0.15),
            skip_spots: false,
        }
    }
}

impl Node for BiasCorrect {
    const NAME: &str = "bias_correct";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["N4BiasFieldCorrection", "N4ITK"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The scan."),
        Port::optional(
            "mask",
            &[Type::VOLUME],
            "The field is fitted in its nonzero part. By default above Otsu's threshold.",
        ),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::VOLUME, "The corrected scan, as f32."),
        Output::new("field", Type::VOLUME, "The shading that was divided out."),
    ];
    const EDITIONS: &[Change] = &[Change::default(Edition::TWO, "skip_spots", ["false", "true"])];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(bias_correct(inputs.get("volume")?, inputs.optional("mask"), self, cx)?
            .map(Value::from)
            .into())
    }
}

/// The coarsest spline has this many control points.
const LEAST_SAMPLES: usize = 64;

/// The voxels that the field is fitted to.
struct Samples {
    /// Their indices along each axis.
    indices: [Vec<usize>; 3],
    /// Which of the grid that those span count, and the logs of their values.
    offsets: Vec<usize>,
    logs: Vec<f64>,
}

/// The corrected scan, and the field.
pub fn bias_correct(
    volume: &Volume,
    mask: Option<&Volume>,
    params: &BiasCorrect,
    cx: &Context,
) -> Result<[Volume; 2]> {
    let bright = mask.is_none().then(|| tissue_mask(volume, params.skip_spots, cx)).transpose()?;
    let mask = mask.or(bright.as_ref()).expect("one is there");
    voxbake_image::check_same_grid(volume, mask, "mask")?;
    let (samples, size) = (Samples::new(volume, mask, params, cx)?, volume.grid().size());
    let taps_at = |indices: &[Vec<usize>; 3], spline: &Block| {
        [0, 1, 2].map(|axis| {
            taps(
                indices[axis].iter().map(|&n| n as f64 / (size[axis] - 1).max(1) as f64),
                spline.size[axis] - 3,
            )
        })
    };
    let (mut spline, mut field) = (Block::zeros([4; 3]), vec![0.0; samples.logs.len()]);
    cx.begin(params.levels);
    for level in 0..params.levels {
        if level > 0 {
            spline = spline.refined();
        }
        samples.fit(&taps_at(&samples.indices, &spline), &mut spline, &mut field, params, cx)?;
        cx.tick()?;
    }
    let mean = field.iter().sum::<f64>() / field.len() as f64;
    spline.values.iter_mut().for_each(|value| *value -= mean);
    divided(volume, &spline, &taps_at(&size.map(|side| (0..side).collect()), &spline))
}

impl Samples {
    fn new(volume: &Volume, mask: &Volume, params: &BiasCorrect, cx: &Context) -> Result<Self> {
        let indices: [Vec<usize>; 3] = [0, 1, 2].map(|axis| {
            let side = volume.grid().size()[axis];
            let step = params
                .shrink
                .map_or((side / 16).clamp(1, 4), |own| usize::from(own.0[axis].get()))
                .min(side);
            (0..side / step).map(|n| n * step + (side % step + step) / 2).collect()
        });
        let [xs, ys, zs] = &indices;
        let all = zs
            .iter()
            .flat_map(|&k| ys.iter().flat_map(move |&j| xs.iter().map(move |&i| [i, j, k])));
        let inside: Vec<(usize, f64)> = all
            .enumerate()
            .filter(|(_, at)| mask.get(*at).is_foreground())
            .map(|(n, at)| (n, volume.get(at)))
            .collect();
        let positive = inside.iter().filter(|own| own.1 > 0.0 && own.1.is_finite());
        let (offsets, logs): (Vec<_>, Vec<_>) =
            positive.map(|&(n, value)| (n, libm::log(value))).unzip();
        if logs.len() < LEAST_SAMPLES {
            bail!(
                "only {} of the sampled voxels are positive and within the mask", logs.len();
                "check the mask, or `shrink` less"
            );
        }
        if inside.iter().filter(|own| own.1 < 0.0).count() * 20 > inside.len() {
            cx.warn(
                "many values within the mask are negative, and were left out; \
                 N4 is for MRI magnitudes, before any `normalize`",
            );
        }
        Ok(Self { indices, offsets, logs })
    }

    /// Adds to the spline on one level. `field` holds its values at the samples.
    fn fit(
        &self,
        taps: &[Taps; 3],
        spline: &mut Block,
        field: &mut [f64],
        params: &BiasCorrect,
        cx: &Context,
    ) -> Result<()> {
        let mut laid_out = Block::zeros(self.indices.each_ref().map(Vec::len));
        self.offsets.iter().for_each(|&at| laid_out.values[at] = 1.0);
        // Lee's equations 3 and 5: each sample proposes a value, and is heard by its weight squared.
        let totals = laid_out.collected(taps, spline.size, |weights| weights.map(|w| w * w));
        let proposed = |weights: [f64; 4]| {
            weights.map(|w| w * w * w / weights.iter().map(|w| w * w).sum::<f64>())
        };
        for _ in 0..params.iterations {
            cx.check_cancelled()?;
            let mut excess: Vec<f64> =
                self.logs.iter().zip(&*field).map(|(log, field)| log - field).collect();
            sharpen::to_excess(&mut excess, params.fwhm.0);
            self.offsets.iter().zip(excess).for_each(|(&at, excess)| laid_out.values[at] = excess);
            let mut more = laid_out.collected(taps, spline.size, proposed);
            for ((more, total), value) in
                more.values.iter_mut().zip(&totals.values).zip(&mut spline.values)
            {
                *more = if *total > 0.0 { *more / total } else { 0.0 };
                *value += *more;
            }
            let (more, mut sums) = (more.evaluated(taps), [0.0; 2]);
            for (field, &at) in field.iter_mut().zip(&self.offsets) {
                *field += more.values[at];
                let ratio = f64::from(exp(-more.values[at] as f32));
                sums = [sums[0] + ratio, sums[1] + ratio * ratio];
            }
            let [mean, square] = sums.map(|sum| sum / field.len() as f64);
            if (square - mean * mean).max(0.0).sqrt() <= params.tolerance.0 * mean {
                break;
            }
        }
        Ok(())
    }
}

fn divided(volume: &Volume, spline: &Block, taps: &[Taps; 3]) -> Result<[Volume; 2]> {
    let (grid, [nx, ny, _]) = (*volume.grid(), volume.grid().size());
    let (rows, mut field) =
        (spline.gathered(0, &taps[0]), buffer::zeroed::<f32>(grid.voxel_count())?);
    parallel::chunks(&mut field, nx * ny, |k, field| {
        let logs = rows.gathered(2, &taps[2][k..=k]).gathered(1, &taps[1]);
        vectorized!(
            field.iter_mut().zip(&logs.values).for_each(|(field, &log)| *field = exp(log as f32))
        );
    });
    let mut corrected = buffer::zeroed::<f32>(field.len())?;
    parallel::chunks(&mut corrected, nx * ny, |k, out| {
        let out = out.iter_mut().zip(&field[k * nx * ny..]);
        with_voxels!(volume.voxels(), data => {
            out.zip(&data[k * nx * ny..])
                .for_each(|((out, field), value)| *out = with_plain_nan(value.to_f32() / field))
        });
    });
    Ok([Volume::new(grid, corrected, Kind::Intensity)?, Volume::new(grid, field, Kind::Intensity)?])
}
