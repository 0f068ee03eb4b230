//! A skinned body and its pose over time.

use voxbake_core::Vec3;
use voxbake_rig::{BackMap, Blend, Keyframes, Mapping, Motion, Rig};

/// Where the probe aims by default, as a share of the chest's bone from its head. Further up, more
/// of the picture is lung.
const AIM: f64 = 0.15;

pub(crate) struct MovingBody<'a> {
    rig: Rig<'a>,
    keyframes: Keyframes,
    blend: Blend,
    mapping: Mapping,
}

impl<'a> MovingBody<'a> {
    pub fn new(rig: Rig<'a>, keyframes: Keyframes, blend: Blend, mapping: Mapping) -> Self {
        Self { rig, keyframes, blend, mapping }
    }

    /// Worth its time for several frames.
    pub fn expecting(self, time: f64) -> Self {
        let motions = self.motions(time);
        Self { rig: self.rig.expecting(&motions, self.blend), ..self }
    }

    pub fn is_still(&self) -> bool {
        self.keyframes.is_still()
    }

    pub fn posed(&self, time: f64) -> BackMap<'a> {
        self.rig.posed(&self.motions(time), self.blend, self.mapping)
    }

    /// A point on the bone named `chest`, or on the first bone if there is none.
    pub fn aim(&self, chest: &str, time: f64) -> Vec3 {
        let armature = self.rig.armature();
        let bone = armature.find(chest).unwrap_or(0);
        let at_rest = armature[bone].ends()[0] + armature[bone].vector() * AIM;
        self.motions(time)[bone].map().apply(at_rest)
    }

    fn motions(&self, time: f64) -> Vec<Motion> {
        let armature = self.rig.armature();
        Motion::chain(armature, &vec![Motion::none(); armature.len()], &self.keyframes.at(time))
    }
}
