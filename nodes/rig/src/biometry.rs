//! A fetus's weight, and where its sizes stand among those of its age.
//!
//! The standard is INTERGROWTH-21st: Papageorghiou et al. 2014, table 2, for the lengths, and
//! Stirnemann et al. 2020 for the weight by Hadlock's formula.

use libm::{exp, log, pow};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::{Context, Norm, ParamError, Table};

/// The ends of a fetal femur are cartilage, and so do not show. The share is an assumption.
pub(crate) const FEMUR_SHAFT: f64 = 0.85;
/// Grams in a cubic mm (Baker et al. 1994).
const DENSITY: f64 = 1.03e-3;
/// In mm. Past these, a head or a femur's shaft is no fetus's.
const LARGEST: [f64; 2] = [420.0, 95.0];
/// So many deviations off the median is more likely a mistake than a finding.
const UNLIKELY: f64 = 5.0;

#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
#[schemars(description = "")]
pub enum Age {
    Weeks(f64),
    WeeksAndDays(String),
}

/// In mm.
pub(crate) struct Sizes {
    pub head: f64,
    /// The long and the short diameter.
    pub skull: [f64; 2],
    pub abdomen: f64,
    pub femur: f64,
    pub volume: f64,
}

impl Age {
    pub(crate) fn weeks(&self) -> Result<f64, ParamError> {
        let weeks = match self {
            Self::Weeks(weeks) => Some(*weeks),
            Self::WeeksAndDays(text) => {
                let text = text.to_lowercase().replace(' ', "");
                let (weeks, days) = text.split_once(['+', 'w']).unwrap_or((&text, ""));
                let days =
                    if days.is_empty() { Ok(0) } else { days.trim_end_matches('d').parse::<u8>() };
                weeks
                    .parse::<u8>()
                    .ok()
                    .zip(days.ok().filter(|&days| days < 7))
                    .map(|(weeks, days)| f64::from(weeks) + f64::from(days) / 7.0)
            }
        };
        weeks.filter(|weeks| (6.0..=45.0).contains(weeks)).ok_or_else(|| {
            let given = match self {
                Self::Weeks(weeks) => weeks.to_string(),
                Self::WeeksAndDays(text) => text.clone(),
            };
            ParamError::new(
                "gestational_age",
                format!("`{given:.20}` is no gestational age"),
                "give 6 to 45 weeks, such as 24.4, or weeks and days, such as 24+3",
            )
        })
    }
}

const fn of_length(at: fn(f64, f64) -> f64) -> Norm {
    Norm::new("INTERGROWTH-21st (Papageorghiou et al. 2014)", "gestational_age", [14.0, 40.0], at)
}

pub(crate) static HEAD: Norm = of_length(|g, z| {
    let spread =
        1.98735 + g * g * g * (0.0136772 - 0.00726264 * log(g) + 0.000976253 * log(g) * log(g));
    -28.2849 + g * g * (1.69267 - 0.397485 * log(g)) + z * spread
});
pub(crate) static BIPARIETAL: Norm = of_length(|g, z| {
    let spread =
        exp(0.101242
            + g * g * g * (0.00150557 - 0.000771535 * log(g) + 0.0000999638 * log(g) * log(g)));
    5.60878 + g * g * (0.158369 - 0.00256379 * g) + z * spread
});
pub(crate) static OCCIPITOFRONTAL: Norm = of_length(|g, z| {
    let spread =
        exp(-0.880034 + g * g * (0.0631165 - 0.0317136 * log(g) + 0.00408302 * log(g) * log(g)));
    -12.4097 + g * g * (0.626342 - 0.148075 * log(g)) + z * spread
});
pub(crate) static ABDOMEN: Norm = of_length(|g, z| {
    let spread = -4.36302 + g * g * (0.121445 - 0.0130256 * g + 0.00282143 * g * log(g));
    -81.3243 + g * (11.6772 - 0.000561865 * g * g) + z * spread
});
pub(crate) static FEMUR: Norm = of_length(|g, z| {
    let spread = exp(0.605843 - 42.0014 / (g * g) + 0.00000917972 * g * g * g);
    -39.9616 + g * (4.32298 - 0.0380156 * g) + z * spread
});
/// The logarithm of the grams is skewed, by Cole's LMS method.
pub(crate) static WEIGHT: Norm = Norm::new(
    "INTERGROWTH-21st (Stirnemann et al. 2020)",
    "gestational_age",
    [18.0, 40.0],
    |g, z| {
        let (fall, bend) = (100.0 / (g * g), 100.0 * log(g / 10.0) / (g * g));
        let skew = 9.43643 + 9.41579 * fall - 83.54220 * bend;
        let median = -2.42272 + 1.86478 * g.sqrt() - 1.93299e-5 * g * g * g;
        let spread = 0.0193557 + 0.0310716 * fall - 0.0657587 * bend;
        exp(median * pow((1.0 + skew * spread * z).max(1e-9), 1.0 / skew))
    },
);

pub(crate) fn add(sizes: &Sizes, weeks: Option<f64>, table: &mut Table, cx: &Context) {
    let mut rows = vec![
        ("biparietal_diameter", sizes.skull[1], "mm", &BIPARIETAL),
        ("occipitofrontal_diameter", sizes.skull[0], "mm", &OCCIPITOFRONTAL),
        ("weight_from_volume", sizes.volume * DENSITY, "g", &WEIGHT),
    ];
    if sizes.head < LARGEST[0] && sizes.femur < LARGEST[1] {
        rows.push(("femur_shaft_length", sizes.femur, "mm", &FEMUR));
        rows.push(("weight_hadlock", hadlock(sizes), "g", &WEIGHT));
    }
    rows.iter().for_each(|&(name, value, unit, _)| table.add(name, value, unit));
    let Some(weeks) = weeks else { return };
    table.add("gestational_age", weeks, "weeks");
    let round = [
        ("head_circumference", sizes.head, "mm", &HEAD),
        ("abdominal_circumference", sizes.abdomen, "mm", &ABDOMEN),
    ];
    let (mut uncharted, mut unlikely) = (Vec::new(), Vec::new());
    for (name, value, _, norm) in round.into_iter().chain(rows).filter(|row| row.1.is_finite()) {
        if !(norm.span[0]..=norm.span[1]).contains(&weeks.floor()) {
            uncharted.push(name);
            continue;
        }
        let z = deviations(value, weeks, norm);
        unlikely.extend((z.abs() > UNLIKELY).then_some(name));
        table.add(format!("centile_{name}"), 50.0 * libm::erfc(-z / std::f64::consts::SQRT_2), "%");
    }
    if !uncharted.is_empty() {
        cx.warn(format!(
            "the standard has no centiles at {weeks:.1} weeks for: {}",
            uncharted.join(", ")
        ));
    }
    if !unlikely.is_empty() {
        cx.warn(format!(
            "far outside the standard for {weeks:.1} weeks: {}; \
             check the age, the voxel size and the picture",
            unlikely.join(", ")
        ));
    }
}

/// Hadlock et al. 1985, from the head, the abdomen and the femur in cm.
fn hadlock(sizes: &Sizes) -> f64 {
    let [head, abdomen, femur] = [sizes.head, sizes.abdomen, sizes.femur].map(|mm| mm / 10.0);
    libm::exp10(
        1.326 - 0.00326 * abdomen * femur + 0.0107 * head + 0.0438 * abdomen + 0.158 * femur,
    )
}

/// By halving, up to twice what is unlikely.
fn deviations(value: f64, weeks: f64, norm: &Norm) -> f64 {
    let halve = |[low, high]: [f64; 2], _| {
        let middle = (low + high) / 2.0;
        if (norm.at)(weeks, middle) < value { [middle, high] } else { [low, middle] }
    };
    (0..40).fold([-2.0 * UNLIKELY, 2.0 * UNLIKELY], halve)[0]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_medians_are_those_of_the_printed_charts() {
        for (norm, at_20, at_40) in [
            (&HEAD, 172.5, 333.9),
            (&BIPARIETAL, 48.4, 94.9),
            (&ABDOMEN, 147.7, 349.8),
            (&FEMUR, 31.3, 72.1),
            (&OCCIPITOFRONTAL, 60.7, 115.8),
        ] {
            assert!(
                ((norm.at)(20.0, 0.0) - at_20).abs() < 0.11
                    && ((norm.at)(40.0, 0.0) - at_40).abs() < 0.11,
                "{at_20}"
            );
        }
        assert!((deviations((WEIGHT.at)(30.0, -1.5), 30.0, &WEIGHT) + 1.5).abs() < 1e-6);
    }

    #[test]
    fn ages_are_read_as_clinics_write_them() {
        let weeks = |text: &str| Age::WeeksAndDays(text.into()).weeks().ok();
        assert_eq!(
            [weeks("24+3"), weeks("24w 3d"), weeks("24W")],
            [Some(24.0 + 3.0 / 7.0), Some(24.0 + 3.0 / 7.0), Some(24.0)]
        );
        assert_eq!([weeks("24+7"), weeks("171"), weeks("soon")], [None; 3]);
    }
}
