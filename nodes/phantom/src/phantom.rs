use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{PerAxis, Positive};
use voxbake_core::random::Random;
use voxbake_core::{Context, Grid, Kind, Mat3, Result, ScalarType, Vec3, Volume};

/// Generates a simple solid as a noisy image, and as its exact mask.
///
/// The grid is centred on the origin. The image's edge fades over one voxel, as in a scan.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Phantom {
    /// A box's half-side is the radius. So is a cylinder's half-length, along z. A torus lies round
    /// z, and its tube is 0.3 of the radius thick from its centre line.
    pub shape: Shape,
    /// Voxels along each axis.
    pub size: PerAxis<NonZeroUsize>,
    /// Voxel size in mm.
    pub spacing: PerAxis<Positive>,
    /// How far the solid reaches from its centre along each axis, in mm. By default 0.35 of the
    /// grid's shortest side.
    pub radius: Option<PerAxis<Positive>>,
    /// The solid's centre in LPS mm.
    pub center: [f64; 3],
    /// The value inside.
    pub value: f64,
    /// The value outside.
    pub background: f64,
    /// Standard deviation of added Gaussian noise.
    #[schemars(range(min = 0))]
    pub noise: f64,
    /// Picks the noise.
    pub seed: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Shape {
    Sphere,
    Box,
    Cylinder,
    Torus,
}

impl Default for Phantom {
    fn default() -> Self {
        Self {
            shape: Shape::Sphere,
            size: PerAxis([const { NonZeroUsize::new(64).unwrap() }; 3]),
            spacing: PerAxis([Positive(1.0); 3]),
            radius: None,
            center: [0.0; 3],
            value: 1000.0,
            background: 0.0,
            noise: 0.0,
            seed: 0,
        }
    }
}

impl Node for Phantom {
    const NAME: &str = "phantom";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["TestPattern"];
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::VOLUME, "The image, as f32."),
        Output::new("truth", Type::VOLUME, "1 where a voxel's centre is in the solid."),
    ];

    fn run(&self, _: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (image, truth) = phantom(self, cx)?;
        Ok(vec![image.into(), truth.into()])
    }
}

/// The default radius as a share of the grid's shortest side, which leaves background all round.
const DEFAULT_RADIUS: f64 = 0.35;
/// The radii of a torus's tube and of its centre line, which add up to the solid's radius of 1.
const TORUS_TUBE: f64 = 0.3;
const TORUS_RING: f64 = 0.7;

/// The image and its true mask.
pub fn phantom(params: &Phantom, cx: &Context) -> Result<(Volume, Volume)> {
    let (size, spacing) = (params.size.0.map(NonZeroUsize::get), params.spacing.vector());
    let grid = Grid::centered(size, Mat3::from_diagonal(&spacing), Vec3::zeros())?;
    let shortest_side = Vec3::from_fn(|axis, _| size[axis] as f64 * spacing[axis]).min();
    let radius = params
        .radius
        .map_or(Vec3::repeat(DEFAULT_RADIUS * shortest_side), |radius| radius.vector());
    let depth = |index| {
        params
            .shape
            .depth((grid.position(index) - Vec3::from(params.center)).component_div(&radius))
    };
    let edge_width = spacing.component_div(&radius).mean();
    let image = Volume::from_rows(grid, ScalarType::F32, Kind::Intensity, cx, &|j, k, row| {
        let mut random = Random::new(params.seed, (k * size[1] + j) as u64);
        for (i, out) in row.iter_mut().enumerate() {
            let share = (0.5 + depth([i, j, k]) / edge_width).clamp(0.0, 1.0);
            let noise = if params.noise > 0.0 { params.noise * random.normal() } else { 0.0 };
            *out = params.background + share * (params.value - params.background) + noise;
        }
    })?;
    let truth = Volume::from_rows(grid, ScalarType::U8, Kind::Labels, cx, &|j, k, row| {
        row.iter_mut().enumerate().for_each(|(i, out)| *out = f64::from(depth([i, j, k]) >= 0.0));
    })?;
    Ok((image, truth))
}

impl Shape {
    /// How far inside the solid of radius 1 a point lies: negative outside.
    fn depth(self, point: Vec3) -> f64 {
        match self {
            Self::Sphere => 1.0 - point.norm(),
            Self::Box => 1.0 - point.amax(),
            Self::Cylinder => 1.0 - point.xy().norm().max(point.z.abs()),
            Self::Torus => {
                TORUS_TUBE - Vec3::new(point.xy().norm() - TORUS_RING, point.z, 0.0).norm()
            }
        }
    }
}
