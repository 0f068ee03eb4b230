//! Binary glTF. Vertices stay in LPS millimetres, and the node's matrix brings them to glTF's
//! metres, with the head up and the face forward.

use super::glb_scene::{INDICES, Scene, VECTORS};
use super::glb_skin;
use super::polygons::SPACE_NOTE;
use crate::base::files::Pieces;
use crate::base::format::{Ending, FileFormat, Reading, held};
use bytemuck::cast_slice;
use rayon::prelude::*;
use serde_json::{Value as Json, json};
use std::borrow::Cow;
use voxbake_core::node::Type;
use voxbake_core::{Armature, Mesh, Model, Result, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "GLB",
    endings: &[Ending::written(".glb", &[Type::MESH, Type::MODEL])],
    has_signature: |start| start.starts_with(b"glTF"),
    reading: Reading::File(
        |_, _| bail!("GLB is written, but not read"; "use the mesh as PLY, STL, OBJ or VTK"),
    ),
    write: |value, _| match value.get::<Model>() {
        Some(model) => Ok(vec![encode_model(model)?]),
        _ => Ok(vec![encode(held(value))?]),
    },
    ..FileFormat::BLANK
};

/// For a mesh without colours, in linear light.
const BONE: [f32; 3] = [0.87, 0.76, 0.58];

fn encode(mesh: &Mesh) -> Result<Pieces<'_>> {
    let color = if mesh.colors().is_empty() { BONE } else { [1.0; 3] };
    encode_parts([("mesh", color, mesh)].into_iter(), None)
}

fn encode_model(model: &Model) -> Result<Pieces<'_>> {
    let parts = model.0.iter().map(|part| (&*part.name, part.color.map(linear_light), &part.mesh));
    encode_parts(parts, model.armature())
}

fn encode_parts<'a>(
    parts: impl Iterator<Item = (&'a str, [f32; 3], &'a Mesh)>,
    armature: Option<&Armature>,
) -> Result<Pieces<'a>> {
    let mut scene = Scene::new(SPACE_NOTE);
    let parts: Vec<_> = parts.filter(|part| !part.2.triangles().is_empty()).collect();
    let normals: Vec<_> = parts.par_iter().map(|part| part.2.vertex_normals()).collect();
    for (&(name, [red, green, blue], mesh), normals) in parts.iter().zip(normals) {
        let indices = scene.array(Cow::Borrowed(cast_slice(mesh.triangles())), INDICES, None);
        let mut attributes = match mesh.binding().filter(|_| armature.is_some()) {
            Some((_, influences)) => glb_skin::attributes(&mut scene, mesh, &normals, influences),
            None => attributes(&mut scene, mesh, &normals),
        };
        if !mesh.colors().is_empty() {
            let colors: Vec<[f32; 3]> =
                mesh.colors().iter().map(|color| color.map(linear_light)).collect();
            attributes["COLOR_0"] =
                json!(scene.array(cast_slice(&colors).to_vec().into(), VECTORS, None));
        }
        let surface = json!({"baseColorFactor": [red, green, blue, 1.0], "metallicFactor": 0, "roughnessFactor": 0.7});
        let material = scene.append(
            "materials",
            json!({"name": name, "pbrMetallicRoughness": surface, "doubleSided": true}),
        );
        let mesh = scene.append(
            "meshes",
            json!({"name": name, "primitives": [{"attributes": attributes, "indices": indices, "material": material}]}),
        );
        let node = match armature {
            Some(_) => json!({"name": name, "mesh": mesh, "skin": 0}),
            None => {
                json!({
                    "name": name,
                    "mesh": mesh,
                    "matrix": [0.001, 0, 0, 0, 0, 0, -0.001, 0, 0, 0.001, 0, 0, 0, 0, 0, 1],
                })
            }
        };
        scene.append("nodes", node);
    }
    let skeleton = armature
        .filter(|_| !parts.is_empty())
        .map(|armature| glb_skin::skeleton(&mut scene, armature, parts.len()));
    scene.finish((0..parts.len()).chain(skeleton).collect())
}

fn attributes<'a>(scene: &mut Scene<'a>, mesh: &'a Mesh, normals: &[[f32; 3]]) -> Json {
    let positions = scene.array(Cow::Borrowed(cast_slice(mesh.vertices())), VECTORS, mesh.bounds());
    json!({"POSITION": positions, "NORMAL": scene.array(cast_slice(normals).to_vec().into(), VECTORS, None)})
}

/// From sRGB.
fn linear_light(part: u8) -> f32 {
    let part = f32::from(part) / 255.0;
    if part <= 0.04045 { part / 12.92 } else { libm::powf((part + 0.055) / 1.055, 2.4) }
}
