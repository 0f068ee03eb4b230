//! Curls a jointed fetus at random. Elbows and knees are hinges, and each limb comes to rest on something.

use crate::jointed_build::Build;
use crate::loft::Loft;
use voxbake_core::geometry::{rotation, rotation_between, sin_cos};
use voxbake_core::random::Random;
use voxbake_core::{Affine, Mat3, Vec3};

/// In degrees. How far the first bone swings forwards from hanging, how far outwards, and its twist;
/// the hinge's bend; the second bone's twist; and the last bone's bend, forwards and sideways.
type Angles = [f64; 7];

const ARM: [Angles; 2] = [
    [-10.0, -10.0, -35.0, 25.0, -70.0, -30.0, -20.0],
    [125.0, 65.0, 70.0, 140.0, 70.0, 50.0, 20.0],
];
const LEG: [Angles; 2] =
    [[45.0, -5.0, -15.0, 10.0, -12.0, 35.0, -15.0], [140.0, 50.0, 70.0, 140.0, 12.0, 100.0, 15.0]];
/// The torso's, neck's and head's ranges: forwards, sideways, and turned.
const SPINE: [(&str, [[f64; 2]; 3]); 3] = [
    ("torso", [[5.0, 32.0], [-10.0, 10.0], [-12.0, 12.0]]),
    ("neck", [[-3.0, 22.0], [-8.0, 8.0], [0.0, 0.0]]),
    ("head", [[-12.0, 18.0], [-12.0, 12.0], [-55.0, 55.0]]),
];
/// How deep a limb is pressed into what it rests on, as a share of the body's length.
const PRESSED: f64 = 0.006;
/// Random poses of a limb, of which the freest is the start and the most buried the aim.
const TRIES: usize = 12;
/// A limb takes the most tucked of up to this many poses at rest.
const MOST_CHOICES: u64 = 12;
/// Steps from the start towards the aim.
const STEPS: i32 = 60;
/// Sections of a bone whose depth in other parts is measured.
const SECTIONS: i32 = 8;

/// The body curled: each bone's motion from the T-pose, and its flesh.
pub(crate) struct Curled {
    pub motions: Vec<Affine>,
    pub flesh: Vec<Vec<Loft>>,
}

struct Limb<'a> {
    build: &'a Build,
    bones: [usize; 3],
    is_leg: bool,
    /// 1 on the left, and -1 on the right.
    side: f64,
    trunk: Affine,
}

pub(crate) fn curl(build: &Build, random: &mut Random) -> Curled {
    let armature = &build.armature;
    let find = |name: &str| armature.find(name).expect("it is the human armature");
    let mut body = Curled {
        motions: vec![Affine::identity(); armature.len()],
        flesh: vec![Vec::new(); armature.len()],
    };
    let mut carried = Affine::identity();
    for (name, ranges) in SPINE {
        let [forwards, sideways, turn] = ranges.map(|range| between(range, random));
        let own = rotation(Vec3::x(), forwards)
            * rotation(Vec3::y(), sideways)
            * rotation(Vec3::z(), turn);
        carried = carried * Affine::about(own, armature[find(name)].ends()[0]);
        body.motions[find(name)] = carried;
    }
    for side in ["left", "right"] {
        body.motions[find(&format!("{side}_shoulder"))] = body.motions[find("torso")];
    }
    let is_trunk =
        |name: &str| !name.contains('_') || name.ends_with("shoulder") || name.ends_with("pelvis");
    for bone in (0..armature.len()).filter(|&bone| is_trunk(&armature[bone].name)) {
        body.flesh[bone] =
            build.flesh[bone].iter().map(|loft| loft.moved(body.motions[bone])).collect();
    }
    let sides = if random.uniform() < 0.5 { ["left", "right"] } else { ["right", "left"] };
    for parts in [["femur", "tibia", "foot"], ["upper_arm", "forearm", "hand"]] {
        for side in sides {
            let bones = parts.map(|part| find(&format!("{side}_{part}")));
            let trunk = body.motions[armature[bones[0]].parent.expect("a limb has a parent")];
            let side = if side == "left" { 1.0 } else { -1.0 };
            let limb = Limb { build, bones, is_leg: parts[0] == "femur", side, trunk };
            let choices: Vec<Angles> =
                (0..=random.bits() % MOST_CHOICES).map(|_| limb.settle(&body, random)).collect();
            let angles = choices
                .into_iter()
                .min_by(|a, b| limb.sprawl(*a).total_cmp(&limb.sprawl(*b)))
                .expect("there is one");
            for (bone, (motion, flesh)) in bones.into_iter().zip(limb.posed(angles)) {
                (body.motions[bone], body.flesh[bone]) = (motion, flesh);
            }
        }
    }
    body
}

fn between([low, high]: [f64; 2], random: &mut Random) -> f64 {
    low + (high - low) * random.uniform()
}

impl Limb<'_> {
    /// Moves from a free pose towards a buried one, and then folds the hinge, as far as each goes.
    fn settle(&self, body: &Curled, random: &mut Random) -> Angles {
        let [low, high] = if self.is_leg { LEG } else { ARM };
        let mut draw = || -> Angles { std::array::from_fn(|n| between([low[n], high[n]], random)) };
        let pressed = PRESSED * self.build.length;
        let mut tries: Vec<(f64, Angles)> = Vec::new();
        while tries.len() < TRIES
            || tries.len() < TRIES.pow(3) && tries.iter().all(|own| own.0 > pressed)
        {
            let angles = draw();
            tries.push((self.depth(angles, body).max(pressed), angles));
        }
        let start = tries.iter().min_by(|a, b| a.0.total_cmp(&b.0)).expect("there are tries").1;
        let aim = tries.iter().max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are tries").1;
        let towards = |from: Angles, to: Angles| {
            let at = |step: i32| -> Angles {
                std::array::from_fn(|n| {
                    from[n] + (to[n] - from[n]) * f64::from(step) / f64::from(STEPS)
                })
            };
            let free =
                (1..=STEPS).map(at).take_while(|&angles| self.depth(angles, body) <= pressed);
            free.last().unwrap_or(from)
        };
        let resting = towards(start, aim);
        let mut folded = resting;
        folded[3] = folded[3].max(draw()[3]);
        towards(resting, folded)
    }

    fn posed(&self, angles: Angles) -> [(Affine, Vec<Loft>); 3] {
        let [forwards, outwards, twist, bend, wring, tip, wag] = angles;
        let armature = &self.build.armature;
        let along = armature[self.bones[0]].vector().normalize();
        let ((ahead, down), (out, level)) = (sin_cos(forwards), sin_cos(outwards));
        let aim = Vec3::new(self.side * out, -ahead * level, -down * level);
        // An arm comes down to hang first. Its hinge folds forwards, and a leg's backwards.
        let swing = rotation_between(-Vec3::z(), aim) * rotation_between(along, -Vec3::z());
        let hinge = along.cross(&Vec3::y()) * if self.is_leg { 1.0 } else { -1.0 };
        let inwards = if self.is_leg { -self.side } else { self.side };
        let (flex, wag_axis) =
            if self.is_leg { (-hinge, Vec3::y()) } else { (Vec3::y() * self.side, Vec3::z()) };
        let turns: [Mat3; 3] = [
            swing * rotation(along, twist * inwards),
            rotation(hinge, bend),
            rotation(along, wring) * rotation(flex, tip) * rotation(wag_axis, wag),
        ];
        let mut motion = self.trunk;
        std::array::from_fn(|link| {
            let bone = self.bones[link];
            motion = motion * Affine::about(turns[link], armature[bone].ends()[0]);
            let wring = if link == 1 { wring } else { 0.0 };
            let moved = |loft: &Loft| Loft { wring, ..loft.moved(motion) };
            (motion, self.build.flesh[bone].iter().map(moved).collect())
        })
    }

    /// How far the limb's outer bones lie from a place before the belly.
    fn sprawl(&self, angles: Angles) -> f64 {
        let lap = Vec3::new(0.0, -0.12, if self.is_leg { 0.1 } else { 0.3 }) * self.build.length;
        self.posed(angles)[1..].iter().map(|(_, flesh)| (flesh[0].center(0.7) - lap).norm()).sum()
    }

    /// How far the limb sinks into the parts placed so far. Its root is meant to.
    fn depth(&self, angles: Angles, body: &Curled) -> f64 {
        let mut deepest: f64 = 0.0;
        for (link, (_, flesh)) in self.posed(angles).iter().enumerate() {
            let first = if link == 0 { SECTIONS * 3 / 4 } else { 0 };
            for share in (first..=SECTIONS).map(|n| f64::from(n) / f64::from(SECTIONS)) {
                let ([width, depth, _], center) = (flesh[0].section(share), flesh[0].center(share));
                let clearances = body.flesh.iter().flatten().map(|other| other.clearance(center));
                deepest = deepest.max((width + depth) / 2.0 - clearances.fold(f64::MAX, f64::min));
            }
        }
        deepest
    }
}
