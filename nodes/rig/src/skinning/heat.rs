//! Weights as the temperature of a body that each bone heats in turn (Baran and Popović 2007).

use crate::skinning::body::Body;
use crate::skinning::geodesic::{self, Coarse};
use crate::skinning::lattice::{corner_shares, corners, patches};
use voxbake_core::{Armature, Context, Patch, Result, vectorized};

/// Sweeps over the body before giving up with a warning. It bounds the time.
const MAX_SWEEPS: usize = 1000;
/// Each change is overshot by this factor. More spreads heat faster, but from 2 it never settles.
const OVER_RELAXATION: f32 = 1.6;
/// The change in a sweep, of a heat from 0 to 1, that counts as none. Less takes more sweeps.
const SETTLED: f32 = 1e-3;
/// Less heat than this becomes 0: numbers that are nearly zero are very slow to compute with.
const COLD: f32 = 1e-9;
/// A squared distance is at least the squared spacing over this, so that heating on a bone is finite.
const NEAREST_SQUARED_PARTS: f64 = 16.0;

/// The balance of heat at one voxel.
struct Equation {
    /// The numbers of its six neighbours, or 0 outside the body.
    around: [usize; 6],
    /// The nearest bone, and how strongly it heats.
    bone: usize,
    heating: f32,
    /// One over the sum of the heating and the conductances to its neighbours.
    scale: f32,
}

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
    let labels = lattice.label(&body.bits, |cell| {
        let around = corners(cell).map(at);
        let winners = around.map(|heat| hottest(bones, |bone| heat[bone].into()));
        move |voxel: [usize; 3]| {
            if winners == [winners[0]; 8] {
                return Armature::label(winners[0]);
            }
            let shares = corner_shares(lattice.locate(voxel.map(|i| i as f64).into()).1);
            Armature::label(hottest(bones, |bone| {
                (0..8).map(|n| shares[n] * f64::from(around[n][bone])).sum()
            }))
        }
    })?;
    let patches = patches(&lattice.census(&labels, bones), &|_, corner, weights| {
        weights.copy_from_slice(at(corner))
    });
    Ok((labels, patches))
}

/// The first of the bones with the most heat.
fn hottest(bones: usize, heat: impl Fn(usize) -> f64) -> usize {
    let heats = (0..bones).map(|bone| (heat(bone), bone));
    heats.fold((-1.0, 0), |a, b| if b.0 > a.0 { b } else { a }).1
}

/// Solves `-Δw + w/d² = p/d²`, where `d` is the distance to the nearest bone and `p` says which
/// that is. Gives each voxel's number, from 1 within the body, and every bone's heat by number.
fn diffuse(coarse: &Coarse, armature: &Armature, cx: &Context) -> Result<(Vec<usize>, Vec<f32>)> {
    let (grid, bones) = (&coarse.grid, armature.len());
    let nearest = geodesic::nearest(grid, &coarse.bits, armature, 0..bones, cx)?.0;
    let mut numbers = vec![0; grid.voxel_count()];
    for (number, voxel) in (1..).zip(coarse.bits.indices()) {
        numbers[grid.offset(voxel)] = number;
    }
    let spacing = grid.spacing();
    let conductance = [0, 0, 1, 1, 2, 2].map(|axis| (1.0 / (spacing[axis] * spacing[axis])) as f32);
    let equations = equations(coarse, armature, &nearest, &numbers, conductance);
    let mut heat = vec![0.0f32; (equations.len() + 1) * bones];
    for (number, equation) in (1..).zip(&equations) {
        heat[number * bones + equation.bone] = 1.0;
    }
    for _ in 0..MAX_SWEEPS {
        let moving = sweep(&mut heat, bones, &equations, conductance);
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

/// One for each voxel of the body, in order of number.
fn equations(
    coarse: &Coarse,
    armature: &Armature,
    nearest: &[u8],
    numbers: &[usize],
    conductance: [f32; 6],
) -> Vec<Equation> {
    let grid = &coarse.grid;
    let [nx, ny, _] = grid.size();
    let least_squared = grid.spacing().min().powi(2) / NEAREST_SQUARED_PARTS;
    let equation = |voxel: [usize; 3]| {
        let at = grid.offset(voxel);
        let bone = Armature::bone_of(nearest[at]);
        let squared = armature[bone].squared_distance(grid.position(voxel));
        let heating = (1.0 / squared.max(least_squared)) as f32;
        let around = [at - 1, at + 1, at - nx, at + nx, at - nx * ny, at + nx * ny]
            .map(|next| numbers[next]);
        let total: f32 = (0..6).filter(|&n| around[n] > 0).map(|n| conductance[n]).sum();
        Equation { around, bone, heating, scale: 1.0 / (total + heating) }
    };
    coarse.bits.indices().map(equation).collect()
}

/// Relaxes each voxel in turn, and says whether any is still changing.
fn sweep(heat: &mut [f32], bones: usize, equations: &[Equation], conductance: [f32; 6]) -> bool {
    let (mut inflow, mut moving) = (vec![0.0f32; bones], false);
    vectorized!(for (number, &Equation { around, bone, heating, scale }) in (1..).zip(equations) {
        let around = around.map(|next| &heat[next * bones..][..bones]);
        for (bone, inflow) in inflow[..bones].iter_mut().enumerate() {
            *inflow = (0..6).map(|n| conductance[n] * around[n][bone]).sum();
        }
        inflow[bone] += heating;
        for (heat, inflow) in heat[number * bones..][..bones].iter_mut().zip(&inflow) {
            let change = OVER_RELAXATION * (inflow * scale - *heat);
            *heat = if (*heat + change).abs() > COLD { *heat + change } else { 0.0 };
            moving |= change.abs() > SETTLED;
        }
    });
    moving
}
