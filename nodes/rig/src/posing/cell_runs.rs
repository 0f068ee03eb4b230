//! Short rows of cells, so that only those near a plane need to be posed.

use crate::Motion;
use crate::posing::deform::Blend;
use crate::skinning::lattice::{Lattice, Occupied, corners};
use voxbake_core::{Affine, Vec3, Weights};

const LONGEST: usize = 6;

pub(crate) struct Run {
    pub segment: usize,
    pub cells: Vec<Occupied>,
    /// A ball round them at rest.
    center: Vec3,
    radius: f64,
    /// All that move them.
    bones: Vec<usize>,
}

/// In the order in which overlapping cells win.
pub(crate) fn runs(weights: &Weights, census: &[Vec<Occupied>]) -> Vec<Run> {
    let grid = Lattice::of(weights).corner_grid();
    let run = |segment: usize, cells: &[Occupied]| {
        let all = || cells.iter().flat_map(|occupied| corners(occupied.cell));
        let center = (grid.position(cells[0].cell)
            + grid.position(corners(cells[cells.len() - 1].cell)[7]))
            / 2.0;
        let ends = [cells[0], cells[cells.len() - 1]].map(|end| corners(end.cell));
        let radius = ends
            .as_flattened()
            .iter()
            .map(|&corner| (grid.position(corner) - center).norm())
            .fold(0.0, f64::max);
        let mut bones = vec![segment];
        for [bone, share] in
            all().filter_map(|corner| weights.patches[segment].at(corner)).flatten()
        {
            if share > 0 && !bones.contains(&bone.into()) {
                bones.push(bone.into());
            }
        }
        Run { segment, cells: cells.into(), center, radius, bones }
    };
    let of_segment = |segment: usize| {
        let rows = census[segment].chunk_by(Occupied::is_followed_by);
        rows.flat_map(|row| row.chunks(LONGEST)).map(move |cells| run(segment, cells))
    };
    weights.armature.parents_first().into_iter().flat_map(of_segment).collect()
}

/// A pose that later ones are mostly near, with a ball round each run in it.
pub(crate) struct Reference {
    pub maps: Vec<Affine>,
    pub balls: Vec<(Vec3, f64)>,
}

/// Tells which runs may reach a plane in one pose.
pub(crate) struct Sieve<'a> {
    maps: Vec<Affine>,
    normal: Vec3,
    offset: f64,
    blend: Blend,
    reference: Option<&'a Reference>,
}

impl<'a> Sieve<'a> {
    /// The plane's unit normal and offset give the mm from it.
    pub fn new(
        motions: &[Motion],
        normal: Vec3,
        offset: f64,
        blend: Blend,
        reference: Option<&'a Reference>,
    ) -> Self {
        Self { maps: motions.iter().map(Motion::map).collect(), normal, offset, blend, reference }
    }

    pub fn passes(&self, number: usize, run: &Run) -> bool {
        let (mut low, mut high) = (f64::MAX, f64::MIN);
        for map in run.bones.iter().map(|&bone| &self.maps[bone]) {
            let (distance, reach) = (
                self.distance(map.apply(run.center)),
                run.radius * map.linear.tr_mul(&self.normal).norm(),
            );
            (low, high) = (low.min(distance - reach), high.max(distance + reach));
        }
        if run.bones.len() == 1 {
            return low <= 0.0 && high >= 0.0;
        }
        // A linear blend lies between its bones' places, but a dual quaternion swings out on an arc.
        let swing = match self.blend {
            Blend::DualQuaternion => {
                run.furthest_apart(|bone| [&self.maps[bone], &self.maps[run.segment]])
            }
            _ => 0.0,
        };
        let is_near = |reference: &Reference| {
            let ((center, radius), moved) = (
                reference.balls[number],
                run.furthest_apart(|bone| [&self.maps[bone], &reference.maps[bone]]),
            );
            self.distance(center).abs() <= radius + 2.0 * moved
        };
        low <= swing && high >= -swing && self.reference.is_none_or(is_near)
    }

    fn distance(&self, point: Vec3) -> f64 {
        self.normal.dot(&point) + self.offset
    }
}

impl Run {
    /// The most that two maps of any of its bones differ by within it.
    fn furthest_apart<'a>(&self, maps: impl Fn(usize) -> [&'a Affine; 2]) -> f64 {
        let apart = |[a, b]: [&Affine; 2]| match a == b {
            true => 0.0,
            false => {
                (a.apply(self.center) - b.apply(self.center)).norm()
                    + self.radius * (a.linear - b.linear).norm()
            }
        };
        self.bones.iter().map(|&bone| apart(maps(bone))).fold(0.0, f64::max)
    }

    pub fn is_blended(&self) -> bool {
        self.bones.len() > 1
    }
}
