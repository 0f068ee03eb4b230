//! Weights as the temperature of a body that each bone heats in turn (Baran and Popović 2007).

use crate::body::Body;
use crate::geodesic::{self, Coarse};
use crate::lattice::{corner_shares, corners, patches};
use voxbake_core::{Armature, Context, Patch, Result, vectorized};

const MAX_SWEEPS: usize = 1000;
const OVER_RELAXATION: f32 = 1.6;
const SETTLED: f32 = 1e-3;

pub(crate) fn skin(
    body: &Body,
    armature: &Armature,
    cx: &Context,
) -> Result<(Vec<u8>, Vec<Patch>)> {
    let (lattice, bones) = (&body.lattice, armature.len());
    let whole = lattice.label(&body.bits, |_| |_| Armature::FIRST_LABEL)?;
    let coarse = Coarse::new(body, &lattice.census(&whole, 1))?;
    let (numbers, heat) = diffuse(&coarse, armature, cx)?;
    let at = |corner| &heat[numbers[coarse.offset(corner)] * bones..][..bones];
    let hottest = |heat: &dyn Fn(usize) -> f64| {
        (0..bones)
            .map(|bone| (heat(bone), bone))
            .fold((-1.0, 0), |a, b| if b.0 > a.0 { b } else { a })
            .1
    };
    let labels = lattice.label(&body.bits, |cell| {
        let around = corners(cell).map(at);
        let winners = around.map(|heat| hottest(&|bone| heat[bone].into()));
        move |voxel: [usize; 3]| {
            if winners == [winners[0]; 8] {
                return Armature::label(winners[0]);
            }
            let shares = corner_shares(lattice.locate(voxel.map(|i| i as f64).into()).1);
            Armature::label(hottest(&|bone| {
                (0..8).map(|n| shares[n] * f64::from(around[n][bone])).sum()
            }))
        }
    })?;
    let patches = patches(&lattice.census(&labels, bones), |_, corner, weights| {
        weights.copy_from_slice(at(corner))
    });
    Ok((labels, patches))
}

/// Solves `-Δw + w/d² = p/d²`, where `d` is the distance to the nearest bone and `p` says which
/// that is. Gives each voxel's number, from 1 within the body, and every bone's heat by number.
fn diffuse(coarse: &Coarse, armature: &Armature, cx: &Context) -> Result<(Vec<usize>, Vec<f32>)> {
    let (grid, bones) = (&coarse.grid, armature.len());
    let nearest = geodesic::nearest(grid, &coarse.bits, armature, 0..bones, cx)?.0;
    let mut numbers = vec![0; grid.voxel_count()];
    (1..)
        .zip(coarse.bits.indices())
        .for_each(|(number, voxel)| numbers[grid.offset(voxel)] = number);
    let ([nx, ny, _], spacing) = (grid.size(), grid.spacing());
    let conductance = [0, 0, 1, 1, 2, 2].map(|axis| (1.0 / (spacing[axis] * spacing[axis])) as f32);
    let mut heat = vec![0.0f32; (coarse.bits.count() + 1) * bones];
    let equation = |voxel: [usize; 3]| {
        let at = grid.offset(voxel);
        let bone = Armature::bone_of(nearest[at]);
        let squared = armature[bone].squared_distance(grid.position(voxel));
        let heating = (1.0 / squared.max(spacing.min().powi(2) / 16.0)) as f32;
        let around = [at - 1, at + 1, at - nx, at + nx, at - nx * ny, at + nx * ny]
            .map(|next| numbers[next]);
        let total: f32 = (0..6).filter(|&n| around[n] > 0).map(|n| conductance[n]).sum();
        heat[numbers[at] * bones + bone] = 1.0;
        (around, bone, heating, 1.0 / (total + heating))
    };
    let equations: Vec<_> = coarse.bits.indices().map(equation).collect();
    let mut inflow = vec![0.0f32; bones];
    for _ in 0..MAX_SWEEPS {
        let mut moving = false;
        vectorized!(for (number, &(around, bone, heating, scale)) in (1..).zip(&equations) {
            let around = around.map(|next| &heat[next * bones..][..bones]);
            for (bone, inflow) in inflow[..bones].iter_mut().enumerate() {
                *inflow = (0..6).map(|n| conductance[n] * around[n][bone]).sum();
            }
            inflow[bone] += heating;
            for (heat, inflow) in heat[number * bones..][..bones].iter_mut().zip(&inflow) {
                let change = OVER_RELAXATION * (inflow * scale - *heat);
                // Numbers that are nearly zero are very slow to compute with.
                *heat = if (*heat + change).abs() > 1e-9 { *heat + change } else { 0.0 };
                moving |= change.abs() > SETTLED;
            }
        });
        cx.check_cancelled()?;
        if !moving {
            return Ok((numbers, heat));
        }
    }
    cx.warn(format!(
        "the heat had not settled after {MAX_SWEEPS} sweeps, so the weights are rough"
    ));
    Ok((numbers, heat))
}
