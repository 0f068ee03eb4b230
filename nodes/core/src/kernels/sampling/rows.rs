//! Trilinear values for a whole row of places, in loops that vectorise.

use super::cell::locate;

/// Values at indices, given axis by axis. They are NaN beyond the outermost voxels.
#[inline(always)]
pub fn sample(
    size: [usize; 3],
    values: &[f32],
    mut indices: [&mut [f32]; 3],
    firsts: &mut [u32],
    out: &mut [f32],
) {
    let strides = [1, size[0], size[0] * size[1]];
    firsts.fill(0);
    out.fill(0.0);
    for (axis, indices) in indices.iter_mut().enumerate().filter(|(axis, _)| size[*axis] > 1) {
        let (last, stride) = ((size[axis] - 1) as f32, strides[axis] as u32);
        for (index, (first, out)) in indices.iter_mut().zip(firsts.iter_mut().zip(&mut *out)) {
            *out = if (*index >= -0.5) & (*index <= last + 0.5) { *out } else { f32::NAN };
            let (low, share) = locate(*index, last);
            (*first, *index) = (*first + low * stride, share);
        }
    }
    let [x, y, z] = [0, 1, 2].map(|axis| if size[axis] > 1 { strides[axis] } else { 0 });
    let [us, vs, ws] = indices;
    for ((out, &first), (&u, (&v, &w))) in
        out.iter_mut().zip(&*firsts).zip(us.iter().zip(vs.iter().zip(&*ws)))
    {
        let near = &values[first as usize..][..=z + y + x];
        let lerp =
            |a: [f32; 2], b: [f32; 2], t: f32| [a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])];
        let pair = |at: usize| [near[at], near[at + x]];
        let [a, b] = lerp(lerp(pair(0), pair(y), v), lerp(pair(z), pair(z + y), v), w);
        *out += a + u * (b - a);
    }
}
