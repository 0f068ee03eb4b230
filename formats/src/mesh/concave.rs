//! Splitting the faces that a fan of triangles does not fit.

use earcut::Earcut;
use std::ops::Range;
use voxbake_core::Vec3;

/// The share of a face's area that may fold back, as rounding does to corners on a straight side.
const FOLD_TOLERANCE: f64 = 1e-5;

/// Splits anew each face whose fan folds over itself. `fans` are ranges of `triangles`, in order.
pub(super) fn refit(
    vertices: &[[f64; 3]],
    triangles: Vec<[u32; 3]>,
    fans: &[Range<usize>],
) -> Vec<[u32; 3]> {
    let (mut fitted, mut done) = (Vec::new(), 0);
    for fan in fans {
        let own = &triangles[fan.clone()];
        let corners: Vec<u32> =
            own[0][..2].iter().copied().chain(own.iter().map(|t| t[2])).collect();
        let place = |&corner: &u32| vertices.get(corner as usize).copied().map(Vec3::from);
        let places: Option<Vec<Vec3>> = corners.iter().map(place).collect();
        if let Some(split) = places.and_then(|places| split(&places)) {
            fitted.extend(&triangles[done..fan.start]);
            fitted.extend(split.iter().map(|triangle| triangle.map(|n| corners[n])));
            done = fan.end;
        }
    }
    if done == 0 {
        return triangles;
    }
    fitted.extend(&triangles[done..]);
    fitted
}

/// `None` if the fan fits, or nothing does.
fn split(places: &[Vec3]) -> Option<Vec<[usize; 3]>> {
    let areas =
        || places[1..].windows(2).map(|side| (side[0] - places[0]).cross(&(side[1] - places[0])));
    let normal: Vec3 = areas().sum();
    if !areas().any(|area| area.dot(&normal) < -FOLD_TOLERANCE * normal.norm_squared()) {
        return None;
    }
    let (across, mut found) = (normal.iamax(), Vec::<usize>::new());
    let flat = places.iter().map(|place| [place[(across + 1) % 3], place[(across + 2) % 3]]);
    Earcut::new().earcut(flat, &[], &mut found);
    let mut triangles = found.as_chunks().0.to_vec();
    restore_corners(&mut triangles, places.len());
    // Corners in the face's own order wind as it does.
    triangles.iter_mut().for_each(|triangle| triangle.sort_unstable());
    Some(triangles).filter(|triangles| !triangles.is_empty())
}

/// Ear clipping may drop a corner on a straight side, which would open a seam to the next face.
fn restore_corners(triangles: &mut Vec<[usize; 3]>, count: usize) {
    let mut used = triangles.as_flattened().to_vec();
    used.sort_unstable();
    used.dedup();
    for (&from, &to) in used.iter().zip(used.iter().cycle().skip(1)) {
        let steps = (to + count - from) % count;
        let has_side = |triangle: &[usize; 3]| triangle.contains(&from) && triangle.contains(&to);
        if steps > 1
            && let Some(at) = triangles.iter().position(has_side)
        {
            let apex = triangles.swap_remove(at).iter().sum::<usize>() - from - to;
            triangles.extend((from..from + steps).map(|n| [n % count, (n + 1) % count, apex]));
        }
    }
}
