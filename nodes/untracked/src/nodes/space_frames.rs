use crate::frames::series::{Series, extent, facing};
use crate::ports;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Affine, Context, Result, Sweep, Vec3};

/// Guesses that both sweeps took even steps (Kvasova 2022, section 4.4.1).
///
/// The transversal one spans the longitudinal frames' width, and the longitudinal one the vessel.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SpaceFrames {
    /// The vessel's diameter in mm. By default as the middle transversal frame shows it.
    pub diameter: Option<Positive>,
}

impl Node for SpaceFrames {
    const NAME: &str = "space_frames";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("transversal", &[Type::SWEEP], "From `align_frames`."),
        Port::one("longitudinal", &[Type::SWEEP], "From `align_frames`."),
    ];
    const OUTPUTS: &[Output] = ports::BOTH_PLACED;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(space_frames(ports::both(inputs)?, self, cx)?.map(Value::from).into())
    }
}

/// In pixels. It keeps speckle from passing for the vessel.
const BLUR: f64 = 3.0;
/// A column is in the vessel above this share of the greatest difference. Less finds it wider.
const VESSEL_SHARE: f32 = 0.3;

pub fn space_frames(sweeps: [&Sweep; 2], params: &SpaceFrames, cx: &Context) -> Result<[Sweep; 2]> {
    let mut pair = Series::pair(sweeps, cx)?;
    if pair[1].kind() == 0 {
        pair[1]
            .poses
            .iter_mut()
            .for_each(|pose| *pose = Affine { linear: facing(1), offset: Vec3::zeros() } * *pose);
    }
    let diameter = params.diameter.map(|diameter| diameter.0 / pair[0].pixel);
    spread_evenly(&mut pair, diameter);
    Ok([pair[0].sweep()?, pair[1].sweep()?])
}

/// The same frames before anything placed them: upright, unshifted and at even steps.
pub(crate) fn unmoved<'a>(placed: &[Series<'a>; 2]) -> [Series<'a>; 2] {
    let mut pair = placed.clone();
    for (kind, series) in pair.iter_mut().enumerate() {
        series.poses.fill(Affine { linear: facing(kind), offset: Vec3::zeros() });
    }
    spread_evenly(&mut pair, None);
    pair
}

fn spread_evenly(pair: &mut [Series; 2], diameter: Option<f64>) {
    // The vessel is in the columns that differ from those at the frame's sides.
    let plane = pair[0].plane((pair[0].len() - 1) / 2).blurred([BLUR; 2]);
    let unlike = |x: usize, side: usize| {
        (0..plane.height).map(|y| (plane.get(x, y) - plane.get(side, y)).abs()).sum::<f32>()
    };
    let excess: Vec<f32> =
        (0..plane.width).map(|x| unlike(x, 0).min(unlike(x, plane.width - 1))).collect();
    let least = VESSEL_SHARE * excess.iter().copied().fold(0.0, f32::max);
    let first = excess.iter().position(|&excess| excess > least).unwrap_or(0) as f64;
    let last = excess.iter().rposition(|&excess| excess > least).unwrap_or(plane.width - 1) as f64;
    let (half, length) = (diameter.unwrap_or(last - first) / 2.0, extent(pair)[2] as f64);
    pair[0].spread([0.0, length - 1.0]);
    pair[1].spread([(first + last) / 2.0 - half, (first + last) / 2.0 + half]);
}
