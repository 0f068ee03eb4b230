use crate::label_runs::{LabelRuns, narrowest};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::params::Connectivity;
use voxbake_core::{
    BitVolume, Context, Grid, Kind, Points, Result, Scalar, Volume, bail, buffer, parallel,
    statistics, with_type,
};

/// Floods a landscape from markers, lowest ground first, until the labels meet on its ridges (Meyer 1994).
///
/// Give it a `gradient` to part regions at their edges, or a `distance` map with `invert` and a
/// `mask` to part objects that touch. No line is left between labels. Heights are compared as f32.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Watershed {
    /// Water crosses faces (6), also edges (18), or also corners (26).
    pub connectivity: Connectivity,
    /// Flood the highest values first.
    pub invert: bool,
}

impl Node for Watershed {
    const NAME: &str = "watershed";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["MorphologicalWatershedFromMarkers", "IWT"];
    const INPUTS: &[Port] = &[
        Port::one("volume", &[Type::VOLUME], "The heights. NaN is never flooded."),
        Port::one(
            "markers",
            &[Type::VOLUME, Type::POINTS],
            "Labels on the same grid, or points, which are numbered from 1.",
        ),
        Port::optional("mask", &[Type::VOLUME], "Only its nonzero part is flooded."),
    ];
    const OUTPUTS: &[Output] =
        &[Output::new("volume", Type::VOLUME, "Each voxel's marker, or 0 where none reaches.")];

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        let volume: &Volume = inputs.get("volume")?;
        let marked = inputs
            .optional("markers")
            .map(|points| numbered(points, *volume.grid()))
            .transpose()?;
        let markers = marked.as_ref().map_or_else(|| inputs.get("markers"), Ok)?;
        Ok(vec![watershed(volume, markers, inputs.optional("mask"), self, cx)?.into()])
    }
}

fn numbered(points: &Points, grid: Grid) -> Result<Volume> {
    let mut labels = buffer::zeroed::<u32>(grid.voxel_count())?;
    for (n, &point) in (1..).zip(points.positions()) {
        let Some(index) = grid.nearest_voxel(point.into()) else {
            bail!("marker {n}, at {point:?}, lies outside the volume"; "check that the points are in LPS mm");
        };
        if let other @ 1.. = std::mem::replace(&mut labels[grid.offset(index)], n) {
            bail!("markers {other} and {n} lie in one voxel"; "remove one");
        }
    }
    Volume::new(grid, labels, Kind::Labels)
}

/// Droplets that spread together.
const BATCH: usize = 256;

pub fn watershed(
    volume: &Volume,
    markers: &Volume,
    mask: Option<&Volume>,
    params: &Watershed,
    cx: &Context,
) -> Result<Volume> {
    voxbake_image::check_same_grid(volume, markers, "markers")?;
    mask.map_or(Ok(()), |mask| voxbake_image::check_same_grid(volume, mask, "mask"))?;
    let (markers, mut land) =
        (LabelRuns::of(markers, "`markers`")?, Land::new(volume, mask, params)?);
    let (mut seeds, mut ignored, [_, ny, nz]) = (Vec::new(), 0, volume.grid().size());
    for (row, run) in (0..ny * nz)
        .flat_map(|row| markers.runs[markers.in_row(row)].iter().map(move |run| (row, run)))
    {
        let first = land.row_start(row);
        for at in first + run.start as usize..first + run.end as usize {
            if land.wet(at) {
                let height = std::mem::replace(&mut land.cells[at], run.label);
                seeds.push(Droplet { height, at: at as u32, label: run.label });
            } else {
                ignored += 1;
            }
        }
    }
    let Some(greatest) = seeds.iter().map(|seed| seed.label).max() else {
        bail!("there is no marker to flood from"; "check `markers`, and that some lie within the mask");
    };
    if ignored > 0 {
        cx.warn(format!(
            "{ignored} voxels of the markers lie outside the mask or on NaN, and were left out"
        ));
    }
    if seeds.iter().all(|seed| seed.label == greatest) {
        cx.warn(
            "all markers have one label, which floods everything; `components` gives each its own",
        );
    }
    let (steps, mut queue) = (land.steps(params.connectivity), Queue::default());
    seeds.into_iter().for_each(|seed| queue.push(seed));
    let (mut front, mut reached) = (Vec::new(), vec![Droplet::default(); BATCH * steps.len()]);
    while queue.take_lowest(&mut front) {
        cx.check_cancelled()?;
        // Three loops without branches between their loads, so that many cache misses are under way at once.
        for droplets in front.chunks(BATCH) {
            let mut count = 0;
            for droplet in droplets {
                for at in steps.iter().map(|&step| (droplet.at as usize).wrapping_add_signed(step))
                {
                    reached[count] = Droplet { at: at as u32, ..*droplet };
                    count += usize::from(land.wet(at));
                }
            }
            for droplet in &mut reached[..count] {
                droplet.height =
                    std::mem::replace(&mut land.cells[droplet.at as usize], droplet.label);
            }
            reached[..count].iter().for_each(|&droplet| queue.push(droplet));
        }
        front.clear();
    }
    with_type!(narrowest(greatest), T => land.labels::<T>())
}

/// The volume with a wall round it, so that no step needs a test for the border.
struct Land {
    grid: Grid,
    /// A height while the voxel is dry, and then its label.
    cells: Vec<u32>,
    dry: Vec<u64>,
    /// Whole words of `dry` long, so that threads can fill rows.
    row_len: usize,
}

impl Land {
    fn new(volume: &Volume, mask: Option<&Volume>, params: &Watershed) -> Result<Self> {
        let (grid, [nx, ny, nz]) = (*volume.grid(), volume.grid().size());
        let open = mask.map_or_else(
            || BitVolume::within(volume, voxbake_core::Interval::between(None, None)),
            BitVolume::foreground,
        )?;
        let mut open = open.window([-1; 3], [nx + 2, ny + 2, nz + 2])?;
        let row_len = open.row_words() * 64;
        if open.words.len() * 64 > u32::MAX as usize {
            bail!("the volume has too many voxels to flood"; "`crop` it");
        }
        // Whole heights count up from 0, since the queue sorts them bit by bit.
        let [low, high] = statistics::value_range(volume).unwrap_or_default();
        let is_whole = !volume.scalar_type().is_float();
        let height = |value: f64| match (is_whole, params.invert) {
            (true, false) => (value - low) as u32,
            (true, true) => (high - value) as u32,
            (false, invert) => {
                let bits = ((if invert { -value } else { value }) as f32 + 0.0).to_bits();
                if value.is_nan() {
                    0
                } else if bits >> 31 == 0 {
                    bits | 1 << 31
                } else {
                    !bits
                }
            }
        };
        let mut cells = buffer::zeroed::<u32>(open.words.len() * 64)?;
        parallel::chunks(
            &mut cells[row_len * (ny + 2)..][..row_len * (ny + 2) * nz],
            row_len * (ny + 2),
            |k, slice| {
                let mut values = vec![0.0; nx];
                for (j, cells) in slice.chunks_mut(row_len).skip(1).take(ny).enumerate() {
                    volume.voxels().read((k * ny + j) * nx, &mut values);
                    for (i, (cell, &value)) in (1..).zip(cells[1..].iter_mut().zip(&values)) {
                        *cell = if open.get([i, j + 1, k + 1]) { height(value) } else { 0 };
                    }
                }
            },
        );
        if !is_whole {
            let has_height = |cells: &[u32]| {
                cells.iter().rev().fold(0, |word, &cell| word << 1 | u64::from(cell != 0))
            };
            open.words
                .iter_mut()
                .zip(cells.chunks(64))
                .for_each(|(word, cells)| *word &= has_height(cells));
        }
        Ok(Self { grid, cells, dry: open.words, row_len })
    }

    fn row_start(&self, row: usize) -> usize {
        let ny = self.grid.size()[1];
        ((row / ny + 1) * (ny + 2) + row % ny + 1) * self.row_len + 1
    }

    fn steps(&self, connectivity: Connectivity) -> Vec<isize> {
        let most = match connectivity {
            Connectivity::Faces => 1,
            Connectivity::Edges => 2,
            Connectivity::Corners => 3,
        };
        let shifts = (0..27).map(|n: isize| [n % 3 - 1, n / 3 % 3 - 1, n / 9 - 1]);
        let near = shifts
            .filter(|shift| (1..=most).contains(&shift.iter().filter(|&&by| by != 0).count()));
        near.map(|[x, y, z]| {
            x + (y + z * (self.grid.size()[1] as isize + 2)) * self.row_len as isize
        })
        .collect()
    }

    /// Tells whether the voxel was dry.
    #[inline(always)]
    fn wet(&mut self, at: usize) -> bool {
        let (word, bit) = (self.dry[at / 64], 1 << (at % 64));
        self.dry[at / 64] = word & !bit;
        word & bit != 0
    }

    fn labels<T: Scalar>(&self) -> Result<Volume> {
        let mut labels = buffer::zeroed::<T>(self.grid.voxel_count())?;
        parallel::chunks(&mut labels, self.grid.size()[0], |row, labels| {
            for (at, label) in (self.row_start(row)..).zip(labels) {
                *label = T::from_f64(if self.dry[at / 64] >> (at % 64) & 1 == 0 {
                    self.cells[at].into()
                } else {
                    0.0
                });
            }
        });
        Volume::new(self.grid, labels, Kind::Labels)
    }
}

#[derive(Clone, Copy, Default)]
struct Droplet {
    height: u32,
    at: u32,
    label: u32,
}

/// A radix heap, first in and first out at each height. A droplet waits in the bucket of its first byte
/// that is above the water's, and moves on to a lower byte's as the water rises.
struct Queue {
    level: u32,
    buckets: Vec<Vec<Droplet>>,
    /// A bit for each bucket that is not empty.
    filled: [u64; 16],
}

impl Default for Queue {
    fn default() -> Self {
        Self { level: 0, buckets: vec![Vec::new(); 1024], filled: [0; 16] }
    }
}

impl Queue {
    #[inline(always)]
    fn push(&mut self, droplet: Droplet) {
        let height = droplet.height.max(self.level);
        let byte = ((height ^ self.level) | 1).ilog2() / 8;
        let bucket = (byte * 256 + (height >> (8 * byte) & 255)) as usize;
        self.filled[bucket / 64] |= 1 << (bucket % 64);
        self.buckets[bucket].push(Droplet { height, ..droplet });
    }

    /// Swaps the empty `front` for the lowest droplets, if there are any.
    fn take_lowest(&mut self, front: &mut Vec<Droplet>) -> bool {
        while let Some(word) = self.filled.iter().position(|&word| word != 0) {
            let bucket = word * 64 + self.filled[word].trailing_zeros() as usize;
            self.filled[word] &= self.filled[word] - 1;
            let shift = 8 * (bucket / 256);
            self.level = self.buckets[bucket][0].height >> shift << shift;
            if shift == 0 {
                std::mem::swap(front, &mut self.buckets[bucket]);
                return true;
            }
            std::mem::take(&mut self.buckets[bucket])
                .into_iter()
                .for_each(|droplet| self.push(droplet));
        }
        false
    }
}
