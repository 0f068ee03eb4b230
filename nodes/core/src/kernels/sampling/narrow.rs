//! Linear resampling of 8- and 16-bit volumes, for which single precision is enough.

use super::cell::lerp;
use crate::simd::prefetch;
use crate::{
    Affine, Context, Result, Sampler, Scalar, Vec3, Volume, Voxels, buffer, parallel, vectorized,
};
use std::ops::Range;

/// Points that share a whole-numbered origin, which keeps their coordinates small and precise.
const BLOCK: usize = 64;
/// The rows and slices that an oblique map takes together. With more slices, those of a 512×512 scan
/// push each other out of the cache.
const BRICK: [usize; 2] = [32, 8];
/// The slices that an upright map takes together.
const SLAB: usize = 16;

/// A voxel type that single precision holds with room to spare.
trait Narrow: Scalar {
    fn from_bits(bits: u32) -> Self;

    /// Adding 1.5 × 2²³ leaves the rounded integer in the low bits.
    #[inline(always)]
    fn rounded(value: f32) -> Self {
        Self::from_bits((value + 12_582_912.0).to_bits())
    }
}

macro_rules! narrow {
    ($($rust:ty),+) => {$(
        impl Narrow for $rust {
            #[inline(always)]
            fn from_bits(bits: u32) -> Self {
                bits as Self
            }
        }
    )+};
}
narrow!(u8, i8, u16, i16);

/// `None` if the volume is not of the kind that this handles.
pub fn resample(
    volume: &Volume,
    size: [usize; 3],
    map: Affine,
    fill: f64,
    cx: &Context,
) -> Option<Result<Voxels>> {
    let from = volume.grid().size();
    if from.contains(&1)
        || map.linear.amax() > 1e4
        || volume.voxels().bytes().len() > i32::MAX as usize
    {
        return None;
    }
    Some(match volume.voxels() {
        Voxels::U8(data) => Source { data, size: from, map }.resample(size, fill, cx),
        Voxels::I8(data) => Source { data, size: from, map }.resample(size, fill, cx),
        Voxels::U16(data) => Source { data, size: from, map }.resample(size, fill, cx),
        Voxels::I16(data) => Source { data, size: from, map }.resample(size, fill, cx),
        _ => return None,
    })
}

/// Every side is at least 2, and the bytes can be counted in an `i32`.
struct Source<'a, T> {
    data: &'a [T],
    size: [usize; 3],
    map: Affine,
}

impl<T: Narrow> Source<'_, T> {
    fn resample(&self, [nx, ny, nz]: [usize; 3], fill: f64, cx: &Context) -> Result<Voxels> {
        let mut voxels = buffer::to_overwrite::<T>(nx * ny * nz)?;
        let steps = self.map.linear;
        let upright = (steps - crate::Mat3::from_diagonal(&steps.diagonal())).amax() < 1e-9;
        let slices = if upright { SLAB } else { BRICK[1] };
        cx.begin(nz.div_ceil(slices));
        parallel::try_chunks(&mut voxels, nx * ny * slices, |slab, out| {
            let fill = T::from_f64(fill);
            match upright {
                true => self.upright_slab([nx, ny], slab * slices, fill, out),
                false => self.oblique_slab([nx, ny], slab * slices, fill, out),
            }
            cx.tick()
        })?;
        Ok(T::wrap(voxels))
    }

    /// The part of a row that lies in the volume. The rest is given `fill`.
    fn covered(&self, j: usize, k: usize, fill: T, row: &mut [T]) -> Range<usize> {
        let inside = Sampler::covered(self.map, self.size, j, k, row.len());
        row[..inside.start].fill(fill);
        row[inside.end..].fill(fill);
        inside
    }

    fn upright_slab(&self, [nx, ny]: [usize; 2], first: usize, fill: T, out: &mut [T]) {
        let mut planes = Planes::new(self, [nx, ny]);
        for (n, row) in out.chunks_mut(nx).enumerate() {
            let (j, k) = (n % ny, first + n / ny);
            let inside = self.covered(j, k, fill, row);
            if !inside.is_empty() {
                planes.row(self, j, k, inside, row);
            }
        }
    }

    /// An oblique row shares its voxels with the rows beside it both ways. Going a brick at a time,
    /// one block of each of its rows, finds them in the cache.
    fn oblique_slab(&self, [nx, ny]: [usize; 2], first: usize, fill: T, out: &mut [T]) {
        let (slices, mut rows, mut cells) = (out.len() / (nx * ny), Vec::new(), Cells::new());
        for top in (0..ny).step_by(BRICK[0]) {
            for (j, k) in
                (0..slices).flat_map(|k| (top..ny.min(top + BRICK[0])).map(move |j| (j, k)))
            {
                rows.push((
                    j,
                    k,
                    self.covered(j, first + k, fill, &mut out[(k * ny + j) * nx..][..nx]),
                ));
            }
            while !rows.is_empty() {
                rows.retain_mut(|(j, k, left)| {
                    let block = left.start..left.end.min(left.start + BLOCK);
                    let row = &mut out[(*k * ny + *j) * nx..];
                    self.look_ahead(
                        [block.end, *j, first + *k],
                        row.as_ptr().wrapping_add(block.end),
                    );
                    self.oblique_block(
                        [block.start, *j, first + *k],
                        &mut cells,
                        &mut row[block.clone()],
                    );
                    left.start = block.end;
                    left.start < left.end
                });
            }
        }
    }

    /// Starts fetching for the block that begins at the output's index `first`, and is written to `out`. The rows
    /// of a brick share their voxels, so each fetches for a few of its points.
    fn look_ahead(&self, first @ [_, j, k]: [usize; 3], out: *const T) {
        const EVERY: usize = 8;
        let ([nx, ny, _], step) = (self.size, self.map.axis(0));
        let start = self.map.apply(Vec3::from(first.map(|index| index as f64)));
        for n in ((3 * j + 5 * k) % EVERY..BLOCK).step_by(EVERY) {
            let [i, j, k] =
                [0, 1, 2].map(|axis| (start[axis] + step[axis] * n as f64) as i32 as i64);
            let offset =
                (k.wrapping_mul(ny as i64).wrapping_add(j)).wrapping_mul(nx as i64).wrapping_add(i);
            prefetch(self.data.as_ptr().wrapping_offset(offset as isize));
        }
        [0, BLOCK / 2].into_iter().for_each(|n| prefetch(out.wrapping_add(n)));
    }

    /// For an upright map: the voxel at or before output index `n`, and the fraction past it.
    fn split(&self, axis: usize, n: usize) -> (usize, f32) {
        let place = self.map.offset[axis] + self.map.linear[(axis, axis)] * n as f64;
        let low = (place as usize).min(self.size[axis] - 2);
        (low, (place - low as f64).clamp(0.0, 1.0) as f32)
    }

    /// Fills `out`, which starts at the output's index `first`.
    fn oblique_block(&self, first: [usize; 3], cells: &mut Cells<T>, out: &mut [T]) {
        let start = self.map.apply(Vec3::new(first[0] as f64, first[1] as f64, first[2] as f64));
        let line = |axis: usize| {
            let origin = start[axis] as i32;
            let (start, step) =
                ((start[axis] - f64::from(origin)) as f32, self.map.linear[(axis, 0)] as f32);
            Line { origin, start, step, last: self.size[axis] as i32 - 1 }
        };
        vectorized!(self.block(&[line(0), line(1), line(2)], cells, out));
    }

    /// In three loops, of which the first and last vectorise: find the cells, fetch their corners
    /// in pairs, and blend. Plain loads beat the gather instruction on most processors.
    #[inline(always)]
    fn block(&self, lines: &[Line; 3], Cells { shares, pairs }: &mut Cells<T>, out: &mut [T]) {
        let ([nx, ny, _], count) = (self.size, out.len().min(BLOCK));
        let mut offsets = [0; BLOCK];
        for ((line, shares), stride) in lines.iter().zip(&mut *shares).zip([1, nx, nx * ny]) {
            for n in 0..BLOCK {
                let (index, share) = line.split(n);
                (offsets[n], shares[n]) = (offsets[n] + index * stride as u32, share);
            }
        }

        for (n, &offset) in offsets[..count].iter().enumerate() {
            for (pairs, step) in pairs.iter_mut().zip([0, nx, nx * ny, nx * ny + nx]) {
                // SAFETY: `Line::split` leaves a next voxel along each axis, and `step` goes at most
                // one row and one slice on, so both items lie in `data`. `[T; 2]` is aligned as `T` is.
                pairs[n] = unsafe {
                    self.data.as_ptr().add(offset as usize + step).cast::<[T; 2]>().read()
                };
            }
        }
        let mut values = [T::default(); BLOCK];
        for (n, value) in values.iter_mut().enumerate() {
            let (u, v, w) = (shares[0][n], shares[1][n], shares[2][n]);
            let edge =
                |pair: usize| lerp(pairs[pair][n][0].to_f32(), pairs[pair][n][1].to_f32(), u);
            *value = T::rounded(lerp(lerp(edge(0), edge(1), v), lerp(edge(2), edge(3), v), w));
        }
        match out.first_chunk_mut() {
            Some(whole) => *whole = values,
            None => out.copy_from_slice(&values[..count]),
        }
    }
}

/// The places of a block's points in their cells, and the cells' corners. Clearing them for each block would take long.
struct Cells<T> {
    shares: [[f32; BLOCK]; 3],
    pairs: [[[T; 2]; BLOCK]; 4],
}

impl<T: Narrow> Cells<T> {
    fn new() -> Self {
        Self { shares: [[0.0; BLOCK]; 3], pairs: [[[T::default(); 2]; BLOCK]; 4] }
    }
}

/// Evenly spaced coordinates along one axis, counted from the voxel `origin`.
#[derive(Clone, Copy)]
struct Line {
    origin: i32,
    start: f32,
    step: f32,
    last: i32,
}

impl Line {
    /// The voxel at or before point `n`, which is never the last, and the fraction past it.
    #[inline(always)]
    fn split(self, n: usize) -> (u32, f32) {
        let (low, high) = (-self.origin as f32, (self.last - self.origin) as f32);
        let place = self.start + self.step * n as i32 as f32;
        let place = lesser(if place > low { place } else { low }, high);
        let whole = lesser(place.floor(), high - 1.0);
        // SAFETY: `whole` is a number between two that came from an `i32` far from its limits.
        let index = unsafe { whole.to_int_unchecked::<i32>() } + self.origin;
        // Past 2²⁴ voxels, the limits above are rounded.
        ((index as u32).min(self.last as u32 - 1), place - whole)
    }
}

/// Unlike `f32::min`, this is one instruction.
#[inline(always)]
fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// For an upright map: two source slices with their rows already resampled, so that most of the
/// work is blending whole rows.
struct Planes {
    columns: Vec<(usize, f32)>,
    rows: Vec<(usize, f32)>,
    /// By the slice's parity: its number, and its values.
    held: [(usize, Vec<f32>); 2],
}

impl Planes {
    fn new<T: Narrow>(source: &Source<T>, size: [usize; 2]) -> Self {
        let [columns, rows] =
            [0, 1].map(|axis| (0..size[axis]).map(|n| source.split(axis, n)).collect());
        Self { columns, rows, held: [(usize::MAX, Vec::new()), (usize::MAX, Vec::new())] }
    }

    fn row<T: Narrow>(
        &mut self,
        source: &Source<T>,
        j: usize,
        k: usize,
        inside: Range<usize>,
        out: &mut [T],
    ) {
        let ((low, w), (row, v), nx) = (source.split(2, k), self.rows[j], self.columns.len());
        (low..low + 2).for_each(|slice| self.hold(source, slice));
        let line = |slice: usize, row: usize| &self.held[slice % 2].1[row * nx..][inside.clone()];
        let [a, b, c, d] =
            [line(low, row), line(low, row + 1), line(low + 1, row), line(low + 1, row + 1)];
        vectorized!(for (out, (((&a, &b), &c), &d)) in
            out[inside].iter_mut().zip(a.iter().zip(b).zip(c).zip(d))
        {
            *out = T::rounded(lerp(lerp(a, b, v), lerp(c, d, v), w));
        });
    }

    fn hold<T: Narrow>(&mut self, source: &Source<T>, slice: usize) {
        let ([nx, ny, _], (number, values)) = (source.size, &mut self.held[slice % 2]);
        if std::mem::replace(number, slice) == slice {
            return;
        }
        values.resize(self.columns.len() * ny, 0.0);
        let mut floats = vec![0.0; nx];
        for (out, line) in
            values.chunks_mut(self.columns.len()).zip(source.data[slice * nx * ny..].chunks(nx))
        {
            vectorized!({
                floats.iter_mut().zip(line).for_each(|(float, value)| *float = value.to_f32());
                for (out, &(column, u)) in out.iter_mut().zip(&self.columns) {
                    // SAFETY: `Source::split` gives at most `nx - 2`, and `floats` has `nx` items.
                    *out = unsafe {
                        lerp(*floats.get_unchecked(column), *floats.get_unchecked(column + 1), u)
                    };
                }
            });
        }
    }
}
