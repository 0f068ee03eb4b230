//! Where the probe is held, and where its pixels lie in the body at rest.

use voxbake_core::{Affine, Interpolation, Mat3, Sampler, Vec3, Volume, vectorized};
use voxbake_rig::BackMap;

/// Steps in each voxel of the search for the skin, enough to find a layer one voxel thick.
const STEPS_PER_VOXEL: f64 = 2.0;
/// The most steps of that search, which bounds its memory when one spacing is tiny.
const MAX_STEPS: f64 = 1e5;
/// The skin's grey value, as a share of the range along the beam. Lower may stop at noise in the
/// air, and higher may pass through fat.
const SKIN_LEVEL: f64 = 0.25;

/// Voxel indices by rows, or NaN.
pub(crate) fn rest_places(
    volume: &Volume,
    posed: Option<&BackMap>,
    plane: Affine,
    size @ [width, height]: [usize; 2],
) -> Vec<[f32; 3]> {
    if let Some(posed) = posed {
        return posed.plane(plane, size);
    }
    let (to_index, mut places) =
        (volume.grid().to_index() * plane, vec![[f32::NAN; 3]; width * height]);
    for (row, places) in places.chunks_mut(width).enumerate() {
        let inside = Sampler::covered(to_index, volume.grid().size(), row, 0, width);
        let (rows, down) = (to_index.rows(), row as f64);
        vectorized!({
            // Local copies stay in registers.
            let (rows, down, columns) = (rows, down, inside.start as i32..inside.end as i32);
            for (place, i) in places[inside].iter_mut().zip(columns) {
                let along =
                    |[a, b, c, d]: [f64; 4]| (a * f64::from(i) + b * down + c * 0.0 + d) as f32;
                *place = [along(rows[0]), along(rows[1]), along(rows[2])];
            }
        })
    }
    places
}

/// A body, and how the probe is turned to it.
pub(crate) struct Holder<'a> {
    pub volume: &'a Volume,
    pub is_labels: bool,
    pub posed: Option<&'a BackMap<'a>>,
    /// Across, along the beam, and normal to the picture.
    pub axes: Mat3,
}

impl Holder<'_> {
    /// The values on a plane by rows, or NaN.
    pub fn values(&self, plane: Affine, size: [usize; 2]) -> Vec<f32> {
        let mut values = vec![f32::NAN; size[0] * size[1]];
        Sampler::new(self.volume, self.volume.grid().to_world(), Interpolation::Nearest)
            .points(&rest_places(self.volume, self.posed, plane, size), &mut values);
        values
    }

    /// Where a line along the beam through `target` enters the body.
    pub fn on_skin(&self, target: Vec3) -> Vec3 {
        let (grid, axes) = (self.volume.grid(), self.axes);
        let (step, corners) = (grid.spacing().min() / STEPS_PER_VOXEL, grid.corners());
        let count = ((corners[7] - corners[0]).norm() / step).min(MAX_STEPS) as usize + 1;
        let line =
            Affine { linear: axes * step, offset: target - axes.column(1) * step * count as f64 };
        let values = self.values(line, [1, count]);
        let [least, most] = voxbake_core::statistics::range_of(&values).unwrap_or_default();
        let level = if self.is_labels { 0.0 } else { least + SKIN_LEVEL * (most - least) };
        values
            .iter()
            .position(|&value| f64::from(value) > level)
            .map_or(target, |n| line.apply(Vec3::y() * n as f64))
    }
}

/// The point at a share of a polyline's length.
pub(crate) fn along(route: &[Vec3], share: f64) -> Vec3 {
    let mut left = share * route.windows(2).map(|leg| (leg[1] - leg[0]).norm()).sum::<f64>();
    for leg in route.windows(2) {
        let length = (leg[1] - leg[0]).norm();
        if left < length {
            return leg[0].lerp(&leg[1], left / length);
        }
        left -= length;
    }
    route[route.len() - 1]
}
