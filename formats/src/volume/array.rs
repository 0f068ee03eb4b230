//! An array as files store it: any number of axes, ten number types and either byte order.

use crate::base::files::damaged;
use crate::base::options::Channel;
use crate::base::reader::{Reader, pick, select};
use crate::base::stored::{Stored, swap_bytes};
use crate::base::stream::Stream;
use std::io::{self, Read};
use voxbake_core::{
    Affine, Error, Grid, Result, Scalar, ScalarType, Voxels, bail, buffer, parallel, statistics,
    vectorized, with_type, with_voxels,
};

const CHUNK: usize = 1 << 22;
const MOST_FRAMES: usize = 100_000;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Role {
    #[default]
    Space,
    Frame,
    Channel,
}

pub(crate) struct Array {
    /// Fastest first. At most three are spatial.
    pub axes: Vec<(Role, usize)>,
    pub stored: Stored,
    pub big_endian: bool,
}

impl Array {
    pub fn size(&self) -> [usize; 3] {
        let mut sides = self.axes.iter().filter(|axis| axis.0 == Role::Space).map(|axis| axis.1);
        std::array::from_fn(|_| sides.next().unwrap_or(1))
    }

    /// The length of the whole array in the file. Fails beyond the limits of a grid.
    pub fn byte_len(&self) -> Result<u64> {
        Grid::new(self.size(), Affine::identity())?;
        let mut lengths = self.axes.iter().map(|axis| axis.1 as u64);
        match lengths.try_fold(self.stored.bytes() as u64, u64::checked_mul) {
            Some(len @ 1..) => Ok(len),
            _ => bail!("the header gives an impossible size"; "export the file again"),
        }
    }

    /// Reads the one volume that the options pick, and leaves the others of a series with the reader.
    /// `available` is the most that `data` can yield.
    pub fn read(&self, data: &mut Stream, available: u64, reader: &Reader) -> Result<Voxels> {
        let total = self.byte_len()?;
        if total > available {
            bail!("the file is cut short: its header promises {total} bytes of voxels, more than it holds";
                "copy or export it again");
        }
        let mut frames = vec![self.picks(reader)?];
        for options in reader.later_frames().take(MOST_FRAMES) {
            frames.push(reader.with(reader.path, &options, |later| self.picks(later))?);
        }
        if frames.len() > MOST_FRAMES {
            bail!("the file has more than the limit of 100,000 frames"; "check its header");
        }
        // Slow axes are passed over in the stream, so that each frame takes only its own memory.
        let (mut starts, mut len) = (vec![0; frames.len()], total);
        while let Some(&(count, Some(Channel::Number(_)))) = frames[0].last() {
            len /= count as u64;
            for (start, axes) in starts.iter_mut().zip(&mut frames) {
                if let Some((_, Some(Channel::Number(index)))) = axes.pop() {
                    *start += len * index as u64;
                }
            }
        }
        let mut order: Vec<usize> = (0..frames.len()).collect();
        order.sort_by_key(|&frame| starts[frame]);
        let (mut found, mut position) = (Vec::new(), 0);
        reader.cx.begin(
            order.chunk_by(|a, b| starts[*a] == starts[*b]).count()
                * (len as usize).div_ceil(CHUNK),
        );
        for together in order.chunk_by(|a, b| starts[*a] == starts[*b]) {
            skip(data, starts[together[0]] - position)?;
            let block = self.narrow(self.read_block(data, len as usize, reader)?)?;
            position = starts[together[0]] + len;
            let (&last, others) = together.split_last().expect("a chunk has a frame");
            found.extend(others.iter().map(|&frame| {
                (frame, picked(&block, &frames[frame]).unwrap_or_else(|| block.clone()))
            }));
            found.push((last, picked(&block, &frames[last]).unwrap_or(block)));
        }
        skip(data, total - position)?;
        // Reading on to the end makes a compressed stream check its checksum.
        if io::copy(&mut data.take(1 << 24), &mut io::sink()).map_err(damaged)? > 2 {
            reader.cx.warn(
                "the file holds more data than its header describes, so the header may be wrong",
            );
        }
        found.sort_by_key(|(frame, _)| *frame);
        let mut found = found.into_iter().map(|(_, voxels)| voxels);
        let first = found.next().expect("there is a frame");
        reader.for_series(|series| series.rest = found.collect());
        Ok(first)
    }

    fn read_block(&self, data: &mut Stream, len: usize, reader: &Reader) -> Result<Voxels> {
        let swap = |bytes: &mut [u8]| {
            if self.big_endian {
                with_type!(self.stored.carrier(), T => swap_bytes::<{ size_of::<T>() }>(bytes));
            }
        };
        let is_all = len as u64 == self.byte_len()?;
        if is_all && let Some(mut voxels) = data.rest_at_once(self.stored.carrier(), len)? {
            swap(voxels.bytes_mut());
            return Ok(voxels);
        }
        let mut voxels = Voxels::to_overwrite(self.stored.carrier(), len / self.stored.bytes())?;
        for chunk in voxels.bytes_mut().chunks_mut(CHUNK) {
            data.read_exact(chunk).map_err(damaged)?;
            swap(chunk);
            reader.cx.tick()?;
        }
        Ok(voxels)
    }

    /// Each axis's length, and what to take from it if it is not spatial.
    pub fn picks(&self, reader: &Reader) -> Result<Vec<(usize, Option<Channel>)>> {
        let has = |role| self.axes.iter().any(|&(found, count)| found == role && count > 1);
        let (mut frame, mut channel) =
            (reader.options.frame.map(Channel::Number), reader.options.channel);
        // Files often do not say what a fourth axis means, so either option serves a lone one.
        match (has(Role::Frame), has(Role::Channel)) {
            (true, false) if frame.is_none() => frame = channel.take(),
            (false, true) if channel.is_none() => channel = frame.take(),
            _ => {}
        }
        let count = |role| self.axes.iter().filter(|a| a.0 == role).map(|a| a.1).product();
        let frame = pick("frame", frame, count(Role::Frame), reader)?;
        let channel = pick("channel", channel, count(Role::Channel), reader)?;
        // Several axes of one role count as one, the first running fastest.
        let mut rest = [frame, channel];
        let picks = self.axes.iter().map(|&(role, count)| {
            let picked = match (role, &mut rest[usize::from(role == Role::Channel)]) {
                (Role::Space, _) => None,
                _ if count == 1 => Some(Channel::Number(0)),
                (_, Channel::Number(n)) => {
                    Some(Channel::Number(std::mem::replace(n, *n / count) % count))
                }
                (_, mix) if count >= 3 => Some(*mix),
                _ => Some(Channel::Number(0)),
            };
            (count, picked)
        });
        Ok(picks.collect())
    }

    /// Brings 64-bit integers into the narrowest of `i32`, `u32` and `f64` that keeps them exact.
    pub fn narrow(&self, mut voxels: Voxels) -> Result<Voxels> {
        let (Voxels::F64(values), Stored::I64 | Stored::U64) = (&mut voxels, self.stored) else {
            return Ok(voxels);
        };
        for value in values.iter_mut() {
            let bits = value.to_bits();
            let whole =
                if self.stored == Stored::I64 { i128::from(bits as i64) } else { bits.into() };
            if whole.abs() > 1 << 53 {
                bail!("the 64-bit value {whole} is too large to keep exactly"; "rescale or relabel the image");
            }
            *value = whole as f64;
        }
        let range = statistics::range_of(values).unwrap_or_default();
        let fits = |scalar: &ScalarType| range.iter().all(|&end| scalar.holds(end));
        match [ScalarType::I32, ScalarType::U32].into_iter().find(fits) {
            Some(scalar) => convert(&voxels, scalar, 1.0, 0.0),
            None => Ok(voxels),
        }
    }
}

/// What `axes` pick from a block. `None` if that is all of it.
fn picked(block: &Voxels, axes: &[(usize, Option<Channel>)]) -> Option<Voxels> {
    let mut voxels = None;
    for (at, &(count, pick)) in axes.iter().enumerate().rev() {
        if let Some(pick) = pick.filter(|_| count > 1) {
            let stride = axes[..at].iter().map(|axis| axis.0).product();
            voxels = Some(
                with_voxels!(voxels.as_ref().unwrap_or(block), data => Scalar::wrap(select(data, stride, count, pick))),
            );
        }
    }
    voxels
}

/// `slope * value + intercept`, in the narrowest type that suits every result.
pub(crate) fn rescale(voxels: Voxels, slope: f64, intercept: f64) -> Result<Voxels> {
    if (slope, intercept) == (1.0, 0.0) {
        return Ok(voxels);
    }
    let range = with_voxels!(&voxels, data => statistics::range_of(data)).unwrap_or_default();
    convert(&voxels, rescaled_type(voxels.scalar_type(), range, slope, intercept), slope, intercept)
}

/// Labels that scaling left within `tolerance` of whole numbers, as those numbers. If any is further
/// off, all are kept, and the flag is false.
pub(crate) fn rounded(voxels: Voxels, tolerance: f64) -> Result<(Voxels, bool)> {
    let miss = |value: f64| (value - value.round()).abs();
    let worst = with_voxels!(&voxels, data => data.iter().map(|value| miss(value.to_f64())).fold(0.0, f64::max));
    if worst == 0.0 || worst > tolerance {
        return Ok((voxels, worst == 0.0));
    }
    let range = with_voxels!(&voxels, data => statistics::range_of(data)).unwrap_or_default();
    let fits = |scalar: &ScalarType| range.iter().all(|end| scalar.holds(end.round()));
    match [ScalarType::U8, ScalarType::I16, ScalarType::I32, ScalarType::U32].into_iter().find(fits)
    {
        Some(scalar) => Ok((convert(&voxels, scalar, 1.0, 0.0)?, true)),
        None => Ok((voxels, false)),
    }
}

fn rescaled_type(stored: ScalarType, range: [f64; 2], slope: f64, intercept: f64) -> ScalarType {
    use ScalarType::{F32, F64, I16, I32};
    let whole = !stored.is_float() && slope.fract() == 0.0 && intercept.fract() == 0.0;
    let candidates: &[_] = if whole { &[I16, I32] } else { &[stored.common(F32)] };
    let fits = |scalar: &ScalarType| range.iter().all(|end| scalar.holds(slope * end + intercept));
    candidates.iter().copied().find(fits).unwrap_or(F64)
}

fn convert(voxels: &Voxels, scalar: ScalarType, slope: f64, intercept: f64) -> Result<Voxels> {
    with_type!(scalar, T => {
        let mut converted = buffer::to_overwrite::<T>(voxels.count())?;
        parallel::chunks(&mut converted, 4096, |block, out| {
            let values = &mut [0.0; 4096][..out.len()];
            voxels.read(block * 4096, values);
            vectorized!(for (out, value) in out.iter_mut().zip(values) {
                *out = T::from_f64(slope * *value + intercept);
            })
        });
        Ok(T::wrap(converted))
    })
}

pub(crate) fn skip(data: &mut dyn Read, len: u64) -> Result<()> {
    let skipped = io::copy(&mut data.take(len), &mut io::sink()).map_err(damaged)?;
    if skipped < len { Err(Error::cut_short()) } else { Ok(()) }
}
