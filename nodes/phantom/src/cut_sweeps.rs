use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::rotation;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::NotNegative;
use voxbake_core::random::Random;
use voxbake_core::{
    Affine, Cell, Context, Grid, Interpolation, Kind, Mat3, Result, Sampler, Table, Vec3, Volume,
    bail,
};

/// Cuts two crossing sweeps from a volume, as an unsteady hand would.
///
/// Transversal frames advance along the volume's third axis, and longitudinal ones along its first.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CutSweeps {
    /// How many transversal and longitudinal frames.
    pub frames: [u8; 2],
    /// The share of the volume's length and width that each sweep covers.
    pub spans: [NotNegative; 2],
    /// Each step differs from the mean by up to this share.
    #[schemars(range(min = 0, max = 0.95))]
    pub unevenness: f64,
    /// The deviation of each frame's shift, in pixels each way.
    pub shake: NotNegative,
    /// The deviation of its turn about each axis, in degrees.
    pub tilt: NotNegative,
    /// The deviation of the speckle, as a share of the value.
    pub speckle: NotNegative,
    /// Picks all of these.
    pub seed: u64,
}

impl Default for CutSweeps {
    fn default() -> Self {
        let none = NotNegative(0.0);
        Self {
            frames: [14, 13],
            spans: [NotNegative(0.98), NotNegative(0.75)],
            unevenness: 0.3,
            shake: NotNegative(5.0),
            tilt: none,
            speckle: none,
            seed: 0,
        }
    }
}

impl Node for CutSweeps {
    const NAME: &str = "cut_sweeps";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "A volume of cubic voxels.")];
    const OUTPUTS: &[Output] = &[
        Output::new("transversal", Type::VOLUME, "A frame in each slice."),
        Output::new("longitudinal", Type::VOLUME, "Likewise."),
        Output::new("poses", Type::TABLE, "Each frame's true middle, in mm along the voxel axes."),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let ([transversal, longitudinal], poses) = cut_sweeps(inputs.get("volume")?, self, cx)?;
        Ok(vec![transversal.into(), longitudinal.into(), poses.into()])
    }
}

/// The most that a voxel's longest side may be, in its shortest: files round their spacings.
const CUBIC: f64 = 1.001;
/// Each sweep's name, the volume's axis along its rows, and the one that it advances along.
const SWEEPS: [(&str, usize, usize); 2] = [("transversal", 0, 2), ("longitudinal", 2, 0)];

/// Where a frame lies, in voxels of the volume.
struct Frame {
    center: Vec3,
    /// From column and row.
    pose: Affine,
}

pub fn cut_sweeps(
    volume: &Volume,
    params: &CutSweeps,
    cx: &Context,
) -> Result<([Volume; 2], Table)> {
    let (size, spacing) = (volume.grid().size(), volume.grid().spacing());
    if spacing.max() > CUBIC * spacing.min() || params.frames.iter().any(|&count| count < 2) {
        bail!("the voxels are not cubes, or a sweep has under 2 frames"; "`resample` the volume, and check `frames`");
    }
    let sampler = Sampler::new(
        volume,
        volume.grid().to_world() * Affine::translation(Vec3::repeat(0.5)),
        Interpolation::Linear,
    );
    let mut rows = Vec::new();
    let mut cut = |sweep: usize| {
        let frames = place_frames(sweep, size, params);
        for (number, frame) in frames.iter().enumerate() {
            let center = frame.center * spacing.x;
            let numbers = [number as f64, center.x, center.y, center.z].map(Cell::Number);
            rows.push([SWEEPS[sweep].0.into()].into_iter().chain(numbers).collect());
        }
        sample_frames(sweep, &frames, volume, &sampler, params, cx)
    };
    let sweeps = [cut(0)?, cut(1)?];
    Ok((sweeps, Table::new(["sweep", "frame", "x", "y", "z"].map(String::from).into(), rows)?))
}

fn place_frames(sweep: usize, size: [usize; 3], params: &CutSweeps) -> Vec<Frame> {
    let ((_, across, along), count) = (SWEEPS[sweep], usize::from(params.frames[sweep]));
    let mut random = Random::new(params.seed, sweep as u64);
    let mut depths = vec![0.0];
    for n in 1..count {
        depths.push(depths[n - 1] + 1.0 + params.unevenness * (2.0 * random.uniform() - 1.0));
    }
    let middle = Vec3::from(size.map(|side| side as f64 - 1.0)) / 2.0;
    let frame = |depth: &f64| {
        let [shake, turn] = [(); 2].map(|()| Vec3::from_fn(|_, _| random.normal()));
        let mut center = middle + shake * params.shake.0;
        center[along] =
            middle[along] * (1.0 + params.spans[sweep].0 * (2.0 * depth / depths[count - 1] - 1.0));
        let linear = rotation(turn, params.tilt.0 * turn.norm())
            * Mat3::from_columns(&[Vec3::ith(across, 1.0), Vec3::y(), Vec3::zeros()]);
        let offset = center - linear * Vec3::new(middle[across], middle.y, 0.0);
        Frame { center, pose: Affine { linear, offset } }
    };
    depths.iter().map(frame).collect()
}

/// A frame in each slice.
fn sample_frames(
    sweep: usize,
    frames: &[Frame],
    volume: &Volume,
    sampler: &Sampler,
    params: &CutSweeps,
    cx: &Context,
) -> Result<Volume> {
    let ((_, across, _), size) = (SWEEPS[sweep], volume.grid().size());
    let side = volume.grid().spacing().x;
    let grid = Grid::axis_aligned([size[across], size[1], frames.len()], [side; 3], [0.0; 3])?;
    let ([low, high], speckle) = (volume.scalar_type().range(), params.speckle.0);
    Volume::from_rows(grid, volume.scalar_type(), Kind::Intensity, cx, &|j, frame, row| {
        // Streams 0 and 1 placed the frames. The two sweeps' rows take the others in turn.
        let mut random = Random::new(params.seed, (2 + sweep + 2 * (frame * size[1] + j)) as u64);
        for (i, out) in row.iter_mut().enumerate() {
            let place = frames[frame].pose.apply(Vec3::new(i as f64, j as f64, 0.0));
            let value = sampler.at(place.add_scalar(-0.5));
            let value = if speckle > 0.0 { value * random.speckle(speckle) } else { value };
            *out = value.clamp(low, high);
        }
    })
}
