//! The part of a frame that holds the scan.

use super::attributes::Attributes;
use voxbake_core::geometry::sin_cos;
use voxbake_core::{Result, Vec3};

/// In pixels of the image as it was recorded.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Clip {
    /// The first and the last pixel. PLUS counts the one at origin + size in.
    pub rectangle: Option<[[f64; 2]; 2]>,
    fan: Option<Fan>,
    /// Darker pixels are left out.
    least: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Fan {
    origin: [f64; 2],
    /// The columns that its left and right sides move by for each row.
    slopes: [f64; 2],
    radii: [f64; 2],
}

/// PLUS's, for a fan that states none.
const DEFAULT_RADIUS: f64 = 500.0;
/// In degrees from straight down. A side any flatter has no slope.
const WIDEST: f64 = 89.999;

impl Clip {
    pub(super) fn read(from: &mut Attributes) -> Result<Self> {
        let [x, y] = from.numbers("ClipRectangleOrigin")?.unwrap_or_default();
        let size = from.numbers("ClipRectangleSize")?.filter(|&[w, h]| w > 0.0 && h > 0.0);
        let angles = from.numbers("FanAnglesDeg")?.or(from.numbers("FanAngles")?);
        let origin = from.numbers("FanOriginPixel")?.or(from.numbers("FanOrigin")?);
        let radii = [
            from.number("FanRadiusStartPixel")?.unwrap_or(0.0),
            from.number("FanRadiusStopPixel")?
                .or(from.number("FanDepth")?)
                .unwrap_or(DEFAULT_RADIUS),
        ];
        let fan = |[a, b]: [f64; 2]| Fan {
            origin: origin.unwrap_or_default(),
            slopes: [a.min(b), a.max(b)].map(|angle| {
                let (sine, cosine) = sin_cos(angle.clamp(-WIDEST, WIDEST));
                sine / cosine
            }),
            radii,
        };
        Ok(Self {
            rectangle: size.map(|[width, height]| [[x, y], [x + width, y + height]]),
            fan: angles.filter(|&angles| angles != [0.0; 2]).map(fan),
            least: from.number("PixelRejectionThreshold")?,
        })
    }

    #[inline]
    pub fn keeps(&self, pixel: Vec3, value: f64) -> bool {
        let in_rectangle = |[first, last]: [[f64; 2]; 2]| {
            (first[0]..=last[0]).contains(&pixel.x) && (first[1]..=last[1]).contains(&pixel.y)
        };
        let in_fan = |Fan { origin, slopes, radii }: Fan| {
            let (x, y) = (pixel.x - origin[0], pixel.y - origin[1]);
            (slopes[0] * y..=slopes[1] * y).contains(&x)
                && (radii[0] * radii[0]..=radii[1] * radii[1]).contains(&(x * x + y * y))
        };
        self.rectangle.is_none_or(in_rectangle)
            && self.fan.is_none_or(in_fan)
            && self.least.is_none_or(|least| value >= least)
    }
}
