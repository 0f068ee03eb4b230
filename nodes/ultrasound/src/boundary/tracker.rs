//! Following a band of edges from frame to frame.

use crate::boundary::band;
use crate::boundary::edgels::{self, Edgel};
use voxbake_core::random::Random;
use voxbake_core::{Context, Curves, Result};

/// The boundary is lost where its edges are this many times weaker than in the first frame: in a
/// frame without it, the strongest edges are noise.
const FADING: f32 = 4.0;
/// Within a band, chains with this share of the best one's worth are kept. It is low, since the
/// band already shuts most other edges out.
const BAND_SHARE: f32 = 0.1;
/// The same for a whole frame, where nothing else shuts them out.
const FRAME_SHARE: f32 = 0.45;
/// The top one of this many layers of a frame counts less: the skin and the fat under it are
/// bright in every scan.
const SKIN_LAYERS: f32 = 5.0;
/// The power of the depth by which it counts less. Higher shuts more of that layer out.
const SKIN_POWER: i32 = 4;

/// A pixel's lot, its frame's place among the poses, and its number. The lowest lots are kept.
pub(crate) type Pick = (u64, u32, u32);

/// What the node's parameters come to.
pub(crate) struct Tracking {
    pub points: usize,
    pub seed: u64,
    /// Whether only the front of a thin echo is wanted.
    pub fronts: bool,
    pub cutoff: usize,
    /// How far from an edge the band goes: within the last band, and outside it.
    pub reaches: [f32; 2],
}

/// What is followed from frame to frame, and where that starts.
pub(crate) struct Tracker<'a> {
    /// For each pose.
    edgels: &'a [Vec<Edgel>],
    size: [usize; 2],
    params: &'a Tracking,
    /// The first frame's place among the poses, its band, and the strength of its boundary.
    start: usize,
    first_band: Vec<bool>,
    first_strength: f32,
    /// Whether the boundary is a thin echo, of which only the front is wanted.
    pub front_only: bool,
}

impl<'a> Tracker<'a> {
    pub fn new(
        edgels: &'a [Vec<Edgel>],
        outline: Option<&(Curves, usize)>,
        size @ [width, height]: [usize; 2],
        params: &'a Tracking,
    ) -> Result<Self> {
        let (start, first_band, first) = match outline {
            Some(&(ref outline, start)) => {
                let band = band::outlined(outline, size, params.cutoff as f64)?;
                let first = within(&edgels[start], &band, width, params);
                (start, band, first)
            }
            None => {
                let found =
                    edgels.iter().map(|edgels| strongest(edgels, height, params)).enumerate();
                let (start, (_, first)) =
                    found.max_by(|a, b| a.1.0.total_cmp(&b.1.0)).expect("there are frames");
                (start, band::round(&first, None, size, params.reaches)?, first)
            }
        };
        let front_only = params.fronts && is_mostly_thin(&first);
        Ok(Self {
            edgels,
            size,
            params,
            start,
            first_band,
            first_strength: strength(&first),
            front_only,
        })
    }

    /// Goes both ways from the start. Gives the pixels picked, in order of their frames, and each
    /// frame's edgels on the boundary, of which there are none where it was lost.
    pub fn run(&self, cx: &Context) -> Result<(Vec<Pick>, Vec<Vec<Edgel>>)> {
        let (onwards, back) = rayon::join(
            || self.follow((self.start..self.edgels.len()).collect(), cx),
            || self.follow((0..self.start).rev().collect(), cx),
        );
        let (onwards, back) = (onwards?, back?);
        let mut picked = [onwards.0, back.0].concat();
        picked.sort_unstable();
        picked.truncate(self.params.points);
        picked.sort_unstable_by_key(|&(_, place, pixel)| (place, pixel));
        Ok((picked, back.1.into_iter().rev().chain(onwards.1).collect()))
    }

    /// Goes through some frames in order.
    fn follow(&self, places: Vec<usize>, cx: &Context) -> Result<(Vec<Pick>, Vec<Vec<Edgel>>)> {
        let (params, width, count) = (self.params, self.size[0], self.params.points);
        let (mut band, mut boundaries) = (self.first_band.clone(), Vec::new());
        let (mut picked, mut highest) = (Vec::<Pick>::new(), u64::MAX);
        for place in places {
            cx.tick()?;
            let Some(found) = self.boundary(place, &band) else {
                boundaries.push(Vec::new());
                continue;
            };
            band = band::round(&found, Some(&band), self.size, params.reaches)?;
            let fronts: &[Edgel] = if self.front_only { &found } else { &[] };
            let rows = band::front_rows(fronts, width, params.cutoff);
            let is_wanted =
                |&pixel: &usize| band[pixel] && rows[pixel % width].contains(&(pixel / width));
            let mut random = Random::new(params.seed, place as u64);
            for pixel in (0..band.len()).filter(is_wanted) {
                let lot = random.bits();
                if lot <= highest {
                    picked.push((lot, place as u32, pixel as u32));
                }
            }
            // Dropping the losers as it goes bounds the memory.
            if picked.len() / 2 > count {
                highest = picked.select_nth_unstable(count).1.0;
                picked.truncate(count);
            }
            boundaries.push(found);
        }
        Ok((picked, boundaries))
    }

    /// The boundary's edgels in one frame, unless it is lost there.
    fn boundary(&self, place: usize, band: &[bool]) -> Option<Vec<Edgel>> {
        let all = self.edgels[place].iter().copied();
        let candidates: Vec<Edgel> =
            all.filter(|edgel| !(self.front_only && edgel.slope < 0.0)).collect();
        let found = within(&candidates, band, self.size[0], self.params);
        if strength(&found) <= self.first_strength / FADING { None } else { Some(found) }
    }
}

/// Whether most of the edges that brighten with depth are the fronts of thin echoes.
fn is_mostly_thin(edgels: &[Edgel]) -> bool {
    let rising = edgels.iter().filter(|edgel| edgel.slope > 0.0);
    2 * rising.clone().filter(|edgel| edgel.front.is_some()).count() > rising.count()
}

fn strength(edgels: &[Edgel]) -> f32 {
    edgels.iter().map(|edgel| edgel.slope.abs()).sum::<f32>() / edgels.len().max(1) as f32
}

fn within(edgels: &[Edgel], band: &[bool], width: usize, params: &Tracking) -> Vec<Edgel> {
    let inside: Vec<Edgel> =
        edgels.iter().copied().filter(|edgel| band[edgel.row * width + edgel.column]).collect();
    chief(edgels::chains(&inside, 2 * params.cutoff), |edgel| edgel.slope * edgel.slope, BAND_SHARE)
        .1
}

fn strongest(edgels: &[Edgel], height: usize, params: &Tracking) -> (f32, Vec<Edgel>) {
    // Of thin echoes, one with a shadow counts most.
    let worth = |edgel: &Edgel| {
        let below_skin = (SKIN_LAYERS * edgel.row as f32 / height as f32).min(1.0).powi(SKIN_POWER);
        let shadow = if edgel.front.is_some() || edgel.is_back { edgel.depth.powi(2) } else { 1.0 };
        (edgel.slope * below_skin).powi(2) * shadow
    };
    chief(edgels::chains(edgels, 2 * params.cutoff), worth, FRAME_SHARE)
}

/// The best chain's worth, and the edgels of the chains that have at least `share` of it.
fn chief(chains: Vec<Vec<Edgel>>, worth: impl Fn(&Edgel) -> f32, share: f32) -> (f32, Vec<Edgel>) {
    let total = |chain: &Vec<Edgel>| chain.iter().map(&worth).sum::<f32>();
    let best = chains.iter().map(total).fold(0.0, f32::max);
    (best, chains.into_iter().filter(|chain| total(chain) >= share * best).flatten().collect())
}
