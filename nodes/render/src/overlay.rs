//! Bones and curves, drawn over a picture as if it were transparent.

use crate::Pen;
use crate::camera::Camera;
use voxbake_core::{Armature, Curves, Picture, Vec3};

/// A line's width is the picture's longer side over this, so that it scales with the picture.
const LINES_PER_SIDE: f64 = 320.0;
/// In pixels. A thinner line would fade.
const LEAST_WIDTH: f64 = 1.0;
/// A colour, and the widths of a bone and of its joints in lines. White is drawn over a wider dark
/// stroke, so that bones show on any background.
const BONE_STROKES: [([u8; 3], f64, f64); 2] = [([20; 3], 2.0, 4.0), ([255; 3], 1.0, 3.0)];

#[derive(Default, Clone, Copy)]
pub struct Overlay<'a> {
    pub armature: Option<&'a Armature>,
    pub curves: Option<&'a Curves>,
}

impl Overlay<'_> {
    pub(crate) fn points(&self) -> impl Iterator<Item = Vec3> {
        let joints =
            self.armature.into_iter().flat_map(|bones| bones.iter()).flat_map(|bone| bone.ends());
        let curves = self.curves.into_iter().flat_map(|curves| curves.iter());
        joints.chain(curves.flat_map(|curve| &curve.points).map(|&point| point.into()))
    }

    pub(crate) fn draw(&self, picture: &mut Picture, camera: Camera) {
        let (to_picture, width) = (
            camera.to_picture(),
            (camera.width.max(camera.height) as f64 / LINES_PER_SIDE).max(LEAST_WIDTH),
        );
        let place = |point: [f64; 3]| to_picture.apply(point.into()).xy().into();
        for (color, line, dot) in BONE_STROKES {
            for bone in self.armature.into_iter().flat_map(|bones| bones.iter()) {
                let [head, tail] = [bone.head, bone.tail].map(place);
                for (from, to, size) in [(head, tail, line), (head, head, dot), (tail, tail, dot)] {
                    Pen { color, width: width * size }.line(picture, from, to);
                }
            }
        }
        for (number, curve) in (1..).zip(self.curves.into_iter().flat_map(|curves| curves.iter())) {
            let following =
                curve.points.iter().skip(1).chain(curve.points.first().filter(|_| curve.closed));
            let pen = Pen { color: Picture::label_color(number), width };
            for (&from, &to) in curve.points.iter().zip(following) {
                pen.line(picture, place(from), place(to));
            }
        }
    }
}
