//! Segments that respect each limb's thickness.
//!
//! A voxel within a bone's girth goes to the bone that it is relatively nearest to. What lies
//! outside every girth, such as a thumb, goes to the part that it is most thickly joined to.

use crate::body::Body;
use crate::girth::Girth;
use crate::watershed::{self, UNDECIDED};
use voxbake_core::{Armature, Context, Result, Vec3};

/// Up to this score a voxel is surely within the girth.
const SURE: f64 = 0.95;

pub(crate) fn segments(
    body: &Body,
    armature: &Armature,
    girths: &[Girth],
    cx: &Context,
) -> Result<Vec<u8>> {
    let (grid, cells) = (body.grid(), body.lattice.corner_grid());
    let half_diagonal = cells.spacing().norm() / 2.0;
    // How much a score can change within a cell, allowing for radii that vary.
    let slack: Vec<f64> = girths.iter().map(|girth| 2.0 * half_diagonal / girth.typical).collect();
    let mut labels = body.lattice.label(&body.bits, |cell| {
        let center = cells.to_world().apply(Vec3::from(cell.map(|i| i as f64 + 0.5)));
        let scores: Vec<f64> = girths.iter().map(|girth| girth.score(center)).collect();
        let worst =
            scores.iter().zip(&slack).map(|(score, slack)| score + slack).fold(SURE, f64::min);
        let rivals: Vec<usize> =
            (0..girths.len()).filter(|&bone| scores[bone] - slack[bone] < worst).collect();
        move |voxel| {
            if let (&[only], true) = (&rivals[..], worst < SURE) {
                return Armature::label(only);
            }
            let (point, mut best) = (grid.position(voxel), (SURE, UNDECIDED));
            for &bone in &rivals {
                let score = girths[bone].score(point);
                if score < best.0 {
                    best = (score, Armature::label(bone));
                }
            }
            best.1
        }
    })?;
    cx.check_cancelled()?;
    watershed::undecide_islands(&mut labels, grid);
    watershed::flood(&mut labels, body, cx)?;
    // Pieces that touch no bone's flesh.
    if labels.contains(&UNDECIDED) {
        for voxel in body.bits.indices() {
            let label = &mut labels[grid.offset(voxel)];
            if *label == UNDECIDED {
                *label = Armature::label(armature.nearest_bone(grid.position(voxel)));
            }
        }
    }
    Ok(labels)
}
