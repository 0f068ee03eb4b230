//! A slice of the volume, and where it comes from.

use super::image::Image;
use super::plane::Plane;
use crate::base::collection::Member;

/// One frame of one file.
#[derive(Clone, Copy)]
pub(super) struct Slice<'a> {
    pub member: &'a Member,
    pub image: &'a Image,
    pub frame: usize,
}

impl Slice<'_> {
    pub fn plane(&self) -> &Plane {
        &self.image.planes[self.frame]
    }

    pub fn name(&self) -> String {
        if self.image.planes.len() == 1 {
            self.member.name.clone()
        } else {
            format!("{} frame {}", self.member.name, self.frame + 1).trim().into()
        }
    }
}
