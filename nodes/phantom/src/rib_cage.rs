use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::sin_cos;
use voxbake_core::{
    Context, Grid, Inputs, Kind, Node, Output, Points, Port, Result, ScalarType, Type, Value, Vec3,
    Volume,
};

/// Generates a CT of a spine and pairs of ribs, with five findings, in 0.8×0.8×0.5 mm voxels.
///
/// A rib is an ellipse of 12 by 7 mm. Its marrow is 150 HU, and its cortex of 900 HU thins from 1.3 mm
/// at the back to 0.5 mm in front. The findings are a `complete`, a `partial` and a `buckle`
/// fracture, and a `lytic` and a `blastic` lesion. `shrink` makes thicker slices.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RibCage {
    /// How many pairs of ribs.
    #[schemars(range(min = 3, max = 12))]
    pub pairs: usize,
}

impl Default for RibCage {
    fn default() -> Self {
        Self { pairs: 6 }
    }
}

impl Node for RibCage {
    const NAME: &str = "rib_cage";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[];
    const OUTPUTS: &[Output] = &[
        Output::new("ct", Type::Volume, "The scan, without noise."),
        Output::new("bone", Type::Volume, "The ribs' true mask."),
        Output::new("findings", Type::Points, "The findings' names and centres."),
    ];

    fn run(&self, _: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (ct, bone, findings) = rib_cage(self.pairs, cx)?;
        Ok(vec![ct.into(), bone.into(), findings.into()])
    }
}

const PITCH: f64 = 22.0;
const SOFT: f64 = 40.0;
const RADII: [f64; 2] = [3.5, 6.0];
/// Each finding's name, rib and degrees along it. Even ribs are left ones.
const FINDINGS: [(&str, usize, f64); 5] = [
    ("complete", 0, 95.0),
    ("partial", 1, 70.0),
    ("buckle", 2, 110.0),
    ("lytic", 3, 85.0),
    ("blastic", 4, 60.0),
];

/// The point at an angle round the chest from the spine, and the directions along, outwards and up.
fn rib_frame(rib: usize, degrees: f64) -> [Vec3; 4] {
    let (side, level) = (if rib.is_multiple_of(2) { 1.0 } else { -1.0 }, (rib / 2) as f64);
    let at = |degrees: f64| {
        let (sin, cos) = sin_cos(degrees);
        Vec3::new(
            side * (88.0 + 3.0 * level) * sin,
            68.0 * (cos - 1.0) + 22.0 * sin * (1.0 + cos) / 2.0,
            -PITCH * level - 22.0 * (1.0 - cos),
        )
    };
    let along = (at(degrees + 0.1) - at(degrees - 0.1)).normalize();
    let outwards = Vec3::z().cross(&along).normalize() * side;
    [at(degrees), along, outwards, along.cross(&outwards) * side]
}

/// A finding's centre in its rib's frame: outwards and up.
fn offset(finding: &str) -> [f64; 2] {
    match finding {
        "partial" => [2.3, 0.0],
        "buckle" => [-2.6, 0.0],
        "lytic" => [2.0, 2.0],
        _ => [0.0; 2],
    }
}

/// The density at a place across a rib, or `None` outside. `finding` has the mm along from it.
fn rib_density([mut out, up]: [f64; 2], degrees: f64, finding: Option<(&str, f64)>) -> Option<f64> {
    let is = |name: &str| finding.filter(|finding| finding.0 == name).map(|finding| finding.1);
    let within = |name: &str, radius: f64| {
        is(name).is_some_and(|along| {
            Vec3::new(along, out - offset(name)[0], up - offset(name)[1]).norm() < radius
        })
    };
    let (is_lytic, is_blastic) = (within("lytic", 3.0), within("blastic", 2.5));
    let is_broken = is("complete").is_some_and(|along| along.abs() < 1.0)
        || is("partial").is_some_and(|along| along.abs() < 0.6 && out > 0.8);
    // The inner cortex folds into the marrow.
    if let Some(along) = is("buckle").filter(|along| along.abs() < 2.0 && out < 0.0) {
        out =
            (out - 2.0 * (1.0 - along.abs() / 2.0) * (1.0 - (up / 5.0).powi(2)).max(0.0)).min(0.0);
    }
    let inside = |thinner: f64| {
        (out / (RADII[0] - thinner)).powi(2) + (up / (RADII[1] - thinner)).powi(2) < 1.0
    };
    inside(0.0).then(|| match () {
        _ if is_broken || is_lytic => SOFT,
        _ if is_blastic => 1000.0,
        _ if inside(1.35 - 0.006 * degrees) => 150.0,
        _ => 900.0,
    })
}

pub fn rib_cage(pairs: usize, cx: &Context) -> Result<(Volume, Volume, Points)> {
    let depth = PITCH * pairs as f64 + 80.0;
    let grid = Grid::axis_aligned(
        [350, 250, (2.0 * depth) as usize],
        [0.8, 0.8, 0.5],
        [-140.0, -155.0, 45.0 - depth],
    )?;
    let to_index = grid.to_index();
    // Fine samples round each rib are averaged in the voxels that they fall in.
    let paint = |rib: usize| {
        let mut sums = std::collections::BTreeMap::<usize, [f32; 3]>::new();
        for degrees in (0..780).map(|n| 10.0 + f64::from(n) / 6.0) {
            let [center, along, outwards, up] = rib_frame(rib, degrees);
            let finding = FINDINGS
                .iter()
                .find(|finding| finding.1 == rib && (finding.2 - degrees).abs() < 10.0);
            let finding =
                finding.map(|&(name, _, at)| (name, (center - rib_frame(rib, at)[0]).dot(&along)));
            for place in
                (0..33 * 49).map(|n| [f64::from(n % 33 - 16) * 0.3, f64::from(n / 33 - 24) * 0.3])
            {
                let voxel = to_index
                    .apply(center + outwards * place[0] + up * place[1])
                    .map(|x| (x + 0.5) as usize);
                let (density, sum) = (
                    rib_density(place, degrees, finding),
                    sums.entry(grid.offset(voxel.into())).or_default(),
                );
                *sum = [
                    sum[0] + density.unwrap_or(SOFT) as f32,
                    sum[1] + f32::from(density.is_some()),
                    sum[2] + 1.0,
                ];
            }
        }
        sums
    };
    let background =
        Volume::from_rows(grid, ScalarType::I16, Kind::Intensity, cx, &|j, k, row| {
            for (i, out) in row.iter_mut().enumerate() {
                let point = grid.position([i, j, k]);
                let within = |x: f64, y: f64, [wide, deep]: [f64; 2]| {
                    ((point.x.abs() - x) / wide).powi(2) + ((point.y - y) / deep).powi(2) < 1.0
                };
                let height = (point.z + PITCH / 2.0).rem_euclid(PITCH);
                *out = match () {
                    _ if within(0.0, -8.0, [16.0, 14.0]) && height < 4.0 => 90.0,
                    _ if within(0.0, -8.0, [14.5, 12.5])
                        && height > 5.0
                        && height < PITCH - 1.0 =>
                    {
                        200.0
                    }
                    _ if within(0.0, -8.0, [16.0, 14.0]) => 700.0,
                    _ if within(0.0, 14.0, [11.0, 11.0])
                        && !within(0.0, 13.0, [7.0, 7.0])
                        && height > 8.0 =>
                    {
                        600.0
                    }
                    _ if within(42.0, -58.0, [30.0, 40.0]) => -800.0,
                    _ if within(0.0, -56.0, [136.0, 96.0]) => SOFT,
                    _ => -1000.0,
                };
            }
        })?;
    let (mut ct, mut bone) =
        (background.data::<i16>().expect("it was made so").to_vec(), vec![0u8; grid.voxel_count()]);
    for (voxel, [sum, inside, count]) in
        (0..2 * pairs).into_par_iter().map(paint).collect::<Vec<_>>().into_iter().flatten()
    {
        if inside > 0.0 {
            (ct[voxel], bone[voxel]) = ((sum / count) as i16, u8::from(2.0 * inside >= count));
        }
    }
    let center = |&(name, rib, degrees): &(&str, usize, f64)| {
        let [center, _, outwards, up] = rib_frame(rib, degrees);
        (
            <[f64; 3]>::from(center + outwards * offset(name)[0] + up * offset(name)[1]),
            name.to_owned(),
        )
    };
    let (places, names) = FINDINGS.iter().map(center).unzip();
    Ok((
        Volume::new(grid, ct, Kind::Intensity)?,
        Volume::new(grid, bone, Kind::Labels)?,
        Points::new(places, names, Vec::new())?,
    ))
}
