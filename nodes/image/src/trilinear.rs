//! Linear resampling of 8- and 16-bit volumes, for which single precision is enough.

use std::ops::Range;
use voxbake_core::{
    Affine, Context, Result, Sampler, Scalar, Vec3, Volume, Voxels, buffer, parallel, vectorized,
};

/// Points that share a whole-numbered origin, which keeps their coordinates small and precise.
const BLOCK: usize = 64;

/// A voxel type whose neighbouring pair fits in 32 bits.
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
pub(crate) fn resample(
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
        const SLAB: usize = 16;
        let mut voxels = buffer::zeroed::<T>(nx * ny * nz)?;
        let steps = self.map.linear;
        let upright = (steps - voxbake_core::Mat3::from_diagonal(&steps.diagonal())).amax() < 1e-9;
        cx.begin(nz.div_ceil(SLAB));
        parallel::try_chunks(&mut voxels, nx * ny * SLAB, |slab, out| {
            let slices = slab * SLAB..nz.min((slab + 1) * SLAB);
            let mut planes = Planes::new(self, [nx, ny]);
            // An oblique row shares its voxels with the rows beside it both ways, so go in tiles.
            let tile = if upright { ny } else { 8 };
            for (first, k) in
                (0..ny).step_by(tile).flat_map(|first| slices.clone().map(move |k| (first, k)))
            {
                for j in first..ny.min(first + tile) {
                    let row = &mut out[((k - slices.start) * ny + j) * nx..][..nx];
                    let inside = Sampler::covered(self.map, self.size, j, k, nx);
                    if fill != 0.0 {
                        row.fill(T::from_f64(fill));
                    }
                    match upright {
                        _ if inside.is_empty() => {}
                        true => planes.row(self, j, k, inside, row),
                        false => self.oblique_row(j, k, inside, row),
                    }
                }
            }
            cx.tick()
        })?;
        Ok(T::wrap(voxels))
    }

    /// For an upright map: the voxel at or before output index `n`, and the fraction past it.
    fn split(&self, axis: usize, n: usize) -> (usize, f32) {
        let place = self.map.offset[axis] + self.map.linear[(axis, axis)] * n as f64;
        let low = (place as usize).min(self.size[axis] - 2);
        (low, (place - low as f64).clamp(0.0, 1.0) as f32)
    }

    fn oblique_row(&self, j: usize, k: usize, inside: Range<usize>, row: &mut [T]) {
        for (first, out) in inside.clone().step_by(BLOCK).zip(row[inside].chunks_mut(BLOCK)) {
            let start = self.map.apply(Vec3::new(first as f64, j as f64, k as f64));
            let lines = [0, 1, 2].map(|axis| {
                let origin = start[axis] as i32;
                let (start, step) =
                    ((start[axis] - f64::from(origin)) as f32, self.map.linear[(axis, 0)] as f32);
                Line { origin, start, step, last: self.size[axis] as i32 - 1 }
            });
            let mut values = [0.0; BLOCK];
            self.block(&lines, &mut values[..out.len().next_multiple_of(8)]);
            vectorized!(
                out.iter_mut().zip(&values).for_each(|(out, &value)| *out = T::rounded(value))
            );
        }
    }

    fn block(&self, lines: &[Line; 3], out: &mut [f32]) {
        #[cfg(target_arch = "x86_64")]
        if voxbake_core::simd::has_avx2() {
            // SAFETY: AVX2 was just found.
            return unsafe { self.block_avx2(lines, out) };
        }
        let [nx, ny, _] = self.size;
        for (n, out) in out.iter_mut().enumerate() {
            let [(i, u), (j, v), (k, w)] = lines.map(|line| line.split(n));
            let cell = &self.data[(k * ny + j) * nx + i..];
            let edge = |at: usize| lerp(cell[at].to_f32(), cell[at + 1].to_f32(), u);
            *out = lerp(lerp(edge(0), edge(nx), v), lerp(edge(nx * ny), edge(nx * ny + nx), v), w);
        }
    }

    /// The operations of [`Self::block`] in the same order, eight at a time.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn block_avx2(&self, lines: &[Line; 3], out: &mut [f32]) {
        use std::arch::x86_64::*;
        let ([nx, ny, _], width) = (self.size, size_of::<T>());
        let (bytes, strides): (&[u8], _) =
            (bytemuck::cast_slice(self.data), [width, nx * width, nx * ny * width]);
        let lerp = |a, b, t| _mm256_add_ps(a, _mm256_mul_ps(t, _mm256_sub_ps(b, a)));
        for (group, out) in out.as_chunks_mut::<8>().0.iter_mut().enumerate() {
            let n = _mm256_add_ps(
                _mm256_set1_ps(8.0 * group as f32),
                _mm256_setr_ps(0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0),
            );
            let (mut offsets, mut shares) = (_mm256_setzero_si256(), [_mm256_setzero_ps(); 3]);
            for (axis, line) in lines.iter().enumerate() {
                let [low, high] = [-line.origin, line.last - line.origin].map(|end| end as f32);
                let place = _mm256_add_ps(
                    _mm256_set1_ps(line.start),
                    _mm256_mul_ps(_mm256_set1_ps(line.step), n),
                );
                let place =
                    _mm256_min_ps(_mm256_max_ps(place, _mm256_set1_ps(low)), _mm256_set1_ps(high));
                let whole = _mm256_min_ps(_mm256_floor_ps(place), _mm256_set1_ps(high - 1.0));
                shares[axis] = _mm256_sub_ps(place, whole);
                let index =
                    _mm256_add_epi32(_mm256_cvttps_epi32(whole), _mm256_set1_epi32(line.origin));
                offsets = _mm256_add_epi32(
                    offsets,
                    _mm256_mullo_epi32(index, _mm256_set1_epi32(strides[axis] as i32)),
                );
            }
            // SAFETY: both types are 32 bytes of plain integers.
            let offsets: [u32; 8] = unsafe { std::mem::transmute(offsets) };
            // Plain loads beat the gather instruction on most processors.
            let mut edges = [_mm256_setzero_ps(); 4];
            for (edge, step) in
                edges.iter_mut().zip([0, strides[1], strides[2], strides[2] + strides[1]])
            {
                let pair = |lane: usize| {
                    // SAFETY: each index is clamped to leave a next voxel along its axis, and `step`
                    // goes at most one row and one slice on, so the pair lies within `bytes`.
                    unsafe {
                        let at = bytes.as_ptr().add(step + offsets[lane] as usize);
                        if width == 1 {
                            at.cast::<u16>().read_unaligned().into()
                        } else {
                            at.cast::<i32>().read_unaligned()
                        }
                    }
                };
                let pairs = _mm256_setr_epi32(
                    pair(0),
                    pair(1),
                    pair(2),
                    pair(3),
                    pair(4),
                    pair(5),
                    pair(6),
                    pair(7),
                );
                let part = |above: usize| {
                    let top = _mm256_sllv_epi32(
                        pairs,
                        _mm256_set1_epi32(32 - 8 * (above * width) as i32),
                    );
                    let down = _mm256_set1_epi32(32 - 8 * width as i32);
                    let signed = T::LOWEST < T::default();
                    _mm256_cvtepi32_ps(if signed {
                        _mm256_srav_epi32(top, down)
                    } else {
                        _mm256_srlv_epi32(top, down)
                    })
                };
                *edge = lerp(part(1), part(2), shares[0]);
            }
            let faces = [lerp(edges[0], edges[1], shares[1]), lerp(edges[2], edges[3], shares[1])];
            // SAFETY: `out` holds eight numbers.
            unsafe { _mm256_storeu_ps(out.as_mut_ptr(), lerp(faces[0], faces[1], shares[2])) };
        }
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
    fn split(self, n: usize) -> (usize, f32) {
        let [low, high] = [-self.origin, self.last - self.origin].map(|end| end as f32);
        let place = (self.start + self.step * n as f32).max(low).min(high);
        let whole = place.floor().min(high - 1.0);
        ((whole as i32 + self.origin) as usize, place - whole)
    }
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

#[inline(always)]
fn lerp(a: f32, b: f32, t: f32) -> f32 {
    a + t * (b - a)
}
