use crate::common::*;
use serde_json::json;
use voxbake::bone::{locate_pixel, locate_position};
use voxbake::core::node::Value;
use voxbake::core::{Curve, Curves, Grid, Table, Unwinding, Vec3, Volume};

fn ellipse_radius(point: Vec3) -> f64 {
    (point.x / 6.0).hypot(point.y / 4.0)
}

/// A straight bone along z: an ellipse of 6 by 4 mm, whose outer fifth is cortex.
fn shaft() -> Volume {
    let grid = Grid::axis_aligned([60, 60, 50], [0.5, 0.5, 1.0], [-14.8, -14.7, -5.0]).unwrap();
    from_fn(grid, |at| {
        let radius = ellipse_radius(grid.position(at));
        (40.0 + 960.0 * (0.5 + 8.0 * (1.0 - radius)).clamp(0.0, 1.0)
            - 880.0 * (0.5 + 8.0 * (0.75 - radius)).clamp(0.0, 1.0)) as i16
    })
}

fn lines(xs: &[f64]) -> Value {
    let curve = |&x: &f64| Curve {
        name: format!("at_{x}"),
        points: vec![[x, 0.0, 0.0], [x, 0.0, 38.0]],
        closed: false,
    };
    Curves::new(xs.iter().map(curve).collect()).unwrap().into()
}

#[test]
fn adaptive_rays_end_on_an_ellipse_and_layers_part_cortex_from_marrow() {
    let unwound = |params| {
        node::<Unwinding>(
            "unwind",
            params,
            &[("ct", shaft().into()), ("centerlines", lines(&[0.7]))],
        )
    };
    for surface in ["grey", "region", "resampled", "mesh"] {
        let all = unwound(json!({"surface": surface, "depths": 100}));
        let middle = locate_position(&all, Vec3::new(0.7, 1.0, 19.0)).unwrap().pixel;
        let on_rays =
            (0..100).filter_map(|row| locate_pixel(&all, [middle[0], row.into(), 99.5]).ok());
        let ends: Vec<_> = on_rays.collect();
        assert!(
            ends.len() >= all.strips[0].angles - 1,
            "{surface}: {} of {} rays",
            ends.len(),
            all.strips[0].angles
        );
        for found in ends {
            assert_near(
                ellipse_radius(found.position),
                1.0,
                if surface == "grey" { 0.06 } else { 0.15 },
            );
        }
    }
    let mean = |method: &str, layer: &str| {
        let values: Vec<f32> = unwound(json!({"method": method, "layer": layer}))
            .strips
            .remove(0)
            .values
            .into_iter()
            .filter(|value| !value.is_nan())
            .collect();
        values.iter().sum::<f32>() / values.len() as f32
    };
    for method in ["adaptive", "radial", "clapping"] {
        assert!(mean(method, "cortical") > 700.0 && mean(method, "spongy") < 220.0, "{method}");
    }
}

#[test]
fn locating_goes_there_and_back() {
    for method in ["adaptive", "radial", "clapping"] {
        let all: Unwinding = node(
            "unwind",
            json!({"method": method}),
            &[("ct", shaft().into()), ("centerlines", lines(&[0.0]))],
        );
        for place in [Vec3::new(3.0, 1.0, 7.3), Vec3::new(-2.0, -2.5, 30.1)] {
            let back =
                locate_pixel(&all, locate_position(&all, place).unwrap().pixel).unwrap().position;
            assert!((back - place).norm() < 0.02, "{method} {back}");
        }
    }
}

#[test]
fn a_failed_bone_is_listed_and_the_others_come_out() {
    let found = outputs(
        "unwind",
        json!({}),
        &[("ct", shaft().into()), ("centerlines", lines(&[0.0, 500.0]))],
    );
    let statuses: Vec<String> =
        found[1].get::<Table>().unwrap().rows().iter().map(|row| row[2].to_string()).collect();
    assert_eq!(statuses, ["ok", "outside the scan"]);
}

#[test]
fn labels_give_the_axis_and_segments_the_layers_of_a_tube() {
    let (ct, mask) =
        (("ct", Value::from(shaft())), filter("threshold", json!({"min": 100}), &shaft()));
    let curves =
        outputs("centerlines", json!({}), &[ct.clone(), ("labels", mask.into())]).remove(0);
    let axis = &curves.get::<Curves>().unwrap()[0];
    assert!(
        axis.length() > 42.0 && axis.points.iter().all(|point| point[0].hypot(point[1]) < 1.5),
        "{axis:?}"
    );
    let ports = [ct, ("centerlines", lines(&[0.0]))];
    let layers = outputs("segment_bones", json!({}), &ports).remove(1);
    assert_eq!(
        [30, 40, 50].map(|i| layers.get::<Volume>().unwrap().get([i, 29, 25])),
        [2.0, 1.0, 0.0]
    );
    let straight: Volume = node("straighten", json!({"width": 10}), &ports);
    assert_eq!(straight.get([70, 20, 20]), 120.0);
}

#[test]
fn ribs_are_found_in_order_across_fractures_and_findings_are_located() {
    let cage = outputs("rib_cage", json!({"pairs": 3}), &[]);
    let ct =
        ("ct", Value::from(filter("shrink", json!({"factor": [1, 1, 2]}), cage[0].get().unwrap())));
    let curves =
        outputs("centerlines", json!({"method": "greedy"}), std::slice::from_ref(&ct)).remove(0);
    let ribs = &curves.get::<Curves>().unwrap()[..6];
    for (number, rib) in ribs.iter().enumerate() {
        assert_eq!(rib.name, format!("rib_{}_{}", ["left", "right"][number / 3], number % 3 + 1));
        assert!(
            rib.length() > 175.0 && (rib.points[99][0] > 0.0) == (number < 3),
            "{} {}",
            rib.name,
            rib.length()
        );
        assert_near(rib.points[0][2], -22.0 * (number % 3) as f64, 3.0);
    }
    let strips = outputs("unwind", json!({}), &[ct, ("centerlines", curves.clone())]).remove(0);
    let score = outputs(
        "score_unwinding",
        json!({}),
        &[("unwinding", strips), ("bone", cage[1].clone()), ("findings", cage[2].clone())],
    )
    .remove(0);
    for finding in ["complete", "partial", "buckle", "lytic", "blastic"] {
        assert!(metric(&score, &format!("error_{finding}")) < 1.5, "{finding}");
    }
}

#[test]
fn a_scan_without_ribs_or_hounsfield_units_is_refused() {
    let said = |choices: &[i16]| {
        refusal(
            "centerlines",
            json!({"method": "greedy"}),
            &[("ct", random(unit_grid([60; 3]), 1, choices).into())],
        )
    };
    assert!(said(&[-1000, 40]).contains("no ribs"));
    assert!(said(&[0, 1064]).contains("not Hounsfield units"));
}
