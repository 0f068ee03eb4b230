//! What the two JPEG decoders of our own share: marker segments, and the bits between them.

use crate::base::frame::undecodable;
use crate::base::text::Scanner;
use voxbake_core::{Error, Result, bail};

pub(super) const START_OF_SCAN: u8 = 0xda;
pub(super) const RESTART_INTERVAL: u8 = 0xdd;
const END: u8 = 0xd9;

/// The next marker and its content, or `None` at the end of the picture.
pub(super) fn segment<'a>(rest: &mut Scanner<'a>) -> Result<Option<(u8, Scanner<'a>)>> {
    loop {
        let is_marker = |pair: &[u8]| pair[0] == 0xff && (0xc0..0xff).contains(&pair[1]);
        let at = rest.0.windows(2).position(is_marker).ok_or_else(Error::cut_short)?;
        match rest.take(at + 2)?[at + 1] {
            END => return Ok(None),
            0xd0..END => {}
            marker => {
                let len = short(rest)?.saturating_sub(2);
                return Ok(Some((marker, Scanner(rest.take(len)?))));
            }
        }
    }
}

pub(super) fn byte(rest: &mut Scanner) -> Result<usize> {
    rest.array().map(|[byte]| byte.into())
}

pub(super) fn short(rest: &mut Scanner) -> Result<usize> {
    rest.array().map(|bytes| u16::from_be_bytes(bytes).into())
}

/// Checks a frame header against what DICOM says, and gives the bits of a sample.
pub(super) fn precision(
    header: &mut Scanner,
    size: [usize; 2],
    components: usize,
) -> Result<usize> {
    let (bits, rows, columns, count) =
        (byte(header)?, short(header)?, short(header)?, byte(header)?);
    if [columns, rows] != size || count != components || !(2..=16).contains(&bits) {
        bail!(
            "the compressed picture is {columns}×{rows} with {count} components of {bits} bits, \
             which the header does not say";
            "export the file again"
        );
    }
    Ok(bits)
}

/// A scan's bits. After a byte of all ones, JPEG adds a zero byte and JPEG-LS a zero bit.
pub(super) struct Bits<'a> {
    pub rest: Scanner<'a>,
    stuffs_a_byte: bool,
    last: u8,
    left: u32,
}

impl<'a> Bits<'a> {
    pub fn new(rest: Scanner<'a>, stuffs_a_byte: bool) -> Self {
        Self { rest, stuffs_a_byte, last: 0, left: 0 }
    }

    #[inline]
    pub fn bit(&mut self) -> Result<i32> {
        if self.left == 0 {
            self.refill()?;
        }
        self.left -= 1;
        Ok(i32::from(self.last >> self.left & 1))
    }

    #[inline]
    pub fn number(&mut self, mut bits: u32) -> Result<i32> {
        let mut number = 0;
        while bits > 0 {
            if self.left == 0 {
                self.refill()?;
            }
            let taken = bits.min(self.left);
            (bits, self.left) = (bits - taken, self.left - taken);
            number = number << taken | i32::from(self.last >> self.left) & ((1 << taken) - 1);
        }
        Ok(number)
    }

    #[inline]
    fn refill(&mut self) -> Result<()> {
        let (follows_ones, [next]) = (self.last == 0xff && !self.stuffs_a_byte, self.rest.array()?);
        let is_marker = if self.stuffs_a_byte {
            next == 0xff && self.rest.array()? != [0]
        } else {
            follows_ones && next >= 0x80
        };
        if is_marker {
            return Err(undecodable("JPEG", "a scan ends early"));
        }
        (self.last, self.left) = (next, 8 - u32::from(follows_ones));
        Ok(())
    }

    /// Goes on after the next restart marker.
    pub fn restart(&mut self) -> Result<()> {
        let is_restart = |pair: &[u8]| pair[0] == 0xff && (0xd0..0xd8).contains(&pair[1]);
        let at = self.rest.0.windows(2).position(is_restart).ok_or_else(Error::cut_short)?;
        self.rest.take(at + 2)?;
        (self.last, self.left) = (0, 0);
        Ok(())
    }
}
