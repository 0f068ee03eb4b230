use crate::adjacency::Adjacency;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{Context, Inputs, Mesh, Node, Output, Port, Result, Type, Value};

type Position = nalgebra::Vector3<f32>;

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
    const INPUTS: &[Port] = &[Port::one("mesh", &[Type::Mesh], "The mesh to smooth.")];
    const OUTPUTS: &[Output] =
        &[Output::new("mesh", Type::Mesh, "The same triangles, with the vertices moved.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![smooth_mesh(inputs.get("mesh")?, self, cx)?.into()])
    }
}

pub fn smooth_mesh(mesh: &Mesh, params: &SmoothMesh, cx: &Context) -> Result<Mesh> {
    const ALPHA: f32 = 0.1;
    const BETA: f32 = 0.5;
    let original: Vec<Position> = mesh.vertices().iter().map(|&vertex| vertex.into()).collect();
    let adjacency = Adjacency::of(mesh.triangles(), original.len());
    let free: Vec<bool> =
        (0..original.len()).into_par_iter().map(|vertex| adjacency.is_inner(vertex)).collect();
    // Gives each free vertex `moved(vertex, its neighbours' mean in field)`, and the others `fixed`.
    let relax = |field: &[Position],
                 fixed: &[Position],
                 moved: &(dyn Fn(usize, Position) -> Position + Sync)|
     -> Vec<Position> {
        let one = |vertex: usize| {
            let ring = adjacency.around(vertex);
            let mean = || {
                ring.iter().map(|&[next, _]| field[next as usize]).sum::<Position>()
                    / ring.len() as f32
            };
            if free[vertex] { moved(vertex, mean()) } else { fixed[vertex] }
        };
        (0..field.len()).into_par_iter().with_min_len(4096).map(one).collect()
    };
    let step = |from: &[Position], share: f32| {
        relax(from, from, &|vertex, mean| from[vertex] + (mean - from[vertex]) * share)
    };
    let mut positions = original.clone();
    cx.begin(params.iterations as usize);
    for _ in 0..params.iterations {
        positions = match params.method {
            Smoothing::Laplace => step(&positions, 0.5),
            Smoothing::Taubin => step(&step(&positions, 0.5), -0.53),
            Smoothing::Hc => {
                let means = step(&positions, 1.0);
                let drift: Vec<Position> = (&means, &original, &positions)
                    .into_par_iter()
                    .map(|(p, o, q)| p - (o * ALPHA + q * (1.0 - ALPHA)))
                    .collect();
                relax(&drift, &original, &|vertex, mean| {
                    means[vertex] - (drift[vertex] * BETA + mean * (1.0 - BETA))
                })
            }
        };
        cx.tick()?;
    }
    Mesh::new(positions.into_iter().map(Into::into).collect(), mesh.triangles().into())?
        .with_colors(mesh.colors().into())
}
