//! A solid lofted through oval sections along a line, for the parts of a jointed fetus.

use voxbake_core::geometry::{Bounds, sin_cos};
use voxbake_core::{Affine, Grid, Mat3, Vec3};

/// Half the width, half the depth, and how far the middle lies off the line in depth.
pub(crate) type Section = [f64; 3];

#[derive(Debug, Clone)]
pub(crate) struct Loft {
    /// From its own frame, where it runs along z from the origin and is wide along x.
    pub place: Affine,
    pub length: f64,
    /// Evenly spaced from end to end.
    pub sections: Vec<Section>,
    /// How far its rounded ends reach past the line's.
    pub caps: [f64; 2],
    /// Degrees that the last section is turned against the first.
    pub wring: f64,
}

impl Loft {
    pub fn new([from, to]: [Vec3; 2], wide: Vec3, sections: &[Section], caps: [f64; 2]) -> Self {
        let along = (to - from).normalize();
        let linear = Mat3::from_columns(&[wide, along.cross(&wide), along]);
        let (place, length) = (Affine { linear, offset: from }, (to - from).norm());
        Self { place, length, sections: sections.into(), caps, wring: 0.0 }
    }

    /// An ellipsoid along the world's axes.
    pub fn egg(center: Vec3, [x, y, z]: [f64; 3]) -> Self {
        let (place, sections) = (Affine::translation(center), vec![[x, y, 0.0]; 2]);
        Self { place, length: 0.0, sections, caps: [z; 2], wring: 0.0 }
    }

    pub fn moved(&self, rigid: Affine) -> Self {
        Self { place: rigid * self.place, ..self.clone() }
    }

    /// `share` runs from 0 to 1.
    pub fn section(&self, share: f64) -> Section {
        let place = share * (self.sections.len() - 1) as f64;
        let first = (place as usize).min(self.sections.len() - 2);
        let (a, b, rest) = (self.sections[first], self.sections[first + 1], place - first as f64);
        let eased = rest * rest * (3.0 - 2.0 * rest);
        [0, 1, 2].map(|n| a[n] + (b[n] - a[n]) * (rest + eased) / 2.0)
    }

    /// The middle of a section.
    pub fn center(&self, share: f64) -> Vec3 {
        self.place.apply(Vec3::new(0.0, self.section(share)[2], share * self.length))
    }

    /// How far a point lies outside, along the line from the solid's middle: negative inside.
    pub fn clearance(&self, point: Vec3) -> f64 {
        let own = self.place.linear.tr_mul(&(point - self.place.offset));
        let on_line = own.z.clamp(0.0, self.length);
        let share = if self.length > 0.0 { on_line / self.length } else { 0.0 };
        let ([width, depth, off], past) = (self.section(share), own.z - on_line);
        let (sin, cos) = if self.wring == 0.0 { (0.0, 1.0) } else { sin_cos(self.wring * share) };
        let out = Vec3::new(own.x * cos + own.y * sin, own.y * cos - own.x * sin - off, past);
        let cap = self.caps[usize::from(past > 0.0)];
        match out.component_div(&Vec3::new(width, depth, cap)).norm() {
            0.0 => -depth,
            scaled => out.norm() * (1.0 - 1.0 / scaled),
        }
    }

    /// Exact along the loft's own line, and generous across it.
    pub fn bounds(&self) -> Bounds {
        let reach = |section: &Section| section[0].max(section[1]) + section[2].abs();
        let side = self.sections.iter().map(reach).fold(0.0, f64::max);
        let corner = |n: usize| {
            let z = if n & 4 == 0 { -self.caps[0] } else { self.length + self.caps[1] };
            let [x, y] = [1, 2].map(|bit| if n & bit == 0 { -side } else { side });
            self.place.apply(Vec3::new(x, y, z))
        };
        Bounds::of((0..8).map(corner)).expect("a box has corners")
    }

    /// Sets its voxels to 1, on a grid along the world's axes.
    pub fn paint(&self, grid: &Grid, mask: &mut [u8]) {
        let (bounds, to_index) = (self.bounds(), grid.to_index());
        let (low, high) = (to_index.apply(bounds.low), to_index.apply(bounds.high));
        let span =
            |axis: usize| low[axis] as usize..((high[axis] + 1.0) as usize).min(grid.size()[axis]);
        for (j, k) in span(2).flat_map(|k| span(1).map(move |j| (j, k))) {
            for i in span(0) {
                let voxel = &mut mask[grid.offset([i, j, k])];
                if *voxel == 0 && self.clearance(grid.position([i, j, k])) <= 0.0 {
                    *voxel = 1;
                }
            }
        }
    }
}
