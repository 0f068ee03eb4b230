//! Bones unrolled into strips, with what is needed to find each sample's place again.

use super::value::{Content, Facts, Type};
use super::wire::{Encoded, Stored};
use crate::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Unwinding {
    pub rays: Rays,
    /// The distance between stations along a bone, in mm.
    pub step: f64,
    pub depths: usize,
    pub strips: Vec<Strip>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Rays {
    Adaptive,
    Radial,
    Clapping,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Strip {
    pub name: String,
    pub angles: usize,
    /// For each station: its point, and two unit vectors across the bone.
    #[serde(skip)]
    pub frames: Vec<[[f64; 3]; 3]>,
    /// By station, then angle: where the ray starts and ends, in mm from the point.
    #[serde(skip)]
    pub spans: Vec<[f32; 2]>,
    /// By station, then angle, then depth. NaN outside the scan or the layer.
    #[serde(skip)]
    pub values: Vec<f32>,
}

impl Type {
    pub const UNWINDING: Self = Self::of::<Unwinding>();
}

impl Content for Unwinding {
    const NAME: &str = "unwinding";

    fn encode(&self) -> Encoded<'_> {
        self.strips.iter().fold(Encoded::new(Self::NAME, self), |all, strip| {
            all.with(&strip.frames).with(&strip.spans).with(&strip.values)
        })
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let mut all: Self = stored.header()?;
        for strip in &mut all.strips {
            (strip.frames, strip.spans, strip.values) =
                (stored.array()?, stored.array()?, stored.array()?);
        }
        Ok(all)
    }

    fn describe(&self) -> Facts {
        vec![("bones", self.strips.len().to_string())]
    }
}
