use crate::voxelize;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Grid, Kind, Mat3, Mesh, Result, Vec3, Volume, bail};

/// Lets a recipe take a scan or a closed mesh: a scan passes unchanged, and a mesh is filled.
///
/// A filled mesh is 255 inside and 0 outside.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ScanOrMesh {
    /// Voxels along the side of a cube of the mesh's volume.
    #[schemars(range(min = 8, max = 600))]
    pub voxels: u32,
}

impl Default for ScanOrMesh {
    fn default() -> Self {
        Self { voxels: 100 }
    }
}

/// A mesh that fills less of its box is a sheet or is open.
const LEAST_FILLED: f64 = 0.002;

impl Node for ScanOrMesh {
    const NAME: &str = "scan_or_mesh";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::optional("volume", &[Type::VOLUME], "A scan."),
        Port::optional("mesh", &[Type::MESH], "A closed mesh, in place of the scan."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "The scan, or the filled mesh.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        match (inputs.optional::<Volume>("volume"), inputs.optional("mesh")) {
            (Some(scan), None) => Ok(vec![scan.clone().into()]),
            (None, Some(mesh)) => Ok(vec![self.filled(mesh, cx)?.into()]),
            (None, None) => {
                bail!(
                    "there is neither a scan nor a mesh";
                    "give one, such as with `--set scan=FILE` or `--set mesh=FILE`"
                )
            }
            _ => bail!("there is both a scan and a mesh"; "give only one"),
        }
    }
}

impl ScanOrMesh {
    fn filled(&self, mesh: &Mesh, cx: &Context) -> Result<Volume> {
        let Some(bounds) = mesh.bounds() else {
            bail!("the mesh is empty"; "give a closed surface")
        };
        let cone = |&triangle: &[u32; 3]| {
            let [a, b, c] = mesh.corners(triangle).map(|corner| corner - bounds.center());
            a.cross(&b).dot(&c) / 6.0
        };
        let held = mesh.triangles().iter().map(cone).sum::<f64>().abs();
        if held <= LEAST_FILLED * bounds.extent().product() {
            bail!("the mesh holds next to no volume"; "give a closed surface whose triangles all face one way");
        }
        let side = f64::from((libm::cbrt(held) / f64::from(self.voxels)) as f32);
        let size = bounds.extent().map(|length| (length / side).ceil() as usize + 2);
        let grid =
            Grid::centered(size.into(), Mat3::from_diagonal(&Vec3::repeat(side)), bounds.center())?;
        let mask = voxelize(mesh, grid, cx)?;
        Volume::mapped(
            grid,
            mask.data().expect("a mask is bytes"),
            Kind::Intensity,
            |inside: u8| inside * u8::MAX,
        )
    }
}
