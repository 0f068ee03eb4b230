//! Pictures for the page, drawn by the code behind the `slice` and `render` nodes.

use super::layers::{self, Layer};
use super::{Answer, Refusal, Session};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use serde_json::{Value as Json, json};
use voxbake_core::node::Value;
use voxbake_core::{
    Affine, Animation, Context, Interpolation, Kind, Mat3, Mesh, Model, Picture, Result, Sweep,
    Tissues, Vec3, Volume, bail,
};
use voxbake_image::{resample, respaced};
use voxbake_render::{Mode, Render, Slice, Viewport, label_surface};

/// While a view is dragged, a volume stands in for itself with about this many voxels a side.
const ROUGH_SIDE: f64 = 110.0;

/// Sent as bare RGB, since packing it would take longer than drawing it.
pub(super) struct Drawn {
    pub picture: Picture,
    pub notes: Json,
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
    #[serde(default)]
    layers: Vec<Layer>,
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
    let mut picture =
        look.viewport()?.slice(volume, overlay.as_ref().and_then(Value::get), &params)?;
    let to_world = match value.get::<Sweep>() {
        Some(sweep) => frame_in_world(sweep, look.to_world()),
        None => Some(look.to_world()),
    };
    for (layer, to_world) in look.layers.iter().filter_map(|layer| Some((layer, to_world?))) {
        layers::draw(session, layer, to_world, &mut picture)?;
    }
    Ok(picture.into())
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
        session
            .derived(&format!("{purpose} {} {}", look.rough, look.value), || Ok(make()?))
            .map(|made| made.1)
    };
    let whole = session.value(&look.value)?;
    let value = if let Some(volume) = whole.get::<Volume>()
        && look.rough
    {
        derived("rough", &|| rough(volume, ROUGH_SIDE, cx).map(Value::from))?
    } else {
        whole.clone()
    };
    let value = if let Some(labels) = value.get::<Volume>()
        && labels.kind == Kind::Labels
        && mode == Mode::Surface
    {
        derived("surface", &|| label_surface(labels, params.color, cx).map(Value::from))?
    } else if let Some(model) = value.get::<Model>() {
        derived("merged", &|| model.merged(|_| true).map(Value::from))?
    } else {
        value.clone()
    };
    Ok(if let Some(mesh) = value.get::<Mesh>() {
        look.viewport()?.mesh(mesh, &params, cx)?
    } else {
        look.viewport()?.volume(voxels(&value)?, &Tissues::from_table(None)?, &params, cx)?
    }
    .into())
}

pub(super) fn stored(session: &Session, Stored { value, frame }: Stored) -> Answer<Drawn> {
    let value = session.value(&value)?;
    if let Some(picture) = value.get::<Picture>() {
        Ok(picture.clone().into())
    } else if let Some(animation) = value.get::<Animation>()
        && frame < animation.frames.len()
    {
        Ok(animation.frames[frame].clone().into())
    } else {
        Err(Refusal::Unknown("such picture".into()))
    }
}

/// A volume, or the frames of a sweep.
pub(super) fn voxels(value: &Value) -> Result<&Volume> {
    if let Some(volume) = value.get::<Volume>() {
        Ok(volume)
    } else if let Some(sweep) = value.get::<Sweep>() {
        sweep.frames()
    } else {
        bail!("a {} has no voxels", value.value_type())
    }
}

/// With about `most` voxels a side.
pub(super) fn rough(volume: &Volume, most: f64, cx: &Context) -> Result<Volume> {
    let grid = volume.grid();
    let side = (grid.voxel_volume() * grid.voxel_count() as f64).cbrt() / most;
    let spacing = grid.spacing().map(|own| own.max(side));
    resample(volume, respaced(grid, spacing)?, Affine::identity(), None, 0.0, cx)
}

impl Look {
    /// From column and row.
    fn to_world(&self) -> Affine {
        let [right, down] = [self.right, self.down].map(|axis| Vec3::from(axis).normalize());
        let linear = Mat3::from_columns(&[right, down, right.cross(&down)]) * self.pixel;
        let middle = Vec3::new(self.size[0] as f64 - 1.0, self.size[1] as f64 - 1.0, 0.0) / 2.0;
        Affine { linear, offset: Vec3::from(self.center) - linear * middle }
    }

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

/// Where the frame in view was recorded. `to_pixels` maps the picture to columns, rows and frames.
fn frame_in_world(sweep: &Sweep, to_pixels: Affine) -> Option<Affine> {
    let pose_of = |name: &str| {
        *sweep.tracking().transforms.get(name)?.get(to_pixels.offset.z.round() as usize)?
    };
    let mut pose = pose_of("ImageToReference").or_else(|| pose_of("ImageToTracker"))?;
    pose.linear.set_column(2, &pose.axis(0).cross(&pose.axis(1)).normalize());
    let uncropped = pose_of("ImageToCroppedImage")
        .and_then(|crop| crop.inverse())
        .unwrap_or(Affine::identity());
    Some(pose * uncropped * Affine::translation(-Vec3::z() * to_pixels.offset.z) * to_pixels)
}
