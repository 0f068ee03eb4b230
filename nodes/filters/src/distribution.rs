//! How a volume's finite values are spread, within a mask.

use crate::stencil::sum;
use rayon::prelude::*;
use voxbake_core::{Result, Scalar, Volume, bail, statistics, vectorized, with_voxels};

/// Voxels that are converted at a time, and so many of those to a task. Both fix the order of sums.
const BLOCK: usize = 2048;
const BLOCKS: usize = 512;
/// Quantiles are first narrowed down to one of this many bins. For 16-bit types that is exact.
const FINE_BINS: usize = 1 << 16;

pub(crate) struct Distribution<'a> {
    volume: &'a Volume,
    mask: Option<&'a Volume>,
    /// The least and the greatest value.
    pub range: [f64; 2],
}

pub(crate) struct Histogram {
    pub low: f64,
    pub width: f64,
    pub counts: Vec<u64>,
}

impl Histogram {
    /// The value at a place that is counted in bins.
    pub fn value(&self, place: f64) -> f64 {
        self.low + place * self.width
    }

    #[inline(always)]
    fn bin(&self, value: f64) -> usize {
        ((value - self.low) / self.width) as u32 as usize
    }
}

impl<'a> Distribution<'a> {
    /// `mask` is wired to `port`.
    pub fn new(volume: &'a Volume, mask: Option<&'a Volume>, port: &str) -> Result<Self> {
        mask.map_or(Ok(()), |mask| voxbake_image::check_same_grid(volume, mask, port))?;
        let mut all = Self { volume, mask, range: [0.0; 2] };
        let wider = |a: [f64; 2], b: [f64; 2]| [a[0].min(b[0]), a[1].max(b[1])];
        let range = match mask {
            None => statistics::value_range(volume),
            Some(_) => {
                let widen = |range: &mut Option<[f64; 2]>, values: &[f64]| {
                    *range =
                        values.iter().map(|value| [value + 0.0; 2]).chain(*range).reduce(wider);
                };
                all.fold(|| None, widen).flatten().reduce_with(wider)
            }
        };
        let Some(range) = range.filter(|[low, high]| (high - low).is_finite()) else {
            let cause = mask.map_or("the volume has no finite value".into(), |_| {
                format!("`{port}` is empty, or covers no finite value")
            });
            bail!("{cause}"; "check the step that makes it");
        };
        all.range = range;
        Ok(all)
    }

    /// The mean, and the population's standard deviation.
    pub fn moments(&self) -> [f64; 2] {
        let shift = self.range[0].max(0.0).min(self.range[1]);
        let add = |sums: &mut [f64; 3], values: &[f64]| {
            vectorized!({
                sums[0] += values.len() as f64;
                sums[1] += sum(values, |value| value - shift);
                sums[2] += sum(values, |value| (value - shift) * (value - shift));
            })
        };
        let parts: Vec<[f64; 3]> = self.fold(|| [0.0; 3], add).collect();
        let [count, first, second] =
            [0, 1, 2].map(|n| parts.iter().map(|part| part[n]).sum::<f64>());
        [shift + first / count, (second / count - (first / count).powi(2)).max(0.0).sqrt()]
    }

    /// As ITK's, its range ends a hundredth of a bin past the greatest value.
    pub fn histogram(&self, bins: usize) -> Histogram {
        let width = (self.range[1] - self.range[0]) / bins as f64;
        self.counted(bins, width * (1.0 + 0.01 / bins as f64))
    }

    fn counted(&self, bins: usize, width: f64) -> Histogram {
        let mut histogram = Histogram { low: self.range[0], width, counts: Vec::new() };
        // Neighbours go to different tallies, since adding to one place in a row is slow.
        let add = |tallies: &mut Vec<[u32; 4]>, values: &[f64]| {
            for (n, &value) in values.iter().enumerate() {
                tallies[histogram.bin(value).min(bins - 1)][n % 4] += 1;
            }
        };
        let total = |tallies: Vec<[u32; 4]>| {
            tallies.iter().map(|four| four.iter().sum::<u32>().into()).collect()
        };
        let merge = |a: Vec<u64>, b: Vec<u64>| a.iter().zip(b).map(|(a, b)| a + b).collect();
        histogram.counts =
            self.fold(|| vec![[0; 4]; bins], add).map(total).reduce_with(merge).unwrap_or_default();
        histogram
    }

    /// The number of whole values from the least to the greatest, if there are no others and these are few.
    pub fn whole_values(&self) -> Option<usize> {
        let span = self.range[1] - self.range[0];
        (span == 0.0 || !self.volume.scalar_type().is_float() && span < FINE_BINS as f64)
            .then_some(span as usize + 1)
    }

    /// The values below which these shares lie, interpolated as NumPy does.
    pub fn quantiles(&self, shares: &[f64]) -> Vec<f64> {
        let whole = self.whole_values();
        let histogram =
            whole.map_or_else(|| self.histogram(FINE_BINS), |bins| self.counted(bins, 1.0));
        let starts =
            voxbake_core::buffer::prefix_sums(histogram.counts.iter().map(|&count| count as usize));
        let bin_of = |rank: usize| starts.partition_point(|&start| start <= rank) - 1;
        let ranks: Vec<f64> =
            shares.iter().map(|share| share * (starts[starts.len() - 1] - 1) as f64).collect();
        let ends = |rank: f64| [rank.floor() as usize, rank.ceil() as usize];
        let sorted = whole.is_none().then(|| {
            self.within(&histogram, ranks.iter().flat_map(|&rank| ends(rank)).map(bin_of))
        });
        let value = |rank: usize| {
            let bin = bin_of(rank);
            let Some(sorted) = &sorted else { return histogram.value(bin as f64) };
            let mut reached = starts[bin];
            let in_bin = &sorted[sorted.partition_point(|run| histogram.bin(run.0) < bin)..];
            let holds = |run: &&(f64, usize)| {
                reached += run.1;
                reached > rank
            };
            in_bin.iter().find(holds).map_or(self.range[1], |run| run.0)
        };
        let between = |&rank: &f64| {
            let [below, above] = ends(rank).map(value);
            below + rank.fract() * (above - below)
        };
        ranks.iter().map(between).collect()
    }

    /// The values in some bins, in order, each with how often it came in a row.
    fn within(
        &self,
        histogram: &Histogram,
        bins: impl Iterator<Item = usize>,
    ) -> Vec<(f64, usize)> {
        let mut wanted = vec![false; histogram.counts.len()];
        bins.for_each(|bin| wanted[bin] = true);
        let gather = |runs: &mut Vec<(f64, usize)>, values: &[f64]| {
            for &value in
                values.iter().filter(|&&value| wanted[histogram.bin(value).min(wanted.len() - 1)])
            {
                match runs.last_mut() {
                    Some(run) if run.0 == value => run.1 += 1,
                    _ => runs.push((value + 0.0, 1)),
                }
            }
        };
        let mut runs = self.fold(Vec::new, gather).collect::<Vec<_>>().concat();
        runs.par_sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        runs
    }

    fn fold<R: Send>(
        &self,
        start: impl Fn() -> R + Sync + Send,
        add: impl Fn(&mut R, &[f64]) + Sync + Send,
    ) -> impl IndexedParallelIterator<Item = R> {
        let count = self.volume.grid().voxel_count();
        (0..count.div_ceil(BLOCK * BLOCKS)).into_par_iter().map(move |task| {
            let (mut result, mut values) = (start(), [0.0; BLOCK]);
            for at in (task * BLOCK * BLOCKS..count).step_by(BLOCK).take(BLOCKS) {
                add(&mut result, self.read(at, &mut values[..BLOCK.min(count - at)]));
            }
            result
        })
    }

    /// Those that count, of the values from `start` on.
    fn read<'v>(&self, start: usize, values: &'v mut [f64]) -> &'v [f64] {
        self.volume.voxels().read(start, values);
        let mut kept = values.len();
        if let Some(mask) = self.mask {
            kept = with_voxels!(mask.voxels(), mask => keep(values, |n, _| mask[start + n].is_foreground()));
        }
        if self.volume.scalar_type().is_float()
            && !vectorized!(sum(&values[..kept], |value| value)).is_finite()
        {
            kept = keep(&mut values[..kept], |_, value| value.is_finite());
        }
        &values[..kept]
    }
}

/// Moves the wanted values to the front, and counts them.
fn keep(values: &mut [f64], is_wanted: impl Fn(usize, f64) -> bool) -> usize {
    (0..values.len()).fold(0, |kept, n| {
        values[kept] = values[n];
        kept + usize::from(is_wanted(n, values[n]))
    })
}
