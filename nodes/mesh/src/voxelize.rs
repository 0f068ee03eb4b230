use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::{PerAxis, Positive};
use voxbake_core::{Context, Grid, Kind, Mat3, Mesh, ParamError, Result, Volume, bail, buffer};

/// Steps to a voxel. Whole numbers decide exactly which triangle a ray on an edge passes through.
const UNIT: i64 = 1 << 16;

/// Fills a closed mesh: 1 where a voxel's centre is inside.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Voxelize {
    /// The voxel size in mm of a new grid round the mesh.
    pub spacing: Option<PerAxis<Positive>>,
}

impl Node for Voxelize {
    const NAME: &str = "voxelize";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["TriangleMeshToBinary", "VoxelizeWEM"];
    const INPUTS: &[Port] = &[
        Port::one("mesh", &[Type::MESH], "A closed mesh."),
        Port::optional("like", &[Type::VOLUME], "Its grid is used in place of a new one."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "The mask.")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.spacing.is_some() == wired.contains(&"like"),
            "spacing",
            "say once which grid to fill",
            "give either `spacing` or the port `like`",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let mesh: &Mesh = inputs.get("mesh")?;
        let grid = match (self.spacing.map(|spacing| spacing.vector()), mesh.bounds()) {
            (None, _) => *inputs.get::<Volume>("like")?.grid(),
            (Some(spacing), Some(bounds)) => {
                let size = [0, 1, 2]
                    .map(|axis| (bounds.extent()[axis] / spacing[axis] + 2.0).ceil() as usize);
                Grid::centered(size, Mat3::from_diagonal(&spacing), bounds.center())?
            }
            (Some(_), None) => {
                bail!("the mesh is empty, so no grid fits it"; "give the port `like`")
            }
        };
        Ok(vec![voxelize(mesh, grid, cx)?.into()])
    }
}

/// Casts a ray along each row and counts its windings, so overlapping parts are joined.
pub fn voxelize(mesh: &Mesh, grid: Grid, cx: &Context) -> Result<Volume> {
    let ([nx, ny, nz], to_index) = (grid.size(), grid.to_index());
    let snapped = |x: f64| (x.clamp(-1e9, 1e9) * UNIT as f64).round() as i64;
    let points: Vec<(f64, [i64; 2])> = mesh
        .positions()
        .map(|p| to_index.apply(p))
        .map(|p| (p.x, [snapped(p.y), snapped(p.z)]))
        .collect();
    let crossed = |triangle: &[u32; 3], axis: usize, count: usize| {
        let [a, b, c] = triangle.map(|vertex| points[vertex as usize].1[axis]);
        (a.min(b).min(c) + UNIT - 1).div_euclid(UNIT).max(0)
            ..(a.max(b).max(c).div_euclid(UNIT) + 1).min(count as i64)
    };
    let mut by_slice = vec![Vec::new(); nz];
    mesh.triangles().iter().for_each(|triangle| {
        crossed(triangle, 1, nz).for_each(|k| by_slice[k as usize].push(triangle))
    });
    let mut voxels = buffer::zeroed::<u8>(grid.voxel_count())?;
    cx.begin(nz);
    let fill = |(k, (slice, triangles)): (usize, (&mut [u8], Vec<&[u32; 3]>))| {
        let mut hits = Vec::new();
        for triangle in triangles {
            let corners = triangle.map(|vertex| points[vertex as usize]);
            let hit = |j: i64| {
                pierce(corners, [j * UNIT, k as i64 * UNIT])
                    .map(|(x, turn)| (j as usize, (x.ceil() as usize).min(nx), turn))
            };
            hits.extend(crossed(triangle, 0, ny).filter_map(hit));
        }
        hits.sort_unstable();
        let mut leaks = 0;
        for row in hits.chunk_by(|a, b| a.0 == b.0) {
            let mut winding = 0;
            for pair in row.windows(2) {
                winding += pair[0].2;
                slice[pair[0].0 * nx..][pair[0].1..pair[1].1].fill(u8::from(winding != 0));
            }
            leaks += usize::from(winding + row[row.len() - 1].2 != 0);
        }
        cx.tick().map(|()| leaks)
    };
    match voxels
        .par_chunks_mut(nx * ny)
        .zip(by_slice)
        .enumerate()
        .map(fill)
        .sum::<Result<usize>>()?
    {
        0 if !voxels.contains(&1) => cx.warn("no voxel's centre is inside the mesh"),
        0 => {}
        leaks => cx.warn(format!(
            "the mesh is open or wound both ways, so {leaks} rows of voxels may be wrong"
        )),
    }
    Volume::new(grid, voxels, Kind::Labels)
}

/// Where along the row the ray meets the triangle, and 1 or -1 for the side that it meets.
fn pierce(corners: [(f64, [i64; 2]); 3], ray: [i64; 2]) -> Option<(f64, i32)> {
    let sides = [0, 1, 2].map(|n| {
        let [from, to] = [1, 2].map(|next| corners[(n + next) % 3].1);
        let [dy, dz, py, pz] =
            [to[0] - from[0], to[1] - from[1], ray[0] - from[0], ray[1] - from[1]].map(i128::from);
        let area = dy * pz - dz * py;
        // A ray exactly on an edge is nudged the same way for every triangle.
        (
            area as f64,
            [area, -dz, dy].into_iter().find(|&term| term != 0).unwrap_or(0).signum() as i32,
        )
    });
    let total: f64 = sides.iter().map(|side| side.0).sum();
    let inside = total != 0.0 && sides.iter().all(|side| side.1 == sides[0].1);
    inside.then(|| {
        (
            sides.iter().zip(corners).map(|(side, corner)| side.0 * corner.0).sum::<f64>() / total,
            sides[0].1,
        )
    })
}
