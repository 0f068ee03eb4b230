//! Picture files as one picture, or as the slices of a volume.

use crate::base::collection::{Collection, Member};
use crate::base::format::split_name;
use crate::base::frame::{self, Decode, Frame};
use crate::base::options::Channel;
use crate::base::reader::Reader;
use crate::base::reader::pick;
use crate::volume::placement::Placement;
use rayon::prelude::*;
use std::collections::BTreeSet;
use voxbake_core::{Affine, Context, Grid, Kind, Picture, Result, Volume, Voxels, bail};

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
    pick("frame", reader.options.frame.map(Channel::Number), 1, reader)?;
    let members = ordered(collection, format, reader.cx)?;
    let pages_of = |member: &Member, bytes: &mut Vec<u8>| -> Result<Vec<([usize; 2], Voxels)>> {
        collection.read(member, bytes)?;
        let frames =
            frame::pages(bytes, format, decode, reader.options.kind == Some(Kind::Labels))?;
        frames.into_iter().map(|frame| Ok((frame.size, frame.into_channel(reader)?))).collect()
    };
    // The middle picture sets the shape, so that an odd one at either end is the one named.
    let model = members[members.len() / 2];
    let model_pages = pages_of(model, &mut Vec::new()).map_err(|error| model.blame(error))?;
    let (([nx, ny], first), pages) = (&model_pages[0], model_pages.len());
    let (size, scalar) = ([*nx, *ny, pages * members.len()], first.scalar_type());
    let mut voxels = Voxels::zeroed(scalar, Grid::new(size, Affine::identity())?.voxel_count())?;
    let fill = |bytes: &mut Vec<u8>, member: &Member, out: &mut [u8]| {
        let decoded =
            if std::ptr::eq(member, model) { None } else { Some(pages_of(member, bytes)?) };
        let found = decoded.as_ref().unwrap_or(&model_pages);
        let odd =
            found.iter().find(|(size, page)| *size != [*nx, *ny] || page.scalar_type() != scalar);
        if let Some(([width, height], page)) =
            odd.or(found.first().filter(|_| found.len() != pages))
        {
            let other = if std::ptr::eq(member, model) { "its first page" } else { &model.name };
            bail!("it has {} of {width}×{height} {}, but {other} has {pages} of {nx}×{ny} {scalar}", found.len(), page.scalar_type();
                "all slices must be alike: move it away, or pick files with a pattern");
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
    Placement { two_dimensional: size[2] == 1, ..Placement::default() }.volume(size, voxels, reader)
}

/// The pictures that are slices, in order.
fn ordered<'a>(collection: &'a Collection, format: &str, cx: &Context) -> Result<Vec<&'a Member>> {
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
    if let Some(stray) = strays.first() {
        cx.warn(format!(
            "passed over {} pictures that are unnumbered or in another format, such as {}",
            strays.len(),
            stray.name
        ));
    }
    let folders: BTreeSet<&str> = members
        .iter()
        .map(|member| member.name.rsplit_once('/').map_or("", |(folder, _)| folder))
        .collect();
    if folders.len() > 1 && folders.len() < members.len() {
        let names: Vec<String> =
            folders.iter().take(6).map(|folder| format!("`{folder}/`")).collect();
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
    if let Some(gap) =
        steps.iter().position(|step| Some(step) != usual).filter(|_| folders.len() == 1)
    {
        cx.warn(format!(
            "the numbering has a gap or starts again between {} and {}",
            members[gap].name,
            members[gap + 1].name
        ));
    }
    Ok(members)
}

fn stem(name: &str) -> &str {
    split_name(name.rsplit('/').next().unwrap_or(name), []).0
}

/// The last number in a name. A minus counts only if the name is nothing else.
fn number(name: &str) -> Option<i128> {
    let digits = || {
        stem(name)
            .rsplit(|c: char| !c.is_ascii_digit())
            .find(|digits| !digits.is_empty())?
            .parse::<u64>()
            .ok()
    };
    stem(name).parse::<i64>().ok().map(i128::from).or_else(|| digits().map(i128::from))
}
