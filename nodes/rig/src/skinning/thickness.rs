//! Segments that respect each limb's thickness.
//!
//! A voxel within a bone's girth goes to the bone that it is relatively nearest to. What lies
//! outside every girth, such as a thumb, goes to the part that it is most thickly joined to.

use crate::skinning::body::Body;
use crate::skinning::girth::Girth;
use crate::skinning::girth_fit::twin_of;
use crate::skinning::watershed::{self, UNDECIDED};
use std::hint::select_unpredictable;
use voxbake_core::{Armature, Context, Grid, Result, Vec3, parallel, vectorized};

/// Up to this score a voxel is surely within the girth. Less leaves more skin to the watershed.
const SURE: f64 = 0.95;
/// A score is taken to change this many times as fast as round a cylinder, for radii that vary.
/// More tests more bones at each voxel.
const STEEPNESS: f64 = 2.0;
/// Flesh with a higher score is not a limb's own.
const FLAP: f64 = 1.15;
/// Voxels that are scored together.
const LANES: usize = 16;

pub(crate) fn segments(
    body: &Body,
    armature: &Armature,
    girths: &[Girth],
    cx: &Context,
) -> Result<Vec<u8>> {
    let mut labels = within_girths(body, girths)?;
    cx.check_cancelled()?;
    watershed::undecide_islands(&mut labels, body.grid());
    watershed::flood(&mut labels, body, cx)?;
    label_loose_pieces(&mut labels, body, armature);
    Ok(labels)
}

/// Takes from the long bones of paired limbs what lies far outside their girth, and would hang from
/// them as a flap. It goes to the bone that it is relatively nearest to.
pub(crate) fn without_flaps(
    labels: &mut [u8],
    body: &Body,
    armature: &Armature,
    girths: &[Girth],
    cx: &Context,
) -> Result<()> {
    let has_child = |bone| armature.iter().any(|other| other.parent == Some(bone));
    let is_long = |bone| twin_of(bone, armature).is_some() && has_child(bone);
    let long: Vec<bool> = (0..armature.len()).map(is_long).collect();
    let [nx, ny, _] = body.grid().size();
    parallel::chunks(labels, nx * ny, |k, slice| {
        for (at, label) in slice.iter_mut().enumerate().filter(|own| *own.1 > 0) {
            let bone = usize::from(*label - Armature::label(0));
            let point = body.grid().position([at % nx, at / nx, k]);
            if long[bone] && girths[bone].score(point) > FLAP {
                let scores = girths.iter().map(|girth| girth.score(point)).enumerate();
                let best = scores.min_by(|a, b| a.1.total_cmp(&b.1));
                *label = Armature::label(best.map_or(bone, |best| best.0));
            }
        }
    });
    watershed::undecide_islands(labels, body.grid());
    watershed::flood(labels, body, cx)?;
    label_loose_pieces(labels, body, armature);
    Ok(())
}

/// Labels the voxels that are surely within a girth, and leaves the rest undecided.
fn within_girths(body: &Body, girths: &[Girth]) -> Result<Vec<u8>> {
    let (grid, cells) = (body.grid(), body.lattice.corner_grid());
    let half_diagonal = cells.spacing().norm() / 2.0;
    // How much a score can change within a cell.
    let slack: Vec<f64> =
        girths.iter().map(|girth| STEEPNESS * half_diagonal / girth.typical).collect();
    let balls: Vec<_> =
        girths.iter().zip(&slack).map(|(own, slack)| own.ball(SURE + slack)).collect();
    let sides = body.lattice.cell;
    body.lattice.label(&body.bits, |cell| {
        let center = cells.to_world().apply(Vec3::from(cell.map(|i| i as f64 + 0.5)));
        let is_near =
            |&bone: &usize| (center - balls[bone].0).norm_squared() <= balls[bone].1.powi(2);
        let scored = |bone: usize| (bone, girths[bone].score(center));
        let mut rivals: Vec<_> = (0..girths.len()).filter(is_near).map(scored).collect();
        let worst = rivals.iter().map(|&(bone, score)| score + slack[bone]).fold(SURE, f64::min);
        rivals.retain(|&(bone, score)| score - slack[bone] < worst);
        let first = [0, 1, 2].map(|axis| cell[axis] * sides[axis]);
        let (rest, labels) = match rivals[..] {
            [] => (UNDECIDED, Vec::new()),
            [(only, _)] if worst < SURE => (Armature::label(only), Vec::new()),
            _ => (UNDECIDED, vectorized!(best_labels(grid, first, sides, &rivals, girths))),
        };
        move |[i, j, k]: [usize; 3]| {
            let at = ((k - first[2]) * sides[1] + j - first[1]) * sides[0] + i - first[0];
            labels.get(at).copied().unwrap_or(rest)
        }
    })
}

/// For each voxel of a box, in array order, the rival that scores best.
#[inline(always)]
fn best_labels(
    grid: &Grid,
    first: [usize; 3],
    sides: [usize; 3],
    rivals: &[(usize, f64)],
    girths: &[Girth],
) -> Vec<u8> {
    let mut labels = vec![UNDECIDED; sides.iter().product::<usize>().next_multiple_of(LANES)];
    let mut voxel = first;
    for labels in labels.as_chunks_mut::<LANES>().0 {
        let (mut points, mut best) = ([[0.0; LANES]; 3], [SURE; LANES]);
        for n in 0..LANES {
            points.iter_mut().zip(&grid.position(voxel)).for_each(|(all, &own)| all[n] = own);
            voxel[0] += 1;
            for axis in 0..2 {
                if voxel[axis] == first[axis] + sides[axis] {
                    (voxel[axis], voxel[axis + 1]) = (first[axis], voxel[axis + 1] + 1);
                }
            }
        }
        for &(bone, _) in rivals {
            for (n, score) in girths[bone].scores(&points).into_iter().enumerate() {
                let is_better = score < best[n];
                best[n] = select_unpredictable(is_better, score, best[n]);
                labels[n] = select_unpredictable(is_better, Armature::label(bone), labels[n]);
            }
        }
    }
    labels
}

/// Pieces that touch no bone's flesh go to the nearest bone.
fn label_loose_pieces(labels: &mut [u8], body: &Body, armature: &Armature) {
    if !labels.contains(&UNDECIDED) {
        return;
    }
    for voxel in body.bits.indices() {
        let label = &mut labels[body.grid().offset(voxel)];
        if *label == UNDECIDED {
            *label = Armature::label(armature.nearest_bone(body.grid().position(voxel)));
        }
    }
}
