//! How much sound reaches each sample, and so how strongly it answers.

use crate::beams::Beams;
use crate::trace::{MIRROR, Met};

/// The most that the gain raises a beam to. More brightens what lies behind fluid.
const STRONGEST: f32 = 3.0;
/// The least amplitude, far below black. Numbers that are nearly zero are slow to compute with.
const FAINTEST: f32 = 1e-6;
/// Sound comes from a wide face, so a shadow's edge spreads: by this variance in mm² for each mm of depth.
const SPREADING: f64 = 0.035;
/// The share of an echo from gas that comes back after each further trip to the probe and down.
const BOUNCE: f32 = 0.2;
/// The haze below gas against liver's speckle, and the mm in which it falls to 1/e.
const HAZE: [f32; 2] = [1.6, 11.5];

/// By sample, then line: the power of the speckle, and the amplitude of the borders' echoes.
/// `lines` holds one line after another, and every second beam has one.
pub(crate) fn propagate(lines: &[Met], beams: &Beams) -> Vec<[f32; 2]> {
    let (samples, count) = (beams.samples, lines.len() / beams.samples);
    let (mut strengths, mut hazes) = (vec![1.0f32; count], vec![FAINTEST; count]);
    let (mut answers, mut scratch) = (vec![[0.0f32; 2]; lines.len()], Vec::new());
    let fading = libm::expf(-beams.step as f32 / HAZE[1]);
    for sample in 0..samples {
        for (line, (strength, haze)) in strengths.iter_mut().zip(&mut hazes).enumerate() {
            let (met, answer) =
                (lines[line * samples + sample], &mut answers[sample * count + line]);
            let speckle = *strength * met.scatter;
            *answer = [speckle * speckle + *haze * *haze, answer[1] + *strength * met.echo];
            *haze = (*haze * fading).max(FAINTEST);
            if met.gas > 0.0 {
                *haze = haze.max(HAZE[0] * strength.min(1.0));
                let mut ghost = MIRROR * strength.min(1.0) * met.gas;
                for again in (2 * sample..samples).step_by(sample.max(1)).take(5) {
                    ghost *= BOUNCE;
                    answers[again * count + line][1] += ghost;
                }
            }
            *strength = (*strength * met.passes).clamp(FAINTEST, STRONGEST);
        }
        let gap = 2.0 * beams.gap(sample);
        let variance = (SPREADING * beams.step / (gap * gap)) as f32;
        spread(&mut strengths, variance, &mut scratch);
        spread(&mut hazes, variance, &mut scratch);
    }
    answers
}

/// By a variance in lines squared.
fn spread(values: &mut [f32], variance: f32, before: &mut Vec<f32>) {
    let share = (variance / 2.0).min(0.3);
    before.clear();
    before.extend(values[..1].iter().chain(&*values).chain(&values[values.len() - 1..]));
    for (value, near) in values.iter_mut().zip(before.array_windows::<3>()) {
        *value += share * (near[0] + near[2] - 2.0 * near[1]);
    }
}
