//! The voxels of a body, in a box cut to fit.

use crate::skinning::lattice::Lattice;
use voxbake_core::{
    Affine, Armature, BitVolume, Bone, Context, Grid, Result, Vec3, Volume, bail, human,
};

/// Cells along the side of a cube of the body's volume. Enough to bend a wrist.
const CELLS_ACROSS: f64 = 45.0;
/// Added to a cell's side in voxels before truncating: it rounds up, unless barely over.
const ROUND_UP: f64 = 0.9;
/// A joint within a cell of the body counts as inside, and so does one within this many voxels.
const LEAST_REACH: usize = 2;
/// LPS and RAS are suspected if swapping them leaves this many times fewer joints outside. Less
/// would suggest it by chance.
const FLIP_GAIN: usize = 3;
/// Steps along a bone at which the body is sought. More would find a thinner part across it.
const BONE_STEPS: i32 = 16;

pub(crate) struct Body {
    /// Its outer voxels are empty, so every voxel of the body has 26 neighbours.
    pub bits: BitVolume,
    pub lattice: Lattice,
    /// Where the box starts in the volume.
    pub start: [i64; 3],
    /// The side of a cube of its volume, in mm.
    pub bulk: f64,
    to_index: Affine,
}

impl Body {
    pub fn of(volume: &Volume) -> Result<Self> {
        Self::with_fineness(volume, 1.0)
    }

    /// With so many times the usual cells along each side.
    pub fn with_fineness(volume: &Volume, fineness: f64) -> Result<Self> {
        let (bits, source) = (BitVolume::foreground(volume)?, volume.grid());
        let Some(bounds) = bits.bounds() else {
            bail!("there is no body: every voxel is 0"; "check the threshold");
        };
        let bulk = libm::cbrt(bits.count() as f64 * source.voxel_volume());
        let side = bulk / (CELLS_ACROSS * fineness);
        let cell =
            [0, 1, 2].map(|axis| (side / source.spacing()[axis] + ROUND_UP).max(1.0) as usize);
        let start = [0, 1, 2].map(|axis| bounds.low[axis] as i64 - 1);
        let size = [0, 1, 2]
            .map(|axis| (bounds.extent()[axis] as usize + 2).next_multiple_of(cell[axis]) + 1);
        let grid = source.window(start, size)?;
        let (bits, to_index) = (bits.window(start, size)?, grid.to_index());
        Ok(Self { bits, lattice: Lattice { grid, cell }, start, bulk, to_index })
    }

    pub fn grid(&self) -> &Grid {
        &self.lattice.grid
    }

    #[inline]
    pub fn contains(&self, point: Vec3) -> bool {
        let index = self.to_index.apply(point).add_scalar(0.5);
        let voxel = [0, 1, 2].map(|axis| index[axis] as usize);
        (0..3).all(|axis| voxel[axis] < self.bits.size()[axis]) && self.bits.get(voxel)
    }

    /// Warns of joints outside the body, and fails if no bone is in it.
    pub fn check(&self, armature: &Armature, cx: &Context) -> Result<()> {
        let joints = named_joints(armature);
        let outside: Vec<&str> =
            joints.iter().filter(|joint| !self.is_near(joint.1)).map(|joint| &*joint.0).collect();
        let flip = |point: Vec3| Vec3::new(-point.x, -point.y, point.z);
        let flipped_outside = joints.iter().filter(|joint| !self.is_near(flip(joint.1))).count();
        let hint = match outside.len() > 1 && FLIP_GAIN * flipped_outside < outside.len() {
            true => {
                "they fit with x and y negated, so LPS and RAS are probably mixed up: set `space` on the joints' input"
            }
            false => "check that they were placed on this scan, in LPS millimetres",
        };
        if !armature.iter().any(|bone| self.meets(bone)) {
            bail!("all the joints lie outside the body"; "{hint}");
        }
        if !outside.is_empty() {
            cx.warn(format!("joints outside the body: {}; {hint}", outside.join(", ")));
        }
        Ok(())
    }

    /// A fingertip is placed on the skin, so near enough counts as inside.
    fn is_near(&self, point: Vec3) -> bool {
        let reach = self.grid().spacing().max() * self.lattice.cell[0].max(LEAST_REACH) as f64;
        // A cube of 5×5×5 tries round the point.
        let step = |n: usize| Vec3::from([n % 5, n / 5 % 5, n / 25].map(|i| i as f64 - 2.0));
        (0..125).any(|n| self.contains(point + step(n) * reach / 2.0))
    }

    fn meets(&self, bone: &Bone) -> bool {
        let point = |n: i32| bone.ends()[0] + bone.vector() * f64::from(n) / f64::from(BONE_STEPS);
        (0..=BONE_STEPS).any(|n| self.contains(point(n)))
    }
}

/// The human joints, or else each bone's head.
fn named_joints(armature: &Armature) -> Vec<(String, Vec3)> {
    match human::joints(armature) {
        Some(points) => {
            let places = points.positions().iter().map(|&place| place.into());
            points.labels().iter().cloned().zip(places).collect()
        }
        None => armature.iter().map(|bone| (bone.name.clone(), bone.head.into())).collect(),
    }
}
