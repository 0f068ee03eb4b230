//! Orientation letters at a picture's four sides.

use crate::Pen;
use crate::axes::Axes;
use voxbake_core::Picture;
use voxbake_core::geometry::direction_letter;

/// The border is the picture's longer side over this. A wider one leaves less for the picture.
const MARGINS_PER_SIDE: usize = 22;
/// In pixels, so that the letters of a small picture can still be read.
const LEAST_MARGIN: usize = 10;
/// A letter's height, as a share of the border, which leaves room round it.
const HEIGHT: f64 = 0.55;
/// Its stroke, as a share of the border: about an eighth of its height.
const STROKE: f64 = 0.07;
/// Amber, which stands out on grey.
const COLOR: [u8; 3] = [255, 200, 70];

/// The width of the border that the letters stand in, for a picture whose longer side is `size`.
pub(crate) fn margin(size: usize) -> usize {
    (size / MARGINS_PER_SIDE).max(LEAST_MARGIN)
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
    let pen = Pen { color: COLOR, width: margin * STROKE };
    for (direction, x, y) in sides {
        pen.text(
            picture,
            &direction_letter(direction).to_string(),
            [x - 0.5, y - 0.5],
            margin * HEIGHT,
        );
    }
}
