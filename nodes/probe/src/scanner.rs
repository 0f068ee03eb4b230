//! From where a frame's pixels were at rest to what the frame shows.

use crate::aperture::Aperture;
use crate::echo::{Echo, Medium};
use crate::hounsfield;
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{
    Interpolation, Kind, Result, Sampler, Scalar, ScalarType, Sound, Tissue, Tissues, Volume,
    Voxels, bail, statistics, vectorized, with_type,
};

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
    pub megahertz: f64,
    pub immersed: bool,
    pub seed: u64,
}

pub(crate) struct Scanner<'a> {
    pub aperture: Aperture,
    pub scalar: ScalarType,
    pub kind: Kind,
    shown: Shown,
    sampler: Sampler<'a>,
    /// The value of the first entry of the tables, which have one for each whole number.
    first: f64,
    colors: Vec<[u8; 3]>,
    window: [f64; 2],
    b_mode: Option<BMode>,
}

struct BMode {
    echo: Echo,
    /// By value. `None` is outside the body.
    media: Vec<Option<Medium>>,
    beyond: Medium,
}

impl<'a> Scanner<'a> {
    pub fn new(
        volume: &'a Volume,
        tissues: &Tissues,
        aperture: Aperture,
        settings: &Settings,
    ) -> Result<Self> {
        let is_labels = volume.kind == Kind::Labels;
        let shown = settings.mode.unwrap_or(if is_labels { Shown::Tissues } else { Shown::Grey });
        let range @ [least, most] = statistics::value_range(volume).unwrap_or_default();
        if shown == Shown::Tissues && !is_labels || is_labels && (most > MAX_LABEL || least < 0.0) {
            bail!("the volume does not hold labels from 0 to 65,535"; "give its input `kind: labels`, or use `mode: grey`");
        }
        let is_shown = |label: i64| label > 0 && !settings.hide.contains(&label);
        let labels = 0..=if is_labels { most as i64 } else { -1 };
        let by_label = labels.map(|label| is_shown(label).then(|| tissues.get(label)));
        let b_mode = (shown == Shown::BMode).then(|| {
            let sounds =
                if is_labels { label_sounds(by_label.clone()) } else { hounsfield::sounds() };
            BMode::new(sounds, aperture.pixel, volume, settings)
        });
        let interpolation =
            settings.interpolation.unwrap_or(Interpolation::default_for(volume.kind));
        let is_intensity = b_mode.is_some() || interpolation.blends();
        Ok(Self {
            aperture,
            scalar: if b_mode.is_some() { ScalarType::U8 } else { volume.scalar_type() },
            kind: if is_intensity { Kind::Intensity } else { volume.kind },
            shown,
            sampler: Sampler::new(volume, volume.grid().to_world(), interpolation)
                .blending(interpolation),
            first: if is_labels { 0.0 } else { hounsfield::TABLE.start.into() },
            colors: by_label.map(|tissue| tissue.map_or([0; 3], |tissue| tissue.color)).collect(),
            window: settings.window.unwrap_or(range),
            b_mode,
        })
    }

    /// The frame's values and colours. `places` are voxel indices, or NaN.
    pub fn frame(&self, places: &[[f32; 3]]) -> (Voxels, Vec<[u8; 3]>) {
        let values = self.sample(places);
        let Some(BMode { echo, media, beyond }) = &self.b_mode else {
            return (with_type!(self.scalar, T => stored::<T>(&values)), self.colored(&values));
        };
        let greys = echo.image(&self.aperture, places, |at| self.entry(media, values[at]), *beyond);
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
                for (value, _) in values.iter_mut().zip(inside).filter(|(_, inside)| !**inside) {
                    *value = f32::NAN;
                }
            },
        );
        values
    }

    fn colored(&self, values: &[f32]) -> Vec<[u8; 3]> {
        if self.shown == Shown::Tissues {
            return values.iter().map(|&value| self.entry(&self.colors, value)).collect();
        }
        let [black, white] = self.window.map(|value| value as f32);
        let grey = |value: &f32| ((value - black) / (white - black) * 255.0 + 0.5) as u8;
        values.iter().map(|value| [grey(value); 3]).collect()
    }

    /// A value beyond the table takes the entry at that end, and NaN the first.
    #[inline(always)]
    fn entry<T: Copy>(&self, table: &[T], value: f32) -> T {
        table[((value - self.first as f32) as usize).min(table.len() - 1)]
    }
}

impl BMode {
    fn new(sounds: Vec<Option<Sound>>, pixel: f64, volume: &Volume, settings: &Settings) -> Self {
        let echo =
            Echo::new(pixel, settings.megahertz, volume.grid().spacing().into(), settings.seed);
        let media = sounds.into_iter().map(|sound| sound.map(|sound| echo.medium(sound))).collect();
        let beyond = echo.medium(if settings.immersed { Sound::WATER } else { Sound::GAS });
        Self { echo, media, beyond }
    }
}

/// From label 0, which is outside the body. A tissue that is switched off is like water.
fn label_sounds(by_label: impl Iterator<Item = Option<Tissue>>) -> Vec<Option<Sound>> {
    let sounds = by_label.map(|tissue| tissue.map_or(Sound::WATER, |tissue| tissue.sound));
    sounds.enumerate().map(|(label, sound)| (label > 0).then_some(sound)).collect()
}

/// NaN becomes 0.
fn stored<T: Scalar>(values: &[f32]) -> Voxels {
    let number = |value: &f32| if value.is_nan() { 0.0 } else { f64::from(*value) };
    T::wrap(vectorized!(values.iter().map(|value| T::from_f64(number(value))).collect()))
}
