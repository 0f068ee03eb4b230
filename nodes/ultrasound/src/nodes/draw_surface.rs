use crate::ports;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::perpendicular;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Affine, Context, Mat3, Mesh, Picture, Result, Sweep, Vec3};
use voxbake_render::{Overlay, Render, render_mesh};

/// Draws a surface from the probe's side, with the sweep running up the picture.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DrawSurface {
    /// The picture's longer side in pixels.
    #[schemars(range(min = 32, max = 8192))]
    pub size: usize,
}

impl Default for DrawSurface {
    fn default() -> Self {
        Self { size: 560 }
    }
}

impl Node for DrawSurface {
    const NAME: &str = "draw_surface";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] =
        &[Port::one("mesh", &[Type::MESH], "The surface."), ports::SWEEP, ports::CALIBRATION];
    const OUTPUTS: &[Output] = &[Output::new("picture", Type::PICTURE, "The shaded surface.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (mesh, sweep) = (inputs.get("mesh")?, inputs.get("sweep")?);
        Ok(vec![draw_surface(mesh, sweep, inputs.optional("calibration"), self.size, cx)?.into()])
    }
}

pub fn draw_surface(
    mesh: &Mesh,
    sweep: &Sweep,
    calibration: Option<&Affine>,
    size: usize,
    cx: &Context,
) -> Result<Picture> {
    // Lost frames change nothing here.
    let poses = sweep.image_poses(calibration, &Context::default())?;
    let (first, beams) = (poses[0].1, poses.iter().map(|pose| pose.1.axis(1)).sum::<Vec3>());
    let down = beams.try_normalize(1e-9).unwrap_or(first.axis(1).normalize());
    let across = down.cross(&first.axis(2)).try_normalize(1e-9).unwrap_or(perpendicular(down));
    let turn = Mat3::from_columns(&[across, down, across.cross(&down)]).transpose();
    let vertices = mesh.positions().map(|place| (turn * place).cast::<f32>().into()).collect();
    let turned = Mesh::new(vertices, mesh.triangles().into())?.with_colors(mesh.colors().into())?;
    render_mesh(
        &turned,
        Overlay::default(),
        &Render { size, letters: false, ..Render::default() },
        cx,
    )
}
