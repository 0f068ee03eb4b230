//! Contours that were drawn on other planes than the slices. Each voxel goes by the plane nearest to it.

use super::contours;
use voxbake_core::Vec3;
use voxbake_core::geometry::Bounds;

/// In mm. A contour's points lie this near to its plane, and so do contours that share one.
const FLAT: f64 = 0.1;

pub(super) struct Tilted {
    /// Two along the planes, and their normal.
    axes: [Vec3; 3],
    /// Each one's height and outlines, from the lowest.
    planes: Vec<(f64, Vec<Vec<[f64; 2]>>)>,
    /// Half the step between planes.
    reach: f64,
    bounds: Bounds,
}

impl Tilted {
    /// `None` unless they lie in parallel planes. A lone plane gets the `thickness`.
    pub fn of(contours: &[Vec<Vec3>], thickness: f64) -> Option<Self> {
        let area = |own: &Vec<Vec3>| {
            own.windows(2).map(|it| (it[0] - own[0]).cross(&(it[1] - own[0]))).sum::<Vec3>()
        };
        let normal = contours
            .iter()
            .map(area)
            .max_by(|a, b| a.norm().total_cmp(&b.norm()))?
            .try_normalize(0.0)?;
        let across = normal.cross(&Vec3::ith(normal.iamin(), 1.0)).normalize();
        let axes = [across, normal.cross(&across), normal];
        let local = |point: &Vec3| Vec3::from(axes.map(|axis| axis.dot(point)));
        let mut flat = Vec::new();
        for contour in contours {
            let bounds =
                Bounds::of(contour.iter().map(local)).filter(|own| own.extent().z <= 2.0 * FLAT)?;
            flat.push((
                (bounds.low.z + bounds.high.z) / 2.0,
                contour.iter().map(|it| local(it).xy().into()).collect(),
            ));
        }
        flat.sort_by(|a: &(f64, Vec<[f64; 2]>), b| a.0.total_cmp(&b.0));
        let planes: Vec<(f64, Vec<_>)> = flat
            .chunk_by(|a, b| b.0 - a.0 < FLAT)
            .map(|same| (same[0].0, same.iter().map(|own| own.1.clone()).collect()))
            .collect();
        let mut steps: Vec<f64> = planes.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
        steps.sort_by(f64::total_cmp);
        let reach =
            steps.get(steps.len().saturating_sub(1) / 2).unwrap_or(&thickness) / 2.0 * 1.001;
        Some(Self {
            axes,
            planes,
            reach,
            bounds: Bounds::of(contours.iter().flatten().map(local))?,
        })
    }

    pub fn holds(&self, point: Vec3) -> bool {
        let [x, y, height] = self.axes.map(|axis| axis.dot(&point));
        let Bounds { low, high } = self.bounds;
        (low.x..=high.x).contains(&x) && (low.y..=high.y).contains(&y) && {
            let nearest =
                self.planes.get(self.planes.partition_point(|own| own.0 < height - self.reach));
            nearest.is_some_and(|(own, outlines)| {
                *own <= height + self.reach && contours::enclose(outlines, [x, y])
            })
        }
    }
}
