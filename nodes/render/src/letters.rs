//! Orientation letters at a picture's four sides.

use crate::Pen;
use crate::camera::Axes;
use voxbake_core::Picture;
use voxbake_core::geometry::direction_letter;

/// The width of the border that the letters stand in, for a picture whose longer side is `size`.
pub(crate) fn margin(size: usize) -> usize {
    (size / 22).max(10)
}

pub(crate) fn draw(picture: &mut Picture, axes: Axes) {
    let (width, height) = (picture.width() as f64, picture.height() as f64);
    let margin = margin(picture.width().max(picture.height())) as f64;
    let (right, down) = (axes.0.column(0).into_owned(), axes.0.column(1).into_owned());
    let sides = [
        (-right, margin / 2.0, height / 2.0),
        (right, width - margin / 2.0, height / 2.0),
        (-down, width / 2.0, margin / 2.0),
        (down, width / 2.0, height - margin / 2.0),
    ];
    let pen = Pen { color: [255, 200, 70], width: margin * 0.07 };
    for (direction, x, y) in sides {
        pen.text(
            picture,
            &direction_letter(direction).to_string(),
            [x - 0.5, y - 0.5],
            margin * 0.55,
        );
    }
}
