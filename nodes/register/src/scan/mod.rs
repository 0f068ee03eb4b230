//! An image as a registration sees it: at ever coarser levels, with NaN where it does not count.

mod blank;
mod body;
mod levels;
mod padding;

pub(crate) use blank::clear_blank;
pub(crate) use body::{Body, Window};

use crate::lattice::Lattice;
use blank::{corner_value, is_flat};
use levels::{clear_means, cleared_copy, halved, shrink_known, without_spikes};
use padding::Padding;
use std::borrow::Cow;
use voxbake_core::kernels::pyramid::{self, shrink};
use voxbake_core::kernels::sampling::slopes;
use voxbake_core::{Grid, Kind, Result, Transform, Vec3, Volume, parallel, statistics};

/// A level serves for cells that are this little finer than its voxels.
const SLACK: f64 = 1.05;

/// An image of more voxels is not copied for its padding's sake. A mask of this level leaves that out.
const MOST_COPIED: usize = 12_000_000;
const RIM_LEVEL: usize = 3;

pub(crate) struct Scan<'a> {
    levels: Vec<Cow<'a, Volume>>,
    /// A mask that the levels do not hold.
    mask: Option<&'a Volume>,
    /// Where level 0 counts, if that level alone still holds its padding.
    unpadded: Option<Volume>,
    /// The value of its background, if that is even.
    pub blank: Option<f32>,
}

impl<'a> Scan<'a> {
    /// Coarse voxels are means of all that they cover, within the mask or not.
    pub fn plain(volume: &'a Volume, mask: Option<&'a Volume>) -> Result<Self> {
        Ok(Self {
            levels: halved(Cow::Borrowed(volume), shrink)?,
            mask,
            unpadded: None,
            blank: corner_value(volume),
        })
    }

    /// No padding, no spike and nothing that the mask leaves out reaches any level.
    pub fn cleared(volume: &'a Volume, mask: Option<&Volume>, plain: Option<Self>) -> Result<Self> {
        let range = without_spikes(volume);
        let without = |padding: Option<&Padding>| Self::without(volume, padding, mask, range);
        let is_whole = mask.is_none() && range.is_none();
        let Some(padding) = Padding::of(volume) else {
            return plain.filter(|_| is_whole).map_or_else(|| without(None), Ok);
        };
        let is_large = is_whole && volume.grid().voxel_count() > MOST_COPIED;
        let cleared =
            if is_large { Self::large(volume, &padding, plain)? } else { without(Some(&padding))? };
        // A drawn box or rod is all straight edges, and has nothing else to match by.
        let is_useless = (1..cleared.levels.len())
            .rev()
            .all(|level| is_flat(statistics::value_range(cleared.at(level))));
        if is_useless { without(None) } else { Ok(cleared) }
    }

    fn without(
        volume: &'a Volume,
        padding: Option<&Padding>,
        mask: Option<&Volume>,
        range: Option<[f32; 2]>,
    ) -> Result<Self> {
        let finest = match (padding, mask, range) {
            (None, None, None) => Cow::Borrowed(volume),
            _ => Cow::Owned(cleared_copy(volume, padding, mask, range)?),
        };
        Ok(Self {
            levels: halved(finest, shrink_known)?,
            mask: None,
            unpadded: None,
            blank: corner_value(volume),
        })
    }

    /// Copying it would take longer than a whole search, and it can spare a rim round its padding.
    fn large(volume: &'a Volume, padding: &Padding, plain: Option<Self>) -> Result<Self> {
        let mut second = match plain {
            Some(mut plain) => plain.levels.swap_remove(1).into_owned(),
            None => shrink(volume, pyramid::next_factors(volume.grid()))?,
        };
        clear_means(&mut second, volume, padding);
        let mut levels = halved(Cow::Owned(second), shrink_known)?;
        levels.insert(0, Cow::Borrowed(volume));
        let coarse = &levels[(levels.len() - 1).min(RIM_LEVEL)];
        let unknown = Lattice::from_fn(coarse.grid().size(), |node, _| {
            [f32::from(coarse.get(node).is_nan())]
        });
        let is_clear =
            unknown.blurred([0.6; 3]).values.into_iter().map(|[near]| u8::from(near == 0.0));
        let unpadded = Some(Volume::new(*coarse.grid(), is_clear.collect(), Kind::Labels)?);
        Ok(Self { levels, mask: None, unpadded, blank: corner_value(volume) })
    }

    /// Outside it, a level's values do not count although they are not NaN.
    pub fn mask(&self, level: usize) -> Option<&Volume> {
        self.mask.or(self.unpadded.as_ref().filter(|_| level == 0))
    }

    /// Level 0 has the image's own voxels.
    pub fn at(&self, level: usize) -> &Volume {
        &self.levels[level.min(self.levels.len() - 1)]
    }

    /// The number of the coarsest level whose voxels are no wider than `side`, or else 0.
    pub fn level_for(&self, side: f64) -> usize {
        self.levels[1..].iter().take_while(|level| voxel_side(level.grid()) <= side).count()
    }

    /// Like [`Self::seen`], without an even background and the outline that it makes.
    pub fn seen_within(&self, grid: &Grid, transform: &Transform) -> Lattice<1> {
        let mut seen = self.seen(grid, transform);
        if let Some(blank) = self.blank {
            clear_blank(seen.size, seen.values.as_flattened_mut(), blank);
        }
        seen
    }

    /// The values where `transform` leads from the nodes of `grid`, as finely as those resolve them.
    pub fn seen(&self, grid: &Grid, transform: &Transform) -> Lattice<1> {
        let level = self.at(self.level_for(SLACK * voxel_side(grid)));
        let ([nx, ny, _], to_index) = (grid.size(), level.grid().to_index());
        let mut seen = Lattice::zeros(grid.size());
        parallel::chunks(&mut seen.values, nx, |row, out| {
            let mut points: Vec<Vec3> =
                (0..nx).map(|i| grid.position([i, row % ny, row / ny])).collect();
            transform.apply_all(&mut points);
            let indices: Vec<[f32; 3]> =
                points.into_iter().map(|point| to_index.apply(point).cast().into()).collect();
            let mut readings = vec![[0.0; 4]; nx];
            slopes::read(level, &indices, &mut readings);
            for (out, [value, ..]) in out.iter_mut().zip(readings) {
                *out = [if value.is_finite() { value } else { f32::NAN }];
            }
        });
        seen
    }
}

/// The side of the cube that has a voxel's volume, or in a slice of the square that has its area.
pub(crate) fn voxel_side(grid: &Grid) -> f64 {
    let long = || (0..3).filter(|&axis| grid.size()[axis] > 1);
    let product: f64 = long().map(|axis| grid.spacing()[axis]).product();
    libm::pow(product, 1.0 / long().count().max(1) as f64)
}
