//! The volume of a closed mesh of several shells, whichever way each is wound.

use voxbake_core::geometry::Bounds;
use voxbake_core::kernels::groups::Groups;
use voxbake_core::{Context, Mesh, Vec3};

/// A shell within an odd number of others is a cavity.
pub(crate) fn enclosed_volume(mesh: &Mesh, cx: &Context) -> f64 {
    let (shell_of, shells) = shells(mesh);
    let is_cavity = cavities(mesh, &shell_of, &shells);
    let signed = || {
        shells
            .iter()
            .zip(&is_cavity)
            .map(|(own, &hollow)| if hollow { -own.volume } else { own.volume })
    };
    if signed().all(|volume| volume >= 0.0) || signed().all(|volume| volume <= 0.0) {
        return mesh.enclosed_volume().abs();
    }
    cx.warn("its shells are not wound alike, so each that lies within another was taken as a cavity of it");
    shells
        .iter()
        .zip(&is_cavity)
        .map(|(own, &hollow)| own.volume.abs() * if hollow { -1.0 } else { 1.0 })
        .sum()
}

struct Shell {
    /// Negative if it faces inwards.
    volume: f64,
    bounds: Bounds,
    /// On one of its triangles, and on no edge.
    point: Vec3,
}

/// Each triangle's shell, and the shells.
fn shells(mesh: &Mesh) -> (Vec<usize>, Vec<Shell>) {
    let mut groups = Groups::new(mesh.vertices().len());
    for &[a, b, c] in mesh.triangles() {
        [b, c].into_iter().for_each(|other| groups.join(a as usize, other as usize));
    }
    let (mut numbers, mut shells) = (vec![None; mesh.vertices().len()], Vec::new());
    let add = |triangle: &[u32; 3]| {
        let [a, b, c] = mesh.corners(*triangle);
        let bounds = Bounds::of([a, b, c]).expect("it has corners");
        let number = *numbers[groups.of(triangle[0] as usize)].get_or_insert_with(|| {
            shells.push(Shell { volume: 0.0, bounds, point: a * 0.2718 + b * 0.3141 + c * 0.4141 });
            shells.len() - 1
        });
        let shell: &mut Shell = &mut shells[number];
        shell.volume += (a - shell.point).dot(&(b - a).cross(&(c - a))) / 6.0;
        shell.bounds = shell.bounds.union(bounds);
        number
    };
    (mesh.triangles().iter().map(add).collect(), shells)
}

/// Casts a ray from each shell, and counts its crossings of those whose boxes hold that shell.
fn cavities(mesh: &Mesh, shell_of: &[usize], shells: &[Shell]) -> Vec<bool> {
    // The rays run along x in a sheared frame, so that they follow no lattice's planes.
    let sheared =
        |point: Vec3| Vec3::new(point.x, point.y + 0.0137 * point.x, point.z + 0.0291 * point.x);
    let mut rays: Vec<(Vec3, usize)> =
        shells.iter().map(|shell| sheared(shell.point)).zip(0..).collect();
    rays.sort_by(|a, b| a.0.y.total_cmp(&b.0.y));
    let holds = |outer: Bounds, inner: Bounds| outer.low <= inner.low && inner.high <= outer.high;
    let mut is_cavity = vec![false; shells.len()];
    for (&triangle, &own) in mesh.triangles().iter().zip(shell_of).filter(|_| shells.len() > 1) {
        let corners @ [a, b, c] = mesh.corners(triangle).map(sheared);
        let first = rays.partition_point(|ray| ray.0.y < a.y.min(b.y).min(c.y));
        for &(start, other) in
            rays[first..].iter().take_while(|ray| ray.0.y <= a.y.max(b.y).max(c.y))
        {
            let [a, b, c] = corners.map(|corner| corner - start);
            let weights = Vec3::new(b.cross(&c).x, c.cross(&a).x, a.cross(&b).x);
            let is_hit = weights.min() > 0.0 || weights.max() < 0.0;
            let is_ahead = || weights.dot(&Vec3::new(a.x, b.x, c.x)) * weights.sum() > 0.0;
            is_cavity[other] ^= is_hit
                && other != own
                && is_ahead()
                && holds(shells[own].bounds, shells[other].bounds);
        }
    }
    is_cavity
}
