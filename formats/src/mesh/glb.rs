//! Binary glTF. Vertices stay in LPS millimetres, and the node's matrix brings them to glTF's
//! metres, with the head up and the face forward.

use super::polygons::SPACE_NOTE;
use crate::base::files::Pieces;
use crate::base::format::{Ending, FileFormat, Reading, held};
use bytemuck::cast_slice;
use rayon::prelude::*;
use serde_json::{Value as Json, json};
use std::borrow::Cow;
use voxbake_core::geometry::Bounds;
use voxbake_core::{Mesh, Model, Result, Type, Value, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "GLB",
    endings: &[Ending::written(".glb", &[Type::Mesh, Type::Model])],
    has_signature: |start| start.starts_with(b"glTF"),
    reading: Reading::File(
        |_, _| bail!("GLB is written, but not read"; "use the mesh as PLY, STL, OBJ or VTK"),
    ),
    write: |value, _| match value {
        Value::Model(model) => Ok(vec![encode_model(model)?]),
        _ => Ok(vec![encode(held(value))?]),
    },
    ..FileFormat::BLANK
};

const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const VERTEX_BUFFER: u32 = 34962;
const INDEX_BUFFER: u32 = 34963;
/// For a mesh without colours, in linear light.
const BONE: [f32; 3] = [0.87, 0.76, 0.58];

fn encode(mesh: &Mesh) -> Result<Pieces<'_>> {
    encode_parts(
        [("mesh", if mesh.colors().is_empty() { BONE } else { [1.0; 3] }, mesh)].into_iter(),
    )
}

fn encode_model(model: &Model) -> Result<Pieces<'_>> {
    encode_parts(model.0.iter().map(|part| (&*part.name, part.color.map(linear_light), &part.mesh)))
}

fn encode_parts<'a>(
    parts: impl Iterator<Item = (&'a str, [f32; 3], &'a Mesh)>,
) -> Result<Pieces<'a>> {
    let mut scene =
        json!({"asset": {"version": "2.0", "generator": SPACE_NOTE}, "scene": 0, "scenes": [{}]});
    let parts: Vec<_> = parts.filter(|part| !part.2.triangles().is_empty()).collect();
    let normals: Vec<_> = parts.par_iter().map(|part| part.2.vertex_normals()).collect();
    let (mut arrays, mut offset) = (Pieces::new(), 0);
    let mut append = |list: &str, item: Json| {
        let mut items =
            if let Json::Array(items) = scene[list].take() { items } else { Vec::new() };
        items.push(item);
        let number = items.len() - 1;
        scene[list] = items.into();
        number
    };
    for (&(name, [red, green, blue], mesh), normals) in parts.iter().zip(normals) {
        let mut add = |array: Cow<'a, [u8]>, is_index: bool, bounds: Option<Bounds>| {
            let (target, component, shape, width) = if is_index {
                (INDEX_BUFFER, UNSIGNED_INT, "SCALAR", 4)
            } else {
                (VERTEX_BUFFER, FLOAT, "VEC3", 12)
            };
            let view = append(
                "bufferViews",
                json!({"buffer": 0, "byteOffset": offset, "byteLength": array.len(), "target": target}),
            );
            let mut accessor = json!({"bufferView": view, "componentType": component, "type": shape, "count": array.len() / width});
            if let Some(bounds) = bounds {
                (accessor["min"], accessor["max"]) =
                    (json!(bounds.low.as_slice()), json!(bounds.high.as_slice()));
            }
            offset += array.len();
            arrays.push(array);
            append("accessors", accessor)
        };
        let owned = |vectors: &[[f32; 3]]| Cow::Owned(cast_slice(vectors).to_vec());
        let indices = add(Cow::Borrowed(cast_slice(mesh.triangles())), true, None);
        let positions = add(Cow::Borrowed(cast_slice(mesh.vertices())), false, mesh.bounds());
        let mut attributes =
            json!({"POSITION": positions, "NORMAL": add(owned(&normals), false, None)});
        if !mesh.colors().is_empty() {
            let colors: Vec<[f32; 3]> =
                mesh.colors().iter().map(|color| color.map(linear_light)).collect();
            attributes["COLOR_0"] = json!(add(owned(&colors), false, None));
        }
        let surface = json!({"baseColorFactor": [red, green, blue, 1.0], "metallicFactor": 0, "roughnessFactor": 0.7});
        let material = append(
            "materials",
            json!({"name": name, "pbrMetallicRoughness": surface, "doubleSided": true}),
        );
        let mesh = append(
            "meshes",
            json!({"name": name, "primitives": [{"attributes": attributes, "indices": indices, "material": material}]}),
        );
        append(
            "nodes",
            json!({"name": name, "mesh": mesh, "matrix": [0.001, 0, 0, 0, 0, 0, -0.001, 0, 0, 0.001, 0, 0, 0, 0, 0, 1]}),
        );
    }
    if !parts.is_empty() {
        (scene["scenes"][0]["nodes"], scene["buffers"]) =
            ((0..parts.len()).collect(), json!([{"byteLength": offset}]));
    }
    let mut text = scene.to_string().into_bytes();
    text.resize(text.len().next_multiple_of(4), b' ');
    let binary_len: usize = arrays.iter().map(|array| array.len()).sum();
    let word = |len: usize| (len as u32).to_le_bytes();
    let binary_header =
        if arrays.is_empty() { Vec::new() } else { [word(binary_len), *b"BIN\0"].concat() };
    let total = 20 + text.len() + binary_header.len() + binary_len;
    if u32::try_from(total).is_err() {
        bail!("GLB holds at most 4 GB"; "`decimate` the mesh, or write .ply");
    }
    let header = [*b"glTF", word(2), word(total), word(text.len()), *b"JSON"].concat();
    Ok([header, text, binary_header].into_iter().map(Cow::Owned).chain(arrays).collect())
}

/// From sRGB.
fn linear_light(part: u8) -> f32 {
    let part = f32::from(part) / 255.0;
    if part <= 0.04045 { part / 12.92 } else { libm::powf((part + 0.055) / 1.055, 2.4) }
}
