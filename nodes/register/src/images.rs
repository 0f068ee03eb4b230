//! What a registration is given, and the same made ready to be searched and judged.

use crate::scan::{Body, Scan};
use voxbake_core::node::Inputs;
use voxbake_core::{Affine, Error, Result, Volume};

#[derive(Clone, Copy)]
pub struct Images<'a> {
    pub fixed: &'a Volume,
    pub moving: &'a Volume,
    pub fixed_mask: Option<&'a Volume>,
    pub moving_mask: Option<&'a Volume>,
    pub initial: Option<Affine>,
}

/// An image without its padding, and where its body lies.
pub(crate) struct Subject<'a> {
    pub scan: Scan<'a>,
    pub body: Body,
}

impl<'a> Images<'a> {
    pub fn new(fixed: &'a Volume, moving: &'a Volume) -> Self {
        Self { fixed, moving, fixed_mask: None, moving_mask: None, initial: None }
    }

    pub(crate) fn wired(inputs: &'a Inputs) -> Result<Self> {
        Ok(Self {
            fixed_mask: inputs.optional("fixed_mask"),
            moving_mask: inputs.optional("moving_mask"),
            initial: inputs.optional("initial").copied(),
            ..Self::new(inputs.get("fixed")?, inputs.get("moving")?)
        })
    }

    /// The fixed image and the moving one, with every voxel counting.
    pub(crate) fn plain(&self) -> Result<[Scan<'a>; 2]> {
        Ok([Scan::plain(self.fixed, self.fixed_mask)?, Scan::plain(self.moving, self.moving_mask)?])
    }

    /// The two as subjects. The levels of `plain` serve again where nothing is left out.
    pub(crate) fn subjects(&self, plain: Option<[Scan<'a>; 2]>) -> Result<[Subject<'a>; 2]> {
        let subject = |volume, mask, plain, name: &str| -> Result<Subject> {
            let scan = Scan::cleared(volume, mask, plain)?;
            Ok(Subject { body: Body::of(&scan)?.ok_or_else(|| nothing_to_match(name))?, scan })
        };
        let [fixed, moving] = plain.map_or([None, None], |scans| scans.map(Some));
        Ok([
            subject(self.fixed, self.fixed_mask, fixed, "fixed")?,
            subject(self.moving, self.moving_mask, moving, "moving")?,
        ])
    }
}

/// The side of cells of which the smaller body has about `count`. They are larger where the box round
/// either body would otherwise have over `box_share` times as many.
pub(crate) fn common_cell([fixed, moving]: &[Subject; 2], count: f64, box_share: f64) -> f64 {
    let smaller = fixed.body.cell_for(count).min(moving.body.cell_for(count));
    [fixed, moving].iter().map(|it| it.body.box_cell_for(box_share * count)).fold(smaller, f64::max)
}

/// The number of the fixed image's coarsest level on which the smaller body has so many `voxels`.
pub(crate) fn coarsest_level([fixed, moving]: &[Subject; 2], voxels: f64) -> usize {
    // A slice shows as much detail with fewer.
    let voxels = if fixed.scan.at(0).grid().size().contains(&1) { voxels / 8.0 } else { voxels };
    fixed.scan.level_for(fixed.body.cell_for(voxels).min(moving.body.cell_for(voxels)))
}

pub(crate) fn nothing_to_match(name: &str) -> Error {
    Error::new(format!("the {name} image is flat, or its mask is empty: there is nothing to match"))
        .hint("check the image, and that its mask lies on it")
}
