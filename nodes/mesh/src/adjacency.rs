//! Which triangles and vertices surround each vertex.

use voxbake_core::buffer;

pub(crate) struct Adjacency {
    starts: Vec<usize>,
    /// For each vertex in turn, the two other corners of each of its triangles, in winding order.
    opposite: Vec<[u32; 2]>,
}

impl Adjacency {
    pub fn of(triangles: &[[u32; 3]], vertices: usize) -> Self {
        let mut counts = vec![0u32; vertices];
        triangles.as_flattened().iter().for_each(|&vertex| counts[vertex as usize] += 1);
        let starts = buffer::prefix_sums(counts.iter().map(|&count| count as usize));
        let mut opposite = vec![[0; 2]; 3 * triangles.len()];
        for [vertex, next, last] in
            triangles.iter().flat_map(|&[a, b, c]| [[a, b, c], [b, c, a], [c, a, b]])
        {
            counts[vertex as usize] -= 1;
            opposite[starts[vertex as usize] + counts[vertex as usize] as usize] = [next, last];
        }
        Self { starts, opposite }
    }

    #[inline]
    pub fn around(&self, vertex: usize) -> &[[u32; 2]] {
        &self.opposite[self.starts[vertex]..self.starts[vertex + 1]]
    }

    /// Whether each of its edges has one triangle on either side. If so, the first corners in
    /// [`Self::around`] are its neighbours, each once.
    pub fn is_inner(&self, vertex: usize) -> bool {
        let ring = self.around(vertex);
        let once = |side: usize, other: u32| {
            ring.iter().filter(|corners| corners[side] == other).count() == 1
        };
        !ring.is_empty() && ring.iter().all(|&[next, _]| once(0, next) && once(1, next))
    }
}
