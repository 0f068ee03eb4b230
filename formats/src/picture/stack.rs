//! Picture files as one picture, or as the slices of a volume.

use crate::base::collection::{Collection, Member};
use crate::base::frame::{self, Decode, Frame};
use crate::base::options::Channel;
use crate::base::reader::Reader;
use crate::base::reader::pick;
use crate::picture::runs::{self, Run, number, stem};
use crate::picture::tiff::{self, Slices};
use crate::volume::placement::Placement;
use rayon::prelude::*;
use std::collections::BTreeSet;
use voxbake_core::{Affine, Grid, Kind, Picture, Result, Vec3, Volume, Voxels, bail};

/// A message lists at most this many names.
const LISTED: usize = 6;

pub(crate) fn read_one(bytes: &[u8], name: &str, decode: Decode) -> Result<Picture> {
    let Frame { size, channels, samples } =
        frame::pages(bytes, name, decode, false)?.swap_remove(0);
    let bytes = match samples {
        Voxels::U8(bytes) => bytes,
        Voxels::U16(words) => words.iter().map(|word| (word >> 8) as u8).collect(),
        _ => bail!("a picture has 8 or 16 bits a sample"; "read it as a volume"),
    };
    let rgb = |pixel: &[u8]| pixel.first_chunk().copied().unwrap_or([pixel[0]; 3]);
    Picture::new(size[0], bytes.chunks_exact(channels).map(rgb).collect())
}

pub(crate) fn read(
    collection: &Collection,
    format: &str,
    decode: Decode,
    reader: &Reader,
) -> Result<Volume> {
    let read = |members: Vec<&Member>, strays: Option<String>| {
        let (members, gap) = ordered(members)?;
        let volume = stacked(collection, &members, format, decode, reader)?;
        strays.into_iter().chain(gap).for_each(|warning| reader.cx.warn(warning));
        Ok(volume)
    };
    let (members, strays) = without_unnumbered(collection, format);
    let runs = runs::plausible(&members);
    if let [run] = &runs[..]
        && runs::has_strangers(run, &members)
    {
        return read(run.members.clone(), Some(left_out(collection, run)));
    }
    match (read(members.clone(), strays), &runs[..]) {
        (Ok(volume), [first, ..]) if runs.iter().any(|run| !runs::are_kin(run, first)) => {
            reader.cx.warn(format!("all its pictures were stacked, but {}", choice(&runs)));
            Ok(volume)
        }
        (Err(_), [run]) if run.members.len() < members.len() => {
            read(run.members.clone(), Some(left_out(collection, run)))
        }
        (Err(error), [_, _, ..]) => Err(error.hint(choice(&runs))),
        (result, _) => result,
    }
}

fn stacked(
    collection: &Collection,
    members: &[&Member],
    format: &str,
    decode: Decode,
    reader: &Reader,
) -> Result<Volume> {
    let slices_of = |member: &Member, bytes: &mut Vec<u8>| -> Result<Slices> {
        collection.read(member, bytes)?;
        if format == tiff::FORMAT.name {
            return frame::guarded(format, || tiff::slices(bytes, member.name.is_empty(), reader));
        }
        pick("frame", reader.options.frame.map(Channel::Number), 1, reader)?;
        let frames =
            frame::pages(bytes, format, decode, reader.options.kind == Some(Kind::Labels))?;
        let pages = frames.into_iter().map(|frame| Ok((frame.size, frame.into_channel(reader)?)));
        Ok(Slices { pages: pages.collect::<Result<_>>()?, ..Slices::default() })
    };
    // The middle picture sets the shape, so that an odd one at either end is the one named.
    let model = members[members.len() / 2];
    let mut bytes = Vec::new();
    let Slices { pages: model_pages, spacing, zero, warnings } =
        slices_of(model, &mut bytes).map_err(|error| model.blame(error))?;
    if members.len() == 1 && format == tiff::FORMAT.name {
        let frame = |later: &Reader| {
            frame::guarded(format, || tiff::slices(&bytes, model.name.is_empty(), later))?.joined()
        };
        let rest = reader
            .later_frames()
            .map(|options| reader.with(reader.path, &options, frame))
            .collect::<Result<_>>()?;
        reader.for_series(|series| series.rest = rest);
    }
    drop(bytes);
    let (([nx, ny], first), pages) = (&model_pages[0], model_pages.len());
    let (size, scalar) = ([*nx, *ny, pages * members.len()], first.scalar_type());
    let mut voxels = Voxels::zeroed(scalar, Grid::new(size, Affine::identity())?.voxel_count())?;
    let fill = |bytes: &mut Vec<u8>, member: &Member, out: &mut [u8]| {
        let decoded =
            if std::ptr::eq(member, model) { None } else { Some(slices_of(member, bytes)?.pages) };
        let found = decoded.as_ref().unwrap_or(&model_pages);
        let odd =
            found.iter().find(|(size, page)| *size != [*nx, *ny] || page.scalar_type() != scalar);
        if let Some(([width, height], page)) =
            odd.or(found.first().filter(|_| found.len() != pages))
        {
            let other = if std::ptr::eq(member, model) { "its first page" } else { &model.name };
            bail!(
                "it has {} of {width}×{height} {}, but {other} has {pages} of {nx}×{ny} {scalar}",
                found.len(),
                page.scalar_type();
                "all slices must be alike: move it away, or pick files with a pattern"
            );
        }
        out.chunks_mut(first.bytes().len())
            .zip(found)
            .for_each(|(out, (_, page))| out.copy_from_slice(page.bytes()));
        reader.cx.tick()
    };
    reader.cx.begin(members.len());
    let slabs =
        members.par_iter().zip(voxels.bytes_mut().par_chunks_mut(first.bytes().len() * pages));
    let filled = slabs.map_init(Vec::new, |bytes, (member, out)| {
        fill(bytes, member, out).map_err(|error| member.blame(error))
    });
    filled.find_first(Result::is_err).unwrap_or(Ok(()))?;
    warnings.into_iter().for_each(|warning| reader.cx.warn(warning));
    Placement { zero: zero.into(), ..placement(spacing, size[2] == 1, reader) }
        .volume(size, voxels, reader)
}

fn placement([x, y, z]: [Option<f64>; 3], two_dimensional: bool, reader: &Reader) -> Placement {
    let depth = if two_dimensional { Some(1.0) } else { z };
    let spacing = x.zip(y).map(|(x, y)| Vec3::new(x, y, depth.unwrap_or(1.0)));
    if spacing.is_some() && depth.is_none() && reader.options.spacing.is_none() {
        reader.cx.warn(
            "the file gives no step between slices, so 1 mm is assumed; set `spacing` on the input",
        );
    }
    Placement { spacing, two_dimensional, ..Placement::default() }
}

/// The pictures of one format, less the unnumbered if most are numbered, and a warning of the others.
fn without_unnumbered<'a>(
    collection: &'a Collection,
    format: &str,
) -> (Vec<&'a Member>, Option<String>) {
    let mut members = collection.of(format);
    let mut strays: Vec<&Member> = collection
        .members
        .iter()
        .filter(|member| member.is_picture && member.format != Some(format))
        .collect();
    let is_numbered = |member: &Member| number(&member.name).is_some();
    if 2 * members.iter().filter(|member| is_numbered(member)).count() > members.len() {
        strays.extend(members.extract_if(.., |member| !is_numbered(member)));
    }
    let warning = strays.first().map(|_| {
        format!(
            "passed over {} pictures that are unnumbered or in another format, such as {}",
            strays.len(),
            listed(strays.iter().map(|stray| stray.name.clone()))
        )
    });
    (members, warning)
}

/// The slices in order, and a warning if their numbering is uneven.
fn ordered(mut members: Vec<&Member>) -> Result<(Vec<&Member>, Option<String>)> {
    let folders: BTreeSet<&str> = members
        .iter()
        .map(|member| member.name.rsplit_once('/').map_or("", |(folder, _)| folder))
        .collect();
    if folders.len() > 1 && folders.len() < members.len() {
        let names: Vec<String> =
            folders.iter().take(LISTED).map(|folder| format!("`{folder}/`")).collect();
        bail!("there are pictures in several folders: {}", names.join(", "); "give one of them");
    }
    if members.iter().all(|member| stem(&member.name).parse::<i64>().is_ok()) && folders.len() == 1
    {
        members.sort_by_key(|member| number(&member.name));
    }
    let steps: Vec<i128> = members
        .windows(2)
        .filter_map(|pair| Some(number(&pair[1].name)? - number(&pair[0].name)?))
        .collect();
    let usual = steps.iter().filter(|&&step| step > 0).min();
    let gap = steps.iter().position(|step| Some(step) != usual).filter(|_| folders.len() == 1);
    let warning = gap.map(|gap| {
        format!(
            "the numbering has a gap or starts again between {} and {}",
            members[gap].name,
            members[gap + 1].name
        )
    });
    Ok((members, warning))
}

fn left_out(collection: &Collection, run: &Run) -> String {
    let taken: BTreeSet<&String> = run.members.iter().map(|member| &member.name).collect();
    let pictures = collection.members.iter().filter(|member| member.is_picture);
    let others = pictures.filter(|member| !taken.contains(&member.name));
    format!(
        "took {} as the frames, and passed over {}",
        span(run),
        listed(others.map(|other| other.name.clone()))
    )
}

fn choice(runs: &[Run]) -> String {
    // The longest pattern is the least likely to match another run too.
    let pattern = runs.iter().map(|run| &run.pattern).max_by_key(|pattern| pattern.len());
    format!(
        "the frames could be any of {} runs: {}. Move all but one away, or pick one with a pattern such as `{}`",
        runs.len(),
        listed(runs.iter().map(span)),
        pattern.map_or("", String::as_str)
    )
}

fn span(run: &Run) -> String {
    match run.members[..] {
        [first, .., last] => format!("{} to {}", first.name, last.name),
        _ => listed(run.members.iter().map(|member| member.name.clone())),
    }
}

fn listed(mut names: impl Iterator<Item = String>) -> String {
    let shown = names.by_ref().take(LISTED).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
