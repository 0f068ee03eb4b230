//! Merges the vertices round each lattice point, which leaves a third of the triangles, well shaped.

use rayon::prelude::*;
use voxbake_core::{Groups, Vec3};

/// Vertices with one owner that edges join become one, unless that would fold the surface.
pub(crate) fn regularize(
    vertices: &[Vec3],
    owners: &[u64],
    triangles: &[[u32; 3]],
) -> (Vec<Vec3>, Vec<[u32; 3]>) {
    let mut leaders = leaders(vertices.len(), owners, triangles);
    loop {
        let merged =
            triangles.iter().map(|triangle| triangle.map(|vertex| leaders[vertex as usize]));
        let merged: Vec<[u32; 3]> = merged.filter(|[a, b, c]| a != b && b != c && c != a).collect();
        if !release(&mut leaders, &folded(vertices.len(), &merged)) {
            return at_means(vertices, &leaders, merged);
        }
    }
}

/// A triangle's edges, each followed by the corner opposite.
fn sides(&[a, b, c]: &[u32; 3]) -> [[u32; 3]; 3] {
    [[a, b, c], [b, c, a], [c, a, b]]
}

/// For each vertex, the first of those that it would merge with.
fn leaders(count: usize, owners: &[u64], triangles: &[[u32; 3]]) -> Vec<u32> {
    let mut clusters = Groups::new(count);
    for [a, b, _] in triangles.iter().flat_map(sides).map(|side| side.map(|vertex| vertex as usize))
    {
        if owners[a] == owners[b] {
            clusters.join(a, b);
        }
    }
    (0..count).map(|vertex| clusters.of(vertex) as u32).collect()
}

/// Marks the ends of unsound edges. A sound one has one triangle, or two different ones that run
/// opposite ways.
fn folded(count: usize, triangles: &[[u32; 3]]) -> Vec<bool> {
    let mut edges: Vec<_> = triangles
        .iter()
        .flat_map(sides)
        .map(|[a, b, c]| ([a.min(b), a.max(b)], a < b, c))
        .collect();
    edges.par_sort_unstable();
    let mut folded = vec![false; count];
    for edge in edges.chunk_by(|a, b| a.0 == b.0) {
        if edge.len() > 2 || edge.len() == 2 && (edge[0].1 == edge[1].1 || edge[0].2 == edge[1].2) {
            edge[0].0.iter().for_each(|&end| folded[end as usize] = true);
        }
    }
    folded
}

/// Undoes the merges whose leader is folded, and tells whether there were any.
fn release(leaders: &mut [u32], folded: &[bool]) -> bool {
    let mut changed = false;
    for (vertex, leader) in (0..).zip(leaders) {
        if vertex != *leader && folded[*leader as usize] {
            (*leader, changed) = (vertex, true);
        }
    }
    changed
}

/// Puts each leader that is in use at the mean of its vertices, and numbers them afresh.
fn at_means(
    vertices: &[Vec3],
    leaders: &[u32],
    merged: Vec<[u32; 3]>,
) -> (Vec<Vec3>, Vec<[u32; 3]>) {
    let mut sums = vec![(Vec3::zeros(), 0.0); vertices.len()];
    for (vertex, &leader) in vertices.iter().zip(leaders) {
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
