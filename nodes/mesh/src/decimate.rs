use crate::collapse::{Collapse, Work};
use crate::{regions, sorted};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Change, Edition, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Mesh, ParamError, Result};

/// Reduces a mesh's triangles, by collapsing the edges that change its shape least (Garland and
/// Heckbert 1997).
///
/// A closed mesh stays closed, pieces and handles remain, and open borders are kept as they are.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DecimateMesh {
    /// The share of triangles to keep.
    #[schemars(range(min = 0, max = 1))]
    pub keep: Option<f64>,
    /// The number of triangles to keep, in place of a share.
    pub triangles: Option<usize>,
    /// `regions` works on parts of the mesh in parallel, and is several times as fast. `sorted` keeps
    /// more strictly to the cheapest edges.
    pub method: Decimation,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Decimation {
    Regions,
    #[default]
    Sorted,
}

impl Node for DecimateMesh {
    const NAME: &str = "decimate";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["vtkQuadricDecimation", "WEMReducePolygons"];
    const INPUTS: &[Port] = &[Port::one("mesh", &[Type::MESH], "The mesh to reduce.")];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::MESH, "The smaller mesh.")];
    const EDITIONS: &[Change] = &[Change::default(Edition::TWO, "method", ["sorted", "regions"])];

    fn check(&self, _: &[&str]) -> Result<(), ParamError> {
        ParamError::when(
            self.keep.is_some() == self.triangles.is_some(),
            "keep",
            "say once how much to keep",
            "give either `keep` or `triangles`",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let mesh: &Mesh = inputs.get("mesh")?;
        let wanted = self
            .triangles
            .unwrap_or((self.keep.unwrap_or(1.0) * mesh.triangles().len() as f64).round() as usize);
        Ok(vec![decimated(mesh, wanted, self.method, cx)?.into()])
    }
}

/// Works in rounds. Each finds every vertex's cheapest collapse in parallel, and then makes the cheaper of them.
pub(crate) fn decimated(
    mesh: &Mesh,
    wanted: usize,
    method: Decimation,
    cx: &Context,
) -> Result<Mesh> {
    let centre = mesh.bounds().map(|bounds| bounds.center()).unwrap_or_default();
    let mut triangles: Vec<[u32; 3]> =
        mesh.triangles().iter().copied().filter(|&[a, b, c]| a != b && b != c && c != a).collect();
    let mut work =
        Work::new(mesh.positions().map(|position| position - centre).collect(), &triangles);
    // Each vertex's number in `mesh`. They stay in order as those that are gone are dropped.
    let mut originals: Vec<u32> = (0..work.positions.len() as u32).collect();
    // Each method has a flag for every vertex, which it carries from round to round.
    let (mut best, mut flags) =
        (vec![None; originals.len()], vec![method == Decimation::Sorted; originals.len()]);
    let round = if method == Decimation::Sorted { sorted::round } else { regions::round };
    while triangles.len() > wanted {
        cx.check_cancelled()?;
        let most = (triangles.len() - wanted).div_ceil(2);
        let Some(mut into) = round(&mut work, &mut best, &mut flags, most) else {
            cx.warn(format!(
                "the mesh cannot go below {} triangles without changing its topology or folding",
                triangles.len()
            ));
            break;
        };
        let kept = renumber(&mut into);
        if method == Decimation::Sorted {
            best.par_iter_mut()
                .flatten()
                .for_each(|Collapse { other, .. }| *other = into[*other as usize]);
        } else {
            best.truncate(kept.len());
        }
        rayon::scope(|scope| {
            scope.spawn(|_| keep(&mut work.quadrics, &kept));
            scope.spawn(|_| keep(&mut work.positions, &kept));
            if best.len() > kept.len() {
                scope.spawn(|_| keep(&mut best, &kept));
            }
            [&mut work.free, &mut flags].into_iter().for_each(|flags| keep(flags, &kept));
            keep(&mut originals, &kept);
            keep_triangles(&mut triangles, &into);
        });
        work.adjacency.renew(&triangles, kept.len());
    }
    let used: Vec<usize> =
        (0..best.len()).filter(|&vertex| !work.adjacency.around(vertex).is_empty()).collect();
    let mut numbers = vec![0; best.len()];
    used.iter().zip(0..).for_each(|(&vertex, number)| numbers[vertex] = number);
    keep_triangles(&mut triangles, &numbers);
    let vertices =
        used.iter().map(|&vertex| (work.positions[vertex] + centre).cast().into()).collect();
    let colors =
        used.iter().filter_map(|&vertex| mesh.colors().get(originals[vertex] as usize).copied());
    Mesh::new(vertices, triangles)?.with_colors(colors.collect())
}

/// Gives the vertices that stay, and makes `into` count among those. A vertex goes only into a later one.
fn renumber(into: &mut [u32]) -> Vec<u32> {
    let kept: Vec<u32> =
        (0..).zip(&*into).filter(|(vertex, other)| vertex == *other).map(|own| own.0).collect();
    let mut next = kept.len() as u32;
    for vertex in (0..into.len()).rev() {
        let stays = into[vertex] as usize == vertex;
        next -= u32::from(stays);
        into[vertex] = std::hint::select_unpredictable(stays, next, into[into[vertex] as usize]);
    }
    kept
}

fn keep<T: Copy>(items: &mut Vec<T>, kept: &[u32]) {
    kept.iter().enumerate().for_each(|(to, &from)| items[to] = items[from as usize]);
    items.truncate(kept.len());
}

/// Renumbers their corners, and drops those that have collapsed.
fn keep_triangles(triangles: &mut Vec<[u32; 3]>, numbers: &[u32]) {
    let count = (0..triangles.len()).fold(0, |count, n| {
        let [a, b, c] = triangles[n];
        let [a, b, c] = [numbers[a as usize], numbers[b as usize], numbers[c as usize]];
        triangles[count] = [a, b, c];
        count + usize::from((a != b) & (b != c) & (c != a))
    });
    triangles.truncate(count);
}
