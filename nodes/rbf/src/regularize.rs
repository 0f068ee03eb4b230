//! Merges the vertices round each lattice point, which leaves a third of the triangles, well shaped.

use rayon::prelude::*;
use voxbake_core::{Groups, Vec3};

/// Vertices with one owner that edges join become one, unless that would fold the surface.
pub(crate) fn regularize(
    vertices: &[Vec3],
    owners: &[u64],
    triangles: &[[u32; 3]],
) -> (Vec<Vec3>, Vec<[u32; 3]>) {
    let sides = |&[a, b, c]: &[u32; 3]| [[a, b, c], [b, c, a], [c, a, b]];
    let mut clusters = Groups::new(vertices.len());
    for [a, b, _] in triangles.iter().flat_map(sides).map(|side| side.map(|vertex| vertex as usize))
    {
        if owners[a] == owners[b] {
            clusters.join(a, b);
        }
    }
    let mut leaders: Vec<u32> =
        (0..vertices.len()).map(|vertex| clusters.of(vertex) as u32).collect();
    let merged = loop {
        let merged =
            triangles.iter().map(|triangle| triangle.map(|vertex| leaders[vertex as usize]));
        let merged: Vec<[u32; 3]> = merged.filter(|[a, b, c]| a != b && b != c && c != a).collect();
        let mut edges: Vec<_> = merged
            .iter()
            .flat_map(sides)
            .map(|[a, b, c]| ([a.min(b), a.max(b)], a < b, c))
            .collect();
        edges.par_sort_unstable();
        // An edge has one triangle, or two different ones that run opposite ways.
        let mut folded = vec![false; vertices.len()];
        for edge in edges.chunk_by(|a, b| a.0 == b.0) {
            if edge.len() > 2
                || edge.len() == 2 && (edge[0].1 == edge[1].1 || edge[0].2 == edge[1].2)
            {
                edge[0].0.iter().for_each(|&end| folded[end as usize] = true);
            }
        }
        let mut changed = false;
        for (vertex, leader) in (0..)
            .zip(&mut leaders)
            .filter(|(vertex, leader)| *vertex != **leader && folded[**leader as usize])
        {
            (*leader, changed) = (vertex, true);
        }
        if !changed {
            break merged;
        }
    };
    let mut sums = vec![(Vec3::zeros(), 0.0); vertices.len()];
    for (vertex, &leader) in vertices.iter().zip(&leaders) {
        let sum = &mut sums[leader as usize];
        *sum = (sum.0 + vertex, sum.1 + 1.0);
    }
    let (mut numbers, mut kept) = (vec![None; vertices.len()], Vec::new());
    let mut renumber = |leader: u32| {
        *numbers[leader as usize].get_or_insert_with(|| {
            kept.push(sums[leader as usize].0 / sums[leader as usize].1);
            kept.len() as u32 - 1
        })
    };
    let triangles = merged.into_iter().map(|triangle| triangle.map(&mut renumber)).collect();
    (kept, triangles)
}
