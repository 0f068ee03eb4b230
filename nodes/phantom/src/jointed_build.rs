//! A jointed fetus in the T-pose, with proportions that follow its age and vary by chance.
//!
//! Sizes are shares of the length from crown to heel. The head shrinks with age, and limbs fill out.

use crate::loft::{Loft, Section};
use voxbake_core::random::Random;
use voxbake_core::{Armature, Points, Vec3, human};

/// The length from crown to heel in mm is this line in the weeks.
const GROWTH: [f64; 2] = [-8.0, 13.5];
/// Each length and girth is off its usual size by up to this share.
const VARIATION: f64 = 0.12;

pub(crate) struct Build {
    pub armature: Armature,
    /// By bone. The first of each is the one round the bone.
    pub flesh: Vec<Vec<Loft>>,
    /// The radii of the skull, and those across the belly.
    pub skull: [f64; 3],
    pub belly: [f64; 2],
    /// From crown to heel, in mm.
    pub length: f64,
}

impl Build {
    pub fn new(weeks: f64, random: &mut Random) -> Self {
        let length = GROWTH[0] + GROWTH[1] * weeks;
        let (plump, brainy) = (1.0 + 0.012 * (weeks - 24.0), 1.0 - 0.003 * (weeks - 24.0));
        let mut vary =
            |share: f64| share * length * (1.0 + VARIATION * (2.0 * random.uniform() - 1.0));
        let head = vary(brainy);
        let skull = [0.094 * head + vary(0.03) - 0.03 * length, 0.119 * head, 0.103 * head];
        let belly = [vary(0.1 * plump.sqrt()), vary(0.09 * plump.sqrt())];
        let armature = skeleton(skull[2], &mut vary);
        let girths = Girths {
            arm: vary(0.031 * plump),
            leg: vary(0.05 * plump),
            hand: vary(0.028),
            foot: vary(0.027),
            neck: vary(0.048),
            chest: [vary(0.096), vary(0.083)],
            belly,
            skull,
        };
        let flesh = armature.iter().map(|bone| girths.flesh(&bone.name, bone.ends())).collect();
        Self { armature, flesh, skull, belly, length }
    }
}

fn skeleton(skull_height: f64, vary: &mut impl FnMut(f64) -> f64) -> Armature {
    let waist = vary(0.16);
    let neck_base = waist + vary(0.185);
    let skull_base = neck_base + vary(0.055);
    let spine = [0.0, waist, neck_base, skull_base, skull_base + 1.95 * skull_height];
    let mut limb = |root: Vec3, along: Vec3, shares: [f64; 3]| {
        let [a, b, c] = shares.map(&mut *vary);
        [0.0, a, a + b, a + b + c].map(|reach| root + along * reach)
    };
    let shoulder = Vec3::new(0.28 * neck_base, 0.0, 0.92 * neck_base);
    let hip = Vec3::new(0.33 * waist, 0.0, -0.09 * waist);
    let left = [
        limb(shoulder, Vec3::x(), [0.15, 0.125, 0.09]),
        limb(hip, -Vec3::z(), [0.17, 0.152, 0.098]),
    ];
    let side = |sign: f64| left.as_flattened().iter().map(move |at| [sign * at.x, at.y, at.z]);
    let places = spine.map(|z| [0.0, 0.0, z]).into_iter().chain(side(1.0)).chain(side(-1.0));
    Points::new(places.collect(), human::JOINTS.map(String::from).into(), Vec::new())
        .and_then(|joints| human::from_joints(&joints))
        .expect("these are the 21 joints")
}

/// Radii in mm.
struct Girths {
    arm: f64,
    leg: f64,
    hand: f64,
    foot: f64,
    neck: f64,
    chest: [f64; 2],
    belly: [f64; 2],
    skull: [f64; 3],
}

impl Girths {
    fn flesh(&self, bone: &str, ends: [Vec3; 2]) -> Vec<Loft> {
        let ([from, to], front) = (ends, -Vec3::y());
        let along = (to - from).normalize();
        // Each loft's depth then counts towards the back, or on an arm, downwards.
        let wide = if along.z.abs() > 0.9 {
            Vec3::x() * along.z.signum()
        } else {
            front * along.x.signum()
        };
        let wide = (wide - along * along.dot(&wide)).normalize();
        let loft = |[width, depth]: [f64; 2], sections: &[Section], caps: [f64; 2]| {
            let sized = |[a, b, off]: &Section| [a * width, b * depth, off * depth];
            let sections: Vec<Section> = sections.iter().map(sized).collect();
            Loft::new(ends, wide, &sections, caps.map(|cap| cap * depth))
        };
        let [arm, leg, hand, foot] = [self.arm, self.leg, self.hand, self.foot].map(|r| [r; 2]);
        let part = match bone.trim_start_matches("left_").trim_start_matches("right_") {
            "head" => return self.head(to),
            "neck" => loft([self.neck; 2], &[[1.05, 1.0, 0.0], [1.0, 1.0, 0.0]], [0.6, 0.8]),
            "belly" => loft(
                self.belly,
                &[[0.85, 0.78, 0.0], [0.95, 0.93, -0.07], [1.0, 1.0, -0.1], [1.0, 1.0, -0.1]],
                [0.75, 0.9],
            ),
            "torso" => loft(
                self.chest,
                &[[0.95, 0.98, -0.1], [1.0, 1.0, -0.1], [0.98, 0.92, -0.06], [0.66, 0.6, 0.0]],
                [0.8, 0.2],
            ),
            "shoulder" => loft(arm, &[[1.2, 1.0, 0.2], [1.15, 1.05, 0.0]], [1.0, 1.05]),
            "pelvis" => loft(leg, &[[1.05, 1.0, 0.0], [1.1, 1.0, 0.0]], [1.0, 1.0]),
            "upper_arm" => {
                loft(arm, &[[1.05, 1.0, 0.0], [1.12, 0.92, 0.08], [0.86, 0.88, 0.0]], [1.0, 0.85])
            }
            "forearm" => loft(
                arm,
                &[[0.86, 0.86, 0.0], [1.0, 0.82, 0.06], [0.86, 0.66, 0.0], [0.72, 0.54, 0.0]],
                [0.85, 0.55],
            ),
            "femur" => loft(
                leg,
                &[[0.95, 1.03, 0.0], [0.9, 1.05, -0.06], [0.8, 0.9, -0.06], [0.68, 0.7, 0.0]],
                [0.95, 0.68],
            ),
            "tibia" => loft(
                leg,
                &[[0.67, 0.68, 0.0], [0.66, 0.76, 0.12], [0.52, 0.58, 0.06], [0.4, 0.46, 0.0]],
                [0.67, 0.45],
            ),
            "hand" => {
                let thumb = [0.25, 0.6]
                    .map(|share| from.lerp(&to, share) + front * self.hand * 2.3 * share);
                let (thick, up) = (0.32 * self.hand, Vec3::z());
                let palm = loft(
                    hand,
                    &[[0.8, 0.55, 0.0], [1.05, 0.52, 0.0], [1.0, 0.42, 0.05], [0.75, 0.33, 0.1]],
                    [0.5, 0.4],
                );
                return vec![palm, Loft::new(thumb, up, &[[thick, thick, 0.0]; 2], [thick; 2])];
            }
            _ => loft(
                foot,
                &[[0.78, 0.95, 0.2], [0.9, 0.8, 0.25], [1.02, 0.58, 0.2], [0.9, 0.4, 0.1]],
                [0.9, 0.45],
            ),
        };
        vec![part]
    }

    /// The skull, the face and the nose.
    fn head(&self, crown: Vec3) -> Vec<Loft> {
        let [x, y, z] = self.skull;
        let center = crown - Vec3::z() * 0.96 * z;
        vec![
            Loft::egg(center, self.skull),
            Loft::egg(center - Vec3::new(0.0, 0.4 * y, 0.6 * z), [0.68 * x, 0.52 * y, 0.52 * z]),
            Loft::egg(center - Vec3::new(0.0, 0.92 * y, 0.55 * z), [0.14 * x, 0.13 * y, 0.17 * z]),
        ]
    }
}
