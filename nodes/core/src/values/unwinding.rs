//! Bones unrolled into strips, with what is needed to find each sample's place again.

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
