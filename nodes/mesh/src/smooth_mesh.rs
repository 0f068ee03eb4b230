use crate::adjacency::Adjacency;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use voxbake_core::{Context, Inputs, Mesh, Node, Output, Port, Result, Type, Value, vectorized};

/// Its last number is 1, so that a sum of positions counts them.
type Position = nalgebra::Vector4<f32>;
const PLACES: usize = 8;
const BLOCK: usize = 4096;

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
    let rings = Rings::of(mesh);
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

/// Each vertex's neighbours in a fixed number of places, so that summing them has no branch to mispredict.
struct Rings {
    /// Spare places, and all of a border vertex's, name the zero past the last vertex. A longer ring starts with `u32::MAX`.
    short: Vec<[u32; PLACES]>,
    adjacency: Adjacency,
    /// For each block of vertices: the last that it or an earlier one touches.
    reach: Vec<usize>,
}

impl Rings {
    fn of(mesh: &Mesh) -> Self {
        let (count, adjacency) =
            (mesh.vertices().len(), Adjacency::of(mesh.triangles(), mesh.vertices().len()));
        let short = |vertex: usize| {
            vectorized!({
                let (ring, mut places) = (
                    if adjacency.is_inner(vertex) { adjacency.around(vertex) } else { &[] },
                    [count as u32; PLACES],
                );
                places.iter_mut().zip(ring).for_each(|(place, corners)| *place = corners[0]);
                if ring.len() > PLACES { [u32::MAX; PLACES] } else { places }
            })
        };
        let furthest = |block: usize| {
            let corners = (block * BLOCK..count)
                .take(BLOCK)
                .flat_map(|vertex| adjacency.around(vertex).as_flattened());
            corners
                .fold((block + 1) * BLOCK - 1, |last, &own| last.max(own as usize))
                .min(count - 1)
        };
        let mut reach: Vec<usize> =
            (0..count.div_ceil(BLOCK)).into_par_iter().map(furthest).collect();
        (1..reach.len()).for_each(|block| reach[block] = reach[block].max(reach[block - 1]));
        Self { short: (0..count).into_par_iter().map(short).collect(), adjacency, reach }
    }

    /// A step for each share, from one field to the other, ending in the first. Each follows close
    /// behind the one before, while the vertices are still in the processor's cache.
    fn sweep(&self, fields: &mut [Vec<Position>; 2], shares: &[f32], cx: &Context) -> Result<()> {
        let (count, mut done) = (self.short.len(), vec![0; shares.len()]);
        let stride = BLOCK * 4 * rayon::current_num_threads();
        while done.last().is_some_and(|&last| last < count) {
            let mut until = (done[0] + stride).min(count);
            for (pass, (done, &share)) in done.iter_mut().zip(shares).enumerate() {
                cx.check_cancelled()?;
                let [from, to] =
                    fields.get_disjoint_mut([pass % 2, 1 - pass % 2]).expect("they differ");
                self.step(from, share, to, std::mem::replace(done, until)..until);
                until = (self.reach.partition_point(|&last| last < until) * BLOCK).min(count);
            }
        }
        fields.rotate_left(shares.len() % 2);
        Ok(())
    }

    fn step(&self, from: &[Position], share: f32, to: &mut [Position], vertices: Range<usize>) {
        self.relax(from, from, to, vertices, |vertex, mean| {
            from[vertex] + (mean - from[vertex]) * share
        });
    }

    /// Gives each free vertex `moved(vertex, its neighbours' mean in field)`, and the others `fixed`.
    fn relax(
        &self,
        field: &[Position],
        fixed: &[Position],
        out: &mut [Position],
        vertices: Range<usize>,
        moved: impl Fn(usize, Position) -> Position + Sync,
    ) {
        out[vertices.clone()]
            .par_chunks_mut(BLOCK)
            .zip(self.short[vertices.clone()].par_chunks(BLOCK))
            .enumerate()
            .for_each(|(block, (out, rings))| {
                vectorized!(for (vertex, (out, ring)) in
                    (vertices.start + block * BLOCK..).zip(out.iter_mut().zip(rings))
                {
                    let mut sum = [0.0; 4];
                    let mut add =
                        |next: u32| sum = std::array::from_fn(|n| sum[n] + field[next as usize][n]);
                    if ring[0] == u32::MAX {
                        self.adjacency.around(vertex).iter().for_each(|corners| add(corners[0]));
                    } else {
                        ring.iter().for_each(|&next| add(next));
                    }
                    *out = if sum[3] > 0.0 {
                        moved(vertex, Position::from(sum) / sum[3])
                    } else {
                        fixed[vertex]
                    };
                })
            });
    }
}
