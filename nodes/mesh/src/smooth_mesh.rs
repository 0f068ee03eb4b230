use crate::rings::{Position, Rings};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Mesh, Result};

/// Smooths a mesh. Vertices on an open border stay where they are.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct SmoothMesh {
    /// `taubin` (Taubin 1995; λ = 0.5, μ = -0.53) and `hc` (Vollmer, Mencl and Müller 1999; α = 0.1,
    /// β = 0.5) keep the volume nearly as it is. `laplace` moves each vertex half-way to its
    /// neighbours' mean, and shrinks it.
    pub method: Smoothing,
    /// More is smoother.
    #[schemars(range(max = 10_000))]
    pub iterations: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Smoothing {
    Taubin,
    Hc,
    Laplace,
}

impl Default for SmoothMesh {
    fn default() -> Self {
        Self { method: Smoothing::Taubin, iterations: 10 }
    }
}

impl Node for SmoothMesh {
    const NAME: &str = "smooth_mesh";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["vtkWindowedSincPolyDataFilter", "WEMSmooth"];
    const INPUTS: &[Port] = &[Port::one("mesh", &[Type::MESH], "The mesh to smooth.")];
    const OUTPUTS: &[Output] =
        &[Output::new("mesh", Type::MESH, "The same triangles, with the vertices moved.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![smooth_mesh(inputs.get("mesh")?, self, cx)?.into()])
    }
}

pub fn smooth_mesh(mesh: &Mesh, params: &SmoothMesh, cx: &Context) -> Result<Mesh> {
    const ALPHA: f32 = 0.1;
    const BETA: f32 = 0.5;
    let rings = Rings::of(mesh)?;
    let lifted = |vertex: usize| {
        mesh.vertices()
            .get(vertex)
            .map_or(Position::zeros(), |&[x, y, z]| Position::new(x, y, z, 1.0))
    };
    let field = || (0..=mesh.vertices().len()).into_par_iter().map(lifted).collect::<Vec<_>>();
    let (mut fields, iterations) = ([field(), field()], params.iterations as usize);
    match params.method {
        Smoothing::Laplace => rings.sweep(&mut fields, &vec![0.5; iterations], cx)?,
        Smoothing::Taubin => rings.sweep(&mut fields, &[0.5, -0.53].repeat(iterations), cx)?,
        Smoothing::Hc => {
            let ([positions, means], original, all) =
                (&mut fields, field(), 0..mesh.vertices().len());
            for _ in 0..iterations {
                cx.check_cancelled()?;
                rings.step(positions, 1.0, means, all.clone());
                let drifted = |(p, o, q): (&Position, &Position, &Position)| {
                    (p - (o * ALPHA + q * (1.0 - ALPHA))).xyz().push(o.w)
                };
                let drift: Vec<Position> =
                    (&*means, &original, &*positions).into_par_iter().map(drifted).collect();
                let moved = |vertex: usize, mean: Position| {
                    (means[vertex] - (drift[vertex] * BETA + mean * (1.0 - BETA))).xyz().push(1.0)
                };
                rings.relax(&drift, &original, positions, all.clone(), moved);
            }
        }
    }
    let positions = &fields[0];
    let vertices =
        positions[..mesh.vertices().len()].par_iter().map(|own| own.xyz().into()).collect();
    Mesh::new(vertices, mesh.triangles().into())?.with_colors(mesh.colors().into())
}
