//! How deep each place lies in the body.

use crate::cavities;
use crate::template::CELLS;
use voxbake_core::{
    Affine, BitVolume, Context, Grid, Mat3, Result, Vec3, Volume, bail, buffer, parallel,
};

/// Empty cells round the body.
const MARGIN: f64 = 4.0;
/// No body reaches further than this many units, even with its arms raised.
const LONGEST: f64 = 8.0;
/// With fewer voxels along the unit, an arm is under three across.
const FEWEST_VOXELS: f64 = 12.0;
/// In square units: a body that shows less of itself on the scan's sides only touches them.
const LEAST_CUT: f64 = 0.02;
/// In mm: from an embryo to the largest adult.
const LIKELY_UNITS: [f64; 2] = [8.0, 800.0];

pub(crate) struct Shape {
    pub size: [usize; 3],
    /// In units, and negative outside. A cell's index is its place times [`CELLS`].
    pub depths: Vec<f32>,
    pub to_world: Affine,
    /// Whether the scan's edge cuts the body.
    pub is_cut: bool,
}

impl Shape {
    pub fn of(volume: &Volume, cx: &Context) -> Result<Self> {
        let (bits, source) = (BitVolume::foreground(volume)?, volume.grid());
        let Some(bounds) = bits.bounds() else {
            bail!("there is no body: every voxel is 0"; "check the threshold");
        };
        let unit = libm::cbrt(bits.count() as f64 * source.voxel_volume());
        let extent = bounds.extent().add_scalar(1.0).component_mul(&source.spacing());
        if libm::cbrt(bits.count() as f64) < FEWEST_VOXELS {
            bail!("the mask has only {} voxels, too few for a body with limbs", bits.count(); "check the threshold");
        }
        if extent.max() > LONGEST * unit {
            bail!(
                "this is no body: it is too thin or scattered for its length";
                "check the threshold, and keep only the body's own piece"
            );
        }
        let cell = unit / CELLS;
        let boxed = source.window(
            bounds.low.map(|i| i as i64).into(),
            bounds.extent().map(|n| n as usize + 1).into(),
        )?;
        let axes = square_axes(source);
        let reach = boxed.bounds(Affine { linear: axes.transpose(), offset: Vec3::zeros() });
        let start = axes * reach.low.add_scalar(-MARGIN * cell);
        let size = reach.extent().map(|side| (side / cell + 2.0 * MARGIN) as usize + 2).into();
        let grid = Grid::new(size, Affine { linear: axes * cell, offset: start })?;
        let mut inside = coarsened(&bits, source.to_index() * grid.to_world(), size)?;
        cavities::fill(&mut inside, size);
        let is_cut = cut_area(&bits, source) > LEAST_CUT * unit * unit;
        if !(LIKELY_UNITS[0]..LIKELY_UNITS[1]).contains(&unit) {
            cx.warn(format!(
                "the body holds {:.1e} ml, which no human does; \
                 lengths must be in mm, so check the voxel size or the mesh's unit",
                unit * unit * unit / 1000.0
            ));
        }
        let to_world = Affine { linear: axes * unit, offset: start };
        Ok(Self { size, depths: depths(&inside, size, cx)?, to_world, is_cut })
    }

    pub fn depth(&self, point: Vec3) -> f64 {
        let index = point * CELLS;
        let within =
            Vec3::from_fn(|axis, _| index[axis].clamp(0.0, self.size[axis] as f64 - 1.001));
        let [i, j, k] = [within.x, within.y, within.z].map(|x| x as usize);
        let (row, slice) = (self.size[0], self.size[0] * self.size[1]);
        let mix = |a: f64, b: f64, share: f64| a + (b - a) * share;
        let along = |at: usize| {
            mix(self.depths[at].into(), self.depths[at + 1].into(), within.x - i as f64)
        };
        let across = |at: usize| mix(along(at), along(at + row), within.y - j as f64);
        let first = k * slice + j * row + i;
        mix(across(first), across(first + slice), within.z - k as f64)
            - (index - within).norm() / CELLS
    }

    /// The way out of the body.
    pub fn normal(&self, point: Vec3) -> Option<Vec3> {
        let slope = |axis: usize| {
            let step = Vec3::ith(axis, 1.0 / CELLS);
            self.depth(point - step) - self.depth(point + step)
        };
        Vec3::new(slope(0), slope(1), slope(2)).try_normalize(1e-9)
    }
}

/// The mm² of the body on the grid's six sides.
fn cut_area(bits: &BitVolume, grid: &Grid) -> f64 {
    let (size, faces) = (grid.size(), grid.spacing().map(|side| grid.voxel_volume() / side));
    let on_sides = |voxel: [usize; 3]| {
        (0..3).filter(move |&axis| voxel[axis] == 0 || voxel[axis] + 1 == size[axis])
    };
    bits.indices().flat_map(on_sides).map(|axis| faces[axis]).sum()
}

/// The grid's axes, made square and right-handed so that left stays left.
fn square_axes(grid: &Grid) -> Mat3 {
    let x = grid.to_world().axis(0).normalize();
    let z = x.cross(&grid.to_world().axis(1)).normalize();
    Mat3::from_columns(&[x, z.cross(&x), z])
}

/// 1 for each cell that is mostly body.
fn coarsened(bits: &BitVolume, to_voxel: Affine, size: [usize; 3]) -> Result<Vec<u8>> {
    let mut inside = buffer::zeroed::<u8>(size.iter().product())?;
    let offsets: [Vec3; 9] = std::array::from_fn(|n| match n {
        8 => Vec3::zeros(),
        _ => to_voxel.linear * Vec3::from_fn(|axis, _| if n >> axis & 1 == 0 { -0.3 } else { 0.3 }),
    });
    parallel::chunks(&mut inside, size[0] * size[1], |k, slice| {
        for (n, cell) in slice.iter_mut().enumerate() {
            let center =
                to_voxel.apply(Vec3::new((n % size[0]) as f64, (n / size[0]) as f64, k as f64));
            let is_set = |offset: &&Vec3| {
                let place = (center + *offset).add_scalar(0.5);
                let voxel = [place.x, place.y, place.z].map(|x| x as usize);
                place.min() >= 0.0
                    && (0..3).all(|axis| voxel[axis] < bits.size()[axis])
                    && bits.get(voxel)
            };
            *cell = u8::from(2 * offsets.iter().filter(is_set).count() > offsets.len());
        }
    });
    Ok(inside)
}

fn depths(inside: &[u8], size: [usize; 3], cx: &Context) -> Result<Vec<f32>> {
    let mut bits = BitVolume::pack(size, inside, |cell| cell != 0)?;
    if bits.count() == 0 {
        bail!("this is no body: it has no thick part"; "check the threshold");
    }
    let mut depths = voxbake_image::distances_to_unset(&bits, Vec3::repeat(1.0), cx)?;
    bits.invert();
    let heights = voxbake_image::distances_to_unset(&bits, Vec3::repeat(1.0), cx)?;
    for (depth, height) in depths.iter_mut().zip(heights) {
        // The skin lies half way between cells.
        *depth = (if *depth > 0.0 { *depth - 0.5 } else { 0.5 - height }) / CELLS as f32;
    }
    for stride in [1, size[0], size[0] * size[1]] {
        let before = depths.clone();
        let around = before.iter().zip(&before[2 * stride..]);
        for (depth, (low, high)) in depths[stride..].iter_mut().zip(around) {
            *depth = (low + high + 2.0 * *depth) / 4.0;
        }
    }
    Ok(depths)
}
