//! Lays a graph out in rows, after Sugiyama, Tagawa and Toda (1981): long edges get a slot in each
//! row that they cross, and each row is ordered by the mean position of its neighbours.

use std::collections::BTreeSet;

/// A centre and a row.
type Place = (f64, usize);

pub(super) struct Layout {
    pub places: Vec<Place>,
    /// For each edge, its place in every row from its start to its end.
    pub routes: Vec<Vec<Place>>,
    pub width: f64,
    pub rows: usize,
}

/// Past this many slots, further long edges are drawn straight.
const MAX_SLOTS: usize = 100_000;

pub(super) fn lay_out(widths: &[f64], edges: &BTreeSet<(usize, usize)>, gap: f64) -> Layout {
    let mut row_of = rows(widths.len(), edges);
    let mut widths = widths.to_vec();
    let boxes = widths.len();
    let mut chains = Vec::new();
    for &(from, to) in edges {
        let crossed = if row_of.len() < MAX_SLOTS { row_of[from] + 1..row_of[to] } else { 0..0 };
        let slots = row_of.len()..row_of.len() + crossed.len();
        row_of.extend(crossed);
        chains.push([from].into_iter().chain(slots).chain([to]).collect::<Vec<_>>());
    }
    widths.resize(row_of.len(), 0.0);
    // For each item, those above it and those below it.
    let mut neighbours = vec![[Vec::new(), Vec::new()]; row_of.len()];
    for link in chains.iter().flat_map(|chain| chain.windows(2)) {
        neighbours[link[1]][0].push(link[0]);
        neighbours[link[0]][1].push(link[1]);
    }
    let mut members = vec![Vec::new(); row_of.iter().max().map_or(0, |last| last + 1)];
    row_of.iter().enumerate().for_each(|(item, &row)| members[row].push(item));
    let mut x = vec![0.0; row_of.len()];
    for side in [0, 1, 0, 1, 0] {
        for step in 0..members.len() {
            let row = if side == 0 { step } else { members.len() - 1 - step };
            for &item in members[row].iter().filter(|&&item| !neighbours[item][side].is_empty()) {
                let near = &neighbours[item][side];
                x[item] = near.iter().map(|&other| x[other]).sum::<f64>() / near.len() as f64;
            }
            spread(&mut members[row], &mut x, &widths, gap);
        }
    }
    let left =
        x.iter().zip(&widths).map(|(x, width)| x - width / 2.0).fold(f64::INFINITY, f64::min);
    let place = |item: usize| (x[item] - left, row_of[item]);
    Layout {
        places: (0..boxes).map(place).collect(),
        routes: chains
            .iter()
            .map(|chain| chain.iter().map(|&item| place(item)).collect())
            .collect(),
        width: x.iter().zip(&widths).map(|(x, width)| x + width / 2.0 - left).fold(0.0, f64::max),
        rows: members.len(),
    }
}

/// Each box's row: one below the lowest that it uses.
fn rows(count: usize, edges: &BTreeSet<(usize, usize)>) -> Vec<usize> {
    let mut graph = petgraph::graph::DiGraph::<(), (), usize>::from_edges(edges);
    (graph.node_count()..count).for_each(|_| _ = graph.add_node(()));
    let mut rows = vec![0; count];
    // Variants may wire two steps in opposite orders, so the merged graph can have loops.
    for item in petgraph::algo::kosaraju_scc(&graph).into_iter().flatten().rev() {
        let above = graph.neighbors_directed(item, petgraph::Incoming);
        rows[item.index()] = above.map(|used| rows[used.index()] + 1).max().unwrap_or(0);
    }
    rows
}

/// Moves a row's items apart, and leaves their mean where it was.
fn spread(row: &mut [usize], x: &mut [f64], widths: &[f64], gap: f64) {
    row.sort_by(|&a, &b| x[a].total_cmp(&x[b]));
    let (mut free, mut pushed) = (f64::NEG_INFINITY, 0.0);
    for &item in row.iter() {
        let centre = x[item].max(free + widths[item] / 2.0);
        pushed += centre - std::mem::replace(&mut x[item], centre);
        free = centre + widths[item] / 2.0 + gap;
    }
    row.iter().for_each(|&item| x[item] -= pushed / row.len() as f64);
}
