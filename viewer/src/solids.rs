//! Meshes and voxels for the browser's graphics card, at a size that it can hold.

use super::pictures::{rough, voxels};
use super::{Answer, Session};
use axum::response::{IntoResponse, Response};
use bytemuck::cast_slice;
use serde::Deserialize;
use serde_json::{Value as Json, json};
use std::borrow::Cow;
use std::collections::HashMap;
use voxbake_core::statistics::value_range;
use voxbake_core::{
    Armature, Context, Error, Influence, Kind, Mesh, Model, Picture, Result, Tissues, Volume,
    Weights,
};
use voxbake_image::{resample, respaced};
use voxbake_mesh::label_meshes;
use voxbake_render::label_surface;

#[derive(Deserialize)]
pub(super) struct Asked {
    value: String,
    /// The most voxels along a side, and triangles.
    side: usize,
    triangles: usize,
}

/// Arrays one after another, and what they hold.
pub(super) struct Packed(Json, Vec<u8>);

/// For each vertex: its place, normal, colour, bones and their shares. Then come the triangles.
pub(super) fn mesh(session: &Session, asked: Asked, cx: &Context) -> Answer<Packed> {
    let (value, side, most) = (
        session.value(&asked.value)?,
        asked.side.clamp(16, 1024) as f64,
        asked.triangles.max(1000),
    );
    let (mesh, influences) = if let Some(weights) = value.get::<Weights>() {
        rigged(weights, side, most, cx)?
    } else if let Some(mesh) = value.get::<Mesh>() {
        (within(mesh, most)?.into_owned(), Vec::new())
    } else if let Some(model) = value.get::<Model>() {
        (within(&model.merged(|_| true)?, most)?.into_owned(), Vec::new())
    } else {
        let surface = label_surface(&*shrunk(voxels(&value)?, side, cx)?, [255; 3], cx)?;
        (within(&surface, most)?.into_owned(), Vec::new())
    };
    let count = mesh.vertices().len();
    let normals = mesh
        .vertex_normals()
        .into_iter()
        .flat_map(|[x, y, z]| [x, y, z, 0.0].map(|part| (part * 127.0) as i8 as u8));
    let colors = (0..count).flat_map(|n| {
        mesh.colors().get(n).map_or([255; 4], |&[red, green, blue]| [red, green, blue, 255])
    });
    let mut bytes = cast_slice(mesh.vertices()).to_vec();
    bytes.extend(normals.chain(colors));
    bytes.extend(influences.as_flattened().iter().map(|pair| pair[0] as u8));
    bytes.extend(
        influences.as_flattened().iter().map(|pair| ((u32::from(pair[1]) + 128) / 257) as u8),
    );
    bytes.extend_from_slice(cast_slice(mesh.triangles()));
    let is_colored = mesh.colors().iter().any(|color| *color != [255; 3]);
    Ok(Packed(
        json!({
            "vertices": count,
            "triangles": mesh.triangles().len(),
            "isRigged": !influences.is_empty(),
            "isColored": is_colored,
        }),
        bytes,
    ))
}

/// As half floats, from 0 to 1 over the range.
pub(super) fn volume(session: &Session, asked: Asked, cx: &Context) -> Answer<Packed> {
    let (value, side) = (session.value(&asked.value)?, asked.side.clamp(16, 512) as f64);
    let whole = voxels(&value)?;
    let mut volume = shrunk(whole, side * 0.7, cx)?;
    let longest = volume.grid().size().map(|own| (own as f64 / (4.0 * side - 1.0)).max(1.0));
    if longest != [1.0; 3] {
        let grid = respaced(
            volume.grid(),
            volume.grid().spacing().component_mul(&voxbake_core::Vec3::from(longest)),
        )?;
        volume =
            Cow::Owned(resample(&volume, grid, voxbake_core::Affine::identity(), None, 0.0, cx)?);
    }
    let [low, high] = value_range(whole)
        .filter(|[low, high]| low < high && (high - low).is_finite())
        .unwrap_or([0.0, 1.0]);
    let (grid, mut row, mut halves) =
        (volume.grid(), vec![0.0; volume.grid().size()[0]], Vec::<u16>::new());
    for start in (0..grid.voxel_count()).step_by(row.len()) {
        volume.voxels().read(start, &mut row);
        halves.extend(row.iter().map(|value| half(((value - low) / (high - low)) as f32)));
    }
    Ok(Packed(
        json!({"size": grid.size(), "toIndex": grid.to_index(), "range": [low, high]}),
        cast_slice(&halves).into(),
    ))
}

fn half(share: f32) -> u16 {
    // Moving the exponent by 112 lines its bits up with those of a half float.
    let scaled =
        (if share.is_nan() { 0.0 } else { share.clamp(0.0, 1.0) }) * f32::from_bits(15 << 23);
    ((scaled.to_bits() + (1 << 12)) >> 13) as u16
}

fn shrunk<'a>(volume: &'a Volume, side: f64, cx: &Context) -> Result<Cow<'a, Volume>> {
    let fits = volume.grid().voxel_count() as f64 <= side * side * side;
    if fits { Ok(Cow::Borrowed(volume)) } else { rough(volume, side, cx).map(Cow::Owned) }
}

/// Each segment has a closed surface of its own, so that parts which touch can part.
fn rigged(
    weights: &Weights,
    side: f64,
    most: usize,
    cx: &Context,
) -> Result<(Mesh, Vec<Influence>)> {
    let segments = Volume::new(weights.grid, weights.labels.clone(), Kind::Labels)?;
    let mut model =
        label_meshes(&*shrunk(&segments, side * 0.6, cx)?, &Tissues::default(), 6, cx)?.0;
    let (total, mut influences) =
        (model.0.iter().map(|part| part.mesh.triangles().len()).sum::<usize>().max(1), Vec::new());
    for part in &mut model.0 {
        let label = u8::try_from(part.label).map_err(|_| Error::new("this is no segment"))?;
        part.mesh =
            within(&part.mesh, (most * part.mesh.triangles().len() / total).max(200))?.into_owned();
        part.color = Picture::label_color(part.label);
        influences.extend(voxbake_rig::segment_influences(
            weights,
            Armature::bone_of(label),
            part.mesh.vertices(),
        ));
    }
    Ok((model.merged(|_| true)?, influences))
}

/// Joins the vertices in each cell of a lattice, which is quick and leaves no cracks.
fn within(mesh: &Mesh, most: usize) -> Result<Cow<'_, Mesh>> {
    if mesh.triangles().len() <= most {
        return Ok(Cow::Borrowed(mesh));
    }
    let cell = (3.0 * mesh.area() / most as f64).sqrt() as f32;
    let (mut numbers, mut sums, mut colors) = (HashMap::new(), Vec::<[f32; 4]>::new(), Vec::new());
    let mut joined = Vec::with_capacity(mesh.vertices().len());
    for (vertex, place) in mesh.vertices().iter().enumerate() {
        let number = *numbers.entry(place.map(|x| (x / cell).floor() as i32)).or_insert(sums.len());
        if number == sums.len() {
            sums.push([0.0; 4]);
            colors.extend(mesh.colors().get(vertex));
        }
        sums[number].iter_mut().zip(place.iter().chain(&[1.0])).for_each(|(sum, x)| *sum += x);
        joined.push(number as u32);
    }
    let triangles =
        mesh.triangles().iter().map(|triangle| triangle.map(|vertex| joined[vertex as usize]));
    let vertices = sums.iter().map(|[x, y, z, count]| [x / count, y / count, z / count]).collect();
    Mesh::new(vertices, triangles.filter(|[a, b, c]| a != b && b != c && c != a).collect())?
        .with_colors(colors)
        .map(Cow::Owned)
}

impl IntoResponse for Packed {
    fn into_response(self) -> Response {
        ([("x-notes", self.0.to_string())], self.1).into_response()
    }
}
