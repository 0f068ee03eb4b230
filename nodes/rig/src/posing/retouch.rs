//! Moves the skin of a T-pose, by giving voxels the value of the nearest one on their new side.

use std::collections::VecDeque;
use voxbake_core::node::{Inputs, Output, Port, Type, Value};
use voxbake_core::{Armature, Context, Kind, Result, Vec3, Volume, bail, human};
use voxbake_image::gaussian;

pub(crate) const INPUTS: &[Port] = &[
    Port::one("volume", &[Type::VOLUME], "The values, from `pose`."),
    Port::one("segments", &[Type::VOLUME], "The segments, from `pose`."),
    Port::one("armature", &[Type::ARMATURE], "The bones, from `pose`."),
];
pub(crate) const OUTPUTS: &[Output] = &[
    Output::new("volume", Type::VOLUME, "The values."),
    Output::new("segments", Type::VOLUME, "The segments."),
];

pub(crate) struct TPose<'a> {
    volume: &'a Volume,
    pub segments: &'a Volume,
    pub labels: &'a [u8],
    pub armature: &'a Armature,
}

impl<'a> TPose<'a> {
    pub fn of(inputs: &'a Inputs) -> Result<Self> {
        let (volume, segments): (&Volume, &Volume) =
            (inputs.get("volume")?, inputs.get("segments")?);
        let armature: &Armature = inputs.get("armature")?;
        let fits = human::joints(armature).is_some() && volume.grid().matches(segments.grid());
        let Some(labels) = segments.data::<u8>().filter(|_| fits) else {
            bail!(
                "these are not the values, segments and bones of a human T-pose";
                "wire all three ports to a `pose` step"
            );
        };
        Ok(Self { volume, segments, labels, armature })
    }

    /// That of a cylinder with the bone's length and flesh.
    pub fn radius(&self, bone: usize) -> f64 {
        let voxels = self.labels.iter().filter(|&&label| label == Armature::label(bone)).count();
        let flesh = voxels as f64 * self.volume.grid().voxel_volume();
        (flesh / self.armature[bone].length() / std::f64::consts::PI).sqrt()
    }

    /// The values and the segments. Each copy is from one voxel to another.
    pub fn with(&self, copies: &[[usize; 2]]) -> Result<Vec<Value>> {
        let changed = |volume: &Volume| {
            let (mut voxels, size) = (volume.voxels().clone(), volume.scalar_type().bytes());
            for &[from, to] in copies {
                voxels.bytes_mut()[to * size..][..size]
                    .copy_from_slice(&volume.voxels().bytes()[from * size..][..size]);
            }
            Ok(Volume::from_voxels(*self.volume.grid(), voxels, volume.kind)?.into())
        };
        [self.volume, self.segments].into_iter().map(changed).collect()
    }
}

/// The share of flesh round each voxel, under a Gaussian of `sigma` mm.
pub(crate) fn flesh_round(segments: &Volume, sigma: f64, cx: &Context) -> Result<Volume> {
    let labels = segments.data::<u8>().expect("segments are bytes");
    let mask =
        Volume::mapped(*segments.grid(), labels, Kind::Intensity, |label| f32::from(label > 0))?;
    gaussian(&mask, Vec3::repeat(sigma), cx)
}

/// For each voxel that changes sides: the nearest one that was on its new side, and itself.
pub(crate) fn copies(
    labels: &[u8],
    size: [usize; 3],
    changes: impl Fn(usize) -> bool,
) -> Vec<[usize; 2]> {
    let mut sources: Vec<Option<usize>> =
        (0..labels.len()).map(|at| (!changes(at)).then_some(at)).collect();
    let strides = [1, size[0], size[0] * size[1]];
    let around = |at: usize| strides.into_iter().flat_map(move |by| [at.wrapping_sub(by), at + by]);
    let borders = |&at: &usize| {
        sources[at].is_some() && around(at).any(|next| sources.get(next) == Some(&None))
    };
    let (mut queue, mut copies) =
        ((0..labels.len()).filter(borders).collect::<VecDeque<_>>(), Vec::new());
    while let Some(at) = queue.pop_front() {
        let source = sources[at].expect("it was queued with one");
        for next in around(at) {
            if sources.get(next) == Some(&None) && (labels[next] > 0) != (labels[source] > 0) {
                sources[next] = Some(source);
                copies.push([source, next]);
                queue.push_back(next);
            }
        }
    }
    copies
}
