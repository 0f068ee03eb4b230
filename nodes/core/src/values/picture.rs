//! A picture for people to look at.

use super::value::{Content, Facts, Type};
use super::wire::{Encoded, Stored};
use crate::{Result, bail};
use serde::{Deserialize, Serialize};

/// 8-bit RGB pixels, top row first.
#[derive(Debug, Clone, PartialEq)]
pub struct Picture {
    width: usize,
    pixels: Vec<[u8; 3]>,
}

impl Picture {
    pub fn new(width: usize, pixels: Vec<[u8; 3]>) -> Result<Self> {
        if pixels.is_empty() || !pixels.len().is_multiple_of(width) {
            bail!("{} pixels do not make rows of {width}", pixels.len());
        }
        Ok(Self { width, pixels })
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn height(&self) -> usize {
        self.pixels.len() / self.width
    }

    pub fn pixels(&self) -> &[[u8; 3]] {
        &self.pixels
    }

    pub fn pixels_mut(&mut self) -> &mut [[u8; 3]] {
        &mut self.pixels
    }
}

impl Picture {
    /// A colour for a label, the same in every picture. Neighbouring labels differ strongly.
    pub fn label_color(label: i64) -> [u8; 3] {
        const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;
        let hue = (label as f64 * GOLDEN_RATIO + 0.45).rem_euclid(1.0) * 6.0;
        [5.0, 3.0, 1.0].map(|phase: f64| {
            let sector = (phase + hue) % 6.0;
            (240.0 - 150.0 * sector.min(4.0 - sector).clamp(0.0, 1.0)) as u8
        })
    }
}

/// Pictures of one size, shown in a loop.
#[derive(Debug, Clone, PartialEq)]
pub struct Animation {
    pub frames: Vec<Picture>,
    /// How long each is shown.
    pub seconds: f64,
}

impl Type {
    pub const PICTURE: Self = Self::of::<Picture>();
    pub const ANIMATION: Self = Self::of::<Animation>();
}

#[derive(Serialize, Deserialize)]
struct PictureHeader {
    width: usize,
}

#[derive(Serialize, Deserialize)]
struct AnimationHeader {
    widths: Vec<usize>,
    seconds: f64,
}

impl Content for Picture {
    const NAME: &str = "picture";

    fn encode(&self) -> Encoded<'_> {
        Encoded::new(Self::NAME, &PictureHeader { width: self.width() }).with(self.pixels())
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        Self::new(stored.header::<PictureHeader>()?.width, stored.array()?)
    }

    fn describe(&self) -> Facts {
        vec![("size", format!("{}×{}", self.width(), self.height()))]
    }
}

impl Content for Animation {
    const NAME: &str = "animation";

    fn encode(&self) -> Encoded<'_> {
        let widths = self.frames.iter().map(Picture::width).collect();
        let header = Encoded::new(Self::NAME, &AnimationHeader { widths, seconds: self.seconds });
        self.frames.iter().map(Picture::pixels).fold(header, Encoded::with)
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let AnimationHeader { widths, seconds } = stored.header()?;
        let frames = widths.into_iter().map(|width| Picture::new(width, stored.array()?));
        Ok(Self { frames: frames.collect::<Result<_>>()?, seconds })
    }

    fn describe(&self) -> Facts {
        vec![("frames", self.frames.len().to_string())]
    }
}
