//! From lines one voxel thick to the branches between their ends and forks.

use voxbake_core::{BitVolume, Groups};

pub(crate) struct Branch {
    pub voxels: Vec<[usize; 3]>,
    pub closed: bool,
    /// Whether its first and its last voxel lie in a fork.
    pub forks: [bool; 2],
}

/// Touching voxels with over two neighbours are one fork, and its branches all end at its `thickest`.
pub(crate) fn branches(lines: &BitVolume, thickness: impl Fn([usize; 3]) -> f32) -> Vec<Branch> {
    let voxels: Vec<[usize; 3]> = lines.indices().collect();
    let neighbours: Vec<Vec<usize>> =
        voxels.iter().map(|&voxel| touching(lines, &voxels, voxel)).collect();
    let is_fork = |n: usize| neighbours[n].len() > 2;
    let mut forks = Groups::new(voxels.len());
    for n in (0..voxels.len()).filter(|&n| is_fork(n)) {
        neighbours[n]
            .iter()
            .filter(|&&other| is_fork(other))
            .for_each(|&other| forks.join(n, other));
    }
    let mut thickest: Vec<usize> = (0..voxels.len()).collect();
    for n in 0..voxels.len() {
        let best = &mut thickest[forks.of(n)];
        *best = if thickness(voxels[n]) > thickness(voxels[*best]) { n } else { *best };
    }
    let (mut walked, mut found) = (vec![false; voxels.len()], Vec::new());
    // What is left once all ends and forks have been tried is rings.
    let (passing, ends): (Vec<usize>, Vec<usize>) =
        (0..voxels.len()).partition(|&n| neighbours[n].len() == 2);
    for start in ends.into_iter().chain(passing) {
        if neighbours[start].is_empty() {
            found.push(Branch { voxels: vec![voxels[start]], closed: false, forks: [false; 2] });
        }
        for &second in
            neighbours[start].iter().filter(|&&second| !is_fork(start) || !is_fork(second))
        {
            if walked[start] || walked[second] {
                continue;
            }
            walked[start] = !is_fork(start);
            let (mut path, mut at) = (vec![start], second);
            while neighbours[at].len() == 2 && !walked[at] {
                walked[at] = true;
                let next = neighbours[at][usize::from(path.last() == Some(&neighbours[at][0]))];
                path.push(std::mem::replace(&mut at, next));
            }
            walked[at] |= !is_fork(at);
            let closed = neighbours[start].len() == 2;
            path.extend((!closed).then_some(at));
            let mut path: Vec<usize> = path.into_iter().map(|n| thickest[forks.of(n)]).collect();
            path.dedup();
            found.push(Branch {
                voxels: path.into_iter().map(|n| voxels[n]).collect(),
                closed,
                forks: [is_fork(start), is_fork(at)],
            });
        }
    }
    found
}

/// The places in `voxels` of the 26 neighbours that are set.
fn touching(lines: &BitVolume, voxels: &[[usize; 3]], voxel: [usize; 3]) -> Vec<usize> {
    let beside =
        |n: usize| [0, 1, 2].map(|axis| (voxel[axis] + n / [1, 3, 9][axis] % 3).wrapping_sub(1));
    let is_set = |index: &[usize; 3]| {
        *index != voxel && (0..3).all(|axis| index[axis] < lines.size()[axis]) && lines.get(*index)
    };
    let place =
        |index: [usize; 3]| voxels.partition_point(|own| own.iter().rev().lt(index.iter().rev()));
    (0..27).map(beside).filter(is_set).map(place).collect()
}
