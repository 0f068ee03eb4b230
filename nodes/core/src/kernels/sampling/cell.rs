//! Trilinear values at one place, in single precision.

use crate::Vec3;

#[inline(always)]
pub fn lerp(from: f32, to: f32, share: f32) -> f32 {
    from + share * (to - from)
}

/// Blends the cell whose first corner is `values[0]`. `steps` lead to the next corner along each axis.
#[inline(always)]
pub fn blend<const C: usize>(
    values: &[[f32; C]],
    [x, y, z]: [usize; 3],
    [u, v, w]: [f32; 3],
) -> [f32; C] {
    let near = &values[..=z + y + x];
    let mix = |mut from: [f32; C], to: [f32; C], share: f32| {
        from.iter_mut().zip(to).for_each(|(from, to)| *from = lerp(*from, to, share));
        from
    };
    let edge = |at: usize| mix(near[at], near[at + x], u);
    mix(mix(edge(0), edge(y), v), mix(edge(z), edge(z + y), v), w)
}

/// The value at a fractional index. Beyond the outermost voxels it is as at the nearest.
#[inline(always)]
pub fn clamped<const C: usize>(size: [usize; 3], values: &[[f32; C]], index: Vec3) -> [f32; C] {
    let (mut first, mut steps, mut shares, mut stride) = (0, [0; 3], [0.0; 3], 1);
    for axis in 0..3 {
        let place = index[axis].clamp(0.0, (size[axis] - 1) as f64);
        let whole = place as i32 as usize;
        (first, shares[axis]) = (first + whole * stride, (place - f64::from(whole as i32)) as f32);
        steps[axis] = if whole + 1 < size[axis] { stride } else { 0 };
        stride *= size[axis];
    }
    blend(&values[first..], steps, shares)
}

/// [`clamped`] for one channel.
#[inline(always)]
pub fn clamped_scalar(size: [usize; 3], values: &[f32], index: Vec3) -> f32 {
    clamped::<1>(size, values.as_chunks().0, index)[0]
}

/// Like [`clamped`], without a branch or a cast, for loops that are to vectorise. On a voxel's centre
/// it may take the far end of the cell before, which rounds otherwise.
#[inline(always)]
pub fn branchless<const C: usize>(
    [nx, ny, nz]: [usize; 3],
    values: &[[f32; C]],
    index: [f32; 3],
) -> [f32; C] {
    let [(i, u), (j, v), (k, w)] = [
        locate(index[0], (nx - 1) as f32),
        locate(index[1], (ny - 1) as f32),
        locate(index[2], (nz - 1) as f32),
    ];
    let steps = [usize::from(nx > 1), nx * usize::from(ny > 1), nx * ny * usize::from(nz > 1)];
    blend(&values[(k as usize * ny + j as usize) * nx + i as usize..], steps, [u, v, w])
}

/// The cell that an index lies in, from 0 to before `last`, and how far along it. Beyond the ends, the nearest end.
#[inline(always)]
pub fn locate(index: f32, last: f32) -> (u32, f32) {
    /// Adding this leaves a whole number in the lowest bits, which unlike a cast uses SIMD.
    const WHOLE: f32 = 8_388_608.0;
    let within = if index > 0.0 { index } else { 0.0 };
    let within = if within < last { within } else { last };
    let low = (within + 0.5 + WHOLE) - (WHOLE + 1.0);
    let low = if low < last - 1.0 { low } else { last - 1.0 };
    let low = if low > 0.0 { low } else { 0.0 };
    ((low + WHOLE).to_bits() - WHOLE.to_bits(), within - low)
}
