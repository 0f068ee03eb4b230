use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::{rotation, sin_cos};
use voxbake_core::params::NotNegative;
use voxbake_core::random::Random;
use voxbake_core::sweep::Tracking;
use voxbake_core::{
    Affine, Context, Inputs, Mesh, Node, Output, Port, Result, Sweep, Type, Value, Vec3, Voxels,
};

/// Generates a tracked freehand scan of a bright, rippled egg of about 26 by 18 by 32 mm in water.
///
/// The egg is about 100 and the water about 10, so its surface is at level 55.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct FreehandScan {
    /// The deviation of the speckle, as a share of the value.
    pub speckle: NotNegative,
    /// The deviation of the tracker's error in mm, and twice that in degrees.
    pub tracking_noise: NotNegative,
    /// The width in mm of each of two stretches that the probe skips.
    #[schemars(range(min = 0, max = 8))]
    pub gap: f64,
    /// Picks the speckle and the errors.
    pub seed: u64,
}

impl Default for FreehandScan {
    fn default() -> Self {
        Self { speckle: NotNegative(0.4), tracking_noise: NotNegative(0.1), gap: 3.0, seed: 0 }
    }
}

impl Node for FreehandScan {
    const NAME: &str = "freehand_scan";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Output] = &[
        Output::new("sweep", Type::Sweep, "The frames, with the poses that the tracker reported."),
        Output::new("calibration", Type::Transform, "From column and row to the probe."),
        Output::new("truth", Type::Mesh, "The egg's surface."),
    ];

    fn run(&self, _: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let (sweep, calibration, truth) = freehand_scan(self)?;
        Ok(vec![sweep.into(), calibration.into(), truth.into()])
    }
}

const SIZE: [usize; 2] = [300, 280];
const PIXEL: f64 = 0.12;
/// Speckle is alike over this many pixels.
const GRAIN: [usize; 2] = [3, 2];

/// The egg's radius in a unit direction.
fn radius(direction: Vec3) -> f64 {
    let smooth = 1.0 / direction.component_div(&Vec3::new(13.0, 9.0, 16.0)).norm();
    smooth
        + 0.7 * sin_cos(330.0 * direction.z).0 * direction.y
        + 0.8 * sin_cos(250.0 * direction.x).1 * direction.y.abs()
}

pub fn freehand_scan(params: &FreehandScan) -> Result<(Sweep, Affine, Mesh)> {
    let calibration = Affine {
        linear: rotation(Vec3::new(0.1, 0.2, 1.0), -88.0) * PIXEL,
        offset: Vec3::new(12.0, 45.0, -3.0),
    };
    let from_probe = calibration.inverse().expect("it is a similarity");
    let depths = (-45..=45)
        .map(|n| 0.4 * f64::from(n))
        .filter(|z| [-6.0, 5.0].iter().all(|skipped| (z - skipped).abs() >= params.gap / 2.0));
    let frame = |(number, z): (usize, f64)| {
        let sway = rotation(Vec3::x(), 4.0 * sin_cos(14.0 * z).0)
            * rotation(Vec3::y(), 3.0 * sin_cos(9.0 * z).1);
        let held = Affine { linear: sway, offset: Vec3::new(sin_cos(20.0 * z).0, 0.0, z) };
        let in_plane = Affine::scaling(Vec3::repeat(PIXEL))
            * Affine::translation(-Vec3::new(SIZE[0] as f64, SIZE[1] as f64, 0.0) / 2.0);
        let mut random = Random::new(params.seed, number as u64);
        let grains: Vec<f64> = (0..SIZE[0] / GRAIN[0] * SIZE[1] / GRAIN[1])
            .map(|_| random.speckle(params.speckle.0))
            .collect();
        let to_world = held * in_plane;
        let pixel = |n: usize| {
            let (column, row) = (n % SIZE[0], n / SIZE[0]);
            let point = to_world.apply(Vec3::new(column as f64, row as f64, 0.0));
            let depth = if (6.0..18.5).contains(&point.norm()) {
                radius(point.normalize()) - point.norm()
            } else {
                12.0 - point.norm()
            };
            // The beam blurs the edge over a millimetre.
            let echo = 55.0 + 45.0 * (2.0 * depth).clamp(-1.0, 1.0);
            (echo * grains[row / GRAIN[1] * (SIZE[0] / GRAIN[0]) + column / GRAIN[0]]).round() as u8
        };
        let [shift, turn] = [(); 2].map(|()| Vec3::from_fn(|_, _| random.normal()));
        let noise = params.tracking_noise.0;
        let error =
            Affine { linear: rotation(turn, 2.0 * noise * turn.norm()), offset: shift * noise };
        (
            (0..SIZE[0] * SIZE[1]).map(pixel).collect::<Vec<u8>>(),
            Some(held * error * in_plane * from_probe),
        )
    };
    let (frames, poses): (Vec<_>, Vec<_>) =
        depths.enumerate().collect::<Vec<_>>().into_par_iter().map(frame).unzip();
    let times = (0..poses.len()).map(|frame| frame as f64 / 20.0).collect();
    let tracking = Tracking { times, transforms: [("ProbeToReference".into(), poses)].into() };
    Ok((Sweep::new(Some((SIZE, Voxels::U8(frames.concat()))), tracking)?, calibration, surface()?))
}

/// Rings of latitude between two poles.
fn surface() -> Result<Mesh> {
    const RINGS: u32 = 120;
    const ROUND: u32 = 180;
    let vertex = |ring: u32, step: u32| {
        let ((width, z), (y, x)) = (
            sin_cos(180.0 * f64::from(ring) / f64::from(RINGS)),
            sin_cos(360.0 * f64::from(step) / f64::from(ROUND)),
        );
        let direction = Vec3::new(width * x, width * y, z);
        (direction * radius(direction)).cast::<f32>().into()
    };
    let between = (1..RINGS).flat_map(|ring| (0..ROUND).map(move |step| (ring, step)));
    let vertices = [(0, 0), (RINGS, 0)]
        .into_iter()
        .chain(between)
        .map(|(ring, step)| vertex(ring, step))
        .collect();
    let number = |ring: u32, step: u32| {
        if ring.is_multiple_of(RINGS) {
            ring / RINGS
        } else {
            2 + (ring - 1) * ROUND + step % ROUND
        }
    };
    let quad = |n: u32| {
        let [a, b, c, d] = [(0, 0), (1, 0), (1, 1), (0, 1)]
            .map(|(down, on)| number(n / ROUND + down, n % ROUND + on));
        [[a, b, c], [a, c, d]]
    };
    Mesh::new(
        vertices,
        (0..RINGS * ROUND).flat_map(quad).filter(|[a, b, c]| b != c && a != c).collect(),
    )
}
