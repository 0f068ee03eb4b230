//! From where a frame's pixels were at rest to what the frame shows.

use crate::anatomy::Anatomy;
use crate::aperture::Aperture;
use crate::echo::{Echo, Knobs};
use crate::matter::Matter;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{
    Affine, Context, Interpolation, Kind, Result, Sampler, Scalar, ScalarType, Table, Tissues,
    Volume, Voxels, Weights, bail, statistics, vectorized, with_type,
};

/// What holds a value below this is a CT, even if it was read as labels.
const SURELY_CT: f64 = -50.0;
/// In MHz.
const HIGHEST_PITCH: f64 = 100.0;
/// The highest label. It bounds the tables, which have an entry for each.
const MAX_LABEL: f64 = 65535.0;
/// Pixels that a thread samples at a time. Fewer share the work better, at more cost in handing out.
const BLOCK: usize = 1 << 14;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Shown {
    Tissues,
    Grey,
    BMode,
}

/// The parameters of `probe` that say how values are shown.
pub(crate) struct Settings<'a> {
    pub mode: Option<Shown>,
    pub hide: &'a [i64],
    pub window: Option<[f64; 2]>,
    pub interpolation: Option<Interpolation>,
    pub immersed: bool,
    pub knobs: Knobs,
}

/// What a probe is held to.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Scanned<'a> {
    pub volume: &'a Volume,
    /// Beside a CT.
    pub labels: Option<&'a Volume>,
    pub weights: Option<&'a Weights>,
    pub pose: Option<&'a Table>,
    pub tissues: Option<&'a Table>,
}

impl<'a> Scanned<'a> {
    pub fn new(volume: &'a Volume) -> Self {
        Self { volume, labels: None, weights: None, pose: None, tissues: None }
    }
}

/// `least` is its lowest value.
pub(crate) fn holds_labels(volume: &Volume, least: f64) -> bool {
    volume.kind == Kind::Labels && least >= SURELY_CT
}

pub(crate) struct Scanner<'a> {
    pub aperture: Aperture,
    pub scalar: ScalarType,
    pub kind: Kind,
    shown: Shown,
    sampler: Sampler<'a>,
    pub is_labels: bool,
    /// By label.
    colors: Vec<[u8; 3]>,
    window: [f64; 2],
    echo: Option<Echo<'a>>,
}

impl<'a> Scanner<'a> {
    pub fn new(
        scanned: Scanned<'a>,
        aperture: Aperture,
        settings: Settings,
        cx: &Context,
    ) -> Result<Self> {
        let (volume, tissues) = (scanned.volume, Tissues::from_table(scanned.tissues)?);
        let range @ [least, most] = statistics::value_range(volume).unwrap_or_default();
        let is_labels = holds_labels(volume, least);
        let shown = settings.mode.unwrap_or(if is_labels { Shown::Tissues } else { Shown::Grey });
        if shown == Shown::Tissues && !is_labels || is_labels && (most > MAX_LABEL || least < 0.0) {
            bail!(
                "the volume does not hold labels from 0 to 65,535";
                "give labels with `kind: labels`; for an image, use `mode: grey` or `bmode`"
            );
        }
        if is_labels && scanned.labels.is_some() {
            bail!(
                "`labels` go beside a CT, but the volume holds labels itself";
                "give a CT in Hounsfield units, or leave `labels` out"
            );
        }
        let color = |label: i64| {
            if label > 0 && !settings.hide.contains(&label) {
                tissues.get(label).color
            } else {
                [0; 3]
            }
        };
        let colors =
            (0..=if shown == Shown::Tissues { most as i64 } else { 0 }).map(color).collect();
        let anatomy = (shown == Shown::BMode)
            .then(|| anatomy(scanned, &tissues, least, &settings, cx))
            .transpose()?;
        let echo = anatomy.map(|anatomy| Echo::new(anatomy, &aperture, settings.knobs));
        let kind = if is_labels { Kind::Labels } else { Kind::Intensity };
        let interpolation = settings.interpolation.unwrap_or(Interpolation::default_for(kind));
        Ok(Self {
            aperture,
            scalar: if echo.is_some() { ScalarType::U8 } else { volume.scalar_type() },
            kind: if echo.is_some() || interpolation.blends() { Kind::Intensity } else { kind },
            shown,
            sampler: Sampler::new(volume, volume.grid().to_world(), interpolation)
                .blending(interpolation),
            is_labels,
            colors,
            window: settings.window.unwrap_or(range),
            echo,
        })
    }

    /// The points that a frame needs at rest: their map to the probe, and how many columns and rows.
    pub fn stations(&self) -> (Affine, [usize; 2]) {
        let of_pixels = (self.aperture.to_probe, self.aperture.size);
        self.echo.as_ref().map_or(of_pixels, |echo| (echo.stations.to_probe, echo.stations.size))
    }

    /// The frame's values and colours. `places` are the stations' voxel indices, or NaN.
    pub fn frame(&self, places: &[[f32; 3]]) -> (Voxels, Vec<[u8; 3]>) {
        let Some(echo) = &self.echo else {
            let values = self.sample(places);
            return (with_type!(self.scalar, T => stored::<T>(&values)), self.colored(&values));
        };
        let greys = echo.image(places);
        let colors = greys.iter().map(|&grey| [grey; 3]).collect();
        (Voxels::U8(greys), colors)
    }

    /// NaN outside the body and the aperture.
    fn sample(&self, places: &[[f32; 3]]) -> Vec<f32> {
        let mut values = vec![f32::NAN; places.len()];
        let blocks = values.par_chunks_mut(BLOCK).zip(places.par_chunks(BLOCK));
        blocks.zip(self.aperture.inside.par_chunks(BLOCK)).for_each(
            |((values, places), inside)| {
                self.sampler.points(places, values);
                vectorized!(for (value, &inside) in values.iter_mut().zip(inside) {
                    *value = if inside { *value } else { f32::NAN };
                })
            },
        );
        values
    }

    fn colored(&self, values: &[f32]) -> Vec<[u8; 3]> {
        if self.shown == Shown::Tissues {
            let (last, colors) = (self.colors.len() as f32 - 1.0, &self.colors[..]);
            // Adding 2²³ leaves a whole number in the low bits, which unlike a cast uses SIMD.
            let label = move |&value: &f32| {
                let within = if value > 0.0 { value } else { 0.0 };
                (if within < last { within } else { last }.floor() + 8_388_608.0).to_bits() as u16
            };
            let mut labels = vec![0; values.len()];
            vectorized!(labels.iter_mut().zip(values).for_each(|(out, value)| *out = label(value)));
            return labels.into_iter().map(|label| colors[usize::from(label)]).collect();
        }
        let [black, white] = self.window.map(|value| value as f32);
        let grey = |value: &f32| ((value - black) / (white - black) * 255.0 + 0.5) as u8;
        values.iter().map(|value| [grey(value); 3]).collect()
    }
}

fn anatomy<'a>(
    scanned: Scanned<'a>,
    tissues: &Tissues,
    least: f64,
    settings: &Settings,
    cx: &Context,
) -> Result<Anatomy<'a>> {
    let Scanned { volume, labels, weights, .. } = scanned;
    let unknown =
        tissues.labels().filter(|&label| label > 0 && Matter::known(label, tissues).is_none());
    let unknown: Vec<String> = unknown.map(|label| tissues.get(label).name).collect();
    if !unknown.is_empty() {
        cx.warn(format!(
            "the sound of {} tissues is not known from their names, such as `{:.40}`; \
             give their `scatter`, or English names",
            unknown.len(),
            unknown[0]
        ));
    }
    if settings.knobs.megahertz > HIGHEST_PITCH {
        cx.warn("`frequency` is in MHz, and so high a one reaches no depth");
    }
    if holds_labels(volume, least) {
        if !statistics::looks_like_labels(volume) {
            cx.warn(
                "the volume is taken for labels, but looks like an image; \
                 a CT must be in Hounsfield units, with air at -1000",
            );
        }
        if scanned.tissues.is_none() && statistics::has_several_labels(volume) {
            cx.warn(
                "without `tissues` every label is soft tissue, so bone and lung cast no shadow",
            );
        }
        return Anatomy::of_labels(volume, tissues, settings.hide, settings.immersed, weights);
    }
    if least >= SURELY_CT {
        cx.warn(
            "the volume is taken for a CT, but has no fat or air in Hounsfield units; \
             if it holds labels, give its input `kind: labels`",
        );
    }
    Anatomy::of_ct(volume, labels, tissues, settings.hide, weights, cx)
}

/// NaN becomes 0.
fn stored<T: Scalar>(values: &[f32]) -> Voxels {
    let number = |value: &f32| if value.is_nan() { 0.0 } else { f64::from(*value) };
    T::wrap(vectorized!(values.iter().map(|value| T::from_f64(number(value))).collect()))
}
