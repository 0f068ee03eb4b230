//! The scan as coarse maps of how bony each place is.

use voxbake_core::kernels::sampling::cell;
use voxbake_core::{
    Affine, Context, Grid, Interpolation, Kind, Result, Scalar, Vec3, Volume, bail, statistics,
    with_voxels,
};
use voxbake_image::{Morphology, Shape, gaussian, morphology, resample};
use voxbake_register::shrink;

/// The maps' voxel size in mm.
const VOXEL: f64 = 1.5;
/// Hounsfield units that count as no bone, and as all bone.
const RAMP: [f32; 2] = [130.0, 450.0];

/// Values from 0 to 1 on a grid along the world's axes, and 0 outside.
pub(crate) struct Map {
    pub grid: Grid,
    pub values: Vec<f32>,
}

pub(crate) struct Evidence {
    pub bone: Map,
    /// High along the middle of bones as thick as a rib, and low in broad masses such as the heart.
    pub ridge: Map,
    /// Coarser: high in the spine.
    pub bulk: Map,
}

impl Evidence {
    pub fn new(ct: &Volume, cx: &Context) -> Result<Self> {
        let ramp =
            |value: f32| u8::from_f64(f64::from((value - RAMP[0]) * (255.0 / (RAMP[1] - RAMP[0]))));
        let fine = with_voxels!(ct.voxels(), data => {
            Volume::mapped(*ct.grid(), data, Kind::Intensity, move |value| ramp(value.to_f32()))
        })?;
        let shrunk = shrink(
            &fine,
            [0, 1, 2].map(|axis| (VOXEL / ct.grid().spacing()[axis] + 0.25) as usize),
        )?;
        let bounds = ct.grid().bounds(Affine::identity());
        let grid = Grid::axis_aligned(
            [0, 1, 2].map(|axis| (bounds.extent()[axis] / VOXEL) as usize + 1),
            [VOXEL; 3],
            bounds.low.into(),
        )?;
        if grid.size().iter().any(|&side| side < 12) || grid.voxel_count() > 400_000_000 {
            bail!(
                "the scan measures {:.0?} mm, which cannot be a rib cage",
                bounds.extent().as_slice();
                "check its spacing"
            );
        }
        let bone = resample(
            &bytes(&shrunk)?,
            grid,
            Affine::identity(),
            Some(Interpolation::Linear),
            0.0,
            cx,
        )?;
        let share = bone
            .data::<u8>()
            .expect("bytes stay bytes")
            .iter()
            .filter(|&&value| value > 127)
            .count() as f64
            / grid.voxel_count() as f64;
        let [least, most] = statistics::value_range(ct).unwrap_or_default();
        if least > -100.0 && (share > 0.25 || most < 300.0) {
            bail!("the values run from {least} to {most}, so they are not Hounsfield units";
                "give a CT in which air is -1000 and water 0; `math` can subtract an offset such as 1024");
        }
        let (near, wide) =
            (gaussian(&bone, Vec3::repeat(2.0), cx)?, gaussian(&bone, Vec3::repeat(6.0), cx)?);
        let mut ridge = Map::of(&near);
        ridge
            .values
            .iter_mut()
            .zip(Map::of(&wide).values)
            .for_each(|(near, wide)| *near = (*near - 0.7 * wide).max(0.0));
        // Contrast fills a vessel evenly, whereas bone has thin walls, which an opening removes.
        let even = morphology(&bone, Morphology::Open, Vec3::repeat(2.0 * VOXEL), Shape::Box, cx)?;
        let blurred = |volume: &Volume| {
            Ok::<_, voxbake_core::Error>(Map::of(&gaussian(
                &shrink(volume, [3; 3])?,
                Vec3::repeat(8.0),
                cx,
            )?))
        };
        let mut bulk = blurred(&bone)?;
        bulk.values
            .iter_mut()
            .zip(blurred(&even)?.values)
            .for_each(|(all, even)| *all -= 0.65 * even);
        Ok(Self { bone: Map::of(&bone), ridge, bulk })
    }
}

fn bytes(volume: &Volume) -> Result<Volume> {
    Volume::mapped(
        *volume.grid(),
        volume.data::<f32>().expect("means are floats"),
        Kind::Intensity,
        |value| u8::from_f64(value.into()),
    )
}

impl Map {
    fn of(volume: &Volume) -> Self {
        Self {
            grid: *volume.grid(),
            values: with_voxels!(volume.voxels(), data => data.iter().map(|value| value.to_f32() / 255.0).collect()),
        }
    }

    /// Trilinear.
    #[inline]
    pub fn at(&self, point: Vec3) -> f64 {
        let (to_world, [nx, ny, nz]) = (self.grid.to_world(), self.grid.size());
        let index = (point - to_world.offset) / to_world.linear[(0, 0)];
        let [i, j, k] = [0, 1, 2].map(|axis| ((index[axis] + 1.0) as usize).wrapping_sub(1));
        if i >= nx - 1 || j >= ny - 1 || k >= nz - 1 {
            return 0.0;
        }
        let shares = [index.x - i as f64, index.y - j as f64, index.z - k as f64].map(|t| t as f32);
        let corners = self.values[(k * ny + j) * nx + i..].as_chunks().0;
        cell::blend::<1>(corners, [1, nx, nx * ny], shares)[0].into()
    }
}
