//! JPEG-LS (ITU-T T.87, annex A), lossless and near-lossless, in all three interleavings.

use super::jpeg_markers::{Bits, RESTART_INTERVAL, START_OF_SCAN, byte, precision, segment, short};
use crate::base::frame::undecodable;
use crate::base::text::Scanner;
use voxbake_core::{Error, Result, bail};

const FRAME: u8 = 0xf7;
const PRESETS: u8 = 0xf8;
const COLOR_TRANSFORM: u8 = 0xe8;
/// By the run index: a set bit stands for a run of 2 to this power (A.7.1.2).
const RUN_ORDERS: [u32; 32] = [
    0, 0, 0, 0, 1, 1, 1, 1, 2, 2, 2, 2, 3, 3, 3, 3, 4, 4, 5, 5, 6, 6, 7, 7, 8, 9, 10, 11, 12, 13,
    14, 15,
];
/// The regular contexts. The two for the end of a run follow them.
const REGULAR: usize = 365;

fn damaged() -> Error {
    undecodable("JPEG-LS", "it is damaged")
}

/// A pixel's components lie together.
pub(super) fn decode(
    stream: &[u8],
    size @ [nx, ny]: [usize; 2],
    components: usize,
) -> Result<Vec<u16>> {
    // Each row takes at least a bit.
    if ny / 8 > stream.len() {
        return Err(Error::cut_short());
    }
    let (mut rest, mut samples) = (Scanner(stream), Vec::new());
    let (mut depth, mut presets, mut interval, mut done) = (0, [0; 5], 0, 0);
    while let Some((marker, mut content)) = segment(&mut rest)? {
        match marker {
            FRAME => {
                depth = precision(&mut content, size, components)?;
                samples = voxbake_core::buffer::zeroed(nx * ny * components)?;
            }
            PRESETS if byte(&mut content)? == 1 => {
                presets = [(); 5].map(|()| short(&mut content).unwrap_or(0) as i32);
            }
            COLOR_TRANSFORM if content.0.starts_with(b"mrfx") && content.0.get(4) != Some(&0) => {
                return unsupported();
            }
            RESTART_INTERVAL => {
                interval = content.0.iter().take(4).fold(0, |all, &it| all << 8 | usize::from(it))
            }
            START_OF_SCAN => {
                let count = byte(&mut content)?;
                let has_tables =
                    content.take(2 * count)?.chunks(2).any(|component| component[1] != 0);
                let [near, interleaving, shift] = content.array()?;
                if has_tables || shift != 0 {
                    return unsupported();
                }
                if depth == 0 || count == 0 || done + count > components {
                    return Err(damaged());
                }
                let mut scan = Scan::new(Bits::new(rest, false), depth, near.into(), presets)?;
                // Components that are coded together make a group, and each group has its own lines.
                let together = if interleaving == 2 { count } else { 1 };
                let fresh = || vec![Lines::new(nx, together); count / together];
                let mut groups = fresh();
                for (y, row) in samples.chunks_mut(nx * components).enumerate() {
                    if interval > 0 && y > 0 && y % interval == 0 {
                        scan.bits.restart()?;
                        (scan, groups) =
                            (Scan::new(scan.bits, depth, near.into(), presets)?, fresh());
                    }
                    for (group, lines) in groups.iter_mut().enumerate() {
                        scan.line(lines)?;
                        for (pixel, found) in row.chunks_mut(components).zip(&lines.own[1..]) {
                            (0..together)
                                .for_each(|n| pixel[done + group * together + n] = found[n] as u16);
                        }
                    }
                }
                (rest, done) = (scan.bits.rest, done + count);
                if done == components {
                    return Ok(samples);
                }
            }
            _ => {}
        }
    }
    Err(Error::cut_short())
}

fn unsupported<T>() -> Result<T> {
    bail!(
        "JPEG-LS with a colour transform, a mapping table or a point transform is not supported";
        "decompress the files first, such as with `gdcmconv --raw`"
    )
}

/// The line being decoded and the one above it, each with a pixel beyond both ends.
#[derive(Clone)]
struct Lines {
    above: Vec<[i32; 3]>,
    own: Vec<[i32; 3]>,
    components: usize,
    run_index: usize,
}

impl Lines {
    fn new(width: usize, components: usize) -> Self {
        Self {
            above: vec![[0; 3]; width + 2],
            own: vec![[0; 3]; width + 2],
            components,
            run_index: 0,
        }
    }
}

/// The standard's A, B, C and N. At the end of a run, `bias` counts the negative errors.
#[derive(Clone, Copy)]
struct Context {
    magnitudes: i64,
    bias: i32,
    correction: i32,
    count: i32,
}

struct Scan<'a> {
    bits: Bits<'a>,
    greatest: i32,
    near: i32,
    thresholds: [i32; 3],
    reset: i32,
    range: i32,
    /// The longest code, and the bits of a value that is written out in full.
    limit: u32,
    full_bits: u32,
    contexts: Vec<Context>,
}

impl<'a> Scan<'a> {
    /// A preset of 0 takes its default (C.2.4.1.1).
    fn new(bits: Bits<'a>, depth: usize, near: i32, presets: [i32; 5]) -> Result<Self> {
        let or = |preset: i32, default: i32| if preset == 0 { default } else { preset };
        let greatest = or(presets[0], (1 << depth) - 1);
        if 2 * near > greatest {
            return Err(damaged());
        }
        let (mut thresholds, mut least) = ([0; 3], near + 1);
        for (n, (basic, floor)) in [(3, 2), (7, 3), (21, 4)].into_iter().enumerate() {
            let scaled = match greatest {
                128.. => {
                    (greatest.min(4095) + 128) / 256 * (basic - floor)
                        + floor
                        + (2 * floor - 1) * near
                }
                _ => floor.max(basic / (256 / (greatest + 1)) + (2 * floor - 1) * near),
            };
            least = if (least..=greatest).contains(&scaled) { scaled } else { least };
            thresholds[n] = or(presets[n + 1], least);
        }
        let range = (greatest + 2 * near) / (2 * near + 1) + 1;
        let bits_for = |count: i32| (count as u32).next_power_of_two().ilog2();
        let sample_bits = bits_for(greatest + 1).max(2);
        let first = Context {
            magnitudes: 2.max((range + 32) / 64).into(),
            bias: 0,
            correction: 0,
            count: 1,
        };
        Ok(Self {
            bits,
            greatest,
            near,
            thresholds,
            reset: or(presets[4], 64),
            range,
            limit: 2 * (sample_bits + sample_bits.max(8)),
            full_bits: bits_for(range),
            contexts: vec![first; REGULAR + 2],
        })
    }

    fn line(&mut self, lines: &mut Lines) -> Result<()> {
        std::mem::swap(&mut lines.above, &mut lines.own);
        let (end, mut x) = (lines.own.len() - 1, 1);
        (lines.above[end], lines.own[0]) = (lines.above[end - 1], lines.above[1]);
        while x < end {
            let (a, [c, b, d]) = (lines.own[x - 1], [x - 1, x, x + 1].map(|x| lines.above[x]));
            let mut contexts = [0; 3];
            for n in 0..lines.components {
                contexts[n] = 81 * self.level(d[n] - b[n])
                    + 9 * self.level(b[n] - c[n])
                    + self.level(c[n] - a[n]);
            }
            if contexts == [0; 3] {
                x = self.run(lines, x)?;
                continue;
            }
            for n in 0..lines.components {
                let predicted = (a[n] + b[n] - c[n]).clamp(a[n].min(b[n]), a[n].max(b[n]));
                lines.own[x][n] = self.regular(contexts[n], predicted)?;
            }
            x += 1;
        }
        Ok(())
    }

    /// A gradient, from -4 to 4.
    #[inline]
    fn level(&self, gradient: i32) -> i32 {
        let size = gradient.abs();
        gradient.signum()
            * (i32::from(size > self.near)
                + self.thresholds.iter().filter(|&&it| size >= it).count() as i32)
    }

    #[inline]
    fn regular(&mut self, context: i32, predicted: i32) -> Result<i32> {
        let (sign, place) = (if context < 0 { -1 } else { 1 }, context.unsigned_abs() as usize);
        let mut own = self.contexts[place];
        let predicted = (predicted + sign * own.correction).clamp(0, self.greatest);
        let order = order(own.magnitudes, own.count);
        let mapped = self.golomb(order, self.limit)?;
        let error = if mapped & 1 == 1 { -(mapped + 1) / 2 } else { mapped / 2 };
        let error = if order == 0 && self.near == 0 && 2 * own.bias <= -own.count {
            -error - 1
        } else {
            error
        };
        own.bias += error * (2 * self.near + 1);
        own.magnitudes += i64::from(error.abs());
        self.age(&mut own);
        if own.bias <= -own.count {
            (own.bias, own.correction) =
                ((own.bias + own.count).max(1 - own.count), (own.correction - 1).max(-128));
        } else if own.bias > 0 {
            (own.bias, own.correction) =
                ((own.bias - own.count).min(0), (own.correction + 1).min(127));
        }
        self.contexts[place] = own;
        Ok(self.restored(predicted, sign * error))
    }

    /// Repeats the pixel before `x`, and gives the place after the pixel that ends the run.
    fn run(&mut self, lines: &mut Lines, mut x: usize) -> Result<usize> {
        let (end, a) = (lines.own.len() - 1, lines.own[x - 1]);
        while self.bits.bit()? == 1 {
            let stop = x + (1 << RUN_ORDERS[lines.run_index]);
            lines.run_index =
                (lines.run_index + usize::from(stop <= end)).min(RUN_ORDERS.len() - 1);
            lines.own[x..stop.min(end)].fill(a);
            if stop >= end {
                return Ok(end);
            }
            x = stop;
        }
        let run_order = RUN_ORDERS[lines.run_index];
        let stop = x + self.bits.number(run_order)? as usize;
        if stop >= end {
            return Err(damaged());
        }
        lines.own[x..stop].fill(a);
        for (n, (a, b)) in a.into_iter().zip(lines.above[stop]).take(lines.components).enumerate() {
            let is_flat = lines.components == 1 && (a - b).abs() <= self.near;
            let error = self.interruption(is_flat, self.limit - run_order - 1)?;
            lines.own[stop][n] = if is_flat {
                self.restored(a, error)
            } else {
                self.restored(b, if a > b { -error } else { error })
            };
        }
        lines.run_index = lines.run_index.saturating_sub(1);
        Ok(stop + 1)
    }

    /// The error of the sample that ends a run (A.7.2).
    fn interruption(&mut self, is_flat: bool, limit: u32) -> Result<i32> {
        let (place, flat) = (REGULAR + usize::from(is_flat), i32::from(is_flat));
        let mut own = self.contexts[place];
        let order = order(own.magnitudes + i64::from(flat * (own.count >> 1)), own.count);
        let mapped = self.golomb(order, limit)?;
        let (is_odd, size) = ((mapped + flat) & 1 == 1, (mapped + flat + 1) / 2);
        let error = if is_odd == (order != 0 || 2 * own.bias >= own.count) { -size } else { size };
        own.bias += i32::from(error < 0);
        own.magnitudes += i64::from((mapped + 1 - flat) >> 1);
        self.age(&mut own);
        self.contexts[place] = own;
        Ok(error)
    }

    /// Counts one more sample, and halves the past now and then.
    #[inline]
    fn age(&self, own: &mut Context) {
        if own.count >= self.reset {
            (own.magnitudes, own.bias, own.count) =
                (own.magnitudes >> 1, own.bias >> 1, own.count >> 1);
        }
        own.count += 1;
    }

    #[inline]
    fn golomb(&mut self, order: u32, limit: u32) -> Result<i32> {
        let (mut zeros, most) = (0, limit.saturating_sub(self.full_bits + 1) as i32);
        while self.bits.bit()? == 0 {
            zeros += 1;
            if zeros > most {
                return Err(damaged());
            }
        }
        let mapped = if zeros < most {
            zeros << order | self.bits.number(order)?
        } else {
            self.bits.number(self.full_bits)? + 1
        };
        if mapped > 2 * self.range { Err(damaged()) } else { Ok(mapped) }
    }

    /// Errors wrap round the range.
    #[inline]
    fn restored(&self, predicted: i32, error: i32) -> i32 {
        let (value, span) =
            (predicted + error * (2 * self.near + 1), self.range * (2 * self.near + 1));
        let wrap = i32::from(value < -self.near) - i32::from(value > self.greatest + self.near);
        (value + wrap * span).clamp(0, self.greatest)
    }
}

/// The Golomb code's parameter.
#[inline]
fn order(magnitudes: i64, count: i32) -> u32 {
    (0..20).find(|order| i64::from(count) << order >= magnitudes).unwrap_or(20)
}
