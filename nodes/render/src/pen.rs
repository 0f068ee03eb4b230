//! Lines and text on a picture. Letters are pen strokes, so that no font is needed.

use voxbake_core::nearest::squared_distance_to_segment;
use voxbake_core::{Picture, Vec3};

#[derive(Debug, Clone, Copy)]
pub struct Pen {
    pub color: [u8; 3],
    /// In pixels.
    pub width: f64,
}

/// The height of a glyph's box, in the units of [`GLYPHS`].
const GLYPH_HEIGHT: f64 = 8.0;
/// The space between two boxes in those units, which keeps thick strokes apart.
const GLYPH_GAP: f64 = 2.5;
/// From one glyph to the next: a box's width and that space.
const ADVANCE: f64 = 4.0 + GLYPH_GAP;

/// Each glyph's polylines, as digit pairs of column and row in a box 4 wide and 8 high.
const GLYPHS: &str = "A:082048 1535,B:0800304142330434454738 0838,C:4130100107183847,D:002031424637280800,\
    E:40000848 0434,F:400008 0434,G:41301001071838474424,H:0008 4048 0444,I:1030 2028 1838,J:4047381807,\
    K:0008 400548 1448,L:000848,M:0800254048,N:08004840,O:100107183847413010,P:08003041433404,\
    Q:100107183847413010 2649,R:08003041433404 2448,S:413010010314344547381807,T:0040 2028,U:000718384740,\
    V:002840,W:0018233840,X:0048 4008,Y:002440 2428,Z:00400848,0:100107183847413010,1:122028 1838,\
    2:01103041430848,3:01103041433424 344547381807,4:38300646,5:400003334447381807,6:4130100107183847443304,\
    7:004018,8:14030110304143341405071838474534,9:0718384741301001041545,.:2828,-:1434,+:0444 2226,\
    /:0840,=:0343 0646,(:30121638,):10323618,_:0848,%:0840 0111 3747";

impl Pen {
    /// A smooth line with round ends. Pixel centres have whole coordinates.
    pub fn line(&self, picture: &mut Picture, from: [f64; 2], to: [f64; 2]) {
        let (width, reach) = (picture.width(), self.width / 2.0 + 0.5);
        let span = |axis: usize, len: usize| {
            (from[axis].min(to[axis]) - reach) as usize
                ..((from[axis].max(to[axis]) + reach + 1.0) as usize).min(len)
        };
        let [a, b] = [from, to].map(|[x, y]| Vec3::new(x, y, 0.0));
        for row in span(1, picture.height()) {
            for column in span(0, width) {
                let distance =
                    squared_distance_to_segment(Vec3::new(column as f64, row as f64, 0.0), a, b)
                        .sqrt();
                let (cover, pixel) = (
                    (reach - distance).clamp(0.0, 1.0),
                    &mut picture.pixels_mut()[row * width + column],
                );
                *pixel = [0, 1, 2].map(|n| {
                    (f64::from(pixel[n]) * (1.0 - cover) + f64::from(self.color[n]) * cover + 0.5)
                        as u8
                });
            }
        }
    }

    /// Capitals `height` pixels high, centred on a point. Unknown characters leave a gap.
    pub fn text(&self, picture: &mut Picture, text: &str, [x, y]: [f64; 2], height: f64) {
        let unit = height / GLYPH_HEIGHT;
        let left = x - Self::text_width(text, height) / 2.0;
        for (place, letter) in text.to_ascii_uppercase().chars().enumerate() {
            let glyph =
                GLYPHS.split(',').find_map(|glyph| glyph.strip_prefix(letter)?.strip_prefix(':'));
            let point = |[column, row]: [u8; 2]| {
                [
                    left + (ADVANCE * place as f64 + f64::from(column - b'0')) * unit,
                    y + (f64::from(row - b'0') - GLYPH_HEIGHT / 2.0) * unit,
                ]
            };
            for stroke in glyph.unwrap_or_default().split(' ') {
                for ends in stroke.as_bytes().as_chunks().0.windows(2) {
                    self.line(picture, point(ends[0]), point(ends[1]));
                }
            }
        }
    }

    pub fn text_width(text: &str, height: f64) -> f64 {
        (ADVANCE * text.chars().count() as f64 - GLYPH_GAP) * height / GLYPH_HEIGHT
    }
}
