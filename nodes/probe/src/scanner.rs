//! From where a frame's pixels were at rest to what the frame shows.

use crate::aperture::Aperture;
use crate::echo::{Echo, Medium, sound_of};
use crate::{Probe, Shown};
use rayon::prelude::*;
use voxbake_core::{
    Interpolation, Kind, Result, Sampler, Scalar, ScalarType, Sound, Tissues, Volume, Voxels, bail,
    statistics, with_type,
};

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
    echo: Option<(Echo, Vec<Option<Medium>>, Medium)>,
}

impl<'a> Scanner<'a> {
    pub fn new(volume: &'a Volume, tissues: &Tissues, params: &Probe) -> Result<Self> {
        let (aperture, is_labels) = (
            Aperture::new(params.width.0, params.depth.0, params.angle, params.size),
            volume.kind == Kind::Labels,
        );
        let shown = params.mode.unwrap_or(if is_labels { Shown::Tissues } else { Shown::Grey });
        let range @ [_, most] = statistics::value_range(volume).unwrap_or_default();
        if shown == Shown::Tissues && !is_labels || is_labels && (most > 65535.0 || range[0] < 0.0)
        {
            bail!("the volume does not hold labels from 0 to 65,535"; "give its input `kind: labels`, or use `mode: grey`");
        }
        let is_shown = |label: i64| label > 0 && !params.hide.contains(&label);
        let labels = || {
            (0..=if is_labels { most as i64 } else { -1 })
                .map(|label| is_shown(label).then(|| tissues.get(label)))
        };
        let echo = (shown == Shown::BMode).then(|| {
            let echo = Echo::new(
                aperture.pixel,
                params.frequency.0,
                volume.grid().spacing().into(),
                params.seed,
            );
            let sounds: Vec<Option<Sound>> = match is_labels {
                // A tissue that is switched off is like water.
                true => labels()
                    .enumerate()
                    .map(|(label, tissue)| {
                        (label > 0).then(|| tissue.map_or(Sound::WATER, |tissue| tissue.sound))
                    })
                    .collect(),
                false => (-1000..300)
                    .map(|value| (value > -900).then(|| sound_of(value.into())))
                    .collect(),
            };
            let media =
                sounds.into_iter().map(|sound| sound.map(|sound| echo.medium(sound))).collect();
            let beyond = echo.medium(if params.immersed { Sound::WATER } else { Sound::GAS });
            (echo, media, beyond)
        });
        let interpolation = params.interpolation.unwrap_or(Interpolation::default_for(volume.kind));
        Ok(Self {
            aperture,
            scalar: if echo.is_some() { ScalarType::U8 } else { volume.scalar_type() },
            kind: if echo.is_some() || interpolation.blends() {
                Kind::Intensity
            } else {
                volume.kind
            },
            shown,
            sampler: Sampler::new(volume, volume.grid().to_world(), interpolation)
                .blending(interpolation),
            first: if is_labels { 0.0 } else { -1000.0 },
            colors: labels().map(|tissue| tissue.map_or([0; 3], |tissue| tissue.color)).collect(),
            window: params.window.unwrap_or(range),
            echo,
        })
    }

    /// The frame's values and colours. `places` are voxel indices, or NaN.
    pub fn frame(&self, places: &[[f32; 3]]) -> (Voxels, Vec<[u8; 3]>) {
        const BLOCK: usize = 1 << 14;
        let mut values = vec![f32::NAN; places.len()];
        values
            .par_chunks_mut(BLOCK)
            .zip(places.par_chunks(BLOCK))
            .zip(self.aperture.inside.par_chunks(BLOCK))
            .for_each(|((values, places), inside)| {
                self.sampler.points(places, values);
                values
                    .iter_mut()
                    .zip(inside)
                    .filter(|(_, inside)| !**inside)
                    .for_each(|(value, _)| *value = f32::NAN);
            });
        let entry = |value: f32, len: usize| ((value - self.first as f32) as usize).min(len - 1);
        if let Some((echo, media, beyond)) = &self.echo {
            let greys = echo.image(
                &self.aperture,
                places,
                |at| media[entry(values[at], media.len())],
                *beyond,
            );
            let colors = greys.iter().map(|&grey| [grey; 3]).collect();
            return (Voxels::U8(greys), colors);
        }
        let [black, white] = self.window.map(|value| value as f32);
        let colors = match self.shown {
            Shown::Tissues => {
                values.iter().map(|&value| self.colors[entry(value, self.colors.len())]).collect()
            }
            _ => values
                .iter()
                .map(|value| [((value - black) / (white - black) * 255.0 + 0.5) as u8; 3])
                .collect(),
        };
        let stored = |value: &f32| if value.is_nan() { 0.0 } else { f64::from(*value) };
        (
            with_type!(self.scalar, T => T::wrap(voxbake_core::vectorized!(values.iter().map(|value| T::from_f64(stored(value))).collect()))),
            colors,
        )
    }
}
