//! What the slices of one stack have in common, for the reader and for an export's index alike.

use super::slice::Slice;
use voxbake_core::Vec3;

/// How an image's pixels lie, as far as its file says.
#[derive(Clone, Copy)]
pub(super) struct Lattice {
    pub axes: Option<[Vec3; 2]>,
    pub spacing: Option<[f64; 2]>,
}

impl Lattice {
    pub fn of(slice: &Slice) -> Self {
        Self { axes: slice.plane().axes, spacing: slice.plane().spacing }
    }

    /// Whether the two are parallel and of one scale.
    pub fn matches(self, other: Self) -> bool {
        let parallel = match (self.axes, other.axes) {
            (Some(own), Some(other)) => own.iter().zip(other).all(|(x, y)| (x - y).norm() < 1e-3),
            (own, other) => own.is_none() && other.is_none(),
        };
        let same_scale = match (self.spacing, other.spacing) {
            (Some(own), Some(other)) => {
                own.iter().zip(other).all(|(x, y)| (x / y - 1.0).abs() < 1e-3)
            }
            (own, other) => own == other,
        };
        parallel && same_scale
    }

    /// The axes and the spacing as they go into a stack's name.
    pub fn rounded(self) -> (Option<[[i64; 3]; 2]>, Option<[String; 2]>) {
        let whole = |axis: Vec3| <[f64; 3]>::from(axis * 300.0).map(|x| x.round() as i64);
        (
            self.axes.map(|axes| axes.map(whole)),
            self.spacing.map(|steps| steps.map(|step| format!("{step:.2e}"))),
        )
    }
}
