//! A skeleton and skin weights in glTF.
//!
//! A skinned mesh ignores its node's matrix, so its vertices are written in glTF's own space.

use super::glb_scene::{BONES, MATRICES, SHARES, Scene, VECTORS};
use bytemuck::cast_slice;
use nalgebra::{Isometry3, Rotation3};
use serde_json::{Value as Json, json};
use voxbake_core::geometry::{Bounds, rotation_between};
use voxbake_core::{Armature, Influence, Mesh, Vec3};

const METRES: f32 = 0.001;

pub(super) fn attributes(
    scene: &mut Scene,
    mesh: &Mesh,
    normals: &[[f32; 3]],
    influences: &[Influence],
) -> Json {
    let positions: Vec<[f32; 3]> =
        mesh.vertices().iter().map(|&vertex| upright(vertex).map(|x| x * METRES)).collect();
    let normals: Vec<[f32; 3]> = normals.iter().map(|&normal| upright(normal)).collect();
    let (bones, shares): (Vec<[u8; 4]>, Vec<[u8; 4]>) = influences.iter().map(in_bytes).unzip();
    let bounds = Bounds::of(positions.iter().map(|position| position.map(f64::from).into()));
    json!({
        "POSITION": scene.array(cast_slice(&positions).to_vec().into(), VECTORS, bounds),
        "NORMAL": scene.array(cast_slice(&normals).to_vec().into(), VECTORS, None),
        "JOINTS_0": scene.array(bones.into_flattened().into(), BONES, None),
        "WEIGHTS_0": scene.array(shares.into_flattened().into(), SHARES, None),
    })
}

/// Adds a node for each bone, numbered from `first`, and gives the one that holds them all.
pub(super) fn skeleton(scene: &mut Scene, armature: &Armature, first: usize) -> usize {
    // Editors draw a bone along its own y.
    let place = |bone: usize| {
        let [head, tail] = [armature[bone].head, armature[bone].tail]
            .map(|end| Vec3::from(upright(end)) * f64::from(METRES));
        let turn = Rotation3::from_matrix_unchecked(rotation_between(Vec3::y(), tail - head));
        Isometry3::from_parts(head.into(), turn.into())
    };
    let children = |of: Option<usize>| -> Vec<usize> {
        (0..armature.len())
            .filter(|&bone| armature[bone].parent == of)
            .map(|bone| first + bone)
            .collect()
    };
    let mut unbinding = Vec::<f32>::new();
    for (number, bone) in armature.iter().enumerate() {
        let own =
            bone.parent.map_or(place(number), |parent| place(parent).inverse() * place(number));
        let mut node = json!({
            "name": bone.name,
            "translation": own.translation.vector.as_slice(),
            "rotation": own.rotation.coords.as_slice(),
        });
        if !children(Some(number)).is_empty() {
            node["children"] = children(Some(number)).into();
        }
        scene.append("nodes", node);
        unbinding.extend(place(number).inverse().to_homogeneous().iter().map(|&x| x as f32));
    }
    let root = scene.append("nodes", json!({"name": "armature", "children": children(None)}));
    let matrices = scene.array(cast_slice(&unbinding).to_vec().into(), MATRICES, None);
    scene.append(
        "skins",
        json!({
            "name": "armature",
            "joints": Vec::from_iter(first..root),
            "skeleton": root,
            "inverseBindMatrices": matrices,
        }),
    );
    root
}

/// From LPS, to the head up and the face forward.
fn upright<T: std::ops::Neg<Output = T>>([x, y, z]: [T; 3]) -> [T; 3] {
    [x, z, -y]
}

/// The shares add up to exactly 255, and a bone without one is 0.
fn in_bytes(influence: &Influence) -> ([u8; 4], [u8; 4]) {
    let mut shares = influence.map(|[_, share]| (share / 257) as u8);
    shares[0] = shares[1..].iter().fold(u8::MAX, |left, share| left.saturating_sub(*share));
    (std::array::from_fn(|n| if shares[n] > 0 { influence[n][0] as u8 } else { 0 }), shares)
}
