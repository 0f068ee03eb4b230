use crate::posing::carry_mesh::segment_near;
use crate::skinning::lattice::{Lattice, corner_shares, corners, strongest};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Influence, Model, Part, Result, Vec3, Weights};

/// Gives a model the skeleton and the skin weights, which a `.glb` file then carries.
///
/// Vertices at one place get the same weights, so no crack opens between tissues. With only one bone
/// the model stays as it is.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BindModel {}

impl Node for BindModel {
    const NAME: &str = "bind_model";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        Port::one("model", &[Type::MODEL], "Surfaces of the body at rest."),
        Port::one("weights", &[Type::WEIGHTS], "From `skin` or `rig_body`."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("model", Type::MODEL, "The bound model.")];

    fn run(&self, inputs: &Inputs, _: &Context) -> Result<Vec<Value>> {
        let (model, weights): (&Model, &Weights) = (inputs.get("model")?, inputs.get("weights")?);
        if weights.armature.len() == 1 {
            return Ok(vec![model.clone().into()]);
        }
        let (lattice, to_index) = (Lattice::of(weights), weights.grid.to_index());
        let influence = |vertex: &[f32; 3]| {
            let point = Vec3::from(vertex.map(f64::from));
            let index = to_index.apply(point);
            let segment = segment_near(index, weights)
                .unwrap_or_else(|| weights.armature.nearest_bone(point));
            influence_at(index, segment, weights, &lattice)
        };
        let bound = |part: &Part| {
            let influences = part.mesh.vertices().par_iter().map(influence).collect();
            let mesh = part.mesh.clone().bound_to(weights.armature.clone(), influences)?;
            Ok(Part { name: part.name.clone(), mesh, ..*part })
        };
        Ok(vec![Model(model.0.iter().map(bound).collect::<Result<_>>()?).into()])
    }
}

/// For the vertices of one segment's own surface.
pub fn segment_influences(
    weights: &Weights,
    segment: usize,
    vertices: &[[f32; 3]],
) -> Vec<Influence> {
    let (lattice, to_index) = (Lattice::of(weights), weights.grid.to_index());
    vertices
        .par_iter()
        .map(|vertex| {
            influence_at(to_index.apply(vertex.map(f64::from).into()), segment, weights, &lattice)
        })
        .collect()
}

fn influence_at(index: Vec3, segment: usize, weights: &Weights, lattice: &Lattice) -> Influence {
    let ((cell, place), mut all) = (lattice.locate(index), vec![0.0; weights.armature.len()]);
    all[segment] = f32::EPSILON;
    for (corner, share) in corners(cell).into_iter().zip(corner_shares(place)) {
        for [bone, own] in weights.patches[segment].at(corner).unwrap_or_default() {
            all[usize::from(bone)] += share as f32 * f32::from(own);
        }
    }
    strongest(&all, segment)
}
