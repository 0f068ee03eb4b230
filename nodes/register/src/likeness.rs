//! The directions of an image's edges (Haber and Modersitzki 2006), and how well two images' agree.
//!
//! They do not depend on the contrast, air has none, and no search follows them as its cost. So they
//! can judge between searches.

use crate::images::{Subject, common_cell};
use crate::lattice::Lattice;
use crate::scan::{Scan, voxel_side};
use voxbake_core::{Grid, Result, Transform};

/// A slope of this share of the image's mean one counts half. So noise counts little, and bone does
/// not outweigh all else.
const HALF_EDGE: f64 = 0.7;
/// The most cells in the box round a body, for each one in the smaller body.
const BOX_SHARE: f64 = 40.0;

/// In scans of one kind, the directions agree at least this share as well as the lines.
const ONE_KIND: f64 = 0.95;
/// In a fair match of such scans, the lines agree this much less than the directions.
const LINES_LAG: f64 = 0.08;

/// What leaves no doubt: the agreement of the directions or of the lines, and the overlap.
const SURE: [f64; 2] = [0.93, 0.985];
const SURE_OVERLAP: f64 = 0.5;
/// Noise and blur cost the lines over this many times as much agreement as the directions. Parts in
/// the wrong place, as in a nearly symmetric body that is turned over, cost both alike.
const JITTER: f64 = 1.25;

/// Compares the two images under one transform after another.
pub(crate) struct Judge<'a> {
    grid: Grid,
    fixed: Lattice<3>,
    moving: &'a Scan<'a>,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Likeness {
    /// The correlation of the edges' directions, from -1 to 1.
    pub signed: f64,
    /// The same for the lines that they lie on, whichever side is brighter. Chance gives 0.
    pub unsigned: f64,
    /// About how many cells have an edge, in the part that both images show.
    pub edges: f64,
    /// That part's share of the fixed image's edges.
    pub overlap: f64,
}

impl<'a> Judge<'a> {
    /// Enough cells in a body to show its shape and its largest parts.
    pub const COARSE: f64 = 4000.0;
    /// Enough to show its organs.
    pub const FINE: f64 = 30_000.0;

    /// On about so many `cells`.
    pub fn new(subjects @ [fixed, moving]: &'a [Subject<'a>; 2], cells: f64) -> Result<Self> {
        let grid = common_grid(subjects, cells)?;
        let fixed = edges(&fixed.scan.seen(&grid, &Transform::default()));
        Ok(Self { grid, fixed, moving: &moving.scan })
    }

    pub fn likeness(&self, transform: &Transform) -> Likeness {
        Likeness::of(&self.fixed, &edges(&self.moving.seen(&self.grid, transform)))
    }
}

/// Over the fixed body, with cells of which the smaller body has about `cells`, or with the voxels'
/// size if those are coarser.
fn common_grid(subjects @ [fixed, moving]: &[Subject; 2], cells: f64) -> Result<Grid> {
    let voxels = [fixed, moving].map(|own| voxel_side(own.scan.at(0).grid()));
    fixed.body.grid(common_cell(subjects, cells, BOX_SHARE).max(voxels[0]).max(voxels[1]))
}

impl Likeness {
    /// Of the bodies' insides under a transform, without their outlines.
    pub fn within(
        subjects @ [fixed, moving]: &[Subject; 2],
        transform: &Transform,
    ) -> Result<Self> {
        let grid = common_grid(subjects, Judge::FINE)?;
        let own = edges(&fixed.scan.seen_within(&grid, &Transform::default()));
        Ok(Self::of(&own, &edges(&moving.scan.seen_within(&grid, transform))))
    }

    fn of(fixed: &Lattice<3>, moving: &Lattice<3>) -> Self {
        let chance = chance_in(fixed.size);
        let (mut all, mut sums) = (0.0, [0.0; 6]);
        for (&f, &m) in fixed.values.iter().zip(&moving.values) {
            let [ff, mm, fm] = [dot(f, f), dot(m, m), dot(f, m)].map(f64::from);
            all += if ff.is_nan() { 0.0 } else { ff };
            if !fm.is_nan() {
                let terms = [ff, mm, fm, ff * ff, mm * mm, fm * fm - chance * ff * mm];
                sums = std::array::from_fn(|n| sums[n] + terms[n]);
            }
        }
        let [ff, mm, fm, ffff, mmmm, lines] = sums;
        let [edges, squares, all] =
            [(ff * mm).sqrt(), (ffff * mmmm).sqrt(), all].map(|own| own.max(f64::EPSILON));
        let unsigned = lines / squares / (1.0 - chance);
        Self { signed: fm / edges, unsigned, edges, overlap: ff / all }
    }

    /// Whether the two are scans of one kind, whose edges are bright on the same side.
    pub fn is_one_kind(&self) -> bool {
        self.signed > ONE_KIND * self.unsigned
    }

    /// By whichever measure suits the two contrasts.
    pub fn agreement(&self) -> f64 {
        if self.is_one_kind() {
            self.signed
        } else {
            self.signed.abs().max(self.unsigned + LINES_LAG)
        }
    }

    /// Whether no other map could do much better.
    pub fn is_sure(&self) -> bool {
        let is_jitter = self.signed > SURE[0] && 1.0 - self.unsigned > JITTER * (1.0 - self.signed);
        (is_jitter || self.unsigned > SURE[1]) && self.overlap > SURE_OVERLAP
    }

    /// Grows with the agreement, and with how much of the images it is seen in.
    pub fn evidence(&self) -> f64 {
        // Fisher's transform: near 1, a little more agreement is much more evidence.
        let weight = |agreement: f64| libm::atanh(0.99 * agreement.clamp(-1.0, 1.0));
        (weight(self.signed.abs().max(self.unsigned)) + weight(self.unsigned)) * self.edges.sqrt()
    }
}

/// Each node's slope, shrunk to a length under 1, or NaN where the image is not known.
pub(crate) fn edges(image: &Lattice<1>) -> Lattice<3> {
    let (size, values) = (image.size, image.values.as_flattened());
    let strides = [1, size[0], size[0] * size[1]];
    let mut slopes = Lattice::from_fn(size, |node, at| {
        let known = |near: usize| if values[near].is_nan() { values[at] } else { values[near] };
        let slope = |axis: usize| {
            known(at + strides[axis] * usize::from(node[axis] + 1 < size[axis]))
                - known(at - strides[axis] * usize::from(node[axis] > 0))
        };
        if values[at].is_nan() { [f32::NAN; 3] } else { [0, 1, 2].map(slope) }
    });
    let length = |slope: &[f32; 3]| voxbake_core::Vec3::from(slope.map(f64::from)).norm();
    let lengths = slopes.values.iter().map(length).filter(|&own| own > 0.0);
    let (count, sum) = lengths.fold((0.0, 0.0), |(count, sum), own| (count + 1.0, sum + own));
    let half = if count > 0.0 { (HALF_EDGE * sum / count) as f32 } else { 1.0 };
    slopes.update(|_, slope| {
        let scaled = slope.map(|part| part / half);
        *slope = scaled.map(|part| part / (dot(scaled, scaled) + 1.0).sqrt());
    });
    slopes
}

/// The mean squared cosine between random directions, in a lattice or a slice of this size.
pub(crate) fn chance_in(size: [usize; 3]) -> f64 {
    if size.contains(&1) { 1.0 / 2.0 } else { 1.0 / 3.0 }
}

#[inline(always)]
pub(crate) fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}
