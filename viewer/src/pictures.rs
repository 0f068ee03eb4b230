//! Pictures for the page, drawn by the code behind the `slice`, `render` and `probe` nodes.

use super::{Answer, Refusal, Session};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::{Map, Value as Json, json};
use voxbake_core::{
    Affine, Context, Error, Inputs, Interpolation, Kind, Node, Picture, Result, Tissues, Value,
    Vec3, Volume, bail,
};
use voxbake_engine::plan::Job;
use voxbake_engine::run::{Digest, Keeper};
use voxbake_image::{resample, respaced};
use voxbake_probe::SimulatedProbe;
use voxbake_render::{Mode, Render, Slice, Viewport, label_surface};

/// While a view is dragged, a volume stands in for itself with about this many voxels a side.
const ROUGH_SIDE: f64 = 110.0;

/// Sent as bare RGB, since packing it would take longer than drawing it.
pub(super) struct Drawn {
    picture: Picture,
    notes: Json,
}

#[derive(Deserialize)]
pub(super) struct Look {
    value: String,
    right: [f64; 3],
    down: [f64; 3],
    center: [f64; 3],
    pixel: f64,
    size: [usize; 2],
    window: Option<[f64; 2]>,
    overlay: Option<String>,
    mode: Option<Mode>,
    level: Option<f64>,
    #[serde(default)]
    rough: bool,
}

#[derive(Deserialize)]
pub(super) struct Stored {
    value: String,
    #[serde(default)]
    frame: usize,
}

#[derive(Deserialize)]
pub(super) struct Trial {
    step: String,
    variant: Option<String>,
    params: Map<String, Json>,
}

pub(super) fn slice(session: &Session, look: Look) -> Answer<Drawn> {
    let (value, overlay) = (
        session.value(&look.value)?,
        look.overlay.as_ref().map(|hash| session.value(hash)).transpose()?,
    );
    let volume = voxels(&value)?;
    let params = Slice {
        window: look.window,
        letters: false,
        interpolation: (volume.kind == Kind::Labels).then_some(Interpolation::Nearest),
        ..Slice::default()
    };
    Ok(look.viewport()?.slice(volume, overlay.as_ref().and_then(Value::get), &params)?.into())
}

pub(super) fn render(session: &Session, look: Look, cx: &Context) -> Answer<Drawn> {
    let mode = look.mode.unwrap_or(Mode::Surface);
    let params = Render {
        mode: Some(mode),
        level: look.level,
        window: look.window,
        letters: false,
        ..Render::default()
    };
    let derived = |purpose: &str, make: &dyn Fn() -> Result<Value>| {
        let hash = blake3::hash(format!("{purpose} {} {}", look.rough, look.value).as_bytes());
        session.warm.get(&hash).map_or_else(
            || {
                make().inspect(|made| {
                    session.warm.keep(Digest { hash, size: made.size_in_bytes() }, made)
                })
            },
            Ok,
        )
    };
    let whole = session.value(&look.value)?;
    let value = match &whole {
        Value::Volume(volume) if look.rough => {
            derived("rough", &|| rough(volume, cx).map(Value::from))?
        }
        _ => whole.clone(),
    };
    let value = match &value {
        Value::Volume(labels) if labels.kind == Kind::Labels && mode == Mode::Surface => {
            derived("surface", &|| label_surface(labels, params.color, cx).map(Value::from))?
        }
        Value::Model(model) => derived("merged", &|| model.merged(|_| true).map(Value::from))?,
        _ => value.clone(),
    };
    Ok(match &value {
        Value::Mesh(mesh) => look.viewport()?.mesh(mesh, &params, cx)?,
        _ => look.viewport()?.volume(voxels(&value)?, &Tissues::from_table(None)?, &params, cx)?,
    }
    .into())
}

pub(super) fn stored(session: &Session, Stored { value, frame }: Stored) -> Answer<Drawn> {
    match session.value(&value)? {
        Value::Picture(picture) => Ok(Picture::clone(&picture).into()),
        Value::Animation(animation) if frame < animation.frames.len() => {
            Ok(animation.frames[frame].clone().into())
        }
        _ => Err(Refusal::Unknown("such picture".into())),
    }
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
    let notes = json!({"position": <[f64; 3]>::from(face), "outline": outline, "pixel": plane.grid().spacing().x});
    Ok(Drawn { picture: Picture::clone(picture), notes })
}

/// A volume, or the frames of a sweep.
pub(super) fn voxels(value: &Value) -> Result<&Volume> {
    match value {
        Value::Volume(volume) => Ok(volume),
        Value::Sweep(sweep) => sweep.frames(),
        _ => bail!("a {} has no voxels", value.value_type()),
    }
}

fn rough(volume: &Volume, cx: &Context) -> Result<Volume> {
    let grid = volume.grid();
    let side = (grid.voxel_volume() * grid.voxel_count() as f64).cbrt() / ROUGH_SIDE;
    let spacing = grid.spacing().map(|own| own.max(side));
    resample(volume, respaced(grid, spacing)?, Affine::identity(), None, 0.0, cx)
}

impl Look {
    fn viewport(&self) -> Result<Viewport> {
        Viewport::new(
            [self.right, self.down].map(Vec3::from),
            self.center.into(),
            self.pixel,
            self.size,
        )
    }
}

impl From<Picture> for Drawn {
    fn from(picture: Picture) -> Self {
        Self { picture, notes: json!({}) }
    }
}

impl IntoResponse for Drawn {
    fn into_response(mut self) -> Response {
        self.notes["size"] = json!([self.picture.width(), self.picture.height()]);
        ([("x-notes", self.notes.to_string())], self.picture.pixels().as_flattened().to_vec())
            .into_response()
    }
}
