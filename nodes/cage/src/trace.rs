//! An arc as a possible rib: its bony part, and what is measured of it.

use crate::arcs;
use crate::centering::centered;
use crate::evidence::Evidence;
use crate::junction::{self, Stop};
use crate::line::{self, mean};
use crate::map::Map;
use crate::spine::Spine;
use voxbake_core::Vec3;
use voxbake_core::geometry::{perpendicular, rotation};

/// In mm. An end this near the edge of the scan may be cut off by it.
const BORDER: f64 = 5.0;
/// In mm. A rib that enters the scan at a slant may be this long before it shows whole.
const FADING_IN: f64 = 24.0;
/// The same for one that leaves it.
const FADING_OUT: f64 = 16.0;
/// An end with less than this share of the bone further back is a true tip, even there.
const TAPERED: f64 = 0.7;
/// Degrees round the chest up to which a rib may graze the top of the scan and come back.
const BEHIND: f64 = 70.0;
/// In HU. A rib that heads into this has met the edge of the field of view.
const OUTSIDE: f64 = -900.0;
/// The mm beyond its end at which that is tested.
const BEYOND: [f64; 2] = [10.0, 16.0];
/// In mm from the canal: an arc that starts within this has a head, and within the second is near
/// enough to the spine to belong to a level.
const HEAD_REACH: [f64; 2] = [46.0, 62.0];
/// The most mm that it may start ahead of a usual head, and beyond the canal's ends.
const HEAD_PLAY: f64 = 20.0;
/// In mm from the midline. Necks are compared here, where ribs do not yet slope.
const NECK: f64 = 27.0;
/// In mm: just clear of a rib's edges, and short of its neighbours.
const CLEARANCE: f64 = 12.0;
/// Bone there counts if it has this share of the rib's.
const CROWDING: f64 = 0.6;
/// The share of a usual rib that is clear, at least.
const LEAST_CLEAR: f64 = 0.33;

#[derive(Clone)]
pub(crate) struct Trace {
    /// From the back to the front, evenly spaced.
    pub points: Vec<Vec3>,
    /// The same with its cartilage.
    pub whole: Vec<Vec3>,
    stops: Vec<Stop>,
    /// Its neck's place along the spine, if it comes near enough.
    pub height: Option<f64>,
    pub has_head: bool,
    /// Whether the scan ends at its back end, and at its front end.
    pub is_cut: [bool; 2],
    /// Its furthest from the midline, in mm.
    pub width: f64,
    /// The share of it that has no other bone round it.
    pub clearness: f64,
}

impl Trace {
    /// `None` if it is too short to be anything.
    pub fn new(
        arc: &[Vec3],
        evidence: &Evidence,
        smooth: &Map,
        spine: &Spine,
        side: f64,
    ) -> Option<Self> {
        let arc = &arc[..before_border(arc, evidence, spine, side)];
        let mut whole = centered(arc, &evidence.bone);
        // Bone repeats beyond the border, and draws the ends of a cut rib out there.
        let is_shown = |point: &Vec3| evidence.shows(*point);
        whole.truncate(whole.iter().rposition(is_shown)? + 1);
        whole.drain(..whole.iter().position(is_shown)?);
        if whole.len() <= 4 {
            return None;
        }
        let stops = junction::stops(&whole, smooth, spine, side);
        let longest = &whole[..stops[stops.len() - 1].count];
        let enters = !evidence.shows(longest[0] - line::tangent(longest, 0, 8) * FADING_IN);
        let last = longest.len() - 1;
        let has_tapered = smooth.at(longest[last]) < TAPERED * smooth.at(longest[last * 2 / 3]);
        let leaves = !has_tapered
            && !evidence.shows(longest[last] + line::tangent(longest, last, 8) * FADING_OUT);
        let is_cut = [
            enters || is_cut(evidence, longest.iter()),
            leaves || is_cut(evidence, longest.iter().rev()),
        ];
        let count = if is_cut[1] { longest.len() } else { junction::likeliest(&stops).count };
        let points = longest[..count].to_vec();
        let out = |point: &Vec3| spine.place(*point, side).out;
        // What never gets as far out as a neck runs along a vertebra.
        let neck = points.iter().find(|point| out(point) >= NECK)?;
        let (mut start, height) = (spine.place(points[0], side), spine.height(*neck));
        // Square to a spine that leans, as it does below the neck.
        start.ahead *= spine.direction(spine.index_at(points[0].z)).z;
        let is_at_spine = start.ahead < arcs::HEAD.ahead + HEAD_PLAY
            && (-HEAD_PLAY..line::length(&spine.canal) + HEAD_PLAY).contains(&height);
        let [has_head, is_near] =
            HEAD_REACH.map(|reach| is_at_spine && libm::hypot(start.out, start.ahead) < reach);
        Some(Self {
            height: (has_head || is_near && !is_cut[0]).then_some(height),
            has_head,
            is_cut,
            width: points.iter().map(out).fold(0.0, f64::max),
            clearness: clearness(&points, smooth),
            whole,
            points,
            stops,
        })
    }

    /// Moves its end to the junction that best suits a length in mm.
    pub fn end_near(&mut self, expected: f64) {
        // A cut rib that is not yet as long as it should be has no end in view.
        if self.is_cut[1] && self.length() < 1.1 * expected {
            return;
        }
        let count = junction::nearest(&self.stops, expected).count;
        self.is_cut[1] &= count == self.points.len();
        self.points = self.whole[..count].to_vec();
    }

    pub fn length(&self) -> f64 {
        line::length(&self.points)
    }

    /// Whether it stands clear of other bone, as the crest of a hip does not.
    pub fn is_clear(&self) -> bool {
        self.clearness > LEAST_CLEAR
    }

    pub fn is_partial(&self) -> bool {
        self.is_cut.contains(&true)
    }
}

fn clearness(points: &[Vec3], smooth: &Map) -> f64 {
    let is_clear = |n: usize| {
        let along = line::tangent(points, n, 2);
        let round =
            (0..12).map(|step| rotation(along, f64::from(30 * step)) * perpendicular(along));
        let most = round.map(|way| smooth.at(points[n] + way * CLEARANCE)).fold(0.0, f64::max);
        f64::from(u8::from(most < CROWDING * smooth.at(points[n])))
    };
    mean((0..points.len()).map(is_clear))
}

/// Whether the scan ends at the first of some points.
fn is_cut<'a>(evidence: &Evidence, mut inwards: impl Iterator<Item = &'a Vec3>) -> bool {
    let Some(&end) = inwards.next() else { return false };
    let onwards = inwards.take(4).last().and_then(|inner| (end - inner).try_normalize(0.0));
    let is_outside =
        |mm: &f64| onwards.is_some_and(|onwards| evidence.tissue.at(end + onwards * *mm) < OUTSIDE);
    evidence.ends_within(BORDER, end) || BEYOND.iter().all(is_outside)
}

/// How many points come before a rib leaves the scan. The arc may run on along the border, through
/// whatever else is cut there.
fn before_border(arc: &[Vec3], evidence: &Evidence, spine: &Spine, side: f64) -> usize {
    let is_out = |n: &usize| evidence.ends_within(BORDER / 2.0, arc[*n]);
    let inside = (0..arc.len()).skip_while(|&n| evidence.ends_within(2.0 * BORDER, arc[n]));
    let mut beside = inside.filter(|&n| arcs::angle(spine.place(arc[n], side)) > BEHIND);
    beside.find(is_out).map_or(arc.len(), |n| arc.len().min(n + 3))
}
