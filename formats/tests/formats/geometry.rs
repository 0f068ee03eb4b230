use crate::common::*;
use proptest::prelude::*;
use voxbake_core::node::{Type, Value};
use voxbake_core::{Affine, Curve, Curves, Mesh, Points};

fn points(name: &str, text: &str) -> Points {
    parse(name, text.as_bytes(), Some(Type::POINTS), "{}")
        .unwrap()
        .0
        .get::<Points>()
        .unwrap()
        .clone()
}

fn triangles() -> impl Strategy<Value = Vec<[[f32; 3]; 3]>> {
    let (wide, usual) =
        ([-1e4f32..1e4, -1f32..1.0, -1e-3f32..1e-3], [-9f32..9.0, -9f32..9.0, -9f32..9.0]);
    prop::collection::vec([wide, usual, [0f32..1.0, 0f32..1.0, 0f32..1.0]], 0..6)
}

fn labelled_points() -> impl Strategy<Value = Vec<(String, [f64; 3])>> {
    let (label, place) = ("[=a-zé<][a-z,;\" ]{0,5}[0-9]", [-1e3..1e3, -1e-9..1e-9, -1.0..1.0]);
    prop::collection::vec((label, place), 2..6)
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn meshes_survive_a_round_trip(corners in triangles()) {
        let triangles = (0..corners.len() as u32).map(|n| [3 * n, 3 * n + 1, 3 * n + 2]).collect();
        let mesh = Mesh::new(corners.concat(), triangles).unwrap();
        for name in ["a.stl", "a.ply", "a.obj", "a.vtk"] {
            prop_assert_eq!(round_trip(&mesh.clone().into(), name), mesh.clone().into());
        }
        let colored = Value::from(mesh.with_colors(vec![[1, 128, 255]; 3 * corners.len()]).unwrap());
        prop_assert_eq!(round_trip(&colored, "a.ply"), colored);
    }

    #[test]
    fn points_and_curves_survive_a_round_trip(rows in labelled_points(), closed: bool) {
        let (labels, positions): (Vec<String>, Vec<[f64; 3]>) = rows.into_iter().unzip();
        let points = Value::from(Points::new(positions.clone(), labels.clone(), Vec::new()).unwrap());
        for name in ["a.csv", "a.fcsv", "a.mrk.json"] {
            prop_assert_eq!(&round_trip(&points, name), &points);
        }
        let curve = |name: &str, closed| Curve { name: name.into(), points: positions.clone(), closed };
        let curves = Value::from(Curves::new(vec![curve(&labels[0], closed), curve("other", false)]).unwrap());
        for name in ["a.csv", "a.mrk.json"] {
            prop_assert_eq!(&round_trip(&curves, name), &curves);
        }
    }

    #[test]
    fn transforms_survive_a_round_trip(a in 1.0..2.0, b in -0.4..0.4, c in -1e3..1e3) {
        let map = Value::from(Affine::from([[a, b, 0.0, c], [0.1, a, b, -c], [b, 0.0, -a, 3.0]]));
        for name in ["a.tfm", "a.txt"] {
            prop_assert_eq!(&round_trip(&map, name), &map);
        }
    }
}

#[test]
fn every_way_of_saying_ras_gives_lps() {
    let slicer = r#"{"markups": [{"type": "Fiducial", "coordinateSystem": "RAS", "controlPoints": [
        {"label": "a", "position": [1, 2, 3.5]}, {"label": "b", "positionStatus": "undefined"}]}]}"#;
    for (name, text) in [
        ("a.csv", "label,x,y,z\na,-1,-2,3.5\n"),
        ("a.CSV", "Landmarks\r\n\r\nLabel; R; A; S;defined\r\na;1;2;3,5;1\r\nb;0;0;0;0\r\n"),
        ("a.txt", "label\tl\tp\ts\tdescription\na\t-1\t-2\t3.5\tnote\n"),
        ("a.fcsv", "# CoordinateSystem = 0\n1,1,2,3.5,0,0,0,1,1,1,0,a,,\n"),
        ("bare", slicer),
    ] {
        assert_eq!(
            points(name, text),
            Points::new(vec![[-1.0, -2.0, 3.5]], vec!["a".into()], Vec::new()).unwrap(),
            "{name}"
        );
    }
    assert_eq!(points("a.obj", "# SPACE=RAS\nv 1 2 3\n").positions(), [[-1.0, -2.0, 3.0]]);
}

#[test]
fn extra_columns_are_values() {
    assert_eq!(
        points("a.csv", "x,y,z,Value,note\n0,0,0,7,a\n1,1,1,8,b\n").values(),
        [("value".into(), vec![7.0, 8.0])]
    );
    refused("a.csv", b"x,y,z\n0,0,0\n1,one,1\n", "{}", "line 3: `y` should be a number");
    refused("a.csv", b"x,y,z\n0,0,NaN\n", "{}", "line 2");
}

#[test]
fn polygons_and_relative_indices_become_triangles() {
    let (mesh, warnings) =
        parse("mesh", b"v 0 0 0\nv 2 0 0\nv 2 3 0\nv 0 3 0\nf -4/1 -3/2/1 -2//1 -1\n", None, "{}")
            .unwrap();
    assert_eq!(mesh.get::<Mesh>().unwrap().area(), 6.0);
    assert!(warnings[0].contains("LPS is assumed"));
    refused("a.obj", b"v 0 0 0\nf 1 2 3\n", "{}", "only 1");
}
