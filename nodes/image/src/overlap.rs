//! How alike two volumes' regions are: all nonzero voxels together, and each label alone.

use rayon::prelude::*;
use std::collections::BTreeMap;
use voxbake_core::geometry::Bounds;
use voxbake_core::nearest::BoxTree;
use voxbake_core::statistics::{self, SurfaceDistances};
use voxbake_core::{Context, Result, Vec3, Volume};

#[derive(Default)]
pub(crate) struct Overlap {
    /// Voxels in the volume, in the reference, and in both.
    counts: [u64; 3],
    borders: [Vec<Vec3>; 2],
    pub distances: SurfaceDistances,
}

/// `None` stands for all labels together.
type ByLabel = BTreeMap<Option<u64>, Overlap>;

impl Overlap {
    pub fn dice(&self) -> f64 {
        self.ratio(2 * self.counts[2], self.counts[0] + self.counts[1])
    }

    pub fn jaccard(&self) -> f64 {
        self.ratio(self.counts[2], self.counts[0] + self.counts[1] - self.counts[2])
    }

    pub fn covered(&self) -> f64 {
        self.ratio(self.counts[2], self.counts[1])
    }

    /// Two empty regions agree.
    fn ratio(&self, part: u64, whole: u64) -> f64 {
        if self.counts == [0; 3] { 1.0 } else { part as f64 / whole as f64 }
    }
}

pub(crate) fn by_label(
    volume: &Volume,
    reference: &Volume,
    with_distances: bool,
    cx: &Context,
) -> Result<ByLabel> {
    let volumes = [volume, reference];
    let per_label = volumes.iter().all(|volume| statistics::has_few_labels(volume))
        && volumes.iter().any(|volume| statistics::has_several_labels(volume));
    let slices = volume.grid().size()[2];
    cx.begin(slices);
    let of_slice = |k| cx.tick().map(|()| scan_slice(volumes, k, per_label, with_distances));
    let mut all = ByLabel::from([(None, Overlap::default())]);
    for (label, part) in
        (0..slices).into_par_iter().map(of_slice).collect::<Result<Vec<_>>>()?.into_iter().flatten()
    {
        let whole = all.entry(label).or_default();
        whole.counts.iter_mut().zip(part.counts).for_each(|(total, count)| *total += count);
        whole.borders.iter_mut().zip(part.borders).for_each(|(total, points)| total.extend(points));
    }
    for (count, name) in all[&None].counts.into_iter().zip(["volume", "reference"]) {
        if count == 0 {
            cx.warn(format!("the {name} is empty"));
        }
    }
    for overlap in all.values_mut().filter(|_| with_distances) {
        cx.check_cancelled()?;
        let [a, b] = std::mem::take(&mut overlap.borders);
        overlap.distances = SurfaceDistances::of([distances(&a, &b), distances(&b, &a)]);
    }
    Ok(all)
}

fn scan_slice(volumes: [&Volume; 2], k: usize, per_label: bool, with_borders: bool) -> ByLabel {
    let grid = volumes[0].grid();
    let [nx, ny, nz] = grid.size();
    // The slices below, at and above `k`. Beyond the volume all is background.
    let stacks = volumes.map(|volume| {
        [k.wrapping_sub(1), k, k + 1].map(|slice| {
            let mut values = vec![0.0; nx * ny];
            if slice == k || slice < nz && with_borders {
                volume.voxels().read(slice * nx * ny, &mut values);
            }
            values
        })
    });
    let (mut found, mut whole) = (ByLabel::new(), Overlap::default());
    for at in 0..nx * ny {
        let values = [stacks[0][1][at], stacks[1][1][at]];
        for side in (0..2).filter(|&side| values[side] != 0.0) {
            let (value, [below, slice, above], (i, j)) =
                (values[side], &stacks[side], (at % nx, at / nx));
            let beside = |exists: bool, offset: usize| if exists { slice[offset] } else { 0.0 };
            // A single slice is a 2D image, whose faces are no border.
            let (below, above) = if nz > 1 { (below[at], above[at]) } else { (value, value) };
            let near = [
                beside(i > 0, at.wrapping_sub(1)),
                beside(i + 1 < nx, at + 1),
                beside(j > 0, at.wrapping_sub(nx)),
                beside(j + 1 < ny, at + nx),
                below,
                above,
            ];
            let note = |overlap: &mut Overlap, shared: bool, on_border: bool| {
                overlap.counts[side] += 1;
                overlap.counts[2] += u64::from(shared && side == 0);
                overlap.borders[side]
                    .extend((on_border && with_borders).then(|| grid.position([i, j, k])));
            };
            note(&mut whole, values[1] != 0.0, near.contains(&0.0));
            if per_label {
                note(
                    found.entry(Some(value as u64)).or_default(),
                    values[1] == value,
                    near.iter().any(|&other| other != value),
                );
            }
        }
    }
    found.insert(None, whole);
    found
}

fn distances(from: &[Vec3], to: &[Vec3]) -> Vec<f64> {
    let tree = BoxTree::new(to.to_vec(), |&point| Bounds { low: point, high: point });
    from.par_iter()
        .map(|&point| tree.least(point, |other| (other - point).norm_squared()).sqrt())
        .collect()
}
