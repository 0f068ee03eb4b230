//! How far a registration can be trusted, by how well the edges of its two images agree.
//!
//! The limits lie between the agreement of good and of failed registrations of real scans.

use crate::images::Subject;
use crate::likeness::{Judge, Likeness};
use voxbake_core::{Affine, Context, Result, Transform};

/// A result with less confidence gets a warning.
const DOUBTFUL: f64 = 0.5;
/// The agreement that gives that confidence after a linear stage, and after a deformable one.
const LIMITS: [f64; 2] = [0.29, 0.663];
/// The linear stage's share in a deformation's confidence. A deformation can make any two scans
/// somewhat alike, so it is also asked how alike they were.
const LINEAR_SHARE: f64 = 0.35;
/// The agreement over a limit that makes the odds of being right e times as good.
const ODDS_STEP: f64 = 0.06;
/// Coarse edges agree this much better than fine ones, unless noise hides the fine ones.
const COARSE_LEAD: f64 = 0.22;
/// A search finds this much agreement by chance, over the root of the number of edges.
const BY_CHANCE: f64 = 3.0;
/// A match is wrong if another has this many times its evidence.
const BEATEN: f64 = 1.2;

/// How a stage did.
pub(crate) struct Verdict {
    /// The agreement, less the stage's limit.
    margin: f64,
    is_beaten: bool,
}

impl Verdict {
    /// Of a linear map. If it is in any doubt, it is set beside the `rival` that a wider search finds.
    pub fn linear(
        subjects: &[Subject; 2],
        map: Affine,
        rival: impl FnOnce() -> Result<Option<Affine>>,
    ) -> Result<Self> {
        let judge = Judge::new(subjects, Judge::COARSE)?;
        let coarse = judge.likeness(&map.into());
        let beats =
            |rival: Affine| judge.likeness(&rival.into()).evidence() > BEATEN * coarse.evidence();
        let is_beaten = !coarse.is_sure() && rival()?.is_some_and(beats);
        Ok(Self { margin: agreement(subjects, &map.into(), coarse)? - LIMITS[0], is_beaten })
    }

    /// Of a deformation that went on from this verdict's map.
    pub fn deformed(&self, subjects: &[Subject; 2], whole: &Transform) -> Result<Self> {
        let coarse = Judge::new(subjects, Judge::COARSE)?.likeness(whole);
        let own = agreement(subjects, whole, coarse)? - LIMITS[1];
        Ok(Self { margin: LINEAR_SHARE * self.margin + (1.0 - LINEAR_SHARE) * own, ..*self })
    }

    /// From 0 to 1.
    pub fn confidence(&self) -> f64 {
        if self.is_beaten { 0.0 } else { 1.0 / (1.0 + libm::exp(-self.margin / ODDS_STEP)) }
    }

    pub fn is_doubtful(&self) -> bool {
        self.confidence() < DOUBTFUL
    }

    /// Warns if it is doubtful. `stage` is the one that failed.
    pub fn tell(&self, stage: &str, advice: &str, cx: &Context) {
        if self.is_beaten {
            cx.warn(format!(
                "the {stage} stopped at a poor match, and the images agree far better in another \
                 position; set `start: anywhere` "
            ));
        } else if self.is_doubtful() {
            cx.warn(format!(
                "the {stage} seems to have failed: the images match poorly, with a confidence of \
                 {:.2}; {advice}",
                (100.0 * self.confidence()).floor() / 100.0
            ));
        }
    }
}

/// Beyond chance. The fine edges are looked at only if the coarse ones leave a doubt.
fn agreement(subjects: &[Subject; 2], transform: &Transform, coarse: Likeness) -> Result<f64> {
    let beyond_chance = |own: Likeness| (own.agreement() - BY_CHANCE / own.edges.sqrt()).max(0.0);
    if coarse.is_sure() {
        return Ok(beyond_chance(coarse));
    }
    let fine = Judge::new(subjects, Judge::FINE)?.likeness(transform);
    Ok(beyond_chance(fine).max(beyond_chance(coarse) - COARSE_LEAD))
}
