use crate::posing::retouch::{self, TPose};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Value};
use voxbake_core::{Context, Result, Vec3, Volume};
use voxbake_image::window;

/// Rounds off the armpits of a T-pose.
///
/// Where an arm lay against the trunk, raising it leaves a notch between two fins. The fins are cut
/// off, and the notch is filled with the values nearest to it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SmoothArmpits {
    /// The deviation of the smoothing, in radii of the upper arm. 0 changes nothing.
    #[schemars(range(min = 0, max = 1))]
    pub width: f64,
}

impl Default for SmoothArmpits {
    fn default() -> Self {
        Self { width: 0.3 }
    }
}

/// In the arm's radii: how far below the shoulder the armpit lies, and how far round that the
/// smoothing is full and has faded out.
const BELOW: f64 = 1.3;
const REACH: [f64; 2] = [1.1, 1.7];
/// How far it reaches to the front and the back.
const DEPTH: f64 = 3.0;

impl Node for SmoothArmpits {
    const NAME: &str = "smooth_armpits";
    const VERSION: u32 = 1;
    const INPUTS: &[Port] = retouch::INPUTS;
    const OUTPUTS: &[Output] = retouch::OUTPUTS;

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (body, mut copies) = (TPose::of(inputs)?, Vec::new());
        for name in ["left_upper_arm", "right_upper_arm"].into_iter().filter(|_| self.width > 0.0) {
            let bone = body.armature.find(name)?;
            let radius = body.radius(bone);
            if radius > body.segments.grid().spacing().max() {
                let center = body.armature[bone].ends()[0] - Vec3::z() * BELOW * radius;
                copies.extend(self.copies(body.segments, center, radius, cx)?);
            }
        }
        body.with(&copies)
    }
}

impl SmoothArmpits {
    /// For each voxel that changes sides: the nearest one that was on its new side, and itself.
    fn copies(
        &self,
        segments: &Volume,
        center: Vec3,
        radius: f64,
        cx: &Context,
    ) -> Result<Vec<[usize; 2]>> {
        let grid = segments.grid();
        let half = (Vec3::new(REACH[1], DEPTH, REACH[1]).add_scalar(2.0 * self.width) * radius)
            .component_div(&grid.spacing());
        let [low, high] = [-half, half].map(|way| grid.to_index().apply(center) + way);
        let start = [0, 1, 2].map(|axis| (low[axis] as usize).min(grid.size()[axis] - 1));
        let size = [0, 1, 2].map(|axis| {
            (high[axis] as usize).clamp(start[axis] + 1, grid.size()[axis]) - start[axis]
        });
        let boxed = window(segments, start.map(|index| index as i64), size, 0.0)?;
        let labels = boxed.data::<u8>().expect("segments are bytes");
        let blurred = retouch::flesh_round(&boxed, self.width * radius, cx)?.to_f64();
        let index = |at: usize| [at % size[0], at / size[0] % size[1], at / size[0] / size[1]];
        let changes = |at: usize| {
            let away = (boxed.grid().position(index(at)) - center).xz().norm() / radius;
            let (share, own) = (
                ((REACH[1] - away) / (REACH[1] - REACH[0])).clamp(0.0, 1.0),
                f64::from(labels[at] > 0),
            );
            share * (blurred[at] - own).abs() > 0.5
        };
        let in_volume =
            |at: usize| grid.offset([0, 1, 2].map(|axis| start[axis] + index(at)[axis]));
        Ok(retouch::copies(labels, size, changes).iter().map(|copy| copy.map(in_volume)).collect())
    }
}
