//! A flood that hands out the undecided voxels of a map of labels.

use rayon::prelude::*;
use std::collections::VecDeque;

/// Labels above this are decided, and 0 is outside.
pub const UNDECIDED: u8 = 1;
/// Steps of height, each with a queue.
pub const LEVELS: usize = 1024;

/// `level` gives a voxel's height, under [`LEVELS`]. The outermost voxels must be 0.
pub fn highest_first(
    labels: &mut [u8],
    [nx, ny, _]: [usize; 3],
    level: impl Fn(usize) -> usize + Sync + Copy + Send,
) {
    let around = |voxel: usize| {
        [voxel - 1, voxel + 1, voxel - nx, voxel + nx, voxel - nx * ny, voxel + nx * ny]
    };
    let offers = labels.par_chunks(nx).enumerate().flat_map_iter(|(row, line)| {
        let labels = &*labels;
        let searched = if line.contains(&UNDECIDED) { 0..nx } else { 0..0 };
        let undecided = searched.filter(move |&i| line[i] == UNDECIDED);
        undecided.filter_map(move |i| {
            let decided = around(row * nx + i).into_iter().filter(|&next| labels[next] > UNDECIDED);
            decided.max_by_key(|&next| level(next)).map(|next| next as u32)
        })
    });
    let mut queues = vec![VecDeque::new(); LEVELS];
    for voxel in offers.collect::<Vec<u32>>() {
        queues[level(voxel as usize)].push_back(voxel);
    }
    for height in (0..LEVELS).rev() {
        while let Some(voxel) = queues[height].pop_front() {
            for next in around(voxel as usize) {
                if labels[next] == UNDECIDED {
                    labels[next] = labels[voxel as usize];
                    queues[level(next).min(height)].push_back(next as u32);
                }
            }
        }
    }
}
