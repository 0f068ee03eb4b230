//! A probe that the page moves.

use super::pictures::Drawn;
use super::{Answer, Refusal, Session};
use serde::Deserialize;
use serde_json::{Map, Value as Json, json};
use voxbake_core::{Affine, Context, Error, Inputs, Node, Picture, Result, Value, Vec3, Weights};
use voxbake_engine::plan::Job;
use voxbake_probe::SimulatedProbe;
use voxbake_rig::{Keyframes, Motion};

#[derive(Deserialize)]
pub(super) struct Trial {
    step: String,
    variant: Option<String>,
    params: Map<String, Json>,
}

/// One frame of a `probe` step with other parameters, past the cache. Its notes say where it lies.
pub(super) fn probe(session: &Session, trial: Trial, cx: &Context) -> Answer<Drawn> {
    let state = session.state();
    let plan = state.planned.plan.clone();
    let entry = plan.entries.iter().find(|entry| {
        *entry.name == trial.step
            && plan.instances[entry.instance].variant.as_deref() == trial.variant.as_deref()
    });
    let (task, step) = match entry.map(|entry| &plan.graph[entry.task]) {
        Some(task)
            if let Job::Step(step) = &task.job
                && step.node.name == SimulatedProbe::NAME =>
        {
            (task, step)
        }
        _ => return Err(Refusal::Unknown(format!("probe step `{}`", trial.step))),
    };
    let hash = |(_, slot): &(_, voxbake_engine::plan::Slot)| {
        Some(state.outcomes.get(&slot.task)?.values.get(slot.port)?.hash.to_string())
    };
    let hashes: Option<Vec<String>> = task.inputs.iter().map(hash).collect();
    drop(state);
    let mut inputs = Inputs::default();
    for ((port, _), hash) in
        task.inputs.iter().zip(hashes.ok_or_else(|| Error::new("the step's inputs are not ready"))?)
    {
        inputs = inputs.with(port, session.value(&hash)?);
    }
    let given =
        step.params.iter().map(|(key, value)| (key.clone(), value.clone())).chain(trial.params);
    let mut params: SimulatedProbe =
        serde_json::from_value(given.collect()).map_err(|error| Error::new(error.to_string()))?;
    (params.frames, params.size, params.angle) =
        (1, params.size.clamp(16, 1024), params.angle.clamp(0.0, 140.0));
    params
        .check(&task.inputs.iter().map(|(port, _)| &**port).collect::<Vec<_>>())
        .map_err(Error::from)?;
    let [Value::Picture(picture), Value::Volume(plane), _, Value::Transform(calibration), ..] =
        &params.run(&inputs, cx)?[..]
    else {
        return Err(Error::new("the probe gave no frame").into());
    };
    let to_world = plane.grid().to_world();
    let face =
        calibration.inverse().map_or(to_world, |to_pixels: Affine| to_world * to_pixels).offset;
    let (right, bottom) = (picture.width() as f64 - 1.0, picture.height() as f64 - 1.0);
    let outline = [[0.0, 0.0], [right, 0.0], [right, bottom], [0.0, bottom], [0.0, 0.0]]
        .map(|[x, y]| <[f64; 3]>::from(to_world.apply(Vec3::new(x, y, 0.0))));
    let notes = json!({"position": <[f64; 3]>::from(face), "outline": outline, "pixel": plane.grid().spacing().x, "motions": motions(&params, &inputs)?});
    Ok(Drawn { picture: Picture::clone(picture), notes })
}

/// Each bone's map from the rest pose.
fn motions(params: &SimulatedProbe, inputs: &Inputs) -> Result<Vec<Affine>> {
    let Some(Weights { armature, .. }) = inputs.optional("weights") else { return Ok(Vec::new()) };
    let keyframes =
        Keyframes::new(armature, inputs.optional("pose"), &params.rotations, &params.scales)?;
    let postures =
        keyframes.breathing(armature, &params.chest, params.breathing.0)?.at(params.time);
    Ok(Motion::chain(armature, &vec![Motion::none(); armature.len()], &postures)
        .iter()
        .map(Motion::map)
        .collect())
}
