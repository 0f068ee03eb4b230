//! How a body follows its bones.
//!
//! Weights stand on a lattice of cells a few voxels wide. Each segment has its own patch of that
//! lattice. Two patches agree where their segments are joined, which leaves no crack, and differ
//! where they merely touch, so that they can part.

use super::value::{Content, Type};
use super::wire::{Encoded, Stored};
use crate::Result;
use crate::{Armature, Grid};
use serde::{Deserialize, Serialize};

/// Up to four pairs of a bone and its share of 65,535, largest first. All zeros where unset.
pub type Influence = [[u16; 2]; 4];

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Weights {
    pub armature: Armature,
    /// The grid of the volume that was skinned.
    pub source: Grid,
    /// Where `grid` starts in `source`.
    pub start: [i64; 3],
    /// A box of whole cells round the body, with empty outer voxels.
    pub grid: Grid,
    /// A cell's sides in voxels. Its corners are the centres of voxels.
    pub cell: [usize; 3],
    /// One for each bone.
    pub patches: Vec<Patch>,
    /// Each voxel's segment, or 0 outside the body.
    #[serde(skip)]
    pub labels: Vec<u8>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Patch {
    pub start: [usize; 3],
    pub size: [usize; 3],
    #[serde(skip)]
    pub corners: Vec<Influence>,
}

impl Patch {
    #[inline]
    pub fn offset(&self, corner: [usize; 3]) -> Option<usize> {
        let [i, j, k] = [0, 1, 2].map(|axis| corner[axis].wrapping_sub(self.start[axis]));
        (i < self.size[0] && j < self.size[1] && k < self.size[2])
            .then(|| (k * self.size[1] + j) * self.size[0] + i)
    }

    #[inline]
    pub fn at(&self, corner: [usize; 3]) -> Option<Influence> {
        Some(self.corners[self.offset(corner)?]).filter(|influence| influence[0][1] > 0)
    }
}

impl Type {
    pub const WEIGHTS: Self = Self::of::<Weights>();
}

impl Content for Weights {
    const NAME: &str = "weights";

    fn encode(&self) -> Encoded<'_> {
        let labelled = Encoded::new(Self::NAME, self).with(&self.labels);
        self.patches.iter().fold(labelled, |all, patch| all.with(&patch.corners))
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        let mut weights = Self { labels: stored.array()?, ..stored.header()? };
        for patch in &mut weights.patches {
            patch.corners = stored.array()?;
        }
        Ok(weights)
    }
}
