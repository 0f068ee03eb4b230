//! Simple solids, for building phantoms.

use voxbake_core::geometry::Bounds;
use voxbake_core::nearest::along_segment;
use voxbake_core::{Affine, Grid, Mat3, Vec3};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Solid {
    /// Balls along a segment, whose radius runs from the first to the second.
    Limb {
        ends: [Vec3; 2],
        radii: [f64; 2],
    },
    Ellipsoid {
        center: Vec3,
        axes: Mat3,
        radii: Vec3,
    },
}

impl Solid {
    pub fn ellipsoid(center: [f64; 3], radii: [f64; 3]) -> Self {
        Self::Ellipsoid { center: center.into(), axes: Mat3::identity(), radii: radii.into() }
    }

    pub fn moved(self, rigid: Affine) -> Self {
        match self {
            Self::Limb { ends, radii } => {
                Self::Limb { ends: ends.map(|end| rigid.apply(end)), radii }
            }
            Self::Ellipsoid { center, axes, radii } => {
                Self::Ellipsoid { center: rigid.apply(center), axes: rigid.linear * axes, radii }
            }
        }
    }

    pub fn thinner(self, by: f64) -> Self {
        match self {
            Self::Limb { ends, radii } => {
                Self::Limb { ends, radii: radii.map(|radius| radius - by) }
            }
            Self::Ellipsoid { center, axes, radii } => {
                Self::Ellipsoid { center, axes, radii: radii.add_scalar(-by) }
            }
        }
    }

    /// Roughly the distance from the surface: negative inside, and exact in its sign.
    pub fn distance(&self, point: Vec3) -> f64 {
        match *self {
            Self::Limb { ends: [a, b], radii } => {
                let along = along_segment(point, a, b);
                (point - a - (b - a) * along).norm() - radii[0] - (radii[1] - radii[0]) * along
            }
            Self::Ellipsoid { center, axes, radii } => {
                let scaled = axes.tr_mul(&(point - center)).component_div(&radii);
                let slope = scaled.component_div(&radii).norm();
                if slope > 0.0 {
                    (scaled.norm() - 1.0) * scaled.norm() / slope
                } else {
                    -radii.min()
                }
            }
        }
    }

    pub fn bounds(&self) -> Bounds {
        let around =
            |center: Vec3, reach: Vec3| Bounds { low: center - reach, high: center + reach };
        match *self {
            Self::Limb { ends, radii } => around(ends[0], Vec3::repeat(radii[0]))
                .union(around(ends[1], Vec3::repeat(radii[1]))),
            Self::Ellipsoid { center, axes, radii } => around(
                center,
                Vec3::from_fn(|axis, _| (axes * Mat3::from_diagonal(&radii)).row(axis).norm()),
            ),
        }
    }

    /// Calls `visit` with the offset of each voxel inside, of a grid along the world's axes.
    pub fn paint(&self, grid: &Grid, mut visit: impl FnMut(usize)) {
        let (bounds, to_index) = (self.bounds(), grid.to_index());
        let (low, high) = (to_index.apply(bounds.low), to_index.apply(bounds.high));
        let span =
            |axis: usize| low[axis] as usize..((high[axis] + 1.0) as usize).min(grid.size()[axis]);
        for (j, k) in span(2).flat_map(|k| span(1).map(move |j| (j, k))) {
            for i in span(0).filter(|&i| self.distance(grid.position([i, j, k])) <= 0.0) {
                visit(grid.offset([i, j, k]));
            }
        }
    }
}

/// A grid with a voxel centre at the origin, reaching `margin` mm past the solids.
pub(crate) fn grid_round(
    solids: impl Iterator<Item = Solid>,
    margin: f64,
    spacing: f64,
) -> voxbake_core::Result<Grid> {
    let bounds =
        solids.map(|solid| solid.bounds()).reduce(Bounds::union).expect("there are solids");
    grid_over(bounds, margin, spacing)
}

pub(crate) fn grid_over(bounds: Bounds, margin: f64, spacing: f64) -> voxbake_core::Result<Grid> {
    let start = bounds.low.map(|x| ((x - margin) / spacing).floor() * spacing);
    let size =
        [0, 1, 2].map(|axis| ((bounds.high[axis] + margin - start[axis]) / spacing) as usize + 1);
    Grid::axis_aligned(size, [spacing; 3], start.into())
}
