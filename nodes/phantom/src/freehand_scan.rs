use crate::egg;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::{rotation, sin_cos};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::NotNegative;
use voxbake_core::random::Random;
use voxbake_core::sweep::Tracking;
use voxbake_core::{Affine, Context, Mesh, Result, Sweep, Vec3, Voxels};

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
        Output::new("sweep", Type::SWEEP, "The frames, with the poses that the tracker reported."),
        Output::new("calibration", Type::LINEAR, "From column and row to the probe."),
        Output::new("truth", Type::MESH, "The egg's surface."),
    ];

    fn run(&self, _: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let (sweep, calibration, truth) = freehand_scan(self)?;
        Ok(vec![sweep.into(), calibration.into(), truth.into()])
    }
}

/// A frame's columns and rows, and their spacing in mm: enough to hold the egg as the probe sways.
const SIZE: [usize; 2] = [300, 280];
const PIXEL: f64 = 0.12;
/// Speckle is alike over this many pixels.
const GRAIN: [usize; 2] = [3, 2];
/// The mm between frames, and the frames each side of the middle: they pass both ends of the egg.
const FRAME_STEP: f64 = 0.4;
const FRAMES_EACH_WAY: i32 = 45;
/// Only the frames' times depend on it.
const FRAMES_PER_SECOND: f64 = 20.0;
/// The middles of the stretches that are skipped, in mm along the sweep. Both cross the egg.
const GAPS: [f64; 2] = [-6.0, 5.0];
/// The grey value on the surface. The egg is `CONTRAST` brighter, and the water as much darker.
const SURFACE_LEVEL: f64 = 55.0;
const CONTRAST: f64 = 45.0;
/// Contrasts per mm across the surface: the beam blurs the edge over a millimetre.
const SHARPNESS: f64 = 2.0;
/// The tracker's error in degrees, for each mm of its error in position.
const DEGREES_PER_MM: f64 = 2.0;

pub fn freehand_scan(params: &FreehandScan) -> Result<(Sweep, Affine, Mesh)> {
    // Arbitrary, and far enough from the identity that leaving it out shows.
    let calibration = Affine {
        linear: rotation(Vec3::new(0.1, 0.2, 1.0), -88.0) * PIXEL,
        offset: Vec3::new(12.0, 45.0, -3.0),
    };
    let from_probe = calibration.inverse().expect("it is a similarity");
    let in_plane = Affine::scaling(Vec3::repeat(PIXEL))
        * Affine::translation(-Vec3::new(SIZE[0] as f64, SIZE[1] as f64, 0.0) / 2.0);
    let depths = (-FRAMES_EACH_WAY..=FRAMES_EACH_WAY)
        .map(|n| FRAME_STEP * f64::from(n))
        .filter(|z| GAPS.iter().all(|skipped| (z - skipped).abs() >= params.gap / 2.0));
    let frame = |(number, z): (usize, f64)| {
        let (held, mut random) = (held_at(z), Random::new(params.seed, number as u64));
        let pixels = image(held * in_plane, params.speckle.0, &mut random);
        let error = tracking_error(params.tracking_noise.0, &mut random);
        (pixels, Some(held * error * in_plane * from_probe))
    };
    let (frames, poses): (Vec<_>, Vec<_>) =
        depths.enumerate().collect::<Vec<_>>().into_par_iter().map(frame).unzip();
    let times = (0..poses.len()).map(|frame| frame as f64 / FRAMES_PER_SECOND).collect();
    let tracking = Tracking { times, transforms: [("ProbeToReference".into(), poses)].into() };
    let sweep = Sweep::new(Some((SIZE, Voxels::U8(frames.concat()))), tracking)?;
    Ok((sweep, calibration, egg::surface()?))
}

/// The hand sways by a few degrees and a millimetre, at unrelated rates, as it moves along z.
fn held_at(z: f64) -> Affine {
    let sway = rotation(Vec3::x(), 4.0 * sin_cos(14.0 * z).0)
        * rotation(Vec3::y(), 3.0 * sin_cos(9.0 * z).1);
    Affine { linear: sway, offset: Vec3::new(sin_cos(20.0 * z).0, 0.0, z) }
}

fn image(to_world: Affine, speckle: f64, random: &mut Random) -> Vec<u8> {
    let grains: Vec<f64> =
        (0..SIZE[0] / GRAIN[0] * SIZE[1] / GRAIN[1]).map(|_| random.speckle(speckle)).collect();
    let pixel = |n: usize| {
        let (column, row) = (n % SIZE[0], n / SIZE[0]);
        let depth = egg::depth(to_world.apply(Vec3::new(column as f64, row as f64, 0.0)));
        let echo = SURFACE_LEVEL + CONTRAST * (SHARPNESS * depth).clamp(-1.0, 1.0);
        (echo * grains[row / GRAIN[1] * (SIZE[0] / GRAIN[0]) + column / GRAIN[0]]).round() as u8
    };
    (0..SIZE[0] * SIZE[1]).map(pixel).collect()
}

fn tracking_error(noise: f64, random: &mut Random) -> Affine {
    let [shift, turn] = [(); 2].map(|()| Vec3::from_fn(|_, _| random.normal()));
    Affine { linear: rotation(turn, DEGREES_PER_MM * noise * turn.norm()), offset: shift * noise }
}
