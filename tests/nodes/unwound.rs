//! Sharp unwinding, lengths and the picture of one bone, on tubes of known shape.

use crate::common::*;
use serde_json::json;
use std::f64::consts::PI;
use voxbake::bone::locate_position;
use voxbake::core::node::Value;
use voxbake::core::{Curve, Curves, Grid, Picture, Strip, Unwinding, Vec3, Volume};

const RADIUS: f64 = 5.0;
const CORTEX: f64 = 0.8;

/// At some mm outside a bone's surface.
fn density(outside: f64) -> f64 {
    match () {
        _ if outside > 0.0 => 40.0,
        _ if outside > -CORTEX => 900.0,
        _ => 150.0,
    }
}

/// A box of 100 by 24 by 48 mm, whose voxels are means over their width and height.
fn scan(slice: f64, density: impl Fn(Vec3) -> f64 + Sync) -> Value {
    let size = [200, 48, (48.0 / slice) as usize];
    let grid = Grid::axis_aligned(size, [0.5, 0.5, slice], [-10.0, -11.9, -12.0]).unwrap();
    let mean = |at| {
        let part = |n: i32| {
            let [y, z] = [(f64::from(n % 4) - 1.5) / 4.0, (f64::from(n / 4) - 5.5) / 12.0];
            grid.position(at) + Vec3::new(0.0, 0.5 * y, slice * z)
        };
        (0..48).map(|n| density(part(n))).sum::<f64>() as f32 / 48.0
    };
    from_fn(grid, mean).into()
}

fn lines(ends: &[(&str, [f64; 3], [f64; 3])]) -> Value {
    let curve = |&(name, from, to): &(&str, _, _)| Curve {
        name: name.into(),
        points: vec![from, to],
        closed: false,
    };
    Curves::new(ends.iter().map(curve).collect()).unwrap().into()
}

fn along_x() -> Value {
    lines(&[("tube", [0.0; 3], [80.0, 0.0, 0.0])])
}

fn level_tube() -> Value {
    scan(0.5, |point| density(point.yz().norm() - RADIUS))
}

fn unwound(sharp: bool, ct: &Value, centerlines: Value) -> Unwinding {
    node("unwind", json!({"sharp": sharp}), &[("ct", ct.clone()), ("centerlines", centerlines)])
}

/// The greatest value on each ray of a station.
fn crests(strip: &Strip, station: usize) -> impl Iterator<Item = f32> {
    let rays = strip.values.chunks(16).skip(station * strip.angles).take(strip.angles);
    rays.map(|ray| ray.iter().copied().fold(0.0, f32::max))
}

#[test]
fn thick_slices_leave_a_sloping_cortex_dense_and_a_gap_dark() {
    let axis = Vec3::new(0.96, 0.0, 0.28);
    let ct = scan(3.0, |point| {
        let along = point.dot(&axis);
        let is_gap = (along - 60.0).abs() < 1.5;
        if is_gap { 40.0 } else { density((point - axis * along).norm() - RADIUS) }
    });
    let [plain, sharp] = [false, true].map(|sharp| {
        unwound(sharp, &ct, lines(&[("tube", [0.0; 3], (axis * 80.0).into())])).strips.remove(0)
    });
    // Stations are 0.25 mm apart.
    let faintest =
        |strip| (40..200).flat_map(|station| crests(strip, station)).fold(f32::MAX, f32::min);
    // Two slices that share the cortex have 0.4 mm of it each, in 3 mm.
    assert!(
        faintest(&plain) < 260.0 && faintest(&sharp) > 300.0,
        "{} {}",
        faintest(&plain),
        faintest(&sharp)
    );
    assert!(crests(&sharp, 240).all(|crest| crest < 150.0));
}

#[test]
fn sharp_rays_end_in_a_dent_but_span_a_gap() {
    let ct = scan(0.5, |point| {
        let dent = 1.5 * (2.0 - (point.x - 20.0).abs()).clamp(0.0, 1.0);
        let is_gap = (point.x - 60.0).abs() < 1.0;
        if is_gap { 40.0 } else { density(point.yz().norm() - RADIUS + dent) }
    });
    let strip = unwound(true, &ct, along_x()).strips.remove(0);
    for (x, radius) in [(20, RADIUS - 1.5), (40, RADIUS), (60, RADIUS)] {
        for span in &strip.spans[4 * x * strip.angles..][..strip.angles] {
            assert_near(span[1].into(), radius, 0.35);
        }
    }
}

#[test]
fn the_papers_methods_are_not_sharpened() {
    let ct = scan(3.0, |point| density(point.yz().norm() - RADIUS));
    let ports = [("ct", ct), ("centerlines", along_x())];
    for params in [json!({"method": "radial"}), json!({"surface": "region"})] {
        let [plain, sharp] = [false, true].map(|sharp| {
            let mut params = params.clone();
            params["sharp"] = sharp.into();
            outputs("unwind", params, &ports).remove(0).encode().parts().concat()
        });
        assert!(plain == sharp, "{params}");
    }
}

#[test]
fn lengths_on_a_tube_are_its_chord_its_axis_and_a_helix() {
    let all = unwound(false, &level_tube(), along_x());
    let [from, to] = [[10.0, 3.0, 0.5], [30.0, -3.0, -0.5]]
        .map(|place| locate_position(&all, place.into()).unwrap().pixel);
    let ports = [("unwinding", Value::from(all))];
    let table = outputs("unwound_length", json!({"from": from, "to": to}), &ports).remove(0);
    let radius = 3.0f64.hypot(0.5);
    assert_near(metric(&table, "straight"), (2.0 * radius).hypot(20.0), 0.02);
    assert_near(metric(&table, "along_bone"), 20.0, 0.02);
    assert_near(metric(&table, "drawn"), (PI * radius).hypot(20.0), 0.3);

    let said = |from| refusal("unwound_length", json!({"from": from, "to": to}), &ports);
    assert!(said(json!([0, 0])).contains("no bone lies at column 0, row 0"));
    assert!(said(json!([from[0], from[1], 16])).contains("no slice 16"));
    assert!(said(json!([1])).contains("two or three numbers"));
}

#[test]
fn between_two_bones_only_the_straight_length_is_given() {
    let halves = [("a", [0.0; 3], [30.0, 0.0, 0.0]), ("b", [50.0, 0.0, 0.0], [80.0, 0.0, 0.0])];
    let all = unwound(false, &level_tube(), lines(&halves));
    let [from, to] =
        [10.0, 70.0].map(|x| locate_position(&all, Vec3::new(x, 2.0, 2.0)).unwrap().pixel);
    let (values, warnings) =
        try_node("unwound_length", json!({"from": from, "to": to}), &[("unwinding", all.into())])
            .unwrap();
    assert_near(metric(&values[0], "straight"), 60.0, 0.02);
    assert!(warnings[0].contains("two bones, a and b"));
}

#[test]
fn a_chosen_bone_is_cut_to_scale_in_line_with_its_strip() {
    let ct = scan(0.5, |point| {
        if (point.x - 60.0).abs() < 1.0 { 40.0 } else { density(point.yz().norm() - RADIUS) }
    });
    for name in ["tube", "spine"] {
        let ends = [("other", [0.0; 3], [20.0, 0.0, 0.0]), (name, [0.0; 3], [80.0, 0.0, 0.0])];
        let ports = [("ct", ct.clone()), ("unwinding", unwound(false, &ct, lines(&ends)).into())];
        let shown = outputs("show_bone", json!({"bone": name}), &ports);
        let (picture, alone) = (shown[0].get::<Picture>().unwrap(), shown[1].get().unwrap());
        let unwound: Picture = outputs("layout", json!({}), &[("unwinding", shown[1].clone())])[2]
            .get::<Picture>()
            .unwrap()
            .clone();
        // In mm, how much of the cuts at a place along the bone is brighter than half the cortex.
        let cortex_at = |x: f64| {
            let pixel = locate_position(alone, Vec3::new(x, 1.0, 1.0)).unwrap().pixel;
            let [column, row] = [0, 1].map(|axis| pixel[axis].round() as usize);
            let across: Vec<usize> = if name == "spine" {
                (unwound.width()..picture.width()).map(|x| row * picture.width() + x).collect()
            } else {
                (unwound.height()..picture.height()).map(|y| y * picture.width() + column).collect()
            };
            0.25 * across.into_iter().filter(|&n| picture.pixels()[n][0] > 105).count() as f64
        };
        assert_near(cortex_at(30.0), 4.0 * CORTEX, 0.8);
        assert_eq!(cortex_at(60.0), 0.0);
        assert!(refusal("show_bone", json!({"bone": "L7"}), &ports).contains("`L7`"));
    }
}

#[test]
fn the_centerline_of_a_thick_label_is_its_axis() {
    let grid = Grid::axis_aligned([40, 40, 160], [2.0; 3], [-39.3, -39.6, 0.0]).unwrap();
    let rod: Volume = from_fn(grid, |at| u8::from(grid.position(at).xy().norm() < 20.0));
    let rod = Value::from(labels(rod));
    let curves: Curves = node("centerlines", json!({}), &[("ct", rod.clone()), ("labels", rod)]);
    assert_near(curves[0].length(), 320.0, 10.0);
}
