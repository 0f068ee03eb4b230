//! The nearest place on the skin from which a probe sees between the ribs.

use crate::matter::Matter;
use crate::placement::Holder;
use rayon::prelude::*;
use voxbake_core::{Affine, Tissues, Vec3, statistics};

/// In mm: between the places that are tried, and between the samples of a beam.
const STEPS: [f64; 2] = [4.0, 2.0];
/// Places each way: across the picture, and normal to it.
const REACH: [i32; 2] = [22, 12];
/// Samples along a beam, which pass the chest wall.
const DEPTH: usize = 35;
/// In HU: a CT has gas below the first, and bone above the second.
const CT: [f32; 2] = [-400.0, 240.0];
/// Behind gas nothing shows either, but what lies before it does.
const GAS_COST: f64 = 0.6;
/// In mm. Moving this far is as bad as a picture that is all shadow.
const FAR: f64 = 400.0;

#[derive(PartialEq)]
enum Met {
    Soft,
    Bone,
    Gas,
}

/// `aim` is a point in the body, and `width` that of the probe's face.
pub(crate) fn nearest(holder: &Holder, aim: Vec3, width: f64, tissues: &Tissues) -> Vec3 {
    let first = holder.on_skin(aim);
    let [least, most] = statistics::value_range(holder.volume).unwrap_or_default();
    if !holder.is_labels && least > CT[0].into() {
        return first;
    }
    let of_label = |label: i64| match Matter::known(label, tissues) {
        Some(matter) if matter.is_bone() => Met::Bone,
        Some(matter) if matter.is_gas() => Met::Gas,
        _ if label == 0 => Met::Gas,
        _ => Met::Soft,
    };
    let labels: Vec<Met> =
        (0..=if holder.is_labels { most as i64 } else { 0 }).map(of_label).collect();
    let met = |value: f32| match value {
        _ if value.is_nan() => &Met::Gas,
        _ if holder.is_labels => &labels[value as usize],
        _ if value < CT[0] => &Met::Gas,
        _ if value > CT[1] => &Met::Bone,
        _ => &Met::Soft,
    };
    let beams = (width / STEPS[1]).clamp(1.0, 100.0) as usize;
    // The shares of the picture that bone and gas hide. The middle plane counts with one on each side.
    let hidden = |place: Vec3| {
        let mut shares = [0.0; 2];
        for aside in [-1.0, 0.0, 1.0] {
            let corner = Vec3::new(-(beams as f64 - 1.0) / 2.0, 0.5, aside) * STEPS[1];
            let plane =
                Affine { linear: holder.axes * STEPS[1], offset: place + holder.axes * corner };
            let values = holder.values(plane, [beams, DEPTH]);
            for beam in 0..beams {
                let line = (0..DEPTH).map(|depth| (depth, met(values[depth * beams + beam])));
                let mut line = line.skip_while(|own| *own.1 == Met::Gas).peekable();
                let end = if line.peek().is_none() {
                    Some((0, &Met::Gas))
                } else {
                    line.find(|own| *own.1 != Met::Soft)
                };
                if let Some((_, kind)) = end {
                    shares[usize::from(*kind == Met::Gas)] += 1.0 / (3 * beams) as f64;
                }
            }
        }
        shares
    };
    if hidden(first)[0] == 0.0 {
        return first;
    }
    let shifts =
        (-REACH[0]..=REACH[0]).flat_map(|x| (-REACH[1]..=REACH[1]).map(move |z| [x, 0, z]));
    let tried = |shift: [i32; 3]| {
        let shift = holder.axes * Vec3::from(shift.map(f64::from)) * STEPS[0];
        let place = holder.on_skin(aim + shift);
        let [bone, gas] = hidden(place);
        let misses = f64::from(u8::from(place == aim + shift));
        (bone + GAS_COST * gas + shift.norm() / FAR + misses, place)
    };
    let all: Vec<(f64, Vec3)> = shifts.collect::<Vec<_>>().into_par_iter().map(tried).collect();
    all.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(first, |best| best.1)
}
