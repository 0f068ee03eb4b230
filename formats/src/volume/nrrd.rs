//! NRRD: `.nrrd`, and `.nhdr` with its data in other files.

use super::array::{Array, skip};
use super::header::{Header, joined, missing};
use super::nrrd_layers::Layers;
use super::{nrrd_series, nrrd_space, sequence};
use crate::base::deflate;
use crate::base::files::Pieces;
use crate::base::files::damaged;
use crate::base::files::naming;
use crate::base::format::{Ending, FileFormat, Reading, Target, held};
use crate::base::reader::Reader;
use crate::base::stored::Stored;
use crate::base::stream::Stream;
use crate::base::text::{Scanner, warn_if_unended};
use std::io::{BufRead, Read};
use voxbake_core::node::{Type, Value};
use voxbake_core::{Context, Error, Kind, Result, Vec3, Volume, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "NRRD",
    endings: &[
        Ending::written(".igs.nrrd", &[Type::SWEEP]),
        Ending::written(".nrrd", &[Type::VOLUME, Type::SWEEP, Type::SERIES]),
        // Unlike MetaImage's data file, so that one volume can be written as both.
        Ending::header(".nhdr", ".raw.gz"),
    ],
    has_signature: |start| start.starts_with(b"NRRD0"),
    reading: Reading::File(read),
    write,
    ..FileFormat::BLANK
};

/// The most that `byte skip: -1` looks past in compressed data.
const MAX_PREFIX: u64 = 1 << 26;
const MAX_DATA_FILES: usize = 100_000;

fn read(reader: &Reader, wanted: Option<Type>) -> Result<Value> {
    if wanted == Some(Type::TABLE) {
        let header = reader.files.stream(reader.path, |text, _| Ok(read_header(text)?.0))?;
        return Ok(Layers::table(&header)?.into());
    }
    let (header, volume) = read_with_header(reader)?;
    reader.for_series(|series| nrrd_series::note(&header, series));
    Ok(match sequence::is_wanted(&header, Some(&volume), wanted)? {
        true => sequence::read(header, Some(volume), reader)?.into(),
        false => volume.into(),
    })
}

fn write<'a>(value: &'a Value, &Target { data_file, cx, .. }: &Target) -> Result<Vec<Pieces<'a>>> {
    if let Some(series) = value.get() {
        return Ok(vec![nrrd_series::encode(series, cx)?]);
    }
    let Some(sweep) = value.get::<voxbake_core::Sweep>() else {
        return encode(held(value), data_file, cx);
    };
    let Ok(frames) = sweep.frames() else {
        bail!("NRRD cannot hold a sweep without pixels"; "write .igs.mha")
    };
    let lines = "ultrasound image orientation:=MFA\nultrasound image type:=BRIGHTNESS\n".to_owned()
        + &sequence::tracking_lines(sweep, ":=");
    Ok(sequence::with_header(encode(frames, None, cx)?, |header| {
        header
            .replace("domain domain domain", "domain domain list")
            .replace("\n\n", &format!("\n{lines}\n"))
    }))
}

fn read_with_header(reader: &Reader) -> Result<(Header, Volume)> {
    reader.files.stream(reader.path, |rest, len| {
        let (header, names) = read_header(rest)?;
        let (axes, placement) = nrrd_space::read(&header)?;
        let name = header.text(&["type"]).ok_or_else(|| missing("type"))?;
        let stored = Stored::from_name(name)
            .ok_or_else(|| Error::new(format!("voxels of type `{name:.40}` are not supported")))?;
        let encoding =
            header.text(&["encoding"]).ok_or_else(|| missing("encoding"))?.to_ascii_lowercase();
        let as_text = matches!(&*encoding, "ascii" | "text" | "txt");
        let big_endian = match header.text(&["endian"]).map(str::to_ascii_lowercase).as_deref() {
            _ if as_text || stored.bytes() == 1 => false,
            Some(order @ ("big" | "little")) => order == "big",
            _ => return Err(missing("endian")),
        };
        let mut array = Array { axes, stored, big_endian };
        let (size, layers) = (array.size(), Layers::prepare(&header, &mut array.axes, reader)?);
        let part = Part {
            header: &header,
            encoding,
            stored,
            len: array.byte_len()? / names.len().max(1) as u64,
            cx: reader.cx,
        };
        let whole = |data: &mut dyn BufRead, len| {
            part.decode(data, len, |data, available| array.read(data, available, reader))
        };
        let paths: Vec<_> = names.iter().map(|name| reader.path.with_file_name(name)).collect();
        let voxels = match &paths[..] {
            [] => whole(rest, len.saturating_sub(header.len))?,
            [path] => reader.files.stream(path, whole).map_err(naming(path))?,
            _ => {
                let mut all = Vec::new();
                for path in &paths {
                    let append = |data: &mut Stream, _| {
                        data.take(part.len).read_to_end(&mut all).map_err(damaged)
                    };
                    let read =
                        reader.files.stream(path, |data, len| part.decode(data, len, append));
                    read.and_then(|len| {
                        if len as u64 == part.len { Ok(()) } else { Err(Error::cut_short()) }
                    })
                    .map_err(naming(path))?;
                }
                array.read(&mut Stream::plain(&all[..]), all.len() as u64, reader)?
            }
        };
        let voxels = match layers {
            Some(layers) => layers.flatten(&voxels, reader)?,
            None => voxels,
        };
        let volume = placement.volume(size, voxels, reader)?;
        Ok((header, volume))
    })
}

/// The data file first if there is one, then the file with the header.
pub(super) fn encode(
    volume: &Volume,
    data_file: Option<&str>,
    cx: &Context,
) -> Result<Vec<Pieces<'static>>> {
    let (grid, data) = (volume.grid(), deflate::gzip(&[volume.voxels().bytes()], cx)?);
    let rank = if grid.is_two_dimensional() { 2 } else { 3 };
    let vector =
        |vector: Vec3| format!("({})", joined(vector.iter().take(rank).map(|x| x + 0.0), ","));
    let header = format!(
        "NRRD0004\ntype: {}\ndimension: {rank}\n{}\nsizes: {}\nspace directions: {}\nkinds:{}\nendian: little\n\
         encoding: gzip\nspace origin: {}\n{}{}",
        Stored::Plain(volume.scalar_type()).nrrd_name(),
        if rank == 2 { "space dimension: 2" } else { "space: left-posterior-superior" },
        joined(&grid.size()[..rank], " "),
        joined((0..rank).map(|axis| vector(grid.to_world().axis(axis))), " "),
        " domain".repeat(rank),
        vector(grid.to_world().offset),
        if volume.kind == Kind::Labels { "voxbake_kind:=labels\n" } else { "" },
        data_file.map_or("\n".into(), |name| format!(
            "data file: {}{name}\n",
            if name.starts_with("LIST") { "./" } else { "" }
        )),
    );
    let header = vec![header.into_bytes().into()];
    Ok(if data_file.is_some() {
        vec![data, header]
    } else {
        vec![header.into_iter().chain(data).collect()]
    })
}

/// The fields, without spaces in their names, and the data files.
pub(super) fn read_header(text: &mut dyn BufRead) -> Result<(Header, Vec<String>)> {
    let (mut header, mut listed) = (Header::default(), Vec::new());
    if !header.line(text)?.is_some_and(|magic| magic.starts_with("NRRD000")) {
        bail!("this does not start as an NRRD file does"; "check that it is what its name says");
    }
    let mut listing = false;
    while let Some(line) = header.line(text)?.filter(|line| !line.is_empty()) {
        match line.split_once(':') {
            _ if listing => listed.push(line),
            Some((key, value)) if !key.starts_with('#') => {
                // A custom key keeps its `=`, so that it cannot pass for a field.
                let (key, value) = value
                    .strip_prefix('=')
                    .map_or((key.replace(' ', ""), value), |value| (format!("{key}="), value));
                listing = key.eq_ignore_ascii_case("datafile")
                    && value.split_whitespace().next() == Some("LIST");
                header.fields.push((key, value.trim().into()));
            }
            _ => {}
        }
    }
    let names = match header.text(&["datafile"]) {
        Some(name) if !listing => numbered(name).unwrap_or_else(|| vec![name.into()]),
        _ => listed,
    };
    Ok((header, names))
}

/// The names that `slice%03d.raw 1 40 1` stands for.
fn numbered(field: &str) -> Option<Vec<String>> {
    let mut words = Scanner(field.as_bytes());
    let (before, rest) = words.word().split_once('%')?;
    let (width, after) = rest.split_once('d')?;
    let (width, [first, last, step]) =
        (width.parse::<u8>().map_or(0, usize::from), words.numbers::<i32>().ok()?.map(i64::from));
    let count = usize::try_from((last - first).checked_div(step)? + 1)
        .ok()
        .filter(|count| (1..=MAX_DATA_FILES).contains(count))?;
    Some(
        (0..count as i64).map(|n| format!("{before}{:0width$}{after}", first + n * step)).collect(),
    )
}

/// How each data file is stored.
struct Part<'a> {
    header: &'a Header,
    encoding: String,
    stored: Stored,
    /// Its voxels' bytes.
    len: u64,
    cx: &'a Context,
}

impl Part<'_> {
    /// Calls `read` with the voxels' bytes, and the most there can be. `len` bytes are in `data`.
    fn decode<T>(
        &self,
        data: &mut dyn BufRead,
        mut len: u64,
        read: impl FnOnce(&mut Stream, u64) -> Result<T>,
    ) -> Result<T> {
        for _ in 0..self.header.number::<u64>(&["lineskip"])?.unwrap_or(0) {
            match data.skip_until(b'\n')? {
                0 => return Err(Error::cut_short()),
                skipped => len = len.saturating_sub(skipped as u64),
            }
        }
        let from_start = match self.header.number::<i64>(&["byteskip"])?.unwrap_or(0) {
            skipped @ ..-1 => {
                bail!("the header's `byte skip` is {skipped}"; "it must be -1, or 0 or more")
            }
            skipped => u64::try_from(skipped).ok(),
        };
        let (mut unpacked, available) = match &*self.encoding {
            "raw" => {
                let skipped = from_start.unwrap_or(len.saturating_sub(self.len));
                skip(data, skipped)?;
                return read(&mut Stream::plain(data), len.saturating_sub(skipped));
            }
            "ascii" | "text" | "txt" | "hex" => {
                skip(data, from_start.unwrap_or(0))?;
                let bytes = self.parse_text(data)?;
                return read(&mut Stream::plain(&bytes[..]), bytes.len() as u64);
            }
            "gzip" | "gz" => {
                (Stream::inflating(data, len)?, len.saturating_mul(deflate::MAX_RATIO))
            }
            // A bzip2 block takes some tens of bytes, and holds up to 46 MB.
            "bzip2" | "bz2" => (
                Stream::plain(bzip2::bufread::MultiBzDecoder::new(data)),
                len.saturating_mul(2 << 20),
            ),
            other => bail!("the encoding `{other:.40}` is not supported"; "save it as raw or gzip"),
        };
        if let Some(skipped) = from_start {
            skip(&mut unpacked, skipped)?;
            return read(&mut unpacked, available);
        }
        let mut all = Vec::new();
        if unpacked
            .take(self.len.saturating_add(MAX_PREFIX))
            .read_to_end(&mut all)
            .map_err(damaged)? as u64
            == self.len.saturating_add(MAX_PREFIX)
        {
            bail!("over 64 MB stand before the voxels"; "check the header's sizes");
        }
        let end = &all[all.len().saturating_sub(self.len as usize)..];
        read(&mut Stream::plain(end), end.len() as u64)
    }

    fn parse_text(&self, data: &mut dyn BufRead) -> Result<Vec<u8>> {
        let (mut text, mut bytes) = (Vec::new(), Vec::new());
        data.read_to_end(&mut text)?;
        let invalid = |word: &[u8]| {
            Error::new(format!(
                "`{:.40}` is not a voxel of this type",
                String::from_utf8_lossy(word)
            ))
        };
        if self.encoding == "hex" {
            text.retain(|byte| !byte.is_ascii_whitespace());
            let byte = |pair: &[u8]| {
                str::from_utf8(pair)
                    .ok()
                    .and_then(|pair| u8::from_str_radix(pair, 16).ok())
                    .ok_or_else(|| invalid(pair))
            };
            return text.chunks_exact(2).map(byte).collect();
        }
        warn_if_unended(&text, self.cx);
        for word in text
            .split(|byte| byte.is_ascii_whitespace() || *byte == b',')
            .filter(|word| !word.is_empty())
        {
            bytes.extend(
                str::from_utf8(word)
                    .ok()
                    .and_then(|word| self.stored.parse(word))
                    .ok_or_else(|| invalid(word))?,
            );
        }
        Ok(bytes)
    }
}
