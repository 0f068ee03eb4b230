//! A tree of bones.

use super::facts;
use super::value::{Content, Facts, Type};
use super::wire::{Encoded, Stored};
use crate::geometry::Bounds;
use crate::nearest::squared_distance_to_segment;
use crate::words;
use crate::{Error, Result, Vec3, bail, did_you_mean};
use serde::{Deserialize, Serialize};

/// Bone number `n` has the label `n + 2` in a volume of segments, as in Bender.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Armature(Vec<Bone>);

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Bone {
    pub name: String,
    pub parent: Option<usize>,
    /// The joint that it turns about, in LPS mm.
    pub head: [f64; 3],
    pub tail: [f64; 3],
}

impl Armature {
    /// Keeps every label within a byte.
    pub const MAX_BONES: usize = 250;
    pub const FIRST_LABEL: u8 = 2;

    pub fn new(bones: Vec<Bone>) -> Result<Self> {
        if !(1..=Self::MAX_BONES).contains(&bones.len()) {
            bail!("there are {} bones", bones.len(); "an armature has from 1 to {}", Self::MAX_BONES);
        }
        for (number, bone) in bones.iter().enumerate() {
            let name = &bone.name;
            if !bone.length().is_finite() || bone.length() < 1e-6 {
                bail!("the bone `{name}` has no length, or is not finite"; "put its two joints in different places");
            }
            if bones[..number].iter().any(|other| other.name == *name) {
                bail!("two bones are named `{name}`"; "rename one");
            }
            if bone.parent.is_some_and(|parent| parent >= bones.len()) {
                bail!("the parent of `{name}` is not one of the bones"; "correct it");
            }
        }
        let armature = Self(bones);
        let endless = |&bone: &usize| armature.lineage(bone).nth(armature.len()).is_some();
        match (0..armature.len()).find(endless) {
            Some(bone) => {
                bail!(
                    "the parents of `{}` run in a circle", armature[bone].name;
                    "leave the root bone without a parent"
                )
            }
            None => Ok(armature),
        }
    }

    pub fn label(bone: usize) -> u8 {
        bone as u8 + Self::FIRST_LABEL
    }

    pub fn bone_of(label: u8) -> usize {
        usize::from(label - Self::FIRST_LABEL)
    }

    pub fn find(&self, name: &str) -> Result<usize> {
        self.iter().position(|bone| bone.name == name).ok_or_else(|| {
            Error::new(format!("there is no bone `{name}`"))
                .hint(did_you_mean(name, self.iter().map(|bone| &*bone.name)))
        })
    }

    /// A bone, its parent, and so on to the root.
    pub fn lineage(&self, bone: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(bone), |&bone| self[bone].parent)
    }

    pub fn parents_first(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.len()).collect();
        order.sort_by_key(|&bone| self.lineage(bone).count());
        order
    }

    pub fn nearest_bone(&self, point: Vec3) -> usize {
        let mut best = (f64::INFINITY, 0);
        for (number, bone) in self.iter().enumerate() {
            let distance = bone.squared_distance(point);
            if distance < best.0 {
                best = (distance, number);
            }
        }
        best.1
    }

    /// The same tree, with each end of each bone at `place(bone, end)`.
    pub fn moved(&self, place: impl Fn(usize, Vec3) -> Vec3) -> Result<Self> {
        let moved = |(number, bone): (usize, &Bone)| {
            let [head, tail] = bone.ends().map(|end| place(number, end).map(|x| x + 0.0).into());
            Bone { head, tail, ..bone.clone() }
        };
        Self::new(self.iter().enumerate().map(moved).collect())
    }
}

impl std::ops::Deref for Armature {
    type Target = [Bone];

    fn deref(&self) -> &[Bone] {
        &self.0
    }
}

impl Bone {
    #[inline]
    pub fn ends(&self) -> [Vec3; 2] {
        [self.head.into(), self.tail.into()]
    }

    /// From head to tail.
    pub fn vector(&self) -> Vec3 {
        Vec3::from(self.tail) - Vec3::from(self.head)
    }

    pub fn length(&self) -> f64 {
        self.vector().norm()
    }

    #[inline]
    pub fn squared_distance(&self, point: Vec3) -> f64 {
        squared_distance_to_segment(point, self.head.into(), self.tail.into())
    }
}

impl Type {
    pub const ARMATURE: Self = Self::of::<Armature>();
}

impl Content for Armature {
    const NAME: &str = "armature";

    fn encode(&self) -> Encoded<'_> {
        Encoded::new(Self::NAME, self)
    }

    fn decode(stored: &mut Stored) -> Result<Self> {
        stored.header()
    }

    fn describe(&self) -> Facts {
        let names: Vec<String> = self.iter().map(|bone| bone.name.clone()).collect();
        let extent = facts::bounds(Bounds::of(self.iter().flat_map(|bone| bone.ends())));
        [("bones", words::some_of(&names, facts::MOST_NAMES))].into_iter().chain(extent).collect()
    }
}
