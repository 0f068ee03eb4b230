//! How much surface lies in a cell between 2×2×2 voxels, as marching cubes draws it for a mask.
//!
//! Corner `c` of a cell is at `[c & 1, c >> 1 & 1, c >> 2]`, and bit `c` of its code says whether it is set.

use std::sync::LazyLock;
use voxbake_core::{Mat3, Vec3};

/// The two corners of a cell's edge, as bits.
type Edge = u8;
type Triangle = [Vec3; 3];

/// For each code, the triangles of each outline.
static SURFACES: LazyLock<[Vec<Vec<Triangle>>; 256]> = LazyLock::new(|| {
    std::array::from_fn(|code| {
        outlines(rarer(code as u8)).iter().map(|outline| triangles(outline)).collect()
    })
});

/// The area for each code.
pub(super) fn areas(spacing: Vec3) -> [f64; 256] {
    areas_under(Mat3::from_diagonal(&spacing))
}

/// The same where `axes` are the cell's edges.
pub(crate) fn areas_under(axes: Mat3) -> [f64; 256] {
    SURFACES.each_ref().map(|outlines| outlines.iter().map(|own| area(own, axes)).sum())
}

/// For each code, the share of the cell that lies within the surface.
pub(crate) fn volumes() -> [f64; 256] {
    std::array::from_fn(|code| {
        let corners = rarer(code as u8);
        // By the divergence theorem, for the field that grows along the first axis.
        let flux = |outline: &Vec<Triangle>| {
            let normal = |[a, b, c]: &Triangle| (b - a).cross(&(c - a)) / 2.0;
            let outwards: Vec3 =
                outline.iter().flatten().map(|&point| away_from_set(corners, point)).sum();
            let sign = outline.iter().map(normal).sum::<Vec3>().dot(&outwards).signum();
            sign * outline
                .iter()
                .map(|own| normal(own).x * own.iter().sum::<Vec3>().x / 3.0)
                .sum::<f64>()
        };
        let far_face = match corners & 0xaa {
            0x82 | 0x28 => 0.25,
            face => [0.0, 0.125, 0.5, 0.875, 1.0][face.count_ones() as usize],
        };
        let within = SURFACES[code].iter().map(flux).sum::<f64>() + far_face;
        if corners == code as u8 { within } else { 1.0 - within }
    })
}

/// Corners of the rarer kind are kept apart where they meet only across a face.
fn rarer(code: u8) -> u8 {
    if code.count_ones() > 4 { !code } else { code }
}

/// Along the edge whose `middle` this is, from its corner that is set to the other.
fn away_from_set(code: u8, middle: Vec3) -> Vec3 {
    let low = middle.map(f64::floor);
    let is_set = code >> (low.x + 2.0 * low.y + 4.0 * low.z) as u8 & 1 == 1;
    (middle - low) * if is_set { 1.0 } else { -1.0 }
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
    let size = |way: &Vec<Triangle>| area(way, Mat3::identity());
    (1..last).map(through).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or_default()
}

fn area(triangles: &[Triangle], axes: Mat3) -> f64 {
    let of = |[a, b, c]: &Triangle| (axes * (b - a)).cross(&(axes * (c - a))).norm();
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

    #[test]
    fn corners_edges_and_faces_cut_off_their_volumes() {
        let volumes = super::volumes();
        for axis in [1, 2, 4] {
            for corner in 0..8 {
                let (one, edge) = (1 << corner, 1 << corner | 1 << (corner ^ axis));
                let found = [one, 255 - one, edge, one | 1 << (corner ^ 7 ^ axis)]
                    .map(|code| volumes[code] * 48.0);
                assert!(
                    found.iter().zip([1.0, 47.0, 6.0, 2.0]).all(|(a, b)| (a - b).abs() < 1e-9),
                    "{found:?}"
                );
            }
        }
        assert_eq!([0, 0x0f, 0xaa, 0x55, 255].map(|code| volumes[code]), [0.0, 0.5, 0.5, 0.5, 1.0]);
    }
}
