use crate::posing::retouch::{self, TPose};
use crate::skinning::girth_fit::twin_of;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::statistics::quantile;
use voxbake_core::{Armature, Bone, Context, Result, Volume};

/// Takes flaps off a T-pose, closes its cracks, and warns of the parts that are still torn.
///
/// Cracks are filled with the values nearest to them. The head, hands and feet stay as they are. A part
/// counts as torn if it still has thin flaps, or if a limb has lost or gained flesh beside its twin.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MendSkin {
    /// About the thickest flap or crack that is mended, in radii of the forearm. With 0 the skin is only
    /// checked.
    #[schemars(range(min = 0, max = 1))]
    pub width: f64,
}

impl Default for MendSkin {
    fn default() -> Self {
        Self { width: 0.35 }
    }
}

/// A voxel is on the wrong side if this share of what is round it is on the other. On smooth skin it is half.
const OUTNUMBERED: f32 = 0.6;
/// The rings along a limb's bone, and how many times as far out as its twin's a ring may reach.
const RINGS: usize = 6;
const BULGE: f64 = 1.1;
const ROUNDS: usize = 2;
/// The blur by which flaps are sought afterwards, in radii of the forearm.
const CHECKED_AT: f64 = 0.45;
/// A part is torn if this share of its flesh is in flaps, which have under the second share round them.
const TORN: (f64, f32) = (0.002, 0.3);
/// The most flesh that a limb's part has for each mm of its length, as a multiple of its twin's.
const LOPSIDED: f64 = 1.45;

impl Node for MendSkin {
    const NAME: &str = "mend_skin";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = retouch::INPUTS;
    const OUTPUTS: &[Output] = retouch::OUTPUTS;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let first = TPose::of(inputs)?;
        let armature = first.armature;
        let forearms = [armature.find("left_forearm")?, armature.find("right_forearm")?];
        let radius = quantile(forearms.map(|bone| first.radius(bone)), 1.0);
        let radius = radius.max(first.segments.grid().spacing().max());
        let (mut mended, bones) = (first.with(&[])?, Value::from(armature.clone()));
        let wired = |values: &[Value]| {
            let inputs = Inputs::default().with("armature", bones.clone());
            inputs.with("volume", values[0].clone()).with("segments", values[1].clone())
        };
        if self.width > 0.0 {
            mended = without_bulges(&first)?;
        }
        for _ in (0..ROUNDS).filter(|_| self.width > 0.0) {
            mended = smoothed(&TPose::of(&wired(&mended))?, self.width * radius, cx)?;
        }
        let last = wired(&mended);
        let torn = torn_parts(&TPose::of(&last)?, radius, cx)?;
        if !torn.is_empty() {
            cx.warn(format!(
                "the skin is torn or misshapen at {}, so sizes there are wrong; look at the picture, \
                 and correct the joints or the segments",
                torn.join(", ")
            ));
        }
        Ok(mended)
    }
}

/// By label: whether it is of a bone that ends in no finger, toe or ear.
fn plain_labels(armature: &Armature) -> [bool; 256] {
    let mut plain = [false; 256];
    for parent in armature.iter().filter_map(|bone| bone.parent) {
        plain[usize::from(Armature::label(parent))] = true;
    }
    plain
}

/// Cuts off what stands much further out from a long bone than anything does from its twin there.
fn without_bulges(body: &TPose) -> Result<Vec<Value>> {
    let (grid, armature, plain) =
        (body.segments.grid(), body.armature, plain_labels(body.armature));
    let [nx, ny, _] = grid.size();
    let is_limb = |bone: usize| twin_of(bone, armature).is_some() && !is_inner(&armature[bone]);
    let limbs: Vec<bool> = (0..armature.len()).map(is_limb).collect();
    // A voxel's bone, its ring along that, and its mm from it.
    let place = |at: usize| {
        let label = Some(body.labels[at]).filter(|&label| plain[usize::from(label)])?;
        let bone = Some(usize::from(label - Armature::label(0))).filter(|&bone| limbs[bone])?;
        let (offset, along) = (
            grid.position([at % nx, at / nx % ny, at / nx / ny]) - armature[bone].ends()[0],
            armature[bone].vector(),
        );
        let ring = (offset.dot(&along) / along.norm_squared() * RINGS as f64) as usize;
        Some((bone, ring.min(RINGS - 1), offset.cross(&along).norm() / along.norm()))
    };
    let mut reaches = vec![[0.0_f64; RINGS]; armature.len()];
    for (bone, ring, mm) in (0..body.labels.len()).filter_map(place) {
        reaches[bone][ring] = reaches[bone][ring].max(mm);
    }
    let radii: Vec<f64> =
        (0..armature.len()).map(|bone| if limbs[bone] { body.radius(bone) } else { 0.0 }).collect();
    let is_bulge = |(bone, ring, mm): (usize, usize, f64)| {
        let twins = twin_of(bone, armature).map_or(0.0, |twin| reaches[twin][ring]);
        twins > 0.0 && mm > BULGE * twins.max(radii[bone])
    };
    body.with(&retouch::copies(body.labels, grid.size(), |at| place(at).is_some_and(is_bulge)))
}

/// A collarbone and a hip lie within the trunk, and have no skin of their own to judge.
fn is_inner(bone: &Bone) -> bool {
    ["_shoulder", "_pelvis"].iter().any(|end| bone.name.ends_with(end))
}

fn shares(blurred: &Volume) -> &[f32] {
    blurred.data().expect("a blur keeps the type")
}

fn smoothed(body: &TPose, sigma: f64, cx: &Context) -> Result<Vec<Value>> {
    let (blurred, labels) = (retouch::flesh_round(body.segments, sigma, cx)?, body.labels);
    let (shares, plain) = (shares(&blurred), plain_labels(body.armature));
    let changes = |at: usize| (shares[at] - f32::from(labels[at] > 0)).abs() > OUTNUMBERED;
    let mut copies = retouch::copies(labels, body.segments.grid().size(), changes);
    copies.retain(|&[from, to]| plain[usize::from(labels[from].max(labels[to]))]);
    body.with(&copies)
}

fn torn_parts<'a>(body: &TPose<'a>, radius: f64, cx: &Context) -> Result<Vec<&'a str>> {
    let (blurred, armature) =
        (retouch::flesh_round(body.segments, CHECKED_AT * radius, cx)?, body.armature);
    let (mut flesh, mut flaps, plain) = ([0.0; 256], [0.0; 256], plain_labels(armature));
    for (&label, &share) in body.labels.iter().zip(shares(&blurred)) {
        flesh[usize::from(label)] += 1.0;
        flaps[usize::from(label)] += f64::from(share < TORN.1);
    }
    let label = |bone: usize| usize::from(Armature::label(bone));
    let per_mm = |bone: usize| flesh[label(bone)] / armature[bone].length();

    let is_torn = |&bone: &usize| {
        let is_lopsided =
            twin_of(bone, armature).is_some_and(|twin| per_mm(twin) > LOPSIDED * per_mm(bone));
        is_lopsided || plain[label(bone)] && flaps[label(bone)] > TORN.0 * flesh[label(bone)]
    };
    let torn = (0..armature.len()).filter(|&bone| !is_inner(&armature[bone])).filter(is_torn);
    Ok(torn.map(|bone| armature[bone].name.as_str()).collect())
}
