use crate::ports;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::num::NonZeroUsize;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{
    Affine, Context, Interpolation, Mesh, Picture, Result, Sampler, Sweep, Vec3, statistics,
};
use voxbake_render::{Montage, Pen, montage};

/// Shows evenly picked frames of a sweep, with the lines where a mesh crosses them.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DrawFrames {
    /// How many frames.
    #[schemars(range(min = 1, max = 100))]
    pub count: usize,
    /// Frames in a row.
    pub columns: NonZeroUsize,
    /// Each frame's longer side in pixels.
    #[schemars(range(min = 32, max = 2048))]
    pub size: usize,
}

impl Default for DrawFrames {
    fn default() -> Self {
        Self { count: 4, columns: NonZeroUsize::new(2).expect("it is not zero"), size: 400 }
    }
}

impl Node for DrawFrames {
    const NAME: &str = "draw_frames";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = &[
        ports::SWEEP,
        ports::CALIBRATION,
        Port::optional("mesh", &[Type::MESH], "A surface to draw on them."),
    ];
    const OUTPUTS: &[Output] = &[Output::new("picture", Type::PICTURE, "The frames.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![
            draw_frames(
                inputs.get("sweep")?,
                inputs.optional("calibration"),
                inputs.optional("mesh"),
                self,
                cx,
            )?
            .into(),
        ])
    }
}

/// Orange stands out on grey, and a thin line leaves the echo under it in view.
const CONTOUR: Pen = Pen { color: [255, 150, 40], width: 1.2 };

pub fn draw_frames(
    sweep: &Sweep,
    calibration: Option<&Affine>,
    mesh: Option<&Mesh>,
    params: &DrawFrames,
    cx: &Context,
) -> Result<Picture> {
    let frames = sweep.frames()?;
    let ([columns, rows, total], [low, high]) =
        (frames.grid().size(), statistics::value_range(frames).unwrap_or_default());
    let poses = match mesh {
        Some(_) => sweep.image_poses(calibration, cx)?,
        None => (0..total).map(|frame| (frame, Affine::identity())).collect(),
    };
    let (count, step) =
        (params.count.min(poses.len()), columns.max(rows) as f64 / params.size as f64);
    let [width, height] = [columns, rows].map(|side| ((side as f64 / step) as usize).max(1));
    let to_pixels = Affine::translation(Vec3::new(step - 1.0, step - 1.0, 0.0) / 2.0)
        * Affine::scaling(Vec3::new(step, step, 1.0));
    let sampler = Sampler::new(frames, to_pixels, Interpolation::Linear);
    let draw = |(frame, pose): (usize, Affine)| {
        let mut values = vec![0.0; width * height];
        for (row, values) in values.chunks_mut(width).enumerate() {
            sampler.row(row, frame, values);
        }
        let mut picture = Picture::new(
            width,
            values.iter().map(|value| [((value - low) / (high - low) * 255.0) as u8; 3]).collect(),
        )?;
        if let Some((mesh, to_picture)) = mesh.zip((pose * to_pixels).inverse()) {
            draw_contour(&mut picture, mesh, to_picture);
        }
        Ok((picture, format!("frame {frame}")))
    };
    let picked = (0..count).map(|n| poses[(2 * n + 1) * poses.len() / (2 * count)]);
    let (pictures, titles): (Vec<Picture>, _) = picked.map(draw).collect::<Result<_>>()?;
    montage(
        &pictures.iter().collect::<Vec<_>>(),
        &Montage { columns: Some(params.columns), titles },
    )
}

/// Draws where the mesh crosses the plane that `to_picture` takes to z = 0.
fn draw_contour(picture: &mut Picture, mesh: &Mesh, to_picture: Affine) {
    let points: Vec<Vec3> = mesh.positions().map(|point| to_picture.apply(point)).collect();
    for triangle in mesh.triangles() {
        let sides = [0, 1, 2].map(|n| [n, (n + 1) % 3].map(|end| points[triangle[end] as usize]));
        let mut crossings = sides
            .iter()
            .filter(|[a, b]| (a.z < 0.0) != (b.z < 0.0))
            .map(|[a, b]| a.lerp(b, a.z / (a.z - b.z)).xy().into());
        if let Some((from, to)) = crossings.next().zip(crossings.next()) {
            CONTOUR.line(picture, from, to);
        }
    }
}
