//! What surrounds a fetus in a real scan: the wall of the uterus, the cord, and shadows.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::geometry::{perpendicular, sin_cos};
use voxbake_core::random::Random;
use voxbake_core::statistics::quantile;
use voxbake_core::{BitVolume, Context, Grid, Mat3, Result, Vec3};
use voxbake_image::distances_to_unset;

/// The room round the body that the wall needs, as a share of the body's length.
pub(crate) const MARGIN: f64 = 0.15;
/// In the same unit: the radius of the tightest hollow that the wall sinks into, and its greatest gap.
const DRAPE: f64 = 0.14;
const WIDEST_GAP: f64 = 0.09;
/// In the same unit: how far the body lies from the middle of an oval cavity, when sunk and on its back.
const OFF_CENTRE: [f64; 2] = [0.04, 0.2];
/// How fast the gap opens away from where the body lies.
const OPENING: f64 = 0.3;
/// In the same unit: the radius of the cord, of its coils, and of a shadow.
const CORD: [f64; 2] = [0.013, 0.03];
const SHADOW: f64 = 0.025;
/// The share of the echo that is left in a shadow.
const SHADED: f32 = 0.4;

/// How a fetus lies against the wall.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Lying {
    Back,
    Sunk,
    Draped,
}

pub(crate) struct Womb<'a> {
    pub grid: &'a Grid,
    pub body: &'a [u8],
    /// From head to toe.
    pub length: f64,
}

impl Womb<'_> {
    fn position(&self, at: usize) -> Vec3 {
        let [nx, ny, _] = self.grid.size();
        self.grid.position([at % nx, at / nx % ny, at / nx / ny])
    }

    /// A wall as bright as the body, which touches a share of its skin, mostly towards `down`. No line shows
    /// between them.
    pub fn add_wall(
        &self,
        echo: &mut [f32],
        touching: f64,
        lying: Lying,
        down: Vec3,
        cx: &Context,
    ) -> Result<()> {
        let (size, spacing, drape) = (self.grid.size(), self.grid.spacing(), DRAPE * self.length);
        let away =
            distances_to_unset(&BitVolume::pack(size, self.body, |own| own == 0)?, spacing, cx)?;
        let beside: Vec<usize> = (0..away.len())
            .filter(|&at| away[at] > 0.0 && f64::from(away[at]) < 1.1 * spacing.x)
            .collect();
        // The wall is where this is above some level.
        let height: Box<dyn Fn(usize) -> f64> = if lying == Lying::Draped {
            let within = distances_to_unset(
                &BitVolume::pack(size, &away, |mm| f64::from(mm) < drape)?,
                spacing,
                cx,
            )?;
            Box::new(move |at| match drape + spacing.x - f64::from(within[at]) {
                ..=0.0 => f64::MIN,
                gap if gap > WIDEST_GAP * self.length => f64::MAX,
                gap => self.position(at).dot(&down) + gap / OPENING,
            })
        } else {
            let skin: Vec<Vec3> = beside.iter().map(|&at| self.position(at)).collect();
            let middle = skin.iter().sum::<Vec3>() / skin.len() as f64;
            let spread: Mat3 =
                skin.iter().map(|point| (point - middle) * (point - middle).transpose()).sum();
            let (shape, center) = (
                spread.try_inverse().unwrap_or_default(),
                middle - down * OFF_CENTRE[usize::from(lying == Lying::Back)] * self.length,
            );
            Box::new(move |at| {
                (self.position(at) - center).dot(&(shape * (self.position(at) - center)))
            })
        };
        let level = quantile(beside.iter().map(|&at| height(at)), 1.0 - touching);
        if level == f64::MIN {
            cx.warn("a draped wall cannot touch so much of the skin in this pose");
        }
        (0..echo.len()).filter(|&at| height(at) > level).for_each(|at| echo[at] = 1.0);
        Ok(())
    }

    /// A coiled tube from the navel to the scan's edge. It passes behind whatever is in its way.
    pub fn add_cord(&self, echo: &mut [f32], navel: Vec3, outwards: Vec3) {
        let [radius, coil] = CORD.map(|share| share * self.length);
        let (first, steps) = (perpendicular(outwards), (2.0 * self.length / radius) as i32);
        for step in 0..steps {
            let along = f64::from(step) * radius / 3.0;
            let (sin, cos) = sin_cos(360.0 * along / (8.0 * coil));
            let aside = (first * cos + outwards.cross(&first) * sin) * coil.min(along / 2.0);
            let center = navel + outwards * along + aside;
            let reach = (radius / self.grid.spacing().x) as i32 + 1;
            let side = 2 * reach + 1;
            for n in 0..side.pow(3) {
                let offset = Vec3::from(
                    [n % side, n / side % side, n / side / side].map(|n| f64::from(n - reach)),
                );
                let offset = offset * self.grid.spacing().x;
                if let Some(voxel) =
                    self.grid.nearest_voxel(center + offset).filter(|_| offset.norm() < radius)
                {
                    echo[self.grid.offset(voxel)] = 1.0;
                }
            }
        }
    }

    /// Each starts at a place in the body, as if behind a bone, and runs along y.
    pub fn add_shadows(&self, echo: &mut [f32], count: usize, random: &mut Random) {
        let inside: Vec<usize> = (0..self.body.len()).filter(|&at| self.body[at] > 0).collect();
        for _ in (0..count).filter(|_| !inside.is_empty()) {
            let start = self.position(inside[(random.uniform() * inside.len() as f64) as usize]);
            for (at, echo) in echo.iter_mut().enumerate().filter(|own| *own.1 > 0.0) {
                let offset = (self.position(at) - start) / (SHADOW * self.length);
                let depth = (2.0 - 1.5 * offset.xz().norm()).min(offset.y).clamp(0.0, 1.0) as f32;
                *echo = echo.min(1.0 - depth * (1.0 - SHADED));
            }
        }
    }
}
