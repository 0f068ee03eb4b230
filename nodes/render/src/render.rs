use crate::axes::{Axes, View};
use crate::camera::Camera;
use crate::raycast::Rays;
use crate::transfer::Transfer;
use crate::{Overlay, letters, raster, shade};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::Bounds;
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Context, Interpolation, Kind, Mesh, ParamError, Picture, Result, Vec3, Volume, bail,
};
use voxbake_core::{Model, Tissues};
use voxbake_mesh::{SmoothMesh, Smoothing, color_mesh, level_surface, smooth_mesh};

/// Draws a volume or a mesh in parallel projection.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Render {
    /// The greatest, least or mean value along each ray, a shaded surface, or a translucent
    /// `volume`. By default `mip` for a volume. A mesh is always a `surface`.
    pub mode: Option<Mode>,
    /// The side of the patient that faces the viewer.
    pub view: View,
    /// Degrees that the viewer then moves to their right.
    pub azimuth: f64,
    /// Degrees that the viewer then moves upwards.
    pub elevation: f64,
    /// The picture's longer side in pixels.
    #[schemars(range(min = 32, max = 8192))]
    pub size: usize,
    /// The value at a volume's `surface`. Without it, labels are drawn in their colours.
    pub level: Option<f64>,
    /// The values shown as black and white. By default nearly all that are in the picture.
    pub window: Option<[f64; 2]>,
    /// The red, green and blue of a surface that has no colours of its own.
    pub color: [u8; 3],
    /// For an image's `volume`: rows of a value, red, green, blue and the share of light that a
    /// millimetre stops, in rising order. Labels take these from `tissues`.
    pub transfer: Vec<[f64; 5]>,
    /// For labels in a `volume`, and for a model: the only ones to draw.
    pub show: Vec<i64>,
    /// Likewise, those not to draw.
    pub hide: Vec<i64>,
    /// Mark the sides with the nearest anatomical directions.
    pub letters: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    Mip,
    Minip,
    Mean,
    Surface,
    Volume,
}

impl Default for Render {
    fn default() -> Self {
        Self {
            mode: None,
            view: View::Anterior,
            azimuth: 0.0,
            elevation: 0.0,
            size: 640,
            level: None,
            window: None,
            color: [240, 226, 200],
            transfer: Vec::new(),
            show: Vec::new(),
            hide: Vec::new(),
            letters: true,
        }
    }
}

impl Node for Render {
    const NAME: &str = "render";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Scattered;
    const KNOWN_AS: &[&str] = &["View3D", "SoGVRVolumeRenderer"];
    const INPUTS: &[Port] = &[
        Port::optional("volume", &[Type::VOLUME], "A volume to draw."),
        Port::optional("mesh", &[Type::MESH, Type::MODEL], "A mesh to draw instead."),
        Port::optional(
            "tissues",
            &[Type::TABLE],
            "The colours and opacities of labels in a `volume`.",
        ),
        Port::optional("armature", &[Type::ARMATURE], "Bones to draw over it."),
        Port::optional("curves", &[Type::CURVES], "Curves to draw over it."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("picture", Type::PICTURE, "The picture.")];

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let wired: Vec<&str> =
            wired.iter().copied().filter(|port| ["volume", "mesh"].contains(port)).collect();
        ParamError::when(
            wired.len() != 1,
            "mesh",
            "`render` draws exactly one thing",
            "give the port `volume` or the port `mesh`",
        )?;
        let projects = self.mode.is_some_and(|mode| mode != Mode::Surface);
        ParamError::when(
            wired == ["mesh"] && projects,
            "mode",
            "a mesh has no values to project",
            "use `mode: surface`",
        )?;
        let idle_level =
            self.level.is_some() && (wired == ["mesh"] || self.mode != Some(Mode::Surface));
        ParamError::when(
            idle_level,
            "level",
            "`level` applies only to a volume's surface",
            "remove it, or draw a volume with `mode: surface`",
        )?;
        let is_sound = self.transfer.is_sorted_by(|a, b| a[0] <= b[0])
            && self.transfer.iter().all(|stop| (0.0..=1.0).contains(&stop[4]));
        ParamError::when(
            !is_sound,
            "transfer",
            "the values must rise, and the opacities lie from 0 to 1",
            "write rows such as [300, 255, 240, 220, 0.2]",
        )?;
        shade::check_window(self.window)
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let overlay =
            Overlay { armature: inputs.optional("armature"), curves: inputs.optional("curves") };
        let merged = inputs
            .optional::<Model>("mesh")
            .map(|model| model.merged(|part| self.shows(part.label)))
            .transpose()?;
        let picture = match inputs.optional("mesh").or(merged.as_ref()) {
            Some(mesh) => render_mesh(mesh, overlay, self, cx)?,
            None => render_volume(
                inputs.get("volume")?,
                &Tissues::from_table(inputs.optional("tissues"))?,
                overlay,
                self,
                cx,
            )?,
        };
        Ok(vec![picture.into()])
    }
}

/// Voxels between a ray's samples. At 1, none is passed over along an axis.
const STEP: f64 = 1.0;
/// The same for a surface: finer, since a ray that steps over a thin wall leaves a hole.
const SURFACE_STEP: f64 = 0.5;

pub fn render_mesh(
    mesh: &Mesh,
    overlay: Overlay,
    params: &Render,
    cx: &Context,
) -> Result<Picture> {
    let projection = params.axes().projection();
    let bounds = Bounds::of(
        mesh.positions().chain(overlay.points()).map(|position| projection.apply(position)),
    )
    .unwrap_or_else(|| {
        cx.warn("the mesh is empty, so the picture is blank");
        Bounds { low: Vec3::zeros(), high: Vec3::repeat(1.0) }
    });
    let camera = params.camera(bounds);
    params.finish(camera, overlay, raster::draw(mesh, camera, params.color.map(f32::from), cx)?)
}

pub fn render_volume(
    volume: &Volume,
    tissues: &Tissues,
    overlay: Overlay,
    params: &Render,
    cx: &Context,
) -> Result<Picture> {
    if volume.kind == Kind::Labels && params.mode == Some(Mode::Surface) && params.level.is_none() {
        return render_mesh(&label_surface(volume, params.color, cx)?, overlay, params, cx);
    }
    params.cast(
        volume,
        tissues,
        overlay,
        params.camera(volume.grid().bounds(params.axes().projection())),
        cx,
    )
}

/// The smoothed outside of all labels: in their colours, or in `color` if there is only one.
pub fn label_surface(labels: &Volume, color: [u8; 3], cx: &Context) -> Result<Mesh> {
    let steps = level_surface(labels, 0.5, true, cx)?;
    let smoothing = SmoothMesh { method: Smoothing::Laplace, iterations: 4 };
    let colors = Some(labels).filter(|labels| voxbake_core::statistics::has_several_labels(labels));
    color_mesh(&smooth_mesh(&steps, &smoothing, cx)?, colors, color)
}

impl Render {
    pub(crate) fn cast(
        &self,
        volume: &Volume,
        tissues: &Tissues,
        overlay: Overlay,
        camera: Camera,
        cx: &Context,
    ) -> Result<Picture> {
        let (mode, labels) = (self.mode.unwrap_or(Mode::Mip), volume.kind == Kind::Labels);
        let rays =
            Rays::new(volume, camera, if mode == Mode::Surface { SURFACE_STEP } else { STEP });
        let project = |reduce: fn(&[f64]) -> f64| {
            let colored = labels && mode != Mode::Mean && self.window.is_none();
            if colored {
                rays.project(Interpolation::Nearest, reduce, cx)
                    .map(|values| shade::labelled(&values))
            } else {
                let values = rays.project(Interpolation::Linear, reduce, cx);
                values.map(|values| shade::grey(&values, self.window))
            }
        };
        let pixels = match (mode, self.level) {
            (Mode::Mip, _) => project(|ray| ray.iter().copied().fold(f64::NAN, f64::max))?,
            (Mode::Minip, _) => project(|ray| ray.iter().copied().fold(f64::NAN, f64::min))?,
            (Mode::Mean, _) => project(mean_of_numbers)?,
            (Mode::Volume, _) if labels && self.transfer.is_empty() => {
                let transfer =
                    Transfer::of_labels(volume, tissues, |label| self.shows(label), rays.step())?;
                rays.composite(Interpolation::Nearest, &transfer, cx)?
            }
            (Mode::Volume, _) => rays.composite(
                Interpolation::Linear,
                &Transfer::of_values(volume, &self.transfer, rays.step()),
                cx,
            )?,
            (Mode::Surface, Some(level)) => rays.surface(level, self.color.map(f32::from), cx)?,
            (Mode::Surface, None) => {
                bail!(
                    "the surface of an image needs a `level`";
                    "give the value at the surface, such as 300 for bone in CT"
                )
            }
        };
        self.finish(camera, overlay, pixels)
    }

    fn shows(&self, label: i64) -> bool {
        !self.hide.contains(&label) && (self.show.is_empty() || self.show.contains(&label))
    }

    fn axes(&self) -> Axes {
        Axes::orbiting(self.view, self.azimuth, self.elevation)
    }

    fn camera(&self, bounds: Bounds) -> Camera {
        Camera::framing(self.axes(), bounds, self.size, self.letters)
    }

    fn finish(&self, camera: Camera, overlay: Overlay, pixels: Vec<[u8; 3]>) -> Result<Picture> {
        let mut picture = Picture::new(camera.width, pixels)?;
        overlay.draw(&mut picture, camera);
        if self.letters {
            letters::draw(&mut picture, camera.axes);
        }
        Ok(picture)
    }
}

fn mean_of_numbers(ray: &[f64]) -> f64 {
    let numbers = ray.iter().filter(|value| !value.is_nan());
    numbers.clone().sum::<f64>() / numbers.count() as f64
}
