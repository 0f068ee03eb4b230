//! A pose that changes with time: keyframes from a table, fixed rotations and scales, and breathing.

use crate::Posture;
use crate::posing::key_table::{self, Key};
use std::collections::BTreeMap;
use voxbake_core::geometry::sin_cos;
use voxbake_core::params::{PerAxis, Positive};
use voxbake_core::{Armature, Mat3, Result, Table, Vec3};

/// The length of a breath, in seconds.
pub const BREATH: f64 = 4.0;

pub struct Keyframes {
    /// By bone, in order of time.
    keys: Vec<Vec<Key>>,
    /// The chest's bone, and its stretch at full breath less the identity.
    breathing: Option<(usize, Mat3)>,
}

impl Keyframes {
    /// The table's columns are `bone` and any of `time`, `rx`, `ry`, `rz`, `sx`, `sy`, `sz` and
    /// `scale`. A bone in `rotations` or `scales` has that part replaced at all times.
    pub fn new(
        armature: &Armature,
        table: Option<&Table>,
        rotations: &BTreeMap<String, [f64; 3]>,
        scales: &BTreeMap<String, PerAxis<Positive>>,
    ) -> Result<Self> {
        let mut keys = match table {
            Some(table) => key_table::read(table, armature)?,
            None => vec![Vec::new(); armature.len()],
        };
        for keys in &mut keys {
            keys.sort_by(|a, b| a.time.total_cmp(&b.time));
            if keys.is_empty() {
                keys.push(Key { time: 0.0, rotation: Vec3::zeros(), scale: Vec3::repeat(1.0) });
            }
        }
        for (bone, &rotation) in rotations {
            keys[armature.find(bone)?].iter_mut().for_each(|key| key.rotation = rotation.into());
        }
        for (bone, scale) in scales {
            keys[armature.find(bone)?].iter_mut().for_each(|key| key.scale = scale.vector());
        }
        Ok(Self { keys, breathing: None })
    }

    /// The bone swells across its length by `depth`, a share of its size (Stagnoli 2023, section 4.3).
    pub fn breathing(mut self, armature: &Armature, chest: &str, depth: f64) -> Result<Self> {
        if depth > 0.0 {
            let bone = armature.find(chest)?;
            let along = armature[bone].vector().normalize();
            self.breathing = Some((bone, (Mat3::identity() - along * along.transpose()) * depth));
        }
        Ok(self)
    }

    pub fn is_still(&self) -> bool {
        self.breathing.is_none() && self.keys.iter().all(|keys| keys.len() == 1)
    }

    /// Linear between keyframes, and still before the first and after the last.
    pub fn at(&self, time: f64) -> Vec<Posture> {
        let posture = |keys: &Vec<Key>| {
            let after = keys.partition_point(|key| key.time <= time);
            let (a, b) = (keys[after.saturating_sub(1)], keys[after.min(keys.len() - 1)]);
            let share = if b.time > a.time { (time - a.time) / (b.time - a.time) } else { 0.0 };
            Posture {
                rotation: a.rotation.lerp(&b.rotation, share),
                stretch: Mat3::from_diagonal(&a.scale.lerp(&b.scale, share)),
            }
        };
        let mut postures: Vec<Posture> = self.keys.iter().map(posture).collect();
        if let Some((bone, swell)) = self.breathing {
            postures[bone].stretch *=
                Mat3::identity() + swell * (1.0 - sin_cos(360.0 * time / BREATH).1) / 2.0;
        }
        postures
    }
}
