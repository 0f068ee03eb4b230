//! How sure each joint is, and what the user must be told.

use crate::figure::{Figure, PARTS, STATURE, part_of};
use crate::fit::Fitted;
use crate::priors::Given;
use crate::samples::Samples;
use crate::template::{HEAD, JOINTS, LIMBS, Limb};
use std::f64::consts::PI;
use voxbake_core::{Context, Result, bail, human};

/// A joint is right within this share of the stature: 10 mm in a fetus of 35 cm.
const RIGHT_WITHIN: f64 = 0.045;
/// A rival that costs this much more is e times less likely. It is well above 1, since points of the
/// skin do not err independently.
const TEMPERATURE: f64 = 5.0;
/// Left and right are in doubt unless facing the other way costs this much more: after the first search, and
/// after a thorough one, which has tried that way harder.
const SURE_FACING: [f64; 2] = [12.0, 5.0];
/// A bone that shows little skin is missing unless doing without it costs this much more.
const SURELY_THERE: f64 = 8.0;
/// The share of a bone's skin that must be seen for it to be there at all, and to be sure.
const SEEN: [f64; 2] = [0.12, 0.4];
/// The share of the skin near a joint that may be unexplained, and at which nothing is sure.
const STRAY_NEARBY: [f64; 2] = [0.2, 0.6];
/// Over the whole skin: the share unexplained that is worth a warning, and that is no body.
const STRAY_OVERALL: [f64; 2] = [0.14, 0.33];
/// The cost of a figure's oddness that is worth a warning, and that is no body.
const ODDNESS: [f64; 2] = [36.0, 75.0];
/// The least skin of a body in square units, and of one that fits oddly. A cube has 6, and a curled
/// fetus about 8.5.
const LEAST_SKIN: [f64; 2] = [6.5, 7.9];
/// A figure that leaves no more than this share of the skin unexplained is a body, however plump.
const WELL_FITTED: f64 = 0.03;
/// A body has at least so many of the twelve bones of the limbs.
const FEWEST_BONES: usize = 5;
/// A joint with less confidence is named in a warning.
const DOUBTFUL: f64 = 0.6;
const BONE_NAMES: [&str; 6] = ["arm", "forearm", "hand", "leg", "lower leg", "foot"];

/// Gives each joint's confidence, warns of what is doubtful, and fails if this is no body.
/// `found` has the best figure first.
pub(crate) fn judge(
    found: &[Fitted],
    samples: &Samples,
    given: &Given,
    is_thorough: bool,
    cx: &Context,
) -> Result<[f64; JOINTS]> {
    let hint = match samples.shape.is_cut {
        true => "the scan's edge cuts it; scan all of the body, or give all 21 joints",
        false => {
            "check the threshold, and cut the body free as `tpose-in-womb` does; or give all 21 joints"
        }
    };
    let is_guided = given.iter().any(Option::is_some);
    let Some(best) = found.first() else {
        bail!("this is no body: it has no head and trunk"; "{hint}");
    };
    let seen = seen_shares(best, samples);
    let links = LIMBS.map(|limb| {
        let is_there = |&link: &usize| {
            let seen = seen[part_of(limb, link)];
            seen > SEEN[1]
                || seen > SEEN[0]
                    && margin(found, |rival| rival.links[limb.0] <= link) > SURELY_THERE
        };
        (0..3).rfind(is_there).map_or(0, |link| link + 1)
    });
    let stray = best.owners.iter().filter(|owner| owner.is_none()).count() as f64
        / best.owners.len() as f64;
    let is_odd = best.oddness > ODDNESS[0] && stray > WELL_FITTED;
    if samples.area * (samples.skin.len() as f64) < LEAST_SKIN[usize::from(is_odd)] {
        bail!("this is no body: it is too compact to have a head and limbs"; "{hint}");
    }
    if links.iter().sum::<usize>() < FEWEST_BONES {
        bail!(
            "this is no body, or too little of one: only {} of the limbs' 12 bones are found",
            links.iter().sum::<usize>();
            "{hint}"
        );
    }
    if stray > STRAY_OVERALL[1] {
        bail!("this is no body: {:.0}% of its surface fits no head, trunk or limb", 100.0 * stray; "{hint}");
    }
    if best.oddness > ODDNESS[1] {
        let hint = if is_guided { "check the given joints, and left and right" } else { hint };
        bail!("this is no body: no figure of human proportions fits it"; "{hint}");
    }
    if samples.shape.is_cut {
        cx.warn("the scan's edge cuts the body, so sizes and joints there are wrong");
    }
    if is_guided && best.oddness > ODDNESS[0] {
        let names: Vec<&str> = (0..JOINTS)
            .filter(|&joint| given[joint].is_some())
            .map(|joint| human::JOINTS[joint])
            .collect();
        cx.warn(format!(
            "no likely figure fits the given joints; check their places, and left and right: {}",
            names.join(", ")
        ));
    }
    if stray > STRAY_OVERALL[0] {
        cx.warn(format!(
            "{:.0}% of the surface fits no head, trunk or limb, so any joint may be wrong; \
             mask whatever touches the body",
            100.0 * stray
        ));
    }
    if !is_guided && best.oddness > ODDNESS[0] {
        cx.warn(
            "the figure that fits best has unlikely proportions or bends, so any joint may be \
             wrong; look at the picture",
        );
    }
    let facing = margin(found, |rival| {
        rival.frame(LIMBS[1]).left.dot(&best.figure.frame(LIMBS[1]).left) < 0.0
    });
    if facing < SURE_FACING[usize::from(is_thorough)] {
        cx.warn(
            "left and right may be swapped, since the body fits nearly as well facing the other \
             way; give one joint of a limb to settle it",
        );
    }
    let mut confidence: [f64; JOINTS] = std::array::from_fn(|joint| {
        let is_elsewhere = |rival: &Figure| {
            !rival.has_joint(joint)
                || (rival.joint(joint) - best.figure.joint(joint)).norm()
                    > RIGHT_WITHIN * best.figure.numbers[STATURE]
        };
        let whole = (1.0 - ramp(stray, STRAY_OVERALL)) * (1.0 - ramp(best.oddness, ODDNESS));
        whole * (1.0 - ramp(stray_near(best, joint, samples), STRAY_NEARBY))
            / (1.0 + libm::exp(-margin(found, is_elsewhere) / TEMPERATURE))
    });
    let mut lost = [false; JOINTS];
    for limb in LIMBS {
        for link in 0..3 {
            confidence[limb.joint(link + 1)] *= ramp(seen[part_of(limb, link)], SEEN)
                .max(if link + 1 < links[limb.0] { 0.5 } else { 0.0 });
        }
        let beyond = limb.joint(links[limb.0]) + 1..=limb.joint(3);
        if beyond.clone().any(|joint| given[joint].is_none()) {
            warn_of_missing(limb, links[limb.0], samples.shape.is_cut, cx);
            lost[beyond].fill(true);
        }
    }
    (0..JOINTS).filter(|&joint| given[joint].is_some()).for_each(|joint| confidence[joint] = 1.0);
    let doubtful = (0..JOINTS).filter(|&joint| confidence[joint] < DOUBTFUL && !lost[joint]);
    let doubtful: Vec<&str> = doubtful.map(|joint| human::JOINTS[joint]).collect();
    if !doubtful.is_empty() {
        cx.warn(format!(
            "these joints are doubtful: {}; look at the picture, and give any that is wrong",
            doubtful.join(", ")
        ));
    }
    Ok(confidence)
}

fn warn_of_missing(limb: Limb, link: usize, is_cut: bool, cx: &Context) {
    let side = if limb.side() > 0.0 { "left" } else { "right" };
    let why =
        if is_cut { "cut off by the scan's edge, or hidden" } else { "or hidden against the body" };
    cx.warn(format!(
        "the {side} {} is missing, {why}, so its joints are guesses and lengths through it are \
         wrong; if it is there, give a joint of it",
        BONE_NAMES[limb.kind(link)]
    ));
}

/// 0 up to the first limit, and 1 from the second.
fn ramp(value: f64, [low, high]: [f64; 2]) -> f64 {
    ((value - low) / (high - low)).clamp(0.0, 1.0)
}

/// How much more the best rival of some kind costs.
fn margin(found: &[Fitted], is_rival: impl Fn(&Figure) -> bool) -> f64 {
    found
        .iter()
        .find(|own| is_rival(&own.figure))
        .map_or(f64::INFINITY, |rival| rival.cost - found[0].cost)
}

/// By part: the skin that it explains, as a share of its side.
fn seen_shares(best: &Fitted, samples: &Samples) -> [f64; PARTS] {
    let (mut areas, parts) = ([0.0; PARTS], best.figure.parts());
    best.owners.iter().flatten().for_each(|&part| areas[usize::from(part)] += samples.area);
    std::array::from_fn(|part| {
        let usual = crate::figure::bone_of(part)
            .map_or(parts[part].length(), |(limb, link)| best.figure.usual_length(limb.kind(link)));
        areas[part] / (2.0 * PI * best.figure.usual_radius(part) * usual)
    })
}

/// The share of the skin round a joint that no part explains.
fn stray_near(best: &Fitted, joint: usize, samples: &Samples) -> f64 {
    let reach = best.figure.numbers[STATURE] * if joint <= HEAD { 0.2 } else { 0.12 };
    let near = samples
        .skin
        .iter()
        .zip(&best.owners)
        .filter(|(point, _)| (point[0] - best.figure.joint(joint)).norm() < reach);
    let (all, stray) = near.fold((0.0, 0.0), |(all, stray), (_, owner)| {
        (all + 1.0, stray + f64::from(u8::from(owner.is_none())))
    });
    stray / f64::max(all, 1.0)
}
