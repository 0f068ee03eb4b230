//! Acoustic values for a CT, which has no labels to look up.

use std::ops::Range;
use voxbake_core::Sound;

/// The CT numbers that have an entry: from air to just into bone, past which nothing changes.
pub(crate) const TABLE: Range<i32> = -1000..300;
/// Up to this many HU is air, and so outside the body. Higher would take in lung.
const AIR: i32 = -900;
/// Lung ends at this many HU, well under fat.
const LUNG: f64 = -400.0;
/// Bone starts at this many HU. Lower would let bright soft tissue cast shadows.
const BONE: f64 = 250.0;
/// Fat's HU. Anything less is partly air, and takes fat's impedance.
const FAT: f64 = -120.0;
/// Soft tissue's impedance in MRayl at 0 HU, and its rise with each HU. A steeper rise brightens
/// the borders between soft tissues, and the CT's noise.
const SOFT_IMPEDANCE: f64 = 1.55;
const IMPEDANCE_PER_HU: f64 = 0.0015;

/// For each number of [`TABLE`]. `None` is outside the body.
pub(crate) fn sounds() -> Vec<Option<Sound>> {
    TABLE.map(|value| (value > AIR).then(|| sound_of(value.into()))).collect()
}

/// A rough guess at the tissue behind a CT number.
fn sound_of(hounsfield: f64) -> Sound {
    match hounsfield {
        ..LUNG => Sound { impedance: 0.18, attenuation: 30.0, scatter: 1.5 },
        ..BONE => Sound {
            impedance: SOFT_IMPEDANCE + IMPEDANCE_PER_HU * hounsfield.max(FAT),
            attenuation: 0.55,
            scatter: 1.0,
        },
        _ => Sound { impedance: 7.0, attenuation: 15.0, scatter: 1.0 },
    }
}
