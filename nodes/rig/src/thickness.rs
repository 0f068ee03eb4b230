//! Segments that respect each limb's thickness.
//!
//! A voxel within a bone's girth goes to the bone that it is relatively nearest to. What lies
//! outside every girth, such as a thumb, goes to the part that it is most thickly joined to.

use crate::body::Body;
use crate::girth::Girth;
use crate::watershed::{self, UNDECIDED};
use voxbake_core::{Armature, Context, Result, Vec3};

/// Up to this score a voxel is surely within the girth. Less leaves more skin to the watershed.
const SURE: f64 = 0.95;
/// A score is taken to change this many times as fast as round a cylinder, for radii that vary.
/// More tests more bones at each voxel.
const STEEPNESS: f64 = 2.0;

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

/// Labels the voxels that are surely within a girth, and leaves the rest undecided.
fn within_girths(body: &Body, girths: &[Girth]) -> Result<Vec<u8>> {
    let (grid, cells) = (body.grid(), body.lattice.corner_grid());
    let half_diagonal = cells.spacing().norm() / 2.0;
    // How much a score can change within a cell.
    let slack: Vec<f64> =
        girths.iter().map(|girth| STEEPNESS * half_diagonal / girth.typical).collect();
    body.lattice.label(&body.bits, |cell| {
        let center = cells.to_world().apply(Vec3::from(cell.map(|i| i as f64 + 0.5)));
        let scores: Vec<f64> = girths.iter().map(|girth| girth.score(center)).collect();
        let worst =
            scores.iter().zip(&slack).map(|(score, slack)| score + slack).fold(SURE, f64::min);
        let rivals: Vec<usize> =
            (0..girths.len()).filter(|&bone| scores[bone] - slack[bone] < worst).collect();
        move |voxel| match rivals[..] {
            [only] if worst < SURE => Armature::label(only),
            _ => best_label(grid.position(voxel), &rivals, girths),
        }
    })
}

#[inline]
fn best_label(point: Vec3, rivals: &[usize], girths: &[Girth]) -> u8 {
    let mut best = (SURE, UNDECIDED);
    for &bone in rivals {
        let score = girths[bone].score(point);
        if score < best.0 {
            best = (score, Armature::label(bone));
        }
    }
    best.1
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
