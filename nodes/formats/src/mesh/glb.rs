//! Binary glTF. Vertices stay in LPS millimetres, and the node's matrix brings them to glTF's
//! metres, with the head up and the face forward.

use super::SPACE_NOTE;
use crate::write::Pieces;
use bytemuck::cast_slice;
use serde_json::json;
use std::borrow::Cow;
use voxbake_core::{Mesh, Result, bail};

const FLOAT: u32 = 5126;
const UNSIGNED_INT: u32 = 5125;
const VERTEX_BUFFER: u32 = 34962;
const INDEX_BUFFER: u32 = 34963;
/// For a mesh without colours, in linear light.
const BONE: [f32; 4] = [0.87, 0.76, 0.58, 1.0];

pub(super) fn encode(mesh: &Mesh) -> Result<Pieces<'_>> {
    let mut scene =
        json!({"asset": {"version": "2.0", "generator": SPACE_NOTE}, "scene": 0, "scenes": [{}]});
    let mut arrays: Pieces = Vec::new();
    if let Some(bounds) = mesh.bounds().filter(|_| !mesh.triangles().is_empty()) {
        let colors: Vec<[f32; 3]> =
            mesh.colors().iter().map(|color| color.map(linear_light)).collect();
        let owned = |vectors: &[[f32; 3]]| Cow::Owned(cast_slice(vectors).to_vec());
        arrays = vec![
            Cow::Borrowed(cast_slice(mesh.triangles())),
            Cow::Borrowed(cast_slice(mesh.vertices())),
            owned(&mesh.vertex_normals()),
        ];
        let mut attributes = json!({"POSITION": 1, "NORMAL": 2});
        if !colors.is_empty() {
            arrays.push(owned(&colors));
            attributes["COLOR_0"] = json!(3);
        }
        let (mut views, mut accessors, mut offset) = (Vec::new(), Vec::new(), 0);
        for (view, array) in arrays.iter().enumerate() {
            let (target, component, shape, width) = if view == 0 {
                (INDEX_BUFFER, UNSIGNED_INT, "SCALAR", 4)
            } else {
                (VERTEX_BUFFER, FLOAT, "VEC3", 12)
            };
            views.push(json!({"buffer": 0, "byteOffset": offset, "byteLength": array.len(), "target": target}));
            accessors.push(json!({"bufferView": view, "componentType": component, "type": shape, "count": array.len() / width}));
            offset += array.len();
        }
        (accessors[1]["min"], accessors[1]["max"]) =
            (json!(bounds.low.as_slice()), json!(bounds.high.as_slice()));
        let color = if colors.is_empty() { BONE } else { [1.0; 4] };
        scene["scenes"][0]["nodes"] = json!([0]);
        scene["nodes"] = json!([{"mesh": 0, "matrix": [0.001, 0, 0, 0, 0, 0, -0.001, 0, 0, 0.001, 0, 0, 0, 0, 0, 1]}]);
        scene["meshes"] =
            json!([{"primitives": [{"attributes": attributes, "indices": 0, "material": 0}]}]);
        scene["materials"] = json!([{"pbrMetallicRoughness": {"baseColorFactor": color, "metallicFactor": 0, "roughnessFactor": 0.7}, "doubleSided": true}]);
        (scene["buffers"], scene["bufferViews"], scene["accessors"]) =
            (json!([{"byteLength": offset}]), json!(views), json!(accessors));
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
