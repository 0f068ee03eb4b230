//! Usual proportions, from a fetus to an adult.
//!
//! Lengths are shares of the length from crown to rump, and radii are in units.

/// Cells of the body's field along the unit. An adult's wrist is then six across.
pub(crate) const CELLS: f64 = 72.0;

pub(crate) const PELVIS: usize = 0;
pub(crate) const WAIST: usize = 1;
pub(crate) const NECK_BASE: usize = 2;
pub(crate) const SKULL_BASE: usize = 3;
/// The crown's place among the joints holds the middle of the head until the end.
pub(crate) const HEAD: usize = 4;
pub(crate) const JOINTS: usize = 21;

/// In the order of their joints: left arm, left leg, right arm, right leg.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Limb(pub usize);

pub(crate) const LIMBS: [Limb; 4] = [Limb(0), Limb(1), Limb(2), Limb(3)];

impl Limb {
    /// From 0 for the shoulder or hip to 3 for the tip.
    pub fn joint(self, link: usize) -> usize {
        5 + 4 * self.0 + link
    }

    pub fn is_leg(self) -> bool {
        self.0 % 2 == 1
    }

    /// 1 on the left, and -1 on the right.
    pub fn side(self) -> f64 {
        if self.0 < 2 { 1.0 } else { -1.0 }
    }

    /// A bone's number among the three of an arm and the three of a leg.
    pub fn kind(self, link: usize) -> usize {
        self.0 % 2 * 3 + link
    }
}

/// The mean radius of a fetus's head and of an adult's.
const HEAD_RADII: [f64; 2] = [0.36, 0.22];

#[derive(Clone)]
pub(crate) struct Template {
    /// 0 for a fetus, and 1 for an adult.
    pub maturity: f64,
    /// From crown to rump, in units.
    pub stature: f64,
    /// Belly, torso and neck.
    pub spine: [f64; 3],
    /// How far along the torso the chest's middle lies.
    pub chest: f64,
    /// How far the seat's middle lies below the pelvis, as a share of the belly.
    pub seat: f64,
    /// The shares of a forearm or a shin between its joints and its thickest and thinnest places.
    pub taper: [f64; 2],
    /// How far the calf and the heel lie behind their bones, in units.
    pub bulges: [f64; 2],
    /// From the skull's base to the head's middle, in the head's radii.
    pub head_rise: f64,
    /// Shoulder and hip: how far out, and how far below the neck's base or the pelvis.
    pub roots: [[f64; 2]; 2],
    /// By kind of bone.
    pub lengths: [f64; 6],
    pub radii: [[f64; 2]; 6],
    /// Half the width at pelvis, waist and chest; then the neck, a shoulder and a buttock.
    pub trunk_radii: [f64; 6],
    /// See [`Capsule::flattening`](crate::capsule::Capsule).
    pub trunk_flattening: f64,
    pub head_radius: f64,
}

impl Template {
    /// The size of the head beside the whole tells the age.
    pub fn for_head(head_radius: f64) -> Self {
        let maturity =
            ((HEAD_RADII[0] - head_radius) / (HEAD_RADII[0] - HEAD_RADII[1])).clamp(0.0, 1.0);
        let aged = |[young, old]: [f64; 2]| young + (old - young) * maturity;
        Self {
            maturity,
            stature: aged([2.55, 2.1]),
            spine: [[0.24, 0.23], [0.255, 0.35], [0.078, 0.125]].map(aged),
            chest: aged([0.62, 0.7]),
            seat: aged([0.0, 0.25]),
            taper: [0.23 * maturity, 0.12 * maturity],
            bulges: [0.06 * maturity, 0.05 * maturity],
            head_rise: aged([0.9, 0.5]),
            roots: [[[0.143, 0.19], [0.043, 0.035]], [[0.08, 0.092], [0.022, 0.04]]]
                .map(|root| root.map(aged)),
            lengths: [
                [0.225, 0.305],
                [0.19, 0.29],
                [0.128, 0.15],
                [0.258, 0.47],
                [0.235, 0.455],
                [0.143, 0.19],
            ]
            .map(aged),
            radii: [
                [[0.122, 0.125], [0.105, 0.1]],
                [[0.107, 0.1], [0.078, 0.065]],
                [[0.095, 0.09], [0.08, 0.075]],
                [[0.185, 0.22], [0.137, 0.135]],
                [[0.137, 0.14], [0.092, 0.072]],
                [[0.103, 0.1], [0.085, 0.09]],
            ]
            .map(|ends| ends.map(aged)),
            trunk_radii: [
                [0.32, 0.38],
                [0.385, 0.37],
                [0.355, 0.39],
                [0.175, 0.14],
                [0.13, 0.135],
                [0.195, 0.22],
            ]
            .map(aged),
            trunk_flattening: aged([0.5, 1.0]),
            head_radius: aged([0.42, 0.21]),
        }
    }
}
