use crate::common::*;
use crate::rigs::{limb, limb_grid};
use serde_json::{Value as Json, json};
use voxbake::core::node::Value;
use voxbake::core::{Grid, Mesh, Model, Picture, Sweep, Vec3, Volume};

fn frame(mut params: Json, ports: &[(&str, Value)]) -> Volume {
    for (key, value) in [("width", 24), ("depth", 24), ("size", 60)] {
        params.as_object_mut().unwrap().entry(key).or_insert(value.into());
    }
    outputs("probe", params, ports)[1].get::<Volume>().unwrap().clone()
}

fn differing(a: &Volume, b: &Volume) -> usize {
    a.to_f64().into_iter().zip(b.to_f64()).filter(|(a, b)| (a - b).abs() > 0.5).count()
}

fn rigged() -> [(&'static str, Value); 2] {
    let ports = limb(limb_grid());
    [ports[0].clone(), ("weights", outputs("skin", json!({}), &ports).remove(1))]
}

#[test]
fn at_rest_a_frame_is_a_plain_oblique_slice() {
    let ports = rigged();
    let seen = frame(
        json!({"position": [1.1, -11.3, 0.7], "direction": [0.2, 1, 0.1], "across": [1, 0, 0.4]}),
        &ports,
    );
    let slice: Volume =
        node("resample", json!({}), &[ports[0].clone(), ("like", seen.clone().into())]);
    let (axes, at) = (seen.grid().direction(), voxbake::core::Vec3::new);
    assert_near(axes.column(1).dot(&at(0.2, 1.0, 0.1).normalize()), 1.0, 1e-9);
    assert_near(axes.column(2).dot(&at(1.0, 0.0, 0.4)), 0.0, 1e-9);
    assert!(seen.to_f64().contains(&2.0));
    assert_eq!(differing(&seen, &slice), 0);
}

#[test]
fn a_probe_that_moves_with_a_limb_sees_the_same_picture_and_speckle() {
    for (mode, mapping) in [("tissues", "skinning"), ("tissues", "hulls"), ("bmode", "skinning")] {
        let before = frame(
            json!({"mode": mode, "mapping": mapping, "position": [20.2, -11.1, 0], "across": "z"}),
            &rigged(),
        );
        let turned = json!({
            "mode": mode,
            "mapping": mapping,
            "position": [11.1, 20.2, 0],
            "direction": [-1, 0, 0],
            "across": "z",
            "rotations": {"lower": [0, 0, 90]},
        });
        assert!(before.to_f64().iter().any(|&v| v != before.get([0; 3])), "{mode} {mapping}");
        let after = frame(turned, &rigged());
        // Rounding moves a few samples into the next scatterer.
        let is_alike =
            mode == "bmode" && crate::echoes::correlation(&before.to_f64(), &after.to_f64()) > 0.99;
        assert!(is_alike || differing(&before, &after) < 8, "{mode} {mapping}");
    }
}

#[test]
fn smooth_mapping_matches_the_posed_body_where_hulls_do_not() {
    let (ports, bend) = (rigged(), json!({"lower": [0, 0, 90]}));
    let place = json!({"position": [-3, -10, 3], "rotations": bend, "blend": "linear"});
    let posed = frame(
        json!({"position": [-3, -10, 3]}),
        &[("volume", outputs("pose", json!({"rotations": bend}), &ports).remove(0))],
    );
    let wrong = |mapping: &str| {
        let mut params = place.clone();
        params["mapping"] = mapping.into();
        differing(&frame(params, &ports), &posed)
    };
    assert!(
        wrong("skinning") < wrong("hulls") && wrong("skinning") < 110,
        "{} {}",
        wrong("skinning"),
        wrong("hulls")
    );
}

#[test]
fn the_chest_swells_and_returns_in_four_seconds_while_its_child_keeps_its_size() {
    let area = |x: f64, time: f64| {
        let params = json!({
            "position": [x, -12, 0],
            "across": "z",
            "size": 200,
            "breathing": 0.2,
            "chest": "upper",
            "time": time,
        });
        frame(params, &rigged()).to_f64().iter().filter(|&&value| value > 0.0).count() as f64
    };
    assert_near(area(-18.0, 2.0) / area(-18.0, 0.0), 1.44, 0.02);
    assert_eq!((area(-18.0, 4.0), area(20.0, 2.0)), (area(-18.0, 0.0), area(20.0, 0.0)));
}

#[test]
fn bone_and_gas_reflect_and_cast_shadows() {
    let grid = Grid::axis_aligned([60, 60, 5], [1.0; 3], [-29.5, 0.5, -2.0]).unwrap();
    let body = labels(from_fn(
        grid,
        |[i, j, _]| if (20..26).contains(&j) { [2u8, 1, 3][i / 20] } else { 1 },
    ));
    let ports = [("volume", body.into()), ("tissues", table("label,name\n1,liver\n2,bone\n3,gas"))];
    let image = frame(
        json!({"mode": "bmode", "position": [0, 0, 0], "width": 60, "depth": 60, "size": 120}),
        &ports,
    );
    let grey = |column: usize, row: usize| {
        (column..column + 20).map(|i| image.get([i, row, 0])).sum::<f64>() / 20.0
    };
    for column in [10, 90] {
        assert!(grey(column, 40) > grey(50, 40) + 80.0 && grey(column, 110) < grey(50, 110) - 60.0);
    }
}

#[test]
fn a_path_gives_a_tracked_sweep() {
    let found = outputs(
        "probe",
        json!({"frames": 5, "travel": [0, 0, 8], "position": [0, -9, 0], "size": 16}),
        &rigged()[..1],
    );
    let poses = &found[2].get::<Sweep>().unwrap().tracking().transforms["ProbeToReference"];
    assert_eq!(
        poses.iter().map(|pose| pose.unwrap().offset.z).collect::<Vec<_>>(),
        [-4.0, -2.0, 0.0, 2.0, 4.0]
    );
}

#[test]
fn each_label_gets_a_closed_mesh_of_its_voxels_volume() {
    let volume = labels(random(awkward_grid([9, 8, 37]), 1, &[0u16, 0, 3, 700]));
    let voxels = |keep: &dyn Fn(f64) -> bool| {
        volume.to_f64().into_iter().filter(|&value| keep(value)).count() as f64
            * volume.grid().voxel_volume()
    };
    let meshes = |smoothing: usize| {
        outputs(
            "label_meshes",
            json!({"smoothing": smoothing}),
            &[
                ("volume", volume.clone().into()),
                ("tissues", table("label,name,color\n3,liver,#ff0080")),
            ],
        )
    };
    let (faces, smooth) = (meshes(0), meshes(5));
    let parts = &faces[0].get::<Model>().unwrap().0;
    assert_eq!(
        (&*parts[0].name, parts[0].color, &*parts[1].name),
        ("liver", [255, 0, 128], "label_700")
    );
    parts.iter().for_each(|part| {
        assert_near(part.mesh.enclosed_volume(), voxels(&|value| value == part.label as f64), 0.01)
    });
    assert_near(
        faces[1].get::<Mesh>().unwrap().enclosed_volume(),
        voxels(&|value| value > 0.0),
        0.01,
    );
    assert_eq!(smooth[0].get::<Model>().unwrap().0.len(), 2);
    for (smooth, blocky) in smooth[0].get::<Model>().unwrap().0.iter().zip(parts) {
        assert!(smooth.mesh.area() > 0.0);
        assert!(smooth.mesh.open_edges() == 0 && smooth.mesh.area() < 0.8 * blocky.mesh.area());
    }
}

#[test]
fn a_slab_absorbs_as_beer_and_lambert_say_unless_it_is_hidden() {
    let slab = [
        ("volume", labels(from_fn(unit_grid([9, 10, 9]), |_| 1u8)).into()),
        ("tissues", table("label,red,green,blue,opacity\n1,200,0,0,0.1")),
    ];
    let red = |hide: Json| {
        node::<Picture>(
            "render",
            json!({"mode": "volume", "size": 32, "letters": false, "hide": hide}),
            &slab,
        )
        .pixels()[528][0]
    };
    assert_near(red(json!([])).into(), 200.0 * (1.0 - 0.9f64.powi(10)), 1.0);
    assert_eq!(red(json!([1])), 0);
}

#[test]
fn bone_stays_straight_where_flesh_bends() {
    let grid = Grid::axis_aligned([128, 44, 44], [0.5; 3], [-31.75, -10.75, -10.75]).unwrap();
    let [(_, tube), armature] = limb(grid);
    let tube = tube.get::<Volume>().unwrap();
    let is_bone = |point: Vec3| point.yz().norm() < 3.0 && (2.0..28.0).contains(&point.x.abs());
    let body = labels(from_fn(grid, |at| {
        if is_bone(grid.position(at)) { 2 } else { u8::from(tube.get(at) > 0.0) }
    }));
    let ports = [("volume", Value::from(body)), armature, ("tissues", table("label,name\n2,bone"))];
    let misplaced = |rigid: bool| {
        let weights = (
            "weights",
            outputs("rig_body", json!({"rigid_bones": rigid, "blend": 0.8}), &ports).remove(1),
        );
        let params = json!({
            "position": [0, -10, 0],
            "size": 120,
            "rotations": {"lower": [0, 0, 50]},
            "blend": "dual_quaternion",
            "pressed": true,
        });
        let seen = frame(params, &[ports[0].clone(), weights]);
        let back = voxbake::core::geometry::rotation(Vec3::z(), -50.0);
        let is_wrong = |at: &[usize; 3]| {
            let point = seen.grid().position(*at);
            (seen.get(*at) == 2.0)
                != (point.x < 0.0 && is_bone(point)
                    || (back * point).x > 0.0 && is_bone(back * point))
        };
        indices(seen.grid().size()).filter(is_wrong).count()
    };
    assert!(3 * misplaced(true) < misplaced(false), "{} {}", misplaced(true), misplaced(false));
}

#[test]
fn decimated_tissues_stay_closed_and_still_fill_the_body() {
    let body = outputs("layered_body", json!({"spacing": 1.5}), &[]);
    let fine = outputs("label_meshes", json!({}), &[("volume", body[0].clone())]);
    let light: Model =
        node("decimate_model", json!({"triangles": 20000}), &[("model", fine[0].clone())]);
    let count: usize = light.0.iter().map(|part| part.mesh.triangles().len()).sum();
    assert!((12000..=20000).contains(&count), "{count}");
    // Each edge is run along as often one way as the other, and each inner wall has a twin.
    let mut walls = std::collections::BTreeMap::new();
    for mesh in light.0.iter().map(|part| &part.mesh) {
        let mut edges = std::collections::BTreeMap::new();
        for triangle in mesh.triangles() {
            (0..3).map(|n| (triangle[n], triangle[(n + 1) % 3])).for_each(|(a, b)| {
                *edges.entry((a.min(b), a.max(b))).or_insert(0) += if a < b { 1 } else { -1 }
            });
            let mut corners =
                triangle.map(|vertex| mesh.vertices()[vertex as usize].map(f32::to_bits));
            corners.sort();
            walls.entry(corners).or_insert((0, mesh.corners(*triangle))).0 += 1;
        }
        assert!(edges.values().all(|&balance| balance == 0));
    }
    let single = walls.values().filter(|wall| wall.0 % 2 == 1);
    let outside: f64 = single.map(|(_, [a, b, c])| (b - a).cross(&(c - a)).norm() / 2.0).sum();
    let skin = fine[1].get::<Mesh>().unwrap();
    // A crack would add to the outside, and the voxels' steps are smoothed away.
    assert!((0.85..1.0).contains(&(outside / skin.area())));
    assert_near(
        light.0.iter().map(|part| part.mesh.enclosed_volume()).sum::<f64>()
            / skin.enclosed_volume(),
        1.0,
        0.03,
    );
}
