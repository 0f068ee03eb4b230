use crate::collapse::{Collapse, Work};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Mesh, ParamError, Result, vectorized};

/// Reduces a mesh's triangles, by collapsing the edges that change its shape least (Garland and
/// Heckbert 1997).
///
/// A closed mesh stays closed, pieces and handles remain, and open borders are kept as they are.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Decimate {
    /// The share of triangles to keep.
    #[schemars(range(min = 0, max = 1))]
    pub keep: Option<f64>,
    /// The number of triangles to keep, in place of a share.
    pub triangles: Option<usize>,
}

impl Node for Decimate {
    const NAME: &str = "decimate";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["vtkQuadricDecimation", "WEMReducePolygons"];
    const INPUTS: &[Port] = &[Port::one("mesh", &[Type::MESH], "The mesh to reduce.")];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::MESH, "The smaller mesh.")];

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
        Ok(vec![decimate(mesh, wanted, cx)?.into()])
    }
}

/// Works in rounds. Each finds every vertex's cheapest sound collapse in parallel, and then makes
/// the cheaper of them, as long as they do not touch.
pub fn decimate(mesh: &Mesh, wanted: usize, cx: &Context) -> Result<Mesh> {
    let centre = mesh.bounds().map(|bounds| bounds.center()).unwrap_or_default();
    let mut triangles: Vec<[u32; 3]> =
        mesh.triangles().iter().copied().filter(|&[a, b, c]| a != b && b != c && c != a).collect();
    let mut work =
        Work::new(mesh.positions().map(|position| position - centre).collect(), &triangles);
    // Each vertex's number in `mesh`. They stay in order as those that are gone are dropped.
    let mut originals: Vec<u32> = (0..work.positions.len() as u32).collect();
    let (mut best, mut stale) = (vec![None; originals.len()], vec![true; originals.len()]);
    let mut queue = Vec::new();
    while triangles.len() > wanted {
        cx.check_cancelled()?;
        price_stale(&work, &stale, &mut best);
        queue.clear();
        queue.extend(best.iter().zip(0..).filter_map(|(best, vertex)| {
            Some(u64::from((best.as_ref()?.cost as f32).to_bits()) << 32 | vertex)
        }));
        if queue.is_empty() {
            cx.warn(format!(
                "the mesh cannot go below {} triangles without changing its topology or folding",
                triangles.len()
            ));
            break;
        }
        let cheaper = queue.len() / 2;
        queue.select_nth_unstable(cheaper);
        queue[..=cheaper].par_sort_unstable();
        let mut into = collapse_apart(
            &mut work,
            &queue[..=cheaper],
            &best,
            &mut stale,
            (triangles.len() - wanted).div_ceil(2),
        );
        // A collapse also changes what is sound for a vertex whose partner lies next to it.
        let touched = stale.clone();
        let kept = renumber(&mut into);
        stale.par_iter_mut().zip(&mut best).for_each(|(stale, best)| {
            if let Some(Collapse { other, .. }) = best {
                *stale |= touched[*other as usize];
                *other = into[*other as usize];
            }
        });
        rayon::scope(|scope| {
            scope.spawn(|_| keep(&mut work.quadrics, &kept));
            scope.spawn(|_| keep(&mut work.positions, &kept));
            scope.spawn(|_| keep(&mut best, &kept));
            [&mut work.free, &mut stale].into_iter().for_each(|flags| keep(flags, &kept));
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

fn price_stale(work: &Work, stale: &[bool], best: &mut [Option<Collapse>]) {
    const BLOCK: usize = 2048;
    best.par_chunks_mut(BLOCK).enumerate().for_each(|(block, best)| {
        let mut options = Default::default();
        vectorized!(for (vertex, best) in (block * BLOCK..).zip(best) {
            work.look_ahead(vertex);
            if stale[vertex] {
                *best = work.cheapest(vertex, &mut options);
            }
        })
    });
}

/// Makes up to `most` of the queue's collapses, marks their surroundings as `stale`, and gives the
/// vertex that each has become.
fn collapse_apart(
    work: &mut Work,
    queue: &[u64],
    best: &[Option<Collapse>],
    stale: &mut [bool],
    mut most: usize,
) -> Vec<u32> {
    let mut into: Vec<u32> = (0..best.len() as u32).collect();
    let partners: Vec<u32> = queue
        .par_iter()
        .map(|&entry| best[entry as u32 as usize].map_or(0, |own| own.other))
        .collect();
    stale.fill(false);
    for (vertex, other) in
        queue.iter().zip(partners).map(|(&entry, other)| (entry as u32 as usize, other as usize))
    {
        if most > 0 && !stale[vertex] && !stale[other] {
            [vertex, other]
                .iter()
                .flat_map(|&end| work.adjacency.around(end))
                .for_each(|&[next, _]| stale[next as usize] = true);
            (into[vertex], most) = (other as u32, most - 1);
        }
    }
    // They do not touch, so they can go in the order of memory.
    for (vertex, _) in into.iter().enumerate().filter(|&(vertex, &other)| vertex != other as usize)
    {
        best[vertex].iter().for_each(|collapse| work.merge(vertex, collapse));
    }
    into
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
