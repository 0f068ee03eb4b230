//! Reading a volume between its voxels, a line at a time.
//!
//! A volume reaches half a voxel past its outermost centres, and repeats its border values there.

use crate::{Affine, Kind, Scalar, Vec3, Volume, vectorized, with_voxels};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::ops::Range;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Interpolation {
    /// The closest voxel.
    Nearest,
    /// Trilinear.
    Linear,
    /// Catmull-Rom, which may overshoot at sharp edges.
    Cubic,
    /// The value with most trilinear weight, so no new label appears.
    Label,
}

impl Interpolation {
    pub fn default_for(kind: Kind) -> Self {
        match kind {
            Kind::Labels => Self::Label,
            Kind::Intensity => Self::Linear,
        }
    }

    /// Whether it can give values that the volume does not hold.
    pub fn blends(self) -> bool {
        matches!(self, Self::Linear | Self::Cubic)
    }
}

/// Points interpolated together.
const BLOCK: usize = 64;
/// Adding this leaves a whole number in the low bits.
const WHOLE: f64 = (1u64 << 52) as f64;

/// Samples a volume at the points of another lattice.
#[derive(Clone, Copy)]
pub struct Sampler<'a> {
    volume: &'a Volume,
    to_index: Affine,
    interpolation: Interpolation,
}

impl<'a> Sampler<'a> {
    /// `to_world` places the lattice that [`Self::row`] walks.
    pub fn new(volume: &'a Volume, to_world: Affine, interpolation: Interpolation) -> Self {
        let to_index = volume.grid().to_index() * to_world;
        let whole = Affine {
            linear: to_index.linear.map(f64::round),
            offset: to_index.offset.map(f64::round),
        };
        // Files store geometry in single precision. Lattices that agree that far are the same one,
        // and voxels are copied exactly.
        if (to_index.linear - whole.linear).amax() < 1e-6
            && (to_index.offset - whole.offset).amax() < 1e-4
            && whole.inverse().is_some()
        {
            return Self { volume, to_index: whole, interpolation: Interpolation::Nearest };
        }
        Self { volume, to_index, interpolation }
    }

    /// For [`Self::at`], which may be asked about any point, even where the lattices match.
    pub fn blending(self, interpolation: Interpolation) -> Self {
        Self { interpolation, ..self }
    }

    /// The map from the lattice to voxel indices, if voxels are really blended linearly.
    pub fn linear_map(&self) -> Option<Affine> {
        (self.interpolation == Interpolation::Linear).then_some(self.to_index)
    }

    /// Samples lattice points `(0.., j, k)` into `out`. Returns which of them lie in the volume,
    /// and leaves the others untouched.
    pub fn row(&self, j: usize, k: usize, out: &mut [f64]) -> Range<usize> {
        let line = Line {
            start: self.to_index.apply(Vec3::new(0.0, j as f64, k as f64)),
            step: self.to_index.axis(0),
        };
        let size = self.volume.grid().size();
        let inside = line.inside(size, out.len());
        let (first, out) = (inside.start, &mut out[inside.clone()]);
        let copies = self.interpolation == Interpolation::Nearest && line.step == Vec3::x();
        if copies && !out.is_empty() {
            let index = nearest_index(size, line.at(first));
            if index[0] + out.len() <= size[0] {
                self.volume.voxels().read(self.volume.grid().offset(index), out);
                return inside;
            }
        }
        with_voxels!(self.volume.voxels(), data => {
            Source { data, size }.line(self.interpolation, line, first, out)
        });
        inside
    }

    /// Like [`Self::row`], with `fill` outside the volume.
    pub fn row_or(&self, j: usize, k: usize, fill: f64, out: &mut [f64]) -> Range<usize> {
        let inside = self.row(j, k, out);
        out[..inside.start].fill(fill);
        out[inside.end..].fill(fill);
        inside
    }

    /// Which of the first `len` points of a row lie in a grid of `size`, under `to_index`.
    pub fn covered(
        to_index: Affine,
        size: [usize; 3],
        j: usize,
        k: usize,
        len: usize,
    ) -> Range<usize> {
        let start = to_index.apply(Vec3::new(0.0, j as f64, k as f64));
        Line { start, step: to_index.axis(0) }.inside(size, len)
    }

    /// The values at indices of the volume itself. Where an index is NaN, `out` is left untouched.
    pub fn points(&self, indices: &[[f32; 3]], out: &mut [f32]) {
        let size = self.volume.grid().size();
        if self.interpolation == Interpolation::Nearest {
            return with_voxels!(self.volume.voxels(), data => {
                for (indices, out) in indices.chunks(BLOCK).zip(out.chunks_mut(BLOCK)) {
                    vectorized!(Source { data, size }.nearest_block(indices, out));
                }
            });
        }
        let points = indices.iter().zip(out).filter(|(index, _)| !index[0].is_nan());
        let points = points.map(|(index, out)| (index.map(f64::from), out));
        with_voxels!(self.volume.voxels(), data => {
            let source = Source { data, size };
            match self.interpolation {

                Interpolation::Linear => points.for_each(|(point, out)| *out = source.linear(point) as f32),
                Interpolation::Cubic => points.for_each(|(point, out)| *out = source.cubic(point) as f32),
                _ => vectorized!(for (point, out) in points {
                    *out = source.label(point) as f32;
                }),
            }
        })
    }

    /// The values at any points of the lattice's space. Returns whether any lies in the volume, and
    /// gives the others `fill`.
    pub fn scattered(&self, points: &[Vec3], fill: f64, out: &mut [f64]) -> bool {
        let (size, mut any) = (self.volume.grid().size(), false);
        let mut index_of = |point: &Vec3| {
            let index: [f64; 3] = self.to_index.apply(*point).into();
            let inside = (0..3).all(|a| (0.0..size[a] as f64).contains(&(index[a] + 0.5 + 1e-9)));
            any |= inside;
            inside.then_some(index)
        };
        with_voxels!(self.volume.voxels(), data => {
            let source = Source { data, size };
            for (point, out) in points.iter().zip(out) {
                *out = index_of(point).map_or(fill, |index| match self.interpolation {
                    Interpolation::Nearest => source.nearest(index),
                    Interpolation::Linear => source.linear(index),
                    Interpolation::Cubic => source.cubic(index),
                    Interpolation::Label => source.label(index),
                });
            }
        });
        any
    }

    /// The value at one point of the lattice's space, taken from the border if it is outside.
    pub fn at(&self, point: Vec3) -> f64 {
        let line = Line { start: self.to_index.apply(point), step: Vec3::zeros() };
        let (size, mut out) = (self.volume.grid().size(), [0.0]);
        with_voxels!(self.volume.voxels(), data => {
            Source { data, size }.line(self.interpolation, line, 0, &mut out)
        });
        out[0]
    }
}

/// Evenly spaced points in index space.
#[derive(Clone, Copy)]
struct Line {
    start: Vec3,
    step: Vec3,
}

impl Line {
    #[inline(always)]
    fn at(&self, i: usize) -> [f64; 3] {
        let (start, step, i) = (self.start.data.0[0], self.step.data.0[0], i as i32 as f64);
        [start[0] + step[0] * i, start[1] + step[1] * i, start[2] + step[2] * i]
    }

    /// The points in `[-0.5, size - 0.5)`. Both ends give way a little, so that rounding does not
    /// decide for a point on a face.
    fn inside(&self, size: [usize; 3], len: usize) -> Range<usize> {
        let (mut first, mut end) = (0.0, len as f64);
        for (axis, n) in size.into_iter().enumerate() {
            let (start, step) = (self.start[axis] + 0.5 + 1e-9, self.step[axis]);
            if step != 0.0 {
                let (a, b) = (-start / step, (n as f64 - start) / step);
                (first, end) = (a.min(b).max(first), a.max(b).min(end));
            } else if !(0.0..n as f64).contains(&start) {
                return 0..0;
            }
        }
        if first < end { first.ceil() as usize..end.ceil() as usize } else { 0..0 }
    }
}

#[derive(Clone, Copy)]
struct Source<'a, T> {
    data: &'a [T],
    size: [usize; 3],
}

impl<T: Scalar> Source<'_, T> {
    fn line(self, interpolation: Interpolation, line: Line, first: usize, out: &mut [f64]) {
        if interpolation == Interpolation::Linear && out.len() > 1 {
            for (block, out) in out.chunks_mut(BLOCK).enumerate() {
                vectorized!(self.linear_block(line, first + block * BLOCK, out));
            }
            return;
        }
        let points = (first..).zip(out);
        match interpolation {
            Interpolation::Nearest => {
                vectorized!(points.for_each(|(i, out)| *out = self.nearest(line.at(i))))
            }
            Interpolation::Linear => {
                vectorized!(points.for_each(|(i, out)| *out = self.linear(line.at(i))))
            }
            Interpolation::Cubic => points.for_each(|(i, out)| *out = self.cubic(line.at(i))),
            Interpolation::Label => points.for_each(|(i, out)| *out = self.label(line.at(i))),
        }
    }

    #[inline(always)]
    fn nearest(self, point: [f64; 3]) -> f64 {
        let [i, j, k] = nearest_index(self.size, point);
        self.data[(k * self.size[1] + j) * self.size[0] + i].to_f64()
    }

    /// Gives what [`Self::nearest`] gives, unless an index is NaN. Finding the voxels is a loop that vectorises.
    #[inline(always)]
    fn nearest_block(self, indices: &[[f32; 3]], out: &mut [f32]) {
        let ([nx, ny, _], mut offsets) = (self.size, [0; BLOCK]);
        let (last, strides) =
            (self.size.map(|side| (side - 1) as f64), [1.0, nx as f64, (nx * ny) as f64]);
        for (offset, index) in offsets.iter_mut().zip(indices) {
            let along = |axis: usize| {
                let place = f64::from(index[axis]) + (0.5 + 1e-9);
                let clamped = if place > 0.0 { place } else { 0.0 };
                (if clamped < last[axis] { clamped } else { last[axis] }).floor() * strides[axis]
            };
            *offset = (along(0) + along(1) + along(2) + WHOLE).to_bits() - WHOLE.to_bits();
        }
        for ((out, offset), index) in out.iter_mut().zip(offsets).zip(indices) {
            if !index[0].is_nan() {
                *out = self.data[offset as usize].to_f32();
            }
        }
    }

    /// The eight voxels round a point, first index fastest, and its place between them.
    #[inline(always)]
    fn cell(self, point: [f64; 3]) -> ([T; 8], [f64; 3]) {
        let [nx, ny, nz] = self.size;
        let ((i, u), (j, v), (k, w)) =
            (split(point[0], nx), split(point[1], ny), split(point[2], nz));
        let x = usize::from(i + 1 < nx);
        let y = if j + 1 < ny { nx } else { 0 };
        let z = if k + 1 < nz { nx * ny } else { 0 };
        let c = &self.data[(k * ny + j) * nx + i..];
        ([c[0], c[x], c[y], c[y + x], c[z], c[z + x], c[z + y], c[z + y + x]], [u, v, w])
    }

    #[inline(always)]
    fn linear(self, point: [f64; 3]) -> f64 {
        let (c, [u, v, w]) = self.cell(point);
        let edge = |n: usize| lerp::<T>(c[n].to_f64(), c[n + 1].to_f64(), u);
        lerp::<T>(lerp::<T>(edge(0), edge(2), v), lerp::<T>(edge(4), edge(6), v), w)
    }

    /// Gives what [`Self::linear`] gives, in three loops of which the first and last vectorise:
    /// find the cells, fetch their corners in pairs, and blend.
    #[inline(always)]
    fn linear_block(self, line: Line, first: usize, out: &mut [f64]) {
        let ([nx, ny, nz], count) = (self.size, out.len().min(BLOCK));
        let (mut offsets, mut shares, mut furthest) = ([0u32; BLOCK], [[0.0; BLOCK]; 3], 0);
        let (last, strides) =
            (self.size.map(|side| (side - 1) as f64), [1.0, nx as f64, (nx * ny) as f64]);
        for n in 0..count.next_multiple_of(8).min(BLOCK) {
            let (point, mut offset) = (line.at(first + n), 0.0);
            for axis in 0..3 {
                let clamped = if point[axis] > 0.0 { point[axis] } else { 0.0 };
                let clamped = if clamped < last[axis] { clamped } else { last[axis] };
                shares[axis][n] = clamped - clamped.floor();
                offset += clamped.floor() * strides[axis];
            }
            offsets[n] = (offset + WHOLE).to_bits() as u32;
            furthest = furthest.max(offsets[n]);
        }
        // On a far face the next voxel has no weight, so any voxel may stand in for it.
        let (y, z) = (if ny > 1 { nx } else { 0 }, if nz > 1 { nx * ny } else { 0 });
        if furthest as usize + z + y + 1 >= self.data.len() || self.data.len() > u32::MAX as usize {
            return (first..).zip(out).for_each(|(i, out)| *out = self.linear(line.at(i)));
        }
        let mut pairs = [[[T::default(); 2]; BLOCK]; 4];
        for (n, &offset) in offsets[..count].iter().enumerate() {
            for (pairs, step) in pairs.iter_mut().zip([0, y, z, z + y]) {
                // SAFETY: `offset` is at most `furthest` and `step` at most `z + y`, so both items
                // lie inside `data`, as was just checked. `[T; 2]` is aligned as `T` is.
                pairs[n] = unsafe {
                    self.data.as_ptr().add(offset as usize + step).cast::<[T; 2]>().read()
                };
            }
        }
        for (n, out) in out[..count].iter_mut().enumerate() {
            let (u, v, w) = (shares[0][n], shares[1][n], shares[2][n]);
            let edge =
                |pair: usize| lerp::<T>(pairs[pair][n][0].to_f64(), pairs[pair][n][1].to_f64(), u);
            *out = lerp::<T>(lerp::<T>(edge(0), edge(1), v), lerp::<T>(edge(2), edge(3), v), w);
        }
    }

    /// Ties go to the greater value.
    #[inline(always)]
    fn label(self, point: [f64; 3]) -> f64 {
        let (labels, t) = self.cell(point);
        if labels.iter().fold(true, |same, &label| same & (label == labels[0])) {
            return labels[0].to_f64();
        }
        let weights: [f64; 8] = std::array::from_fn(|corner| {
            (0..3).map(|a| if corner >> a & 1 == 1 { t[a] } else { 1.0 - t[a] }).product()
        });
        let (mut best, mut left) = ((0.0, labels[0]), 255u32);
        while left != 0 && best.0 <= 0.5 {
            let first = left.trailing_zeros() as usize;
            let (label, mut votes) = (labels[first], 0.0);
            for n in 0..8 {
                votes += if labels[n] == label { weights[n] } else { 0.0 };
                left &= !(u32::from(labels[n] == label || n == first) << n);
            }
            if (votes, label) > best {
                best = (votes, label);
            }
        }
        best.1.to_f64()
    }

    fn cubic(self, point: [f64; 3]) -> f64 {
        let [xs, ys, zs] = [0, 1, 2].map(|axis| {
            let n = self.size[axis];
            let (i, t) = split(point[axis], n);
            [
                (i.saturating_sub(1), t * (t * (2.0 - t) - 1.0) / 2.0),
                (i, (t * t * (3.0 * t - 5.0) + 2.0) / 2.0),
                ((i + 1).min(n - 1), t * (t * (4.0 - 3.0 * t) + 1.0) / 2.0),
                ((i + 2).min(n - 1), t * t * (t - 1.0) / 2.0),
            ]
        });
        // A voxel with no weight must not pass on its NaN.
        let weighted = |weight: f64, value: f64| {
            if T::IS_FLOAT && weight == 0.0 { 0.0 } else { weight * value }
        };
        let mut sum = 0.0;
        for (k, wz) in zs {
            for (j, wy) in ys {
                let row = &self.data[(k * self.size[1] + j) * self.size[0]..];
                sum += weighted(
                    wz * wy,
                    xs.iter().map(|&(i, wx)| weighted(wx, row[i].to_f64())).sum(),
                );
            }
        }
        sum
    }
}

/// The voxel at or before a coordinate, and the fraction past it.
#[inline(always)]
fn split(coordinate: f64, n: usize) -> (usize, f64) {
    let last = (n as i32 - 1) as f64;
    let clamped = if coordinate > 0.0 { coordinate } else { 0.0 };
    let clamped = if clamped < last { clamped } else { last };
    let whole = clamped as i32;
    (whole as usize, clamped - whole as f64)
}

#[inline(always)]
fn nearest_index(size: [usize; 3], point: [f64; 3]) -> [usize; 3] {
    let nearest = |axis: usize| split(point[axis] + (0.5 + 1e-9), size[axis]).0;
    [nearest(0), nearest(1), nearest(2)]
}

#[inline(always)]
fn lerp<T: Scalar>(a: f64, b: f64, t: f64) -> f64 {
    if T::IS_FLOAT && !(b - a).is_finite() {
        return if t == 0.0 { a } else { (1.0 - t) * a + t * b };
    }
    a + t * (b - a)
}
