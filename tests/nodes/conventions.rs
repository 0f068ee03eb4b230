//! What NaN means in a mask, volumes on one lattice, shells, ties, and work that the data bounds.

use crate::common::*;
use serde_json::json;
use voxbake::core::node::Value;
use voxbake::core::{Curve, Curves, Grid, Mesh, Volume, human};

/// Two boxes, of the labels 1 and `second`, in `background`.
fn boxes(second: f32, background: f32) -> Volume {
    from_fn(unit_grid([20, 14, 12]), |[i, j, k]| match i {
        _ if !(3..11).contains(&j) || !(3..9).contains(&k) => background,
        2..9 => 1.0,
        12..17 => second,
        _ => background,
    })
}

#[test]
fn nan_is_the_background_of_a_mask_for_every_node_that_takes_one() {
    let image: Value = random(unit_grid([20, 14, 12]), 1, &[10.0f32, 20.0, 40.0, 90.0]).into();
    let mesh = outputs("isosurface", json!({"level": 30}), &[("volume", image.clone())]).remove(0);
    let seeds = labels(from_fn(unit_grid([20, 14, 12]), |at| u8::from(at == [5, 5, 5])));
    let with_image = |port| vec![(port, image.clone())];
    let both = vec![("fixed", image.clone()), ("moving", image.clone())];
    let radius = json!({"radius": 1});
    let mut nodes = vec![
        (
            "compare",
            json!({"metrics": ["dice", "hausdorff", "lesion_f1", "mismatch"]}),
            "volume",
            vec![("reference", boxes(2.0, 0.0).into())],
        ),
        (
            "compare",
            json!({"metrics": ["dice", "hausdorff"]}),
            "reference",
            vec![("volume", boxes(2.0, 0.0).into())],
        ),
        ("select_labels", json!({"labels": [1]}), "volume", vec![]),
        (
            "watershed",
            json!({}),
            "mask",
            vec![("volume", image.clone()), ("markers", seeds.into())],
        ),
        ("trim_mesh", json!({}), "mask", vec![("mesh", mesh.clone())]),
        ("color_mesh", json!({}), "labels", vec![("mesh", mesh)]),
        (
            "correct_labels",
            json!({}),
            "corrections",
            vec![("volume", labels(boxes(3.0, 0.0)).into())],
        ),
        ("register", json!({}), "fixed_mask", both.clone()),
        ("register_deformable", json!({}), "moving_mask", both),
    ];
    nodes.extend(
        ["erode", "dilate", "open", "close", "median"]
            .map(|name| (name, radius.clone(), "volume", vec![])),
    );
    let alone = [
        "components",
        "largest_component",
        "fill_holes",
        "distance",
        "measure",
        "skeletonize",
        "label_meshes",
        "isosurface",
        "seg_nrrd",
        "crop",
    ];
    nodes.extend(alone.map(|name| (name, json!({}), "volume", vec![])));
    let masked = ["mask", "crop", "measure", "normalize", "auto_threshold", "bias_correct"];
    nodes.extend(masked.map(|name| (name, json!({}), "mask", with_image("volume"))));
    let mut wrong = Vec::new();
    for (name, params, port, others) in nodes {
        for second in [1.0, 2.0] {
            let [plain, with_nan] = [0.0, f32::NAN].map(|background| {
                let ports =
                    [others.clone(), vec![(port, boxes(second, background).into())]].concat();
                let value = outputs(name, params.clone(), &ports).remove(0);
                match value.get::<Volume>() {
                    Some(own) => format!("{:?}", own.to_f64()).replace("NaN", "0.0").into_bytes(),
                    None => value.encode().parts().concat(),
                }
            });
            wrong.extend((plain != with_nan).then_some((name, port, second)));
        }
    }
    assert_eq!(wrong, []);
}

#[test]
fn volumes_on_one_lattice_are_compared_however_they_are_stored() {
    let truth = from_fn(awkward_grid([8, 6, 5]), |[i, ..]| u8::from(i >= 2));
    let cropped = voxbake::image::window(&truth, [5, 0, 0], [4, 6, 5], 0.0).unwrap();
    for orientation in ["LPS", "RAS", "SRP"] {
        let turned = filter("reorient", json!({"orientation": orientation}), &cropped);
        let ports = [("volume", turned.into()), ("reference", truth.clone().into())];
        let table = outputs("compare", json!({}), &ports).remove(0);
        assert_eq!([metric(&table, "dice"), metric(&table, "mae")], [2.0 / 3.0, 0.0]);
    }
    let shifted =
        from_fn(Grid::axis_aligned([4, 1, 1], [1.0; 3], [0.5, 0.0, 0.0]).unwrap(), |_| 1u8);
    let ports = [("volume", shifted.into()), ("reference", row(&[1u8; 4]).into())];
    assert!(refusal("compare", json!({}), &ports).contains("another grid"));
}

#[test]
fn lesions_in_a_chain_are_all_matched() {
    let lesions = |shift: usize| {
        from_fn(unit_grid([46, 1, 1]), move |[i, ..]| {
            u8::from((shift..shift + 29).contains(&i) && i != shift + 14)
        })
    };
    let ports = [("volume", lesions(8).into()), ("reference", lesions(0).into())];
    let f1 = |least: f64| {
        metric(
            &outputs("compare", json!({"metrics": ["lesion_f1"], "lesion_overlap": least}), &ports)
                [0],
            "lesion_f1",
        )
    };
    // Each overlaps its own by 6/22, and the first overlaps the second by 7/21.
    assert_eq!([f1(0.0), f1(0.3), f1(0.4)], [1.0, 0.5, 0.0]);
}

#[test]
fn shells_are_solids_or_cavities_by_where_they_lie() {
    // Tetrahedra with three edges of `side` along the axes.
    let shells = |all: &[(f32, f32, bool)]| {
        let (mut vertices, mut triangles) = (Vec::new(), Vec::new());
        for &(start, side, faces_out) in all {
            let first = vertices.len() as u32;
            vertices.extend((0..4).map(|corner| {
                [1, 2, 3].map(|axis| start + if axis == corner { side } else { 0.0 })
            }));
            let faces = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];
            triangles.extend(faces.map(|[a, b, c]| {
                if faces_out { [a, b, c] } else { [a, c, b] }.map(|own| first + own)
            }));
        }
        metric(
            &outputs(
                "measure",
                json!({}),
                &[("mesh", Mesh::new(vertices, triangles).unwrap().into())],
            )[0],
            "volume",
        )
    };
    for faces_out in [true, false] {
        assert_near(shells(&[(0.0, 60.0, true), (3.0, 6.0, faces_out)]), 36000.0 - 36.0, 1e-6);
        assert_near(shells(&[(0.0, 60.0, true), (40.0, 6.0, faces_out)]), 36000.0 + 36.0, 1e-6);
        assert_near(
            shells(&[(0.0, 60.0, true), (1.0, 30.0, true), (3.0, 6.0, faces_out)]),
            31536.0,
            1e-6,
        );
    }
}

#[test]
fn half_a_voxel_rounds_up_in_either_precision() {
    for step in [0.7, f64::from(0.7f32)] {
        let volume = from_fn(Grid::axis_aligned([15; 3], [step; 3], [0.0; 3]).unwrap(), |_| 0u8);
        assert_eq!(filter("resample", json!({"spacing": 1}), &volume).grid().size(), [11; 3]);
    }
}

#[test]
fn a_median_wider_than_the_volume_counts_each_repeat_of_the_border() {
    let volume = random(unit_grid([5, 4, 3]), 2, &[0i16, 3, 7, 11, 12, 40]);
    let expected = from_fn(*volume.grid(), |at| {
        let near = |offset: [usize; 3]| {
            [0, 1, 2].map(|axis| (at[axis] + offset[axis]).saturating_sub(7).min([4, 3, 2][axis]))
        };
        let mut values: Vec<i16> =
            indices([15; 3]).map(|offset| volume.get(near(offset)) as i16).collect();
        values.sort();
        values[values.len() / 2]
    });
    assert_eq!(filter("median", json!({"radius": 7}), &volume), expected);
    assert_eq!(filter("median", json!({"radius": 255}), &volume).grid(), volume.grid());
}

#[test]
fn straightening_a_tiny_scan_gives_no_giant() {
    let ct = from_fn(Grid::axis_aligned([8; 3], [0.02, 0.02, 20.0], [0.0; 3]).unwrap(), |_| 1u8);
    let line =
        Curve { name: "a".into(), points: vec![[0.1, 0.1, 0.0], [0.1, 0.1, 140.0]], closed: false };
    let ports = [("ct", ct.into()), ("centerlines", Curves::new(vec![line]).unwrap().into())];
    let (values, warnings) = try_node("straighten", json!({}), &ports).unwrap();
    assert!(values[0].get::<Volume>().unwrap().grid().voxel_count() < 40_000_000);
    assert!(warnings[0].contains("lower `width`"));
}

#[test]
fn a_joints_side_may_be_a_letter_at_either_end() {
    for label in ["L_knee", "knee.L", "LeftKnee", "Knee (left)"] {
        assert_eq!(human::joint_name(label), "left_knee");
    }
    assert_eq!(
        ["R shoulder", "NeckBase", "own one"].map(human::joint_name),
        ["right_shoulder", "neck_base", "own_one"]
    );
}
