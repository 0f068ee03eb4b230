//! Grey sequential JPEG of 12 bits (ITU-T T.81, annex F), which libjpeg as we build it cannot read.

use super::jpeg_markers::{Bits, RESTART_INTERVAL, START_OF_SCAN, byte, precision, segment, short};
use crate::base::frame::undecodable;
use crate::base::text::Scanner;
use voxbake_core::{Error, Result, bail};

const HUFFMAN_TABLES: u8 = 0xc4;
const QUANTIZATION_TABLES: u8 = 0xdb;

/// Whether a stream's samples have more than 8 bits.
pub(super) fn is_deep(stream: &[u8]) -> bool {
    let mut rest = Scanner(stream);
    let header =
        std::iter::from_fn(|| segment(&mut rest).ok()?).find(|it| (0xc0..=0xc2).contains(&it.0));
    header.is_some_and(|(_, header)| header.0.first().is_some_and(|&bits| bits > 8))
}

/// How many codes there are of each length, and their symbols in order.
#[derive(Clone, Copy, Default)]
struct Huffman<'a> {
    counts: &'a [u8],
    symbols: &'a [u8],
}

impl Huffman<'_> {
    fn symbol(&self, bits: &mut Bits) -> Result<u32> {
        let (mut rank, mut passed) = (0, 0);
        for &count in self.counts {
            rank = 2 * rank + bits.bit()? as usize;
            if rank < count.into() {
                return Ok(self.symbols[passed + rank].into());
            }
            (rank, passed) = (rank - usize::from(count), passed + usize::from(count));
        }
        Err(undecodable("JPEG", "a code is not in its table"))
    }
}

pub(super) fn decode(stream: &[u8], size: [usize; 2]) -> Result<Vec<u16>> {
    // Each block takes at least two bits.
    if size[0] * size[1] / 256 > stream.len() {
        return Err(Error::cut_short());
    }
    let (mut codes, mut steps) = ([[Huffman::default(); 4]; 2], [[0.0; 64]; 4]);
    let (mut rest, mut frame, mut interval) = (Scanner(stream), None, 0);
    while let Some((marker, mut content)) = segment(&mut rest)? {
        match (marker, frame) {
            (0xc0 | 0xc1, _) if content.0.get(5) == Some(&1) => {
                frame = Some((
                    precision(&mut content, size, 1)?,
                    usize::from(content.array::<3>()?[2] & 3),
                ));
            }
            (0xc0..=0xc2, _) => {
                bail!(
                    "12-bit JPEG is supported only if grey and sequential";
                    "decompress the files first, such as with `gdcmconv --raw`"
                )
            }
            (HUFFMAN_TABLES, _) => {
                while !content.0.is_empty() {
                    let (which, counts) = (byte(&mut content)?, content.take(16)?);
                    let symbols =
                        content.take(counts.iter().map(|&count| usize::from(count)).sum())?;
                    codes[which >> 4 & 1][which & 3] = Huffman { counts, symbols };
                }
            }
            (QUANTIZATION_TABLES, _) => {
                while !content.0.is_empty() {
                    let which = byte(&mut content)?;
                    for step in &mut steps[which & 3] {
                        *step = if which > 15 { short(&mut content)? } else { byte(&mut content)? }
                            as f64;
                    }
                }
            }
            (RESTART_INTERVAL, _) => interval = short(&mut content)?,
            (START_OF_SCAN, Some((bits, table))) => {
                let which = usize::from(content.array::<3>()?[2]);
                let codes = [codes[0][which >> 4 & 3], codes[1][which & 3]];
                return scan(Bits::new(rest, true), size, bits, codes, &steps[table], interval);
            }
            _ => {}
        }
    }
    Err(undecodable("JPEG", "it has no scan"))
}

fn scan(
    mut bits: Bits,
    [nx, ny]: [usize; 2],
    depth: usize,
    codes: [Huffman; 2],
    steps: &[f64; 64],
    interval: usize,
) -> Result<Vec<u16>> {
    let mut zigzag: [usize; 64] = std::array::from_fn(|n| n);
    zigzag.sort_by_key(|n| (n / 8 + n % 8, if (n / 8 + n % 8) % 2 == 1 { n / 8 } else { n % 8 }));
    let wave = |x: usize, u: usize| {
        libm::cos(((2 * x + 1) * u) as f64 * std::f64::consts::PI / 16.0)
            * if u == 0 { 0.125f64.sqrt() } else { 0.5 }
    };
    let waves: [[f64; 8]; 8] = std::array::from_fn(|x| std::array::from_fn(|u| wave(x, u)));
    // One pass of the inverse transform, which also swaps rows with columns.
    let inverse = |block: [f64; 64]| -> [f64; 64] {
        std::array::from_fn(|n| (0..8).map(|u| waves[n / 8][u] * block[n % 8 * 8 + u]).sum())
    };
    let (mut samples, mut mean, across) = (vec![0; nx * ny], 0.0, nx.div_ceil(8));
    for number in 0..across * ny.div_ceil(8) {
        if interval > 0 && number > 0 && number % interval == 0 {
            bits.restart()?;
            mean = 0.0;
        }
        let len = codes[0].symbol(&mut bits)?;
        mean += signed(&mut bits, len.min(16))?;
        let (mut block, mut next) = ([0.0; 64], 1);
        block[0] = mean * steps[0];
        while next < 64 {
            let symbol = codes[1].symbol(&mut bits)?;
            if symbol == 0 {
                break;
            }
            next += symbol as usize >> 4;
            let place =
                zigzag.get(next).ok_or_else(|| undecodable("JPEG", "a block is too long"))?;
            block[*place] = signed(&mut bits, symbol & 15)? * steps[next];
            next += 1;
        }
        for (n, value) in inverse(inverse(block)).into_iter().enumerate() {
            let (x, y) = (number % across * 8 + n % 8, number / across * 8 + n / 8);
            if x < nx && y < ny {
                samples[y * nx + x] = (value + f64::from(1 << (depth - 1)))
                    .round()
                    .min(f64::from((1 << depth) - 1)) as u16;
            }
        }
    }
    Ok(samples)
}

/// Of `len` bits, the lower half of the numbers stand for negative ones.
fn signed(bits: &mut Bits, len: u32) -> Result<f64> {
    let number = bits.number(len)?;
    Ok(f64::from(if 2 * number < 1 << len { number + 1 - (1 << len) } else { number }))
}
