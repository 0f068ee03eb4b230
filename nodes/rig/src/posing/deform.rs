//! Moving a point that follows several bones.

use crate::Motion;
use crate::posing::twist::Twists;
use crate::skinning::lattice::FULL_SHARE;
use nalgebra::{Quaternion, Rotation3, UnitQuaternion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{Affine, Influence, Vec3};

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Blend {
    #[default]
    Linear,
    DualQuaternion,
    Rigid,
}

pub(crate) struct Deformer {
    blend: Blend,
    maps: Vec<Affine>,
    stretches: Vec<Affine>,
    /// The real and dual parts of each bone's rigid motion (Kavan et al. 2007).
    duals: Vec<[Quaternion<f64>; 2]>,
    twists: Twists,
}

impl Deformer {
    pub fn new(motions: &[Motion], blend: Blend) -> Self {
        let dual = |motion: &Motion| {
            let turn = Rotation3::from_matrix_unchecked(motion.rigid.linear);
            let real = UnitQuaternion::from_rotation_matrix(&turn).into_inner();
            [real, Quaternion::from_imag(motion.rigid.offset) * real / 2.0]
        };
        Self {
            blend,
            maps: motions.iter().map(Motion::map).collect(),
            stretches: motions.iter().map(|motion| motion.stretch).collect(),
            duals: motions.iter().map(dual).collect(),
            twists: Twists::default(),
        }
    }

    /// For motions that lead to the T-pose.
    pub fn twisted(mut self, twists: Twists) -> Self {
        if self.blend != Blend::Rigid {
            return Self { twists, ..self };
        }
        for (bone, map) in self.maps.iter_mut().enumerate() {
            *map = twists.of_bone(bone).map_or(*map, |turn| turn * *map);
        }
        self
    }

    /// Where a point of `segment` goes.
    #[inline]
    pub fn apply(&self, segment: usize, influence: Option<Influence>, point: Vec3) -> Vec3 {
        let Some(influence) = influence.filter(|_| self.blend != Blend::Rigid) else {
            return self
                .twists
                .apply([(segment, 1.0)].into_iter(), self.maps[segment].apply(point));
        };
        let shares = influence.iter().take_while(|pair| pair[1] > 0);
        let shares = shares
            .map(|&[bone, share]| (usize::from(bone), f64::from(share) / f64::from(FULL_SHARE)));
        let mean = |maps: &[Affine]| {
            shares.clone().map(|(bone, share)| maps[bone].apply(point) * share).sum::<Vec3>()
        };
        if self.blend == Blend::Linear || influence[1][1] == 0 {
            return self.twists.apply(shares.clone(), mean(&self.maps));
        }
        let leader = self.duals[usize::from(influence[0][0])][0];
        let [mut real, mut dual] = [Quaternion::new(0.0, 0.0, 0.0, 0.0); 2];
        for (bone, share) in shares.clone() {
            // A quaternion and its negative are one turn; the nearer one blends the short way.
            let share = share.copysign(self.duals[bone][0].dot(&leader));
            real += self.duals[bone][0] * share;
            dual += self.duals[bone][1] * share;
        }
        let shift = (dual * real.conjugate()).imag() * 2.0 / real.norm_squared();
        let posed = UnitQuaternion::from_quaternion(real) * mean(&self.stretches) + shift;
        self.twists.apply(shares, posed)
    }
}
