//! TIFF, whose pages are slices, and may be channels and time points too.

use super::tiff_layout::Layout;
use super::tiff_pages::Pages;
use super::tiff_tags::Tags;
use crate::base::files::naming;
use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::frame::Frame;
use crate::base::options::Channel;
use crate::base::reader::{Reader, pick};
use crate::volume::array::Role;
use voxbake_core::{Kind, Result, Voxels, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "TIFF",
    endings: &[Ending::read(".tif"), Ending::read(".tiff")],
    has_signature: |start| {
        matches!(start, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
    },
    reading: Reading::Pictures(|bytes, _| Ok(vec![picture(bytes)?])),
    ..FileFormat::BLANK
};

/// ImageJ shows no more than these together.
const MOST_IMAGEJ_CHANNELS: usize = 7;

/// One file's part of a volume.
#[derive(Default)]
pub(super) struct Slices {
    pub pages: Vec<([usize; 2], Voxels)>,
    /// In millimetres.
    pub spacing: [Option<f64>; 3],
    /// The index at which coordinates are 0.
    pub zero: [f64; 3],
    pub warnings: Vec<String>,
}

impl Slices {
    /// All its pages, one after another.
    pub fn joined(self) -> Result<Voxels> {
        let (first, pages) = (&self.pages[0].1, || self.pages.iter().map(|(_, page)| page));
        if pages()
            .any(|page| (page.count(), page.scalar_type()) != (first.count(), first.scalar_type()))
        {
            bail!("its pages differ in size or type"; "export it again");
        }
        let mut all = Voxels::zeroed(first.scalar_type(), first.count() * self.pages.len())?;
        all.bytes_mut()
            .chunks_mut(first.bytes().len())
            .zip(pages())
            .for_each(|(out, page)| out.copy_from_slice(page.bytes()));
        Ok(all)
    }
}

/// The slices of the channel and time point that the options pick. A file that is read `alone`
/// fetches those that its description puts in other files.
pub(super) fn slices(bytes: &[u8], alone: bool, reader: &Reader) -> Result<Slices> {
    let tags = Tags::new(bytes)?;
    let (mut layout, mut pages) = (Layout::of(&tags)?, Pages::new(&tags)?);
    let mut warnings = std::mem::take(&mut layout.warnings);
    // tifffile calls the slices of a 3D array channels, unless it is told its axes.
    let is_mislabelled = tags.description().starts_with("ImageJ=")
        && layout.count(Role::Space) * layout.count(Role::Frame) == 1
        && layout.count(Role::Channel) > MOST_IMAGEJ_CHANNELS
        && reader.options.channel.is_none()
        && reader.frames.is_none();
    if is_mislabelled {
        layout.axes =
            [(Role::Space, layout.count(Role::Channel)), (Role::Channel, 1), (Role::Frame, 1)];
        warnings.push("its many channels were stacked as slices; `channel` picks one".into());
    }
    let is_cine = layout.count(Role::Space) == 1
        && layout.count(Role::Frame) > 1
        && reader.options.frame.is_none()
        && reader.frames.is_none();
    let along = if is_cine { Role::Frame } else { Role::Space };
    if is_cine {
        warnings.push("its time points were stacked as slices; `frame` picks one".into());
    }
    let (channel, frame) = picks(&layout, is_cine, reader)?;
    reader.for_series(|series| {
        series.timing =
            layout.time_step.filter(|step| step.is_normal() && *step > 0.0).map(|step| [0.0, step]);
        series.tags = vec![(
            "name".into(),
            layout.channel_names.iter().map(|name| name.as_str().into()).collect(),
        )];
    });
    let are_labels = reader.options.kind == Some(Kind::Labels);
    if pages.is_white_zero(0) && !are_labels {
        warnings.push(
            "white is zero in this file, so its values were inverted; \
             `kind: labels` keeps them as stored"
                .into(),
        );
    }
    let finish = |pages: &Pages, page: usize, stored: Frame| -> Result<_> {
        let as_stored = are_labels || layout.is_described && pages.has_palette(page);
        let frame = if as_stored { stored } else { pages.shown(page, stored)? };
        let measured = |stored| match layout.calibration.as_ref().filter(|_| !are_labels) {
            Some(calibration) => calibration.apply(stored),
            None => Ok(stored),
        };
        match (layout.count(Role::Channel), frame.channels) {
            (1, _) => Ok((frame.size, measured(frame.into_channel(reader)?)?)),
            (_, 1) => Ok((frame.size, measured(frame.samples)?)),
            _ => bail!("each of its channels is a colour picture"; "save one channel from ImageJ"),
        }
    };
    let first = layout.is_contiguous.then(|| pages.stored(0)).transpose()?;
    let place = |slice| {
        layout.find(|role| match role {
            _ if role == along => slice,
            Role::Channel => channel,
            Role::Frame => frame,
            Role::Space => 0,
        })
    };
    let places: Vec<_> = (0..layout.count(along))
        .map_while(|slice| place(slice).or((!alone).then_some((0, Some("")))))
        .collect();
    if places.len() < layout.count(along) {
        bail!("its description gives no page for slice {}", places.len(); "copy or export it again");
    }
    let mut found = Vec::new();
    for run in places.chunk_by(|a, b| a.1 == b.1) {
        let mut take = |pages: &mut Pages, first: Option<&Frame>| {
            for &(page, _) in run {
                found.push(match first {
                    Some(first) => finish(pages, 0, pages.following(first, page)?)?,
                    None => pages.stored(page).and_then(|stored| finish(pages, page, stored))?,
                });
                reader.cx.check_cancelled()?;
            }
            Ok(())
        };
        match run[0].1 {
            None => take(&mut pages, first.as_ref())?,
            Some(name) if alone => {
                let path = reader.path.with_file_name(name);
                let read = reader.files.read(&path);
                read.and_then(|bytes| take(&mut Pages::new(&Tags::new(&bytes)?)?, None))
                    .map_err(naming(&path))?;
            }
            Some(_) => {}
        }
    }
    if found.is_empty() {
        bail!(
            "it holds another channel or time point of an OME set";
            "give one file of the set, which names the others"
        );
    }
    Ok(Slices { pages: found, spacing: layout.spacing, zero: layout.zero, warnings })
}

/// The channel and the time point, among those that have pages of their own.
fn picks(layout: &Layout, is_cine: bool, reader: &Reader) -> Result<(usize, usize)> {
    let frames = if is_cine { 1 } else { layout.count(Role::Frame) };
    let frame = pick("frame", reader.options.frame.map(Channel::Number), frames, reader)?;
    let channel = match layout.count(Role::Channel) {
        1 => Channel::Number(0),
        count => pick("channel", reader.options.channel, count, reader)?,
    };
    match (channel, frame) {
        (Channel::Number(channel), Channel::Number(frame)) => Ok((channel, frame)),
        _ => bail!("its channels are not a colour"; "pick one by its number, from 0"),
    }
}

/// The first page as it is meant to look.
fn picture(bytes: &[u8]) -> Result<Frame> {
    let tags = Tags::new(bytes)?;
    let mut pages = Pages::new(&tags)?;
    let mut frame = pages.stored(0).and_then(|stored| pages.shown(0, stored))?;
    if let bits @ 1..8 = pages.bits(0)
        && !pages.has_palette(0)
    {
        let step = u8::MAX / ((1 << bits) - 1);
        frame.samples.bytes_mut().iter_mut().for_each(|grey| *grey *= step);
    }
    Ok(frame)
}
