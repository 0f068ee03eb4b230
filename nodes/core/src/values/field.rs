//! A function of space, as sums of radial basis functions.

use super::value::{Content, Type};
use super::wire::{Encoded, Stored};
use crate::Result;
use serde::{Deserialize, Serialize};

/// Each piece is a linear trend minus the sum of `weight × distance` over its terms. Several pieces
/// are blended across the splits of a tree, with shares that add up to one.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Field {
    /// In depth-first order, so that a split's lower side follows it.
    pub tree: Vec<FieldPart>,
    /// The order of the multipole expansions that may stand in for exact sums, or 0 for none.
    pub order: usize,
    /// Where the data lay.
    #[serde(skip)]
    pub data: Vec<[f32; 3]>,
    #[serde(skip)]
    pub centers: Vec<[f64; 3]>,
    /// Each term's place in `centers`, and its weight.
    #[serde(skip)]
    pub terms: Vec<u32>,
    #[serde(skip)]
    pub weights: Vec<f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum FieldPart {
    /// The share of the part numbered `upper` grows from 0 to 1 across `band`.
    Split { axis: usize, band: [f64; 2], upper: usize },
    /// The trend is a value at the world's origin, then the gradient.
    Piece { terms: std::ops::Range<usize>, trend: [f64; 4] },
}

impl Type {
    pub const FIELD: Self = Self::of::<Field>();
}

impl Content for Field {
    const NAME: &str = "field";

    fn encode(&self) -> Encoded<'_> {
        let header = Encoded::new(Self::NAME, self);
        header.with(&self.data).with(&self.centers).with(&self.terms).with(&self.weights)
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let (data, centers, terms) = (stored.array()?, stored.array()?, stored.array()?);
        Ok(Self { data, centers, terms, weights: stored.array()?, ..stored.header()? })
    }
}
