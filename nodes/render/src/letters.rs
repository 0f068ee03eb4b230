//! Orientation letters at a picture's four sides, drawn as pen strokes so that no font is needed.

use crate::camera::Axes;
use voxbake_core::geometry::direction_letter;
use voxbake_core::{Picture, Vec3};

const INK: [u8; 3] = [255, 200, 70];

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
    for (direction, x, y) in sides {
        let unit = margin * 0.055;
        let place = |&(u, v): &(i8, i8)| {
            Vec3::new(x + f64::from(u - 3) * unit, y + f64::from(v - 5) * unit, 0.0)
        };
        let lines =
            strokes(direction_letter(direction)).iter().flat_map(|stroke| stroke.windows(2));
        let lines: Vec<[Vec3; 2]> = lines.map(|ends| [place(&ends[0]), place(&ends[1])]).collect();
        let span = |middle: f64, end: f64| {
            (middle - margin / 2.0) as usize..(middle + margin / 2.0).min(end) as usize
        };
        for (row, column) in
            span(y, height).flat_map(|row| span(x, width).map(move |column| (row, column)))
        {
            let point = Vec3::new(column as f64 + 0.5, row as f64 + 0.5, 0.0);
            let nearest =
                lines.iter().map(|&line| distance(point, line)).fold(f64::INFINITY, f64::min);
            let cover = (0.65 * unit + 0.5 - nearest).clamp(0.0, 1.0);
            for (channel, ink) in
                picture.pixels_mut()[row * width as usize + column].iter_mut().zip(INK)
            {
                *channel = (f64::from(*channel) * (1.0 - cover) + f64::from(ink) * cover) as u8;
            }
        }
    }
}

/// Polylines in a box 6 wide and 10 high, with y down.
fn strokes(letter: char) -> &'static [&'static [(i8, i8)]] {
    const P: &[(i8, i8)] = &[(0, 10), (0, 0), (4, 0), (6, 2), (6, 3), (4, 5), (0, 5)];
    match letter {
        'L' => &[&[(0, 0), (0, 10), (6, 10)]],
        'R' => &[P, &[(3, 5), (6, 10)]],
        'P' => &[P],
        'A' => &[&[(-1, 10), (3, 0), (7, 10)], &[(1, 7), (5, 7)]],
        'S' => {
            &[&[(6, 1), (4, 0), (2, 0), (0, 2), (1, 4), (5, 6), (6, 8), (4, 10), (2, 10), (0, 9)]]
        }
        _ => &[&[(3, 0), (3, 10)], &[(1, 0), (5, 0)], &[(1, 10), (5, 10)]],
    }
}

fn distance(point: Vec3, [a, b]: [Vec3; 2]) -> f64 {
    let along = ((point - a).dot(&(b - a)) / (b - a).norm_squared()).clamp(0.0, 1.0);
    (point - a - (b - a) * along).norm()
}
