//! What sound meets in each kind of tissue, and the names that the kinds go by.

use voxbake_core::{Sound, Tissues};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Matter {
    /// In MRayl.
    pub impedance: f32,
    /// In dB per cm and MHz.
    pub attenuation: f32,
    /// The amplitude of its speckle, liver's being 1.
    pub scatter: f32,
    /// From 0 to 1: how strongly it shows a muscle's fibres, and the walls between lobules of fat.
    pub fibres: f32,
    pub lobules: f32,
}

const fn plain(impedance: f32, attenuation: f32, scatter: f32) -> Matter {
    Matter { impedance, attenuation, scatter, fibres: 0.0, lobules: 0.0 }
}

pub(crate) const WATER: Matter = plain(1.5, 0.0, 0.0);
pub(crate) const GAS: Matter = plain(0.0004, 12.0, 0.0);
pub(crate) const LUNG: Matter = plain(0.18, 30.0, 1.5);
pub(crate) const BONE: Matter = plain(7.4, 15.0, 1.0);
pub(crate) const FLUID: Matter = plain(1.52, 0.05, 0.03);
pub(crate) const BLOOD: Matter = plain(1.62, 0.18, 0.08);
pub(crate) const LIVER: Matter = plain(1.66, 0.5, 1.0);
pub(crate) const FAT: Matter = Matter { lobules: 1.0, ..plain(1.38, 0.6, 0.6) };
pub(crate) const MUSCLE: Matter = Matter { fibres: 1.0, ..plain(1.68, 0.62, 0.5) };
pub(crate) const SKIN: Matter = plain(1.8, 0.9, 1.8);
const MARROW: Matter = plain(1.5, 1.0, 0.6);
const BOWEL: Matter = Matter { lobules: 1.0, ..plain(1.62, 0.6, 0.8) };
const SPLEEN: Matter = plain(1.65, 0.45, 1.15);
const KIDNEY: Matter = plain(1.63, 0.6, 0.6);
const GLAND: Matter = plain(1.66, 0.7, 1.5);
const CARTILAGE: Matter = plain(1.85, 2.0, 0.25);
const NERVE: Matter = plain(1.6, 0.6, 0.45);
/// The chambers take up most of a heart that has one label.
const HEART: Matter = plain(1.64, 0.3, 0.25);

/// By a word in the name, first match first. A word of four letters or more may also start or end a longer one.
const NAMES: [(&str, Matter); 18] = [
    ("marrow", MARROW),
    ("cartilage meniscus disc discs", CARTILAGE),
    ("fat adipose", FAT),
    ("blood aorta vein vena artery arteries vessel brachiocephalic atrium atrial ventricle", BLOOD),
    (
        "muscle muscular gluteus autochthon psoas myocardium diaphragm tendon quadriceps sartorius",
        MUSCLE,
    ),
    (
        "bone skull rib ribs vertebra femur tooth teeth sacrum humerus scapula clavicula \
         clavicle hip sternum tibia fibula patella ulna radius mandible tarsal carpal phalanges",
        BONE,
    ),
    ("air gas trachea airway airways", GAS),
    ("water fluid urine bile csf cyst cysts bladder effusion", FLUID),
    ("lung", LUNG),
    ("skin", SKIN),
    ("liver", LIVER),
    ("spleen", SPLEEN),
    ("kidney", KIDNEY),
    ("pancreas thyroid prostate adrenal", GLAND),
    ("stomach bowel duodenum colon esophagus intestine", BOWEL),
    ("brain cord nerve", NERVE),
    ("heart", HEART),
    ("gel", WATER),
];

/// In MRayl: gas lies below the first, and bone above the second.
const SOFT: [f32; 2] = [0.5, 4.0];

impl Matter {
    pub fn is_gas(&self) -> bool {
        self.impedance < SOFT[0]
    }

    pub fn is_bone(&self) -> bool {
        self.impedance > SOFT[1]
    }

    /// What the table states, and for the rest what the name suggests. `None` if neither says anything.
    pub fn known(label: i64, tissues: &Tissues) -> Option<Self> {
        let (named, stated) = (of_name(&tissues.get(label).name), tissues.stated_sound(label));
        if named.is_none() && stated == [None; 3] {
            return None;
        }
        let mut matter = named.unwrap_or_else(|| Self::unknown(label, tissues));
        for (value, stated) in [&mut matter.impedance, &mut matter.attenuation, &mut matter.scatter]
            .into_iter()
            .zip(stated)
        {
            *value = stated.map_or(*value, |stated| stated as f32);
        }
        Some(matter)
    }

    /// Soft, and a little different for each label.
    pub fn unknown(label: i64, tissues: &Tissues) -> Self {
        let Sound { impedance, attenuation, scatter } = tissues.get(label).sound;
        plain(impedance as f32, attenuation as f32, scatter as f32)
    }

    /// By the numbers of TotalSegmentator's 117 classes (Wasserthal et al. 2023, version 2).
    pub fn of_total_segmentator(label: i64) -> Option<Self> {
        Some(match label {
            1 => SPLEEN,
            2 | 3 => KIDNEY,
            4 | 21 | 23 | 24 => FLUID,
            5 => LIVER,
            6 | 15 | 18..=20 => BOWEL,
            7..=9 | 17 | 22 => GLAND,
            10..=14 => LUNG,
            16 => GAS,
            25..=50 | 69..=78 | 91..=116 => BONE,
            51 => HEART,
            52..=68 => BLOOD,
            79 | 90 => NERVE,
            80..=89 => MUSCLE,
            117 => CARTILAGE,
            _ => return None,
        })
    }
}

/// Whether a tissue cannot bend.
pub(crate) fn is_rigid(label: i64, tissues: &Tissues) -> bool {
    of_name(&tissues.get(label).name) == Some(MARROW)
        || Matter::known(label, tissues).is_some_and(|own| own.is_bone())
}

fn of_name(name: &str) -> Option<Matter> {
    let lower = name.to_lowercase();
    let has = |key: &str| {
        let mut words = lower.split(|letter: char| !letter.is_alphabetic());
        words.any(|word| {
            word == key || key.len() > 3 && (word.starts_with(key) || word.ends_with(key))
        })
    };
    NAMES.iter().find(|kind| kind.0.split(' ').any(has)).map(|kind| kind.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn total_segmentators_names_and_numbers_agree() {
        let classes = [
            (4, "gallbladder"),
            (13, "lung_middle_lobe_right"),
            (23, "kidney_cyst_left"),
            (31, "vertebrae_L1"),
            (54, "brachiocephalic_trunk"),
            (64, "portal_vein_and_splenic_vein"),
            (77, "hip_left"),
            (79, "spinal_cord"),
            (88, "iliopsoas_left"),
            (92, "rib_left_1"),
            (117, "costal_cartilages"),
        ];
        for (label, name) in classes {
            assert_eq!(of_name(name), Matter::of_total_segmentator(label), "{name}");
        }
        assert_eq!(of_name("gastric"), None);
    }
}
