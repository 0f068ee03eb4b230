//! Placed frames as one sweep.

use crate::frames::placed::Placed;
use std::collections::BTreeMap;
use voxbake_core::sweep::Tracking;
use voxbake_core::{Affine, Result, Scalar, Sweep, Voxels, with_type};

/// Takes one frame of every `skip`. Each further sweep's time starts again at 0, which tells the
/// passes apart.
pub(crate) fn joined(sweeps: &[Placed], skip: usize) -> Result<Sweep> {
    let (mut times, mut poses, mut crops, mut frames) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for sweep in sweeps {
        let start = if sweeps.len() > 1 { sweep.times[0] } else { 0.0 };
        let known: BTreeMap<usize, Affine> = sweep.poses.iter().copied().collect();
        for frame in (0..sweep.times.len()).step_by(skip.max(1)) {
            let to_crop = sweep.crops.as_ref().and_then(|crops| crops[frame].inverse());
            times.push(sweep.times[frame] - start);
            poses.push(
                known.get(&frame).map(|&pose| to_crop.map_or(pose, |to_crop| pose * to_crop)),
            );
            crops.push(to_crop.or(Some(Affine::identity())));
            frames.push((sweep, frame));
        }
    }
    let mut transforms = BTreeMap::from([("ImageToReference".into(), poses)]);
    if sweeps.iter().any(|sweep| sweep.crops.is_some()) {
        transforms.insert("ImageToCroppedImage".into(), crops);
    }
    let size = [0, 1].map(|axis| sweeps.iter().map(|sweep| sweep.size()[axis]).max().unwrap_or(0));
    Sweep::new(Some((size, stacked(&frames, size))), Tracking { times, transforms })
}

/// Frames of unlike size or type become floats, with NaN where they fall short.
fn stacked(frames: &[(&Placed, usize)], size @ [width, height]: [usize; 2]) -> Voxels {
    let (scalar, area) = (frames[0].0.frames.scalar_type(), width * height);
    if frames.iter().all(|(sweep, _)| sweep.size() == size && sweep.frames.scalar_type() == scalar)
    {
        return with_type!(scalar, T => {
            let own = frames.iter().map(|(sweep, n)| {
                &sweep.frames.data::<T>().expect("they are alike")[n * area..][..area]
            });
            T::wrap(own.collect::<Vec<_>>().concat())
        });
    }
    let mut pixels = vec![f32::NAN; area * frames.len()];
    for ((sweep, frame), out) in frames.iter().zip(pixels.chunks_mut(area)) {
        let own = sweep.pixels(*frame);
        for (row, out) in own.chunks(sweep.size()[0]).zip(out.chunks_mut(width)) {
            out[..row.len()].copy_from_slice(row);
        }
    }
    Voxels::F32(pixels)
}
