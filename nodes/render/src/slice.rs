use crate::axes::Axes;
use crate::camera::Camera;
use crate::{letters, shade};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::Bounds;
use voxbake_core::params::Direction;
use voxbake_core::{
    Context, Grid, Interpolation, Kind, Mat3, ParamError, Picture, Result, Sampler, Vec3, Volume,
    bail,
};

/// Where a plane lies, and how it is shown.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Slice {
    /// A plane at right angles to a world axis. By default `axial`.
    pub plane: Option<Plane>,
    /// For an oblique plane: the direction that the viewer looks in.
    pub normal: Option<Direction>,
    /// A point on the plane, in LPS mm. By default the middle voxel.
    pub point: Option<[f64; 3]>,
    /// In place of `point`: the slice number, along the voxel axis nearest to the normal.
    pub index: Option<usize>,
    /// The picture's longer side in pixels.
    #[schemars(range(min = 32, max = 8192))]
    pub size: usize,
    /// The values shown as black and white. By default nearly all that are in the picture.
    pub window: Option<[f64; 2]>,
    /// By default `label` for labels, and `linear` otherwise.
    pub interpolation: Option<Interpolation>,
    /// Mark the sides with the nearest anatomical directions.
    pub letters: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Plane {
    Axial,
    Coronal,
    Sagittal,
}

impl Default for Slice {
    fn default() -> Self {
        Self {
            plane: None,
            normal: None,
            point: None,
            index: None,
            size: 640,
            window: None,
            interpolation: None,
            letters: true,
        }
    }
}

/// The picture of a plane, and its values as a volume one voxel thick.
pub fn slice(
    volume: &Volume,
    overlay: Option<&Volume>,
    params: &Slice,
    cx: &Context,
) -> Result<(Picture, Volume)> {
    let (camera, bounds) = params.framing(volume.grid())?;
    let (interpolation, kind) = params.sampling(volume);
    let picture = draw(volume, overlay, params, camera)?;
    let plane = plane_grid(volume.grid(), camera.axes, bounds)?;
    let sampler = Sampler::new(volume, plane.to_world(), interpolation);
    let plane = Volume::from_rows(plane, volume.scalar_type(), kind, cx, &|j, k, row| {
        sampler.row_or(j, k, 0.0, row);
    })?;
    Ok((picture, plane))
}

pub(crate) fn draw(
    volume: &Volume,
    overlay: Option<&Volume>,
    params: &Slice,
    camera: Camera,
) -> Result<Picture> {
    let (interpolation, kind) = params.sampling(volume);
    let values = sample(volume, camera, interpolation);
    let mut pixels = match (kind, params.window) {
        (Kind::Labels, None) => shade::labelled(&values),
        (_, window) => shade::grey(&values, window),
    };
    if let Some(overlay) = overlay {
        let tints = shade::labelled(&sample(overlay, camera, Interpolation::Label));
        for (pixel, tint) in
            pixels.iter_mut().zip(tints).filter(|(_, tint)| *tint != shade::BACKGROUND)
        {
            *pixel = [0, 1, 2].map(|channel| pixel[channel] / 2 + tint[channel] / 2);
        }
    }
    let mut picture = Picture::new(camera.width, pixels)?;
    if params.letters {
        letters::draw(&mut picture, camera.axes);
    }
    Ok(picture)
}

impl Slice {
    /// The camera, and the plane's extent along its axes.
    pub(crate) fn framing(&self, grid: &Grid) -> Result<(Camera, Bounds)> {
        let axes = Axes::looking(self.away()?);
        let mut bounds = grid.bounds(axes.projection());
        let depth = axes.projection().apply(self.point_in(grid)?).z;
        if !(bounds.low.z..bounds.high.z).contains(&depth) {
            bail!(
                "the plane misses the volume";
                "give a `point` inside it; its centre is {:.1?}", grid.center().as_slice()
            );
        }
        (bounds.low.z, bounds.high.z) = (depth, depth);
        Ok((Camera::framing(axes, bounds, self.size, self.letters), bounds))
    }

    /// How the volume is sampled, and what kind of values that gives.
    fn sampling(&self, volume: &Volume) -> (Interpolation, Kind) {
        let interpolation = self.interpolation.unwrap_or(Interpolation::default_for(volume.kind));
        (interpolation, if interpolation.blends() { Kind::Intensity } else { volume.kind })
    }

    pub(crate) fn away(&self) -> Result<Vec3, ParamError> {
        match (self.normal, self.plane.unwrap_or(Plane::Axial)) {
            (Some(normal), _) => normal.unit("normal"),
            (None, Plane::Axial) => Ok(Vec3::z()),
            (None, Plane::Coronal) => Ok(Vec3::y()),
            (None, Plane::Sagittal) => Ok(-Vec3::x()),
        }
    }

    fn point_in(&self, grid: &Grid) -> Result<Vec3> {
        let mut voxel = grid.size().map(|n| n / 2);
        if let Some(index) = self.index {
            let axis = (grid.direction().transpose() * self.away()?).iamax();
            if index >= grid.size()[axis] {
                bail!("there is no slice {index}"; "this way they run from 0 to {}", grid.size()[axis] - 1);
            }
            voxel[axis] = index;
        }
        Ok(self.point.map_or(grid.position(voxel), Vec3::from))
    }
}

/// One value a pixel: NaN outside the volume.
pub(crate) fn sample(volume: &Volume, camera: Camera, interpolation: Interpolation) -> Vec<f64> {
    let sampler = Sampler::new(volume, camera.to_world(), interpolation);
    let mut values = vec![f64::NAN; camera.width * camera.height];
    values.par_chunks_mut(camera.width).enumerate().for_each(|(row, values)| {
        sampler.row(row, 0, values);
    });
    values
}

/// Steps one voxel at a time in each direction, so a plane along the voxel axes copies voxels.
fn plane_grid(grid: &Grid, axes: Axes, bounds: Bounds) -> Result<Grid> {
    let spacing =
        Vec3::from_fn(|axis, _| 1.0 / (grid.to_index().linear * axes.0.column(axis)).norm());
    let size =
        [0, 1, 2].map(|axis| (bounds.extent()[axis] / spacing[axis]).round().max(1.0) as usize);
    Grid::centered(size, axes.0 * Mat3::from_diagonal(&spacing), axes.0 * bounds.center())
}
