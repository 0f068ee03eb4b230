//! How much surface lies in a cell between 2×2×2 voxels, as marching cubes draws it for a mask.
//!
//! Corner `c` of a cell is at `[c & 1, c >> 1 & 1, c >> 2]`, and bit `c` of its code says whether it is set.

use voxbake_core::Vec3;

/// The two corners of a cell's edge, as bits.
type Edge = u8;
type Triangle = [Vec3; 3];

/// The area for each code.
pub(super) fn areas(spacing: Vec3) -> [f64; 256] {
    std::array::from_fn(|code| {
        // Corners of the rarer kind are kept apart where they meet only across a face.
        let code = if code.count_ones() > 4 { !(code as u8) } else { code as u8 };
        outlines(code).iter().map(|outline| area(&triangles(outline), spacing)).sum()
    })
}

/// The closed lines in which the surface cuts the cell's faces, through the middles of edges.
fn outlines(code: u8) -> Vec<Vec<Vec3>> {
    let is_set = |corner: u8| code >> corner & 1 == 1;
    let mut cuts: Vec<[Edge; 2]> = Vec::new();
    for (axis, is_far) in (0..3).flat_map(|axis| [(axis, 0), (axis, 1)]) {
        let (u, v) = (1 << ((axis + 1) % 3), 1 << ((axis + 2) % 3));
        let corner = |n: usize| [0, u, u | v, v][n % 4] | is_far << axis;
        let edge_after = |n: usize| 1 << corner(n) | 1 << corner(n + 1);
        for before in (0..4).filter(|&n| !is_set(corner(n)) && is_set(corner(n + 1))) {
            let last = (before + 1..).find(|&n| !is_set(corner(n + 1)));
            cuts.extend(last.map(|last| [edge_after(before), edge_after(last)]));
        }
    }
    let mut outlines = Vec::new();
    while let Some([_, mut at]) = cuts.pop() {
        let mut outline = vec![middle(at)];
        while let Some(next) = cuts.iter().position(|cut| cut.contains(&at)) {
            let [a, b] = cuts.swap_remove(next);
            at = if a == at { b } else { a };
            outline.push(middle(at));
        }
        outlines.push(outline);
    }
    outlines
}

fn middle(edge: Edge) -> Vec3 {
    let corners = voxbake_core::set_bits(edge.into());
    corners.map(|c| Vec3::from([c & 1, c >> 1 & 1, c >> 2].map(|it| it as f64 / 2.0))).sum()
}

/// Of the ways to span an outline, the classic table has the one of most area.
fn triangles(outline: &[Vec3]) -> Vec<Triangle> {
    let last = outline.len() - 1;
    let through = |apex: usize| {
        let base = vec![[outline[0], outline[apex], outline[last]]];
        [triangles(&outline[..=apex]), triangles(&outline[apex..]), base].concat()
    };
    let size = |way: &Vec<Triangle>| area(way, Vec3::repeat(1.0));
    (1..last).map(through).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or_default()
}

fn area(triangles: &[Triangle], spacing: Vec3) -> f64 {
    let of = |[a, b, c]: &Triangle| {
        (b - a).component_mul(&spacing).cross(&(c - a).component_mul(&spacing)).norm()
    };
    triangles.iter().map(of).sum::<f64>() / 2.0
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_plane_and_a_cut_corner_have_their_areas() {
        let areas = super::areas([2.0, 3.0, 6.0].into());
        assert_eq!([areas[0], areas[255], areas[0x0f], areas[0x55]], [0.0, 0.0, 6.0, 18.0]);
        // De Gua's theorem.
        let corner = (0.75f64.powi(2) + 1.5f64.powi(2) + 2.25f64.powi(2)).sqrt();
        assert!((areas[1] - corner).abs() < 1e-12 && areas[1] == areas[254]);
    }
}
