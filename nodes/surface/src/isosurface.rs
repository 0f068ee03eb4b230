use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Positive;
use voxbake_core::{Context, Field, Mesh, ParamError, Result, Volume};
use voxbake_rbf::{Meshing, mesh_level};

/// Meshes the surface where a volume or a field crosses a level.
///
/// Values at or above the level are inside, and NaN is outside. The mesh is indexed and faces
/// outwards. Voxels that share an edge are joined; those that share only a corner are not. A field
/// is evaluated only along its surface, all of whose sheets near the data are found.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Isosurface {
    /// The value at the surface.
    pub level: f64,
    /// Cap the surface at a volume's border, half a voxel past the outermost centres, so that it
    /// is watertight.
    pub closed: bool,
    /// For a field: the spacing in mm at which it is sampled. By default a hundredth of the data's size.
    pub resolution: Option<Positive>,
    /// For a field: how far from the data the surface may go, in mm. Gaps twice as wide are bridged.
    /// By default 3, or more where the points are sparse.
    pub trim: Option<Positive>,
    /// For a field: merge the vertices of marching tetrahedra into fewer, rounder triangles. By
    /// default true.
    pub regularize: Option<bool>,
}

impl Default for Isosurface {
    fn default() -> Self {
        Self { level: 0.5, closed: true, resolution: None, trim: None, regularize: None }
    }
}

impl Node for Isosurface {
    const NAME: &str = "isosurface";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] =
        &["vtkFlyingEdges3D", "vtkMarchingCubes", "BinaryMask3DMeshSource", "WEMIsoSurface"];
    const INPUTS: &[Port] = &[
        Port::optional("volume", &[Type::VOLUME], "A mask or an image."),
        Port::optional("field", &[Type::FIELD], "A fitted function instead."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::MESH, "The surface.")];
    /// The nodes that give points to fit put the surface at 0.
    const EDITIONS: &[Change] =
        &[Change::default(Edition::TWO, "level", ["0.5", "0"]).with_port("field")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            wired.len() != 1,
            "field",
            "`isosurface` needs the port `volume` or the port `field`",
            "give exactly one",
        )?;
        let idle = wired == ["volume"]
            && (self.resolution.or(self.trim).is_some() || self.regularize.is_some());
        ParamError::when(
            idle,
            "resolution",
            "`resolution`, `trim` and `regularize` apply only to a field",
            "remove them; `resample` changes a volume's spacing",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let mesh = match inputs.optional("field") {
            Some(field) => field_isosurface(field, self, cx)?,
            None => isosurface(
                &*voxbake_core::statistics::with_zero_background(inputs.get("volume")?)?,
                self,
                cx,
            )?,
        };
        Ok(vec![mesh.into()])
    }
}

pub fn isosurface(volume: &Volume, params: &Isosurface, cx: &Context) -> Result<Mesh> {
    voxbake_mesh::level_surface(volume, params.level, params.closed, cx)
}

pub fn field_isosurface(field: &Field, params: &Isosurface, cx: &Context) -> Result<Mesh> {
    let (resolution, trim) = (params.resolution.map(|mm| mm.0), params.trim.map(|mm| mm.0));
    let meshing = Meshing {
        level: params.level,
        resolution,
        trim,
        regularize: params.regularize != Some(false),
    };
    let mesh = mesh_level(field, meshing, cx)?;
    if mesh.triangles().is_empty() {
        cx.warn(format!(
            "the mesh is empty: the field does not cross level {} among the data",
            params.level
        ));
    }
    Ok(mesh)
}
