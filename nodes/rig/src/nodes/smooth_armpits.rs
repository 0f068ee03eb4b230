use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Armature, Context, Kind, Result, Vec3, Volume, bail, human};
use voxbake_image::{gaussian, window};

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
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The values, from `pose`."),
        Port::one("segments", &[Type::VOLUME], "The segments, from `pose`."),
        Port::one("armature", &[Type::ARMATURE], "The bones, from `pose`."),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::VOLUME, "The values."),
        Output::new("segments", Type::VOLUME, "The segments."),
    ];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let (volume, segments): (&Volume, &Volume) =
            (inputs.get("volume")?, inputs.get("segments")?);
        let (armature, grid): (&Armature, _) = (inputs.get("armature")?, *volume.grid());
        let fits = human::joints(armature).is_some() && grid.matches(segments.grid());
        let Some(labels) = segments.data::<u8>().filter(|_| fits) else {
            bail!(
                "these are not the values, segments and bones of a human T-pose";
                "wire all three ports to a `pose` step"
            );
        };
        let mut copies = Vec::new();
        for name in ["left_upper_arm", "right_upper_arm"].into_iter().filter(|_| self.width > 0.0) {
            let bone = armature.find(name)?;
            let flesh = labels.iter().filter(|&&label| label == Armature::label(bone)).count()
                as f64
                * grid.voxel_volume();
            let radius = (flesh / armature[bone].length() / std::f64::consts::PI).sqrt();
            if radius > grid.spacing().max() {
                let center = armature[bone].ends()[0] - Vec3::z() * BELOW * radius;
                copies.extend(self.copies(segments, center, radius, cx)?);
            }
        }
        let smoothed = |volume: &Volume| {
            let (mut voxels, size) = (volume.voxels().clone(), volume.scalar_type().bytes());
            for &[from, to] in &copies {
                voxels.bytes_mut()[to * size..][..size]
                    .copy_from_slice(&volume.voxels().bytes()[from * size..][..size]);
            }
            Ok(Volume::from_voxels(grid, voxels, volume.kind)?.into())
        };
        [volume, segments].into_iter().map(smoothed).collect()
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
        let mask =
            Volume::mapped(*boxed.grid(), labels, Kind::Intensity, |label| f32::from(label > 0))?;
        let blurred = gaussian(&mask, Vec3::repeat(self.width * radius), cx)?.to_f64();
        let index = |at: usize| [at % size[0], at / size[0] % size[1], at / size[0] / size[1]];
        let changes = |at: usize| {
            let away = (boxed.grid().position(index(at)) - center).xz().norm() / radius;
            let (share, own) = (
                ((REACH[1] - away) / (REACH[1] - REACH[0])).clamp(0.0, 1.0),
                f64::from(labels[at] > 0),
            );
            share * (blurred[at] - own).abs() > 0.5
        };
        let mut sources: Vec<Option<usize>> =
            (0..labels.len()).map(|at| (!changes(at)).then_some(at)).collect();
        let mut queue: VecDeque<usize> =
            (0..labels.len()).filter(|&at| sources[at].is_some()).collect();
        let in_volume =
            |at: usize| grid.offset([0, 1, 2].map(|axis| start[axis] + index(at)[axis]));
        let mut copies = Vec::new();
        while let Some(at) = queue.pop_front() {
            let source = sources[at].expect("it was queued with one");
            for stride in [1, size[0], size[0] * size[1]] {
                for next in [at.wrapping_sub(stride), at + stride] {
                    if sources.get(next) == Some(&None)
                        && (labels[next] > 0) != (labels[source] > 0)
                    {
                        sources[next] = Some(source);
                        copies.push([source, next].map(in_volume));
                        queue.push_back(next);
                    }
                }
            }
        }
        Ok(copies)
    }
}
