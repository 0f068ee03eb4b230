use crate::skinning::lattice::{FULL_SHARE, Lattice, corner_shares, corners};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Armature, Context, Kind, Result, ScalarType, Volume, Weights};

/// Shows how strongly each voxel follows one bone.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct WeightMap {
    /// The bone's name.
    pub bone: String,
}

impl Node for WeightMap {
    const NAME: &str = "weight_map";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[Port::one("weights", &[Type::WEIGHTS], "From `skin`.")];
    const OUTPUTS: &[Output] = &[Output::new("volume", Type::VOLUME, "Weights from 0 to 1.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let weights: &Weights = inputs.get("weights")?;
        Ok(vec![weight_map(weights, weights.armature.find(&self.bone)?, cx)?.into()])
    }
}

pub fn weight_map(weights: &Weights, bone: usize, cx: &Context) -> Result<Volume> {
    let lattice = Lattice::of(weights);
    Volume::from_rows(weights.source, ScalarType::F32, Kind::Intensity, cx, &|j, k, row| {
        for (i, out) in row.iter_mut().enumerate() {
            // Adding zero turns the -0 of an empty sum into 0.
            *out = weight_at([i, j, k], bone, weights, &lattice).unwrap_or(0.0) + 0.0;
        }
    })
}

/// At a voxel of the skinned volume. `None` outside the body.
#[inline]
fn weight_at(voxel: [usize; 3], bone: usize, weights: &Weights, lattice: &Lattice) -> Option<f64> {
    let voxel = [0, 1, 2].map(|axis| (voxel[axis] as i64 - weights.start[axis]) as usize);
    let inside = (0..3).all(|axis| voxel[axis] < weights.grid.size()[axis]);
    let label =
        inside.then(|| weights.labels[weights.grid.offset(voxel)]).filter(|&label| label > 0)?;
    let (cell, place) = lattice.locate(voxel.map(|i| i as f64).into());
    let of_corner = |(corner, share): ([usize; 3], f64)| {
        let influence = weights.patches[Armature::bone_of(label)].at(corner)?;
        Some(share * f64::from(influence.iter().find(|pair| usize::from(pair[0]) == bone)?[1]))
    };
    let sum: f64 = corners(cell).into_iter().zip(corner_shares(place)).filter_map(of_corner).sum();
    Some(sum / f64::from(FULL_SHARE))
}
