//! Writes a volume as OME-Zarr 0.4, with its pyramid. More programs read that version than any later one.

use super::blosc;
use crate::write::EncodedFile;
use rayon::prelude::*;
use serde_json::{Value as Json, json};
use std::borrow::Cow;
use std::path::Path;
use voxbake_core::{Affine, Context, Grid, Kind, Mat3, Result, Vec3, Volume};

const CHUNK_SIDE: usize = 128;
/// The pyramid ends with a level that has no longer side.
const TOP_SIDE: usize = 256;

/// The files of the folder `name`. The one that makes it an image comes last.
pub(crate) fn files(
    volume: &Volume,
    name: &str,
    cx: &Context,
) -> Result<Vec<EncodedFile<'static>>> {
    let file = |path: &str, bytes: Vec<u8>| EncodedFile {
        name: format!("{name}/{path}"),
        pieces: vec![bytes.into()],
    };
    let text = |path: &str, json: Json| file(path, format!("{json:#}\n").into());
    let (mut files, mut datasets, mut level) = (Vec::new(), Vec::new(), Cow::Borrowed(volume));
    let rank = if volume.grid().is_two_dimensional() { 2 } else { 3 };
    let slowest_first = |values: &[Json]| Json::from_iter(values[..rank].iter().rev().cloned());
    let direction = volume.grid().direction();
    let unturned = direction.try_inverse().expect("a grid's axes are independent");
    loop {
        let (grid, number) = (*level.grid(), datasets.len());
        let chunk = grid.size().map(|side| side.min(CHUNK_SIDE));
        let counts: [usize; 3] =
            std::array::from_fn(|axis| grid.size()[axis].div_ceil(chunk[axis]));
        let encoded = |at: usize| {
            let place = [at % counts[0], at / counts[0] % counts[1], at / counts[0] / counts[1]];
            let key: Vec<String> = place[..rank].iter().rev().map(usize::to_string).collect();
            let packed = blosc::pack(&chunk_at(&level, place, chunk), level.scalar_type().bytes());
            cx.tick().map(|()| file(&format!("{number}/{}", key.join("/")), packed))
        };
        cx.begin(counts.iter().product());
        files.extend(
            (0..counts.iter().product())
                .into_par_iter()
                .map(encoded)
                .collect::<Result<Vec<_>>>()?,
        );
        let scalar = level.scalar_type();
        let array = json!({
            "zarr_format": 2, "order": "C", "fill_value": 0, "filters": null, "dimension_separator": "/",
            "shape": slowest_first(&grid.size().map(Json::from)),
            "chunks": slowest_first(&chunk.map(Json::from)),
            "dtype": format!("{}{:.1}{}", if scalar.bytes() == 1 { '|' } else { '<' }, scalar.to_string(),
                scalar.bytes()),
            "compressor": {"id": "blosc", "cname": "lz4", "clevel": 5, "shuffle": 1, "blocksize": 0},
        });
        files.push(text(&format!("{number}/.zarray"), array));
        let numbers =
            |vector: Vec3| slowest_first(&<[f64; 3]>::from(vector).map(|own| (own + 0.0).into()));
        datasets.push(json!({"path": number.to_string(), "coordinateTransformations": [
            {"type": "scale", "scale": numbers(grid.spacing())},
            {"type": "translation", "translation": numbers(unturned * grid.to_world().offset)},
        ]}));
        if grid.size().iter().all(|&side| side <= TOP_SIDE) {
            break;
        }
        level = Cow::Owned(halved(&level, cx)?);
    }
    let image = json!({
        "version": "0.4", "axes": slowest_first(&axes(volume.grid(), cx)), "datasets": datasets,
        "type": if volume.kind == Kind::Labels { "mode" } else { "mean" },
        "metadata": {super::ome::DIRECTION: direction.as_slice()},
    });
    let mut attributes = json!({"multiscales": [image]});
    if volume.kind == Kind::Labels {
        attributes["image-label"] = json!({"version": "0.4"});
    }
    files.extend([text(".zgroup", json!({"zarr_format": 2})), text(".zattrs", attributes)]);
    Ok(files)
}

/// Removes the levels of a pyramid that voxbake wrote at `folder`, so that none of their chunks outlives it.
pub fn clear_pyramid(folder: &Path) -> std::io::Result<()> {
    let attributes = std::fs::read(folder.join(".zattrs")).unwrap_or_default();
    let attributes: Json = serde_json::from_slice(&attributes).unwrap_or_default();
    if attributes["multiscales"][0]["metadata"].get(super::ome::DIRECTION).is_none() {
        return Ok(());
    }
    let levels = (0..).map(|number: usize| folder.join(number.to_string()));
    levels.take_while(|level| level.is_dir()).try_for_each(std::fs::remove_dir_all)
}

/// With where each runs to in the patient, as in RFC 4.
fn axes(grid: &Grid, cx: &Context) -> [Json; 3] {
    const ENDS: [[&str; 2]; 3] =
        [["right", "left"], ["anterior", "posterior"], ["inferior", "superior"]];
    let direction: Mat3 = grid.direction();
    let is_upright = direction.column_iter().all(|axis| axis.amax() > 1.0 - 1e-9);
    if !is_upright {
        cx.warn("OME-Zarr has no oblique axes, so only voxbake will read this volume's tilt; `resample` it \
         first for other programs");
    }
    std::array::from_fn(|number| {
        let (along, name) = (direction.column(number).iamax(), &"xyz"[number..=number]);
        let forward = usize::from(direction[(along, number)] > 0.0);
        let mut axis = json!({"name": name, "type": "space", "unit": "millimeter"});
        if is_upright && !grid.is_two_dimensional() {
            let run = format!("{}-to-{}", ENDS[along][1 - forward], ENDS[along][forward]);
            axis["orientation"] = json!({"type": "anatomical", "value": run});
        }
        axis
    })
}

/// A chunk is whole even at the far sides, where zeros fill it.
fn chunk_at(volume: &Volume, place: [usize; 3], chunk: [usize; 3]) -> Vec<u8> {
    let (grid, width) = (volume.grid(), volume.scalar_type().bytes());
    let ([nx, ny, nz], [i, top, front]) =
        (grid.size(), std::array::from_fn(|axis| place[axis] * chunk[axis]));
    let (mut bytes, len) =
        (vec![0; chunk.iter().product::<usize>() * width], chunk[0].min(nx - i) * width);
    for (number, row) in bytes.chunks_mut(chunk[0] * width).enumerate() {
        let (j, k) = (top + number % chunk[1], front + number / chunk[1]);
        if j < ny && k < nz {
            row[..len]
                .copy_from_slice(&volume.voxels().bytes()[grid.offset([i, j, k]) * width..][..len]);
        }
    }
    bytes
}

/// Halves the axes that are less than twice as coarse as the finest, so that voxels tend to cubes.
fn halved(volume: &Volume, cx: &Context) -> Result<Volume> {
    let (grid, size, spacing) = (volume.grid(), volume.grid().size(), volume.grid().spacing());
    let finest =
        (0..3).filter(|&axis| size[axis] > 1).map(|axis| spacing[axis]).fold(f64::MAX, f64::min);
    let by: [usize; 3] =
        std::array::from_fn(|axis| 1 + usize::from(size[axis] > 1 && spacing[axis] < 2.0 * finest));
    let scale = Vec3::from(by.map(|by| by as f64));
    let to_world = grid.to_world()
        * Affine::translation(scale.add_scalar(-1.0) / 2.0)
        * Affine::scaling(scale);
    let coarse = Grid::new(std::array::from_fn(|axis| size[axis].div_ceil(by[axis])), to_world)?;
    let pair = |axis: usize, at: usize| [at * by[axis], ((at + 1) * by[axis]).min(size[axis]) - 1];
    let coarse = coarse.two_dimensional(grid.is_two_dimensional());
    Volume::from_rows(coarse, volume.scalar_type(), volume.kind, cx, &|j, k, row| {
        let (mut rows, [js, ks]) = (vec![0.0; 4 * size[0]], [pair(1, j), pair(2, k)]);
        for (number, values) in rows.chunks_mut(size[0]).enumerate() {
            volume.voxels().read(grid.offset([0, js[number % 2], ks[number / 2]]), values);
        }
        for (i, out) in row.iter_mut().enumerate() {
            let columns = pair(0, i);
            let block: [f64; 8] =
                std::array::from_fn(|number| rows[number / 2 * size[0] + columns[number % 2]]);
            *out = if volume.kind == Kind::Labels {
                commonest(block)
            } else {
                block.iter().sum::<f64>() / 8.0
            };
        }
    })
}

/// Of several as common, the greatest.
fn commonest(labels: [f64; 8]) -> f64 {
    let count = |label: f64| labels.iter().filter(|&&other| other == label).count();
    if count(labels[0]) > 4 {
        return labels[0];
    }
    labels.into_iter().max_by(|&a, &b| count(a).cmp(&count(b)).then(a.total_cmp(&b))).unwrap_or(0.0)
}
