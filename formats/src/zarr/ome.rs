//! An OME-Zarr image's finest level, a level given by its own folder, or a bare Zarr array.

use super::chunks::{self, Selection};
use super::metadata::{Metadata, invalid, list};
use crate::base::files::naming;
use crate::base::format::{Ending, FileFormat, Reading};
use crate::base::frame::undecodable;
use crate::base::frames::Found;
use crate::base::options::Channel;
use crate::base::reader::Reader;
use crate::base::units::millimetres;
use crate::base::units::seconds;
use crate::volume::array::{Array, Role};
use crate::volume::placement::Placement;
use serde_json::Value as Json;
use std::path::{Path, PathBuf};
use voxbake_core::node::Type;
use voxbake_core::{Cell, Mat3, Result, Vec3, Volume, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "OME-Zarr",
    endings: &[
        Ending::written(".ome.zarr", &[Type::VOLUME]),
        Ending::written(".zarr", &[Type::VOLUME]),
    ],
    reading: Reading::File(|reader, _| Ok(read(reader)?.into())),
    ..FileFormat::BLANK
};

/// In folders below its group.
const DEEPEST_LEVEL: usize = 3;
/// Under this key, an image is given the `omero` channels of its group.
const CHANNELS: &str = "omero channels";
/// In the metadata of an image that voxbake wrote: its three axes in LPS, which may be oblique.
pub(super) const DIRECTION: &str = "voxbake direction";
const VERSION_3: &str = "zarr.json";
const ARRAY: &str = ".zarray";
const ATTRIBUTES: &str = ".zattrs";
/// The axes of a file that names none, slowest first.
const USUAL_AXES: [&str; 5] = ["t", "c", "z", "y", "x"];

/// The caller notes the folder, whose stamp changes when one of these files comes or goes.
pub(crate) fn is_store(folder: &Path) -> bool {
    [VERSION_3, ARRAY, ATTRIBUTES, ".zgroup"].iter().any(|name| folder.join(name).is_file())
}

/// An array, and what its group says of it.
#[derive(Default)]
struct Level {
    folder: PathBuf,
    multiscale: Json,
    dataset: Json,
    labels: bool,
}

fn read(reader: &Reader) -> Result<Volume> {
    let level = level(reader)?;
    let Some(json) = array_json(&level.folder, reader)? else {
        bail!("the level {} is missing", level.dataset["path"]; "copy the whole folder again");
    };
    let metadata = Metadata::new(&json)?;
    let own_names = [json["dimension_names"].clone(), xarray_names(&level.folder, reader)];
    let is_telling =
        |names: &&Vec<Json>| names.iter().any(|name| matches!(&*axis_name(name), "x" | "y" | "z"));
    let listed = level.multiscale["axes"]
        .as_array()
        .or(own_names.iter().filter_map(Json::as_array).find(is_telling));
    let (roles, spatial) = axes(listed, metadata.shape.len())?;
    reader.for_series(|series| note_frames(&level, &roles, series));
    let size = [0, 1, 2].map(|n| spatial[n].map_or(1, |axis| metadata.shape[axis]));
    let axes = roles.into_iter().zip(metadata.shape.iter().copied()).rev().collect();
    let array = Array { axes, stored: metadata.stored, big_endian: false };
    array.byte_len()?;
    let mut wanted = Selection { ranges: Vec::new(), strides: vec![0; metadata.shape.len()] };
    for (count, picked) in array.picks(reader)?.into_iter().rev() {
        wanted.ranges.push(match picked {
            None => 0..count,
            Some(Channel::Number(index)) => index..index + 1,
            Some(Channel::Mix(_)) => {
                bail!("its channels are not a colour"; "pick one by its number, from 0")
            }
        });
    }
    for (n, axis) in spatial.iter().enumerate() {
        axis.iter().for_each(|&axis| wanted.strides[axis] = size[..n].iter().product());
    }
    let placement = placement(&level, spatial, metadata.shape.len(), reader)?;
    let voxels = array.narrow(chunks::read(&level.folder, &metadata, &wanted, reader)?)?;
    placement.volume(size, voxels, reader)
}

/// The time axis's scale, and the channels' labels.
fn note_frames(level: &Level, roles: &[Role], series: &mut Found) {
    let names =
        list(&level.multiscale[CHANNELS]).iter().filter_map(|channel| channel["label"].as_str());
    series.tags.push(("name".into(), names.map(Cell::from).collect()));
    let Some(axis) = roles.iter().position(|&role| role == Role::Frame) else { return };
    let steps = [&level.dataset, &level.multiscale]
        .into_iter()
        .flat_map(|own| list(&own["coordinateTransformations"]));
    let step: f64 = steps.filter_map(|step| step["scale"][axis].as_f64()).product();
    let unit = level.multiscale["axes"][axis]["unit"].as_str().and_then(seconds);
    series.timing = unit.filter(|_| step > 0.0).map(|unit| [0.0, step * unit]);
}

fn level(reader: &Reader) -> Result<Level> {
    let mut group = reader.path.to_owned();
    if !group.is_dir() {
        bail!("Zarr is read from a folder"; "unpack it, and give the folder");
    }
    if array_json(&group, reader)?.is_some() {
        return level_by_its_folder(reader);
    }
    if attributes(&group, reader)?.get("bioformats2raw.layout").is_some() {
        if reader.files.metadata(&group.join("1")).is_some() {
            reader
                .cx
                .warn("it holds several images, and this is the first; give another's own folder");
        }
        group.push("0");
    }
    let (multiscale, labels) = multiscale_in(&group, reader)?;
    let dataset = multiscale["datasets"][0].clone();
    let Some(path) = dataset["path"].as_str() else {
        bail!(
            "this Zarr group is not an image";
            "give the folder of an image or an array within it, such as `labels/NAME` or a \
             well's `A/1/0`"
        );
    };
    Ok(Level { folder: group.join(path), multiscale, dataset, labels })
}

/// The group that lists it may be some folders up, as for `scale1/image`.
fn level_by_its_folder(reader: &Reader) -> Result<Level> {
    let (folder, whole) = (PathBuf::from(reader.path), std::path::absolute(reader.path)?);
    let (mut group, mut path) = (folder.clone(), PathBuf::new());
    for name in whole.iter().rev().take(DEEPEST_LEVEL) {
        group.push("..");
        path = Path::new(name).join(path);
        let (multiscale, labels) = multiscale_in(&group, reader)?;
        let is_it =
            |dataset: &&Json| dataset["path"].as_str().is_some_and(|own| Path::new(own) == path);
        if let Some(dataset) = list(&multiscale["datasets"]).iter().find(is_it).cloned() {
            return Ok(Level { folder, multiscale, dataset, labels });
        }
    }
    Ok(Level { folder, ..Level::default() })
}

/// A group's first image, and whether that holds labels.
fn multiscale_in(group: &Path, reader: &Reader) -> Result<(Json, bool)> {
    let attributes = attributes(group, reader)?;
    let mut multiscale = attributes["multiscales"][0].clone();
    multiscale
        .as_object_mut()
        .map(|own| own.insert(CHANNELS.into(), attributes["omero"]["channels"].clone()));
    Ok((multiscale, attributes.get("image-label").is_some()))
}

/// The file is not hashed, since the records of earlier releases do not list it.
fn xarray_names(array: &Path, reader: &Reader) -> Json {
    reader.files.metadata(&array.join(ATTRIBUTES));
    let start = reader.files.peek(&array.join(ATTRIBUTES), 1 << 20).unwrap_or_default();
    serde_json::from_slice::<Json>(&start).unwrap_or_default()["_ARRAY_DIMENSIONS"].clone()
}

fn axis_name(axis: &Json) -> String {
    axis["name"].as_str().or(axis.as_str()).unwrap_or_default().to_lowercase()
}

/// Where x, y and z run to in the patient, if each says so as in RFC 4.
fn direction(multiscale: &Json, spatial: [Option<usize>; 3], reader: &Reader) -> Option<Mat3> {
    if let Ok(axes) = serde_json::from_value::<[f64; 9]>(multiscale["metadata"][DIRECTION].clone())
    {
        return Some(Mat3::from_column_slice(&axes));
    }
    let stated = spatial.into_iter().flatten().map(|axis| &multiscale["axes"][axis]["orientation"]);
    let runs: Vec<&str> = stated.filter_map(|own| own["value"].as_str().or(own.as_str())).collect();
    let letter = |run: &&str| -> Option<String> {
        let end = run.split_once("-to-")?.1;
        ["left", "right", "anterior", "posterior", "superior", "inferior"]
            .contains(&end)
            .then(|| end[..1].into())
    };
    let letters: String = runs.iter().filter_map(letter).collect();
    let found = voxbake_core::geometry::axes_from_letters(&letters.to_uppercase()).ok();
    if found.is_none() && !runs.is_empty() && reader.options.orientation.is_none() {
        reader.cx.warn(format!(
            "its axes run {:.200}, which are not a person's three directions; set `orientation` on the input",
            runs.join(", ")
        ));
    }
    found
}

/// Each axis's role, and which of them are x, y and z.
fn axes(listed: Option<&Vec<Json>>, rank: usize) -> Result<(Vec<Role>, [Option<usize>; 3])> {
    let usual: Vec<Json> = USUAL_AXES
        .iter()
        .skip(USUAL_AXES.len().saturating_sub(rank))
        .map(|&name| name.into())
        .collect();
    let (listed, name) = (listed.unwrap_or(&usual), axis_name);
    let role = |axis: &Json| match (axis["type"].as_str(), &*name(axis)) {
        (Some("space"), _) | (None, "x" | "y" | "z") => Role::Space,
        (Some("time"), _) | (None, "t" | "time") => Role::Frame,
        _ => Role::Channel,
    };
    let roles: Vec<Role> = listed.iter().map(role).collect();
    let mut spatial: Vec<usize> =
        (0..roles.len()).rev().filter(|&axis| roles[axis] == Role::Space).collect();
    if roles.len() != rank || !(1..=3).contains(&spatial.len()) {
        return Err(invalid("axes"));
    }
    if spatial.iter().all(|&axis| matches!(&*name(&listed[axis]), "x" | "y" | "z")) {
        spatial.sort_by_key(|&axis| name(&listed[axis]));
    }
    Ok((roles, [0, 1, 2].map(|n| spatial.get(n).copied())))
}

/// The level's own transformations come first, and then those of all levels.
fn placement(
    level: &Level,
    spatial: [Option<usize>; 3],
    rank: usize,
    reader: &Reader,
) -> Result<Placement> {
    const KEY: &str = "coordinateTransformations";
    let (mut spacing, mut origin) = (None, Vec3::zeros());
    for step in list(&level.dataset[KEY]).iter().chain(list(&level.multiscale[KEY])) {
        let kind = step["type"].as_str().unwrap_or_default();
        let numbers: Vec<f64> = serde_json::from_value(step[kind].clone()).unwrap_or_default();
        let vector = |rest| Vec3::from(spatial.map(|axis| axis.map_or(rest, |axis| numbers[axis])));
        match kind {
            "identity" => {}
            "translation" if numbers.len() == rank => origin += vector(0.0),
            "scale" if numbers.len() == rank => {
                spacing = Some(spacing.unwrap_or(Vec3::repeat(1.0)).component_mul(&vector(1.0)));
                origin.component_mul_assign(&vector(1.0));
            }
            _ => {
                bail!(
                    "its transformation `{kind:.40}` is not a list of {rank} scales or \
                     translations";
                    "export it as OME-Zarr 0.4 or 0.5"
                )
            }
        }
    }
    let unit = |axis: usize| {
        let known = level.multiscale["axes"][axis]["unit"].as_str().and_then(millimetres);
        if known.is_none() && spacing.is_some() && reader.options.spacing.is_none() {
            reader.cx.warn(
                "an axis has no known unit, so millimetres are assumed; set `spacing` on the input",
            );
        }
        known.unwrap_or(1.0)
    };
    let units = Vec3::from(spatial.map(|axis| axis.map_or(1.0, unit)));
    let (direction, origin) =
        (direction(&level.multiscale, spatial, reader), origin.component_mul(&units));
    Ok(Placement {
        spacing: spacing.map(|spacing| spacing.component_mul(&units)),
        direction,
        origin: direction.map_or(origin, |axes| axes * origin),
        zero: Vec3::zeros(),
        two_dimensional: spatial[2].is_none(),
        labels: level.labels,
    })
}

fn array_json(folder: &Path, reader: &Reader) -> Result<Option<Json>> {
    match json(folder, VERSION_3, reader)? {
        Some(node) => Ok(Some(node).filter(|node| node["node_type"] == "array")),
        None => json(folder, ARRAY, reader),
    }
}

fn attributes(folder: &Path, reader: &Reader) -> Result<Json> {
    let all = match json(folder, VERSION_3, reader)? {
        Some(node) => node["attributes"].clone(),
        None => json(folder, ATTRIBUTES, reader)?.unwrap_or_default(),
    };
    Ok(all.get("ome").unwrap_or(&all).clone())
}

fn json(folder: &Path, name: &str, reader: &Reader) -> Result<Option<Json>> {
    let path = folder.join(name);
    let parse =
        |bytes: Vec<u8>| serde_json::from_slice(&bytes).map_err(|error| undecodable("JSON", error));
    let read = |_| reader.files.read(&path).and_then(parse).map_err(naming(&path));
    reader.files.metadata(&path).map(read).transpose()
}
