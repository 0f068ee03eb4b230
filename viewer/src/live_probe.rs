//! The probe tool: one frame of a step, with the parameters that the page is trying.

use super::pictures::Drawn;
use super::{Answer, Refusal, Session};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value as Json, json};
use std::sync::Arc;
use voxbake_core::node::{Content, Inputs, Tool, Value};
use voxbake_core::{Affine, Context, Error, Picture, Result, Vec3, Volume, Weights};
use voxbake_engine::plan::{self, Configured};
use voxbake_engine::run;
use voxbake_rig::{Keyframes, Motion};

/// What keeps a frame quick enough to follow the pointer.
const SIZES: [u64; 2] = [16, 1024];
const WIDEST_FAN: f64 = 140.0;

#[derive(Deserialize)]
pub(super) struct Trial {
    step: String,
    variant: Option<String>,
    params: Map<String, Json>,
}

/// The frame is not cached. Its notes say where it lies.
pub(super) fn probe(session: &Session, trial: Trial, cx: &Context) -> Answer<Drawn> {
    let (planned, inputs) = step_and_inputs(session, &trial)?;
    let settings = one_frame(&planned, trial.params);
    let step = plan::lone_step(&planned.node, &settings, &inputs.wired())
        .map_err(|mistakes| Error::new(mistakes.render(false)))?;
    let motions = motions(&step, &inputs)?;
    let outputs = run::alone(&step, inputs, cx)?;
    let picture: &Picture = output(&outputs, "picture")?;
    let plane = output::<Volume>(&outputs, "volume")?.grid();
    let (to_world, to_pixels) =
        (plane.to_world(), output::<Affine>(&outputs, "calibration")?.inverse());

    let face = to_pixels.map_or(to_world, |to_pixels| to_world * to_pixels).offset;
    let (right, bottom) = (picture.width() as f64 - 1.0, picture.height() as f64 - 1.0);
    let outline = [[0.0, 0.0], [right, 0.0], [right, bottom], [0.0, bottom], [0.0, 0.0]]
        .map(|[x, y]| <[f64; 3]>::from(to_world.apply(Vec3::new(x, y, 0.0))));
    let notes = json!({
        "position": <[f64; 3]>::from(face),
        "outline": outline,
        "pixel": plane.spacing().x,
        "motions": motions,
    });
    Ok(Drawn { picture: picture.clone(), notes })
}

fn step_and_inputs(session: &Session, trial: &Trial) -> Answer<(Arc<Configured>, Inputs)> {
    let state = session.state();
    let (version, is_running) = (state.version, state.running);
    let plan = state.planned.plan.clone();
    let entry = plan.reported_entries().find(|entry| {
        *entry.name == trial.step
            && plan.instance(entry.instance).variant.as_deref() == trial.variant.as_deref()
    });
    let task = entry.map(|entry| &plan.graph[entry.task]);
    let step =
        task.and_then(|task| task.job.step()).filter(|step| step.node.tool == Some(Tool::Probe));
    let Some((task, step)) = task.zip(step) else {
        return Err(Refusal::Unknown(format!("probe step `{}`", trial.step)));
    };
    let hash = |(_, slot): &(_, plan::Slot)| {
        Some(state.outcomes.get(&slot.task)?.values.get(slot.port)?.hash.to_string())
    };
    let hashes: Option<Vec<String>> = task.inputs.iter().map(hash).collect();
    drop(state);
    // Each edit starts the run anew, which soon finds them in the cache.
    if hashes.is_none() && is_running {
        drop(session.wait(version));
        return step_and_inputs(session, trial);
    }
    let hashes = hashes.ok_or_else(|| Error::new("the step's inputs are not ready"))?;
    let mut inputs = Inputs::default();
    for ((port, _), hash) in task.inputs.iter().zip(hashes) {
        inputs = inputs.with(port, session.value(&hash)?);
    }
    Ok((step.clone(), inputs))
}

/// The step's parameters with `changed` laid over them, as `NAME=VALUE`.
fn one_frame(step: &Configured, changed: Map<String, Json>) -> Vec<String> {
    let mut params = step.params.as_ref().clone();
    params.extend(changed);
    params.insert("frames".into(), 1.into());
    if let Some(size) = params.get("size").and_then(Json::as_u64) {
        params.insert("size".into(), size.clamp(SIZES[0], SIZES[1]).into());
    }
    if let Some(angle) = params.get("angle").and_then(Json::as_f64) {
        params.insert("angle".into(), angle.clamp(0.0, WIDEST_FAN).into());
    }
    params.iter().map(|(key, value)| format!("{key}={value}")).collect()
}

fn output<'a, T: Content>(outputs: &'a [(String, Value)], name: &str) -> Result<&'a T> {
    let found = outputs.iter().find(|(own, _)| own == name).and_then(|(_, value)| value.get());
    found.ok_or_else(|| Error::new(format!("the probe gave no `{name}`")))
}

/// Each bone's map from the rest pose.
fn motions(step: &Configured, inputs: &Inputs) -> Result<Vec<Affine>> {
    let Some(Weights { armature, .. }) = inputs.optional("weights") else { return Ok(Vec::new()) };
    let (rotations, scales) = (param(step, "rotations")?, param(step, "scales")?);
    let postures = Keyframes::new(armature, inputs.optional("pose"), &rotations, &scales)?
        .breathing(armature, &param::<String>(step, "chest")?, param(step, "breathing")?)?
        .at(param(step, "time")?);
    let rest = vec![Motion::none(); armature.len()];
    Ok(Motion::chain(armature, &rest, &postures).iter().map(Motion::map).collect())
}

fn param<T: DeserializeOwned>(step: &Configured, key: &str) -> Result<T> {
    let value = step.params.get(key).cloned().unwrap_or_default();
    serde_json::from_value(value).map_err(|error| Error::new(format!("`{key}`: {error}")))
}
