use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Access, Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::PerAxis;
use voxbake_core::{Context, Result, Scalar, Volume, buffer, parallel, vectorized, with_voxels};

/// Voxels of a row that are sorted side by side.
const LANES: usize = 64;
/// Past this many neighbours, selecting voxel by voxel beats the network.
const LARGEST_NETWORK: usize = 1400;

/// Replaces each voxel by the median of the box round it.
///
/// The border values repeat outwards, and NaN counts as infinity, or in a mask as the background.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Median {
    /// Voxels on each side, or a number for each axis: 1 gives 3×3×3.
    pub radius: PerAxis<u8>,
}

impl Default for Median {
    fn default() -> Self {
        Self { radius: PerAxis([1; 3]) }
    }
}

impl Node for Median {
    const NAME: &str = "median";
    const VERSION: u32 = 1;
    const ACCESS: Access = Access::Slabs;
    const KNOWN_AS: &[&str] = &["Rank"];
    const INPUTS: &[Port] = &[Port::one("volume", &[Type::VOLUME], "The volume to filter.")];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "The medians, in the same type.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        Ok(vec![median(inputs.get("volume")?, self.radius.0.map(usize::from), cx)?.into()])
    }
}

pub fn median(volume: &Volume, radius: [usize; 3], cx: &Context) -> Result<Volume> {
    let volume = &*voxbake_core::statistics::with_zero_background(volume)?;
    let size = volume.grid().size();
    // Repeating every value equally often changes no median.
    let radius = [0, 1, 2].map(|axis| if size[axis] > 1 { radius[axis] } else { 0 });
    with_voxels!(volume.voxels(), data => Volume::new(*volume.grid(), filter(data, size, radius, cx)?, volume.kind))
}

fn filter<T: Scalar>(
    data: &[T],
    [nx, ny, nz]: [usize; 3],
    [rx, ry, rz]: [usize; 3],
    cx: &Context,
) -> Result<Vec<T>> {
    let (width, rows) = (2 * rx + 1, (2 * ry + 1) * (2 * rz + 1));
    let (count, padded_len) = (width * rows, nx.next_multiple_of(LANES) + 2 * rx);
    if count > LARGEST_NETWORK {
        return by_selection(data, [nx, ny, nz], [rx, ry, rz], cx);
    }
    let network = median_network(count);
    let mut medians = buffer::zeroed::<T>(data.len())?;
    cx.begin(nz);
    parallel::try_chunks(&mut medians, nx * ny, |k, slice| {
        let mut padded = buffer::zeroed::<T>(rows * padded_len)?;
        let mut wires = vec![[T::default(); LANES]; count];
        for (j, out) in slice.chunks_mut(nx).enumerate() {
            // The rows form a ring, in which only those of one new `j` change.
            for dj in if j == 0 { 0 } else { 2 * ry }..=2 * ry {
                for dk in 0..=2 * rz {
                    let source = (k + dk).saturating_sub(rz).min(nz - 1) * ny
                        + (j + dj).saturating_sub(ry).min(ny - 1);
                    let place = (j + dj) % (2 * ry + 1) * (2 * rz + 1) + dk;
                    pad_row(
                        &data[source * nx..][..nx],
                        rx,
                        &mut padded[place * padded_len..][..padded_len],
                    );
                }
            }
            vectorized!(by_network(&padded, padded_len, &network, &mut wires, out));
            cx.check_cancelled()?;
        }
        cx.tick()
    })?;
    Ok(medians)
}

fn pad_row<T: Scalar>(row: &[T], reach: usize, padded: &mut [T]) {
    padded[..reach].fill(row[0]);
    padded[reach..reach + row.len()].copy_from_slice(row);
    padded[reach + row.len()..].fill(row[row.len() - 1]);
    if T::IS_FLOAT {
        padded
            .iter_mut()
            .for_each(|value| *value = if *value < T::HIGHEST { *value } else { T::HIGHEST });
    }
}

#[inline(always)]
fn by_network<T: Scalar>(
    padded: &[T],
    padded_len: usize,
    network: &[[u16; 2]],
    wires: &mut [[T; LANES]],
    out: &mut [T],
) {
    let width = wires.len() / (padded.len() / padded_len);
    for (block, out) in out.chunks_mut(LANES).enumerate() {
        for (wires, row) in wires.chunks_exact_mut(width).zip(padded.chunks_exact(padded_len)) {
            for (shift, wire) in wires.iter_mut().enumerate() {
                wire.copy_from_slice(&row[block * LANES + shift..][..LANES]);
            }
        }
        for &[low, high] in network {
            let [low, high] = wires
                .get_disjoint_mut([usize::from(low), usize::from(high)])
                .expect("a comparator joins two wires");
            let (a, b) = (*low, *high);
            for lane in 0..LANES {
                low[lane] = if a[lane] < b[lane] { a[lane] } else { b[lane] };
            }
            for lane in 0..LANES {
                high[lane] = if a[lane] < b[lane] { b[lane] } else { a[lane] };
            }
        }
        out.copy_from_slice(&wires[wires.len() / 2][..out.len()]);
    }
}

/// A border voxel counts as often as it repeats, so that no window is larger than the volume.
fn by_selection<T: Scalar>(
    data: &[T],
    size: [usize; 3],
    radius: [usize; 3],
    cx: &Context,
) -> Result<Vec<T>> {
    let [nx, ny, nz] = size;
    let near = |axis: usize, centre: usize| {
        let (reach, last) = (radius[axis], size[axis] - 1);
        let (before, after) = (reach.saturating_sub(centre), (centre + reach).saturating_sub(last));
        let repeats =
            move |at: usize| 1 + usize::from(at == 0) * before + usize::from(at == last) * after;
        (centre.saturating_sub(reach)..=last.min(centre + reach)).map(move |at| (at, repeats(at)))
    };
    let middle = radius.iter().map(|reach| 2 * reach + 1).product::<usize>() / 2;
    let mut medians = buffer::zeroed::<T>(data.len())?;
    cx.begin(ny * nz);
    parallel::try_chunks(&mut medians, nx, |row, out| {
        let mut window = Vec::new();
        for (i, out) in out.iter_mut().enumerate() {
            window.clear();
            for ((k, deep), (j, high)) in
                near(2, row / ny).flat_map(|k| near(1, row % ny).map(move |j| (k, j)))
            {
                let value =
                    |i: usize| Some(data[(k * ny + j) * nx + i]).filter(|own| *own < T::HIGHEST);
                window.extend(near(0, i).map(|(i, wide)| {
                    (value(i).unwrap_or(T::HIGHEST).to_f64(), deep * high * wide)
                }));
            }
            *out = T::from_f64(ranked(&mut window, middle));
        }
        cx.tick()
    })?;
    Ok(medians)
}

/// The value at `rank` from 0, among values that each come with a count.
fn ranked(values: &mut [(f64, usize)], rank: usize) -> f64 {
    let (lower, &mut (value, count), higher) =
        values.select_nth_unstable_by(values.len() / 2, |a, b| a.0.total_cmp(&b.0));
    match rank.checked_sub(lower.iter().map(|own| own.1).sum()) {
        None => ranked(lower, rank),
        Some(rest) if rest < count => value,
        Some(rest) => ranked(higher, rest - count),
    }
}

/// Batcher's merge exchange sort (Knuth 1998, algorithm 5.2.2M), less the comparators that the
/// middle wire does not depend on.
fn median_network(count: usize) -> Vec<[u16; 2]> {
    let (top, mut pairs) = (count.next_power_of_two() / 2, Vec::new());
    for p in std::iter::successors(Some(top), |p| Some(p / 2)).take_while(|&p| p > 0) {
        let later = std::iter::successors(Some(top), |q| Some(q / 2))
            .take_while(|&q| q > p)
            .map(|q| (q - p, p));
        for (distance, phase) in [(p, 0)].into_iter().chain(later) {
            pairs.extend(
                (0..count - distance).filter(|i| i & p == phase).map(|i| [i, i + distance]),
            );
        }
    }
    let mut matters = vec![false; count];
    matters[count / 2] = true;
    let needed = |&[a, b]: &[usize; 2]| {
        let needed = matters[a] || matters[b];
        (matters[a], matters[b]) = (needed, needed);
        needed
    };
    let mut network: Vec<_> =
        pairs.into_iter().rev().filter(needed).map(|pair| pair.map(|wire| wire as u16)).collect();
    network.reverse();
    network
}
