use crate::adjacency::Adjacency;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{
    Context, Inputs, Mat3, Mesh, Node, Output, ParamError, Port, Result, Type, Value, Vec3,
};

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
    const INPUTS: &[Port] = &[Port::one("mesh", &[Type::Mesh], "The mesh to reduce.")];
    const OUTPUTS: &[Output] = &[Output::new("mesh", Type::Mesh, "The smaller mesh.")];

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
    let mut best: Vec<Option<Collapse>> = vec![None; work.positions.len()];
    let mut stale = vec![true; best.len()];
    while triangles.len() > wanted {
        cx.check_cancelled()?;
        best.par_iter_mut()
            .zip(&stale)
            .enumerate()
            .filter(|(_, (_, stale))| **stale)
            .for_each(|(vertex, (best, _))| *best = work.cheapest(vertex));
        let mut queue: Vec<(u32, u32)> = best
            .iter()
            .zip(0..)
            .filter_map(|(best, vertex)| Some(((best.as_ref()?.cost as f32).to_bits(), vertex)))
            .collect();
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
        let (mut merged_into, mut left): (Vec<u32>, _) =
            ((0..best.len() as u32).collect(), (triangles.len() - wanted).div_ceil(2));
        stale.fill(false);
        for vertex in queue[..=cheaper].iter().map(|&(_, vertex)| vertex as usize) {
            let Some(Collapse { other, place, .. }) = best[vertex]
                .filter(|collapse| left > 0 && !stale[vertex] && !stale[collapse.other])
            else {
                continue;
            };
            work.rings(vertex, other).for_each(|&[next, _]| stale[next as usize] = true);
            (work.positions[other], work.quadrics[other]) =
                (place, work.quadrics[vertex] + work.quadrics[other]);
            (merged_into[vertex], left) = (other as u32, left - 1);
        }
        // A collapse also changes what is sound for a vertex whose partner lies next to it.
        let touched = stale.clone();
        stale.par_iter_mut().zip(&best).for_each(|(stale, best)| {
            *stale |= best.is_some_and(|collapse| touched[collapse.other])
        });
        triangles.retain_mut(|triangle| {
            *triangle = triangle.map(|vertex| merged_into[vertex as usize]);
            triangle[0] != triangle[1] && triangle[1] != triangle[2] && triangle[2] != triangle[0]
        });
        work.adjacency = Adjacency::of(&triangles, best.len());
    }
    let used: Vec<usize> =
        (0..best.len()).filter(|&vertex| !work.adjacency.around(vertex).is_empty()).collect();
    let renumbered = triangles.par_iter().map(|triangle| {
        triangle.map(|vertex| used.partition_point(|&kept| kept < vertex as usize) as u32)
    });
    let vertices =
        used.iter().map(|&vertex| (work.positions[vertex] + centre).cast().into()).collect();
    Mesh::new(vertices, renumbered.collect())?
        .with_colors(used.iter().filter_map(|&vertex| mesh.colors().get(vertex).copied()).collect())
}

/// The summed squared distance of `x` from some planes is `[x, 1]ᵀ Q [x, 1]`.
type Quadric = nalgebra::Matrix4<f64>;

#[derive(Clone, Copy)]
struct Collapse {
    other: usize,
    place: Vec3,
    cost: f64,
}

struct Work {
    positions: Vec<Vec3>,
    quadrics: Vec<Quadric>,
    free: Vec<bool>,
    adjacency: Adjacency,
}

impl Work {
    fn new(positions: Vec<Vec3>, triangles: &[[u32; 3]]) -> Self {
        /// A slight pull towards the old vertices keeps flat regions evenly meshed and solvable.
        const PULL: f64 = 1e-4;
        let adjacency = Adjacency::of(triangles, positions.len());
        let quadric = |(vertex, own): (usize, &Vec3)| {
            let plane = |normal: Vec3| {
                normal.push(-normal.dot(own)) * normal.push(-normal.dot(own)).transpose()
            };
            let normals = adjacency.around(vertex).iter().map(|corners| {
                (positions[corners[0] as usize] - own)
                    .cross(&(positions[corners[1] as usize] - own))
            });
            let (planes, area) = normals
                .filter(|normal| normal.norm() > 0.0)
                .fold((Quadric::zeros(), 0.0), |(sum, area), normal| {
                    (sum + plane(normal) / normal.norm(), area + normal.norm())
                });
            planes + (plane(Vec3::x()) + plane(Vec3::y()) + plane(Vec3::z())) * (PULL * area)
        };
        let (quadrics, free) = (
            positions.par_iter().enumerate().map(quadric).collect(),
            (0..positions.len()).into_par_iter().map(|vertex| adjacency.is_inner(vertex)).collect(),
        );
        Self { positions, quadrics, free, adjacency }
    }

    fn rings(&self, a: usize, b: usize) -> impl Iterator<Item = &[u32; 2]> {
        self.adjacency.around(a).iter().chain(self.adjacency.around(b))
    }

    /// Of the edges to higher-numbered neighbours.
    fn cheapest(&self, vertex: usize) -> Option<Collapse> {
        let others = self.adjacency.around(vertex).iter().map(|corners| corners[0] as usize);
        let collapse = |other: usize| {
            let quadric = self.quadrics[vertex] + self.quadrics[other];
            let inverse = Mat3::from(quadric.fixed_view::<3, 3>(0, 0)).try_inverse();
            let place = inverse
                .map_or(self.positions[other], |inverse| -(inverse * quadric.column(3).xyz()));
            Collapse { other, place, cost: place.push(1.0).dot(&(quadric * place.push(1.0))).abs() }
        };
        let mut options: Vec<Collapse> = others
            .filter(|&other| other > vertex && self.free[vertex] && self.free[other])
            .map(collapse)
            .collect();
        options.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        options.into_iter().find(|collapse| self.is_sound(vertex, collapse))
    }

    /// The ends may share only the two neighbours beside the edge, and no triangle may fold over.
    fn is_sound(&self, vertex: usize, &Collapse { other, place, .. }: &Collapse) -> bool {
        const MOST_NEIGHBOURS: usize = 24;
        let (own, theirs) = (self.adjacency.around(vertex), self.adjacency.around(other));
        let shared =
            own.iter().filter(|corners| theirs.iter().any(|far| far[0] == corners[0])).count();
        let keeps_facing = |moved: usize, corners: &[u32; 2]| {
            let [b, c] = corners.map(|corner| self.positions[corner as usize]);
            let [before, after] = [self.positions[moved], place].map(|a| (b - a).cross(&(c - a)));
            let along = before.dot(&after);
            corners.contains(&(vertex as u32))
                || corners.contains(&(other as u32))
                || along >= 0.0
                    && along * along >= 0.04 * before.norm_squared() * after.norm_squared()
                    && after != Vec3::zeros()
        };
        shared == 2
            && (7..=MOST_NEIGHBOURS).contains(&(own.len() + theirs.len()))
            && own.iter().all(|corners| keeps_facing(vertex, corners))
            && theirs.iter().all(|corners| keeps_facing(other, corners))
    }
}
