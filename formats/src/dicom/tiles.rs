//! Volumes that are stored as the tiles of one picture: Siemens's mosaics and UIH's grids.

use super::dataset::{DataSet, Tag};
use super::plane::Plane;
use super::traits::UIH;
use crate::base::text::Scanner;
use voxbake_core::Vec3;

const IMAGE_TYPE: Tag = 0x0008_0008;

pub(super) struct Tiling {
    /// A tile's columns and rows.
    pub size: [usize; 2],
    pub doubt: Option<&'static str>,
}

/// Replaces a tiled picture's plane by those of its tiles. The error names what is not supported.
pub(super) fn split(
    data: &DataSet,
    size: [usize; 2],
    planes: &mut Vec<Plane>,
) -> Result<Option<Tiling>, &'static str> {
    let has_type = |word: &str| {
        data.text(IMAGE_TYPE).is_some_and(|text| text.split('\\').any(|it| it.trim() == word))
    };
    let uih_count = data
        .private(0x65, UIH, 0x50)
        .and_then(|tag| data.decimal(tag).ok()?)
        .filter(|&count| count > 1.0);
    let (tiling, tiles) = match (&planes[..], uih_count) {
        (planes, _) if has_type("MOSAIC") => {
            let only = planes.first().filter(|_| planes.len() == 1);
            only.and_then(|plane| mosaic(data, size, plane))
                .ok_or("mosaics that have lost their private Siemens tags")?
        }
        ([plane], Some(count)) if has_type("VFRAME") || has_type("GRID") || has_positions(data) => {
            grid(data, size, plane, count as usize)
                .ok_or("UIH grids without a position for each tile")?
        }
        ([_], None) if has_type("VFRAME") && data.private(0x65, UIH, 0x50).is_none() => {
            return Err("UIH grids that have lost their private tags");
        }
        _ => return Ok(None),
    };
    *planes = tiles;
    Ok(Some(tiling))
}

fn has_positions(data: &DataSet) -> bool {
    data.private(0x65, UIH, 0x51)
        .is_some_and(|tag| data.items(tag).is_ok_and(|items| items.len() > 1))
}

/// The side of the least square that holds `count` tiles.
fn side(count: usize) -> usize {
    count.saturating_sub(1).isqrt() + 1
}

fn tile_size([columns, rows]: [usize; 2], [across, down]: [usize; 2]) -> Option<[usize; 2]> {
    (columns % across == 0 && rows % down == 0).then_some([columns / across, rows / down])
}

/// Its position is that of the whole picture, were that centred on the first slice.
fn mosaic(data: &DataSet, whole: [usize; 2], plane: &Plane) -> Option<(Tiling, Vec<Plane>)> {
    let csa = data
        .private(0x29, "SIEMENS CSA HEADER", 0x10)
        .and_then(|tag| data.bytes(tag))
        .unwrap_or_default();
    let stated = csa_numbers(csa, "NumberOfImagesInMosaic")
        .and_then(|numbers| Some(*numbers.first()? as usize));
    let count = stated.or_else(|| data.short(data.private(0x19, "SIEMENS MR HEADER", 0x0a)?));
    let count = count.filter(|count| (1..=u16::MAX.into()).contains(count))?;
    let size = tile_size(whole, [side(count); 2])?;
    let (axes, spacing, step) = (plane.axes?, plane.spacing?, plane.thickness?);
    let margin = |axis: usize| axes[axis] * spacing[axis] * (whole[axis] - size[axis]) as f64 / 2.0;
    let first = plane.position? + margin(0) + margin(1);
    let way = csa_numbers(csa, "SliceNormalVector")
        .and_then(|it| Some(Vec3::from(*it.first_chunk::<3>()?)));
    let normal = plane.normal() * way.map_or(1.0, |way| way.dot(&plane.normal()).signum());
    let doubt = way.is_none().then_some(
        "the mosaic has no CSA header to say which way its slices run, so it may be mirrored",
    );
    let tile =
        |n: usize| Plane { position: Some(first + normal * step * n as f64), ..plane.clone() };
    Some((Tiling { size, doubt }, (0..count).map(tile).collect()))
}

/// Unlike a mosaic, it has no more rows of tiles than it needs.
fn grid(
    data: &DataSet,
    whole: [usize; 2],
    plane: &Plane,
    count: usize,
) -> Option<(Tiling, Vec<Plane>)> {
    let items =
        data.items(data.private(0x65, UIH, 0x51)?).ok().filter(|items| items.len() == count)?;
    let tile = |item: &DataSet| {
        let mut own = Plane { position: None, ..plane.clone() };
        own.take_from(item).ok().and(own.position).map(|_| own)
    };
    let size = tile_size(whole, [side(count), count.div_ceil(side(count))])?;
    Some((Tiling { size, doubt: None }, items.iter().map(tile).collect::<Option<_>>()?))
}

/// The numbers under a name in a CSA header of either version.
fn csa_numbers(header: &[u8], wanted: &str) -> Option<Vec<f64>> {
    fn word(rest: &mut Scanner) -> Option<usize> {
        rest.array().ok().map(|bytes| u32::from_le_bytes(bytes) as usize)
    }
    fn until_null(bytes: &[u8]) -> &[u8] {
        bytes.split(|&byte| byte == 0).next().unwrap_or(bytes)
    }
    let is_second = header.starts_with(b"SV10");
    let mut rest = Scanner(header.get(if is_second { 8 } else { 0 }..)?);
    let (count, _, mut bias) = (word(&mut rest)?, word(&mut rest)?, None);
    for _ in 0..count {
        let name = until_null(rest.take(64).ok()?);
        let [_, _, _, items, _] = [(); 5].map(|()| word(&mut rest));
        // The first version adds the first entry's number of items to every length.
        let bias = *bias.get_or_insert(items?);
        let mut numbers = Vec::new();
        for _ in 0..items? {
            let [first, second, _, _] = [(); 4].map(|()| word(&mut rest));
            let len = if is_second { second? } else { first?.checked_sub(bias)? };
            let text = until_null(&rest.take(len.next_multiple_of(4)).ok()?[..len]);
            numbers.extend(
                str::from_utf8(text)
                    .ok()
                    .and_then(|text| text.trim().parse::<f64>().ok())
                    .filter(|it| it.is_finite()),
            );
        }
        if name == wanted.as_bytes() {
            return Some(numbers);
        }
    }
    None
}
