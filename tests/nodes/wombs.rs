//! Freeing a body from what it touches, and mending its T-pose.

use crate::common::*;
use serde_json::json;
use voxbake::core::node::Value;
use voxbake::core::{Armature, Vec3, Volume};

fn dice(a: &Value, b: &Value) -> f64 {
    let ports = [("volume", a.clone()), ("reference", b.clone())];
    metric(&outputs("compare", json!({"metrics": ["dice"]}), &ports)[0], "dice")
}

#[test]
fn a_fetus_is_freed_from_the_wall_that_a_threshold_joins_it_to() {
    let made = outputs(
        "jointed_fetus",
        json!({"seed": 3, "spacing": 2.5, "wall": 0.2, "cord": true, "shadows": 2}),
        &[],
    );
    let scan = [("volume", made[0].clone())];
    assert!(dice(&outputs("threshold", json!({"above": 60}), &scan)[0], &made[4]) < 0.3);
    let found = dice(&outputs("free_body", json!({}), &scan)[0], &made[4]);
    assert!(found > 0.9, "{found}");
}

#[test]
fn a_stroke_takes_off_what_touches_the_body_and_another_label_is_refused() {
    let grid = unit_grid([80, 50, 50]);
    let [body, lump] = [28.0, 54.0].map(|x| Vec3::new(x, 25.0, 25.0));
    let within = |at, center: Vec3, radius: f64| (grid.position(at) - center).norm() < radius;
    let scan =
        from_fn(
            grid,
            |at| if within(at, body, 16.0) || within(at, lump, 11.0) { 150u8 } else { 20 },
        );
    let truth = labels(from_fn(grid, |at| u8::from(within(at, body, 16.0)))).into();
    let stroke =
        |label: u8| labels(from_fn(grid, |at| label * u8::from(within(at, lump, 2.0)))).into();
    let ports = |label| [("volume", scan.clone().into()), ("strokes", stroke(label))];
    assert!(dice(&outputs("free_body", json!({}), &ports(0))[0], &truth) < 0.9);
    assert!(dice(&outputs("free_body", json!({}), &ports(2))[0], &truth) > 0.97);
    assert!(refusal("free_body", json!({}), &ports(3)).contains("label 3"));
    let blank = [("volume", from_fn(grid, |_| 7u8).into())];
    assert!(refusal("free_body", json!({}), &blank).contains("no body"));
}

#[test]
fn a_flap_on_a_shin_is_mended_or_else_named() {
    let made = outputs("jointed_fetus", json!({"spacing": 2, "speckle": 0}), &[]);
    let body = outputs("threshold", json!({"above": 60}), &[("volume", made[0].clone())]).remove(0);
    let weights =
        outputs("skin", json!({}), &[("volume", body), ("armature", made[1].clone())]).remove(1);
    let posed = outputs("pose", json!({}), &[("weights", weights)]);
    let (segments, bones) =
        (posed[1].get::<Volume>().unwrap(), posed[2].get::<Armature>().unwrap());
    let (grid, shin) = (*segments.grid(), bones.find("left_tibia").unwrap());
    let middle = (bones[shin].ends()[0] + bones[shin].ends()[1]) / 2.0;
    let is_flap = |at| {
        let offset = grid.position(at) - middle;
        (0.0..30.0).contains(&offset.x) && offset.y.abs() <= 1.0 && offset.z.abs() < 12.0
    };
    let torn = labels(from_fn(grid, |at| {
        if is_flap(at) { Armature::label(shin) } else { segments.get(at) as u8 }
    }));
    let ports = [
        ("volume", torn.clone().into()),
        ("segments", torn.into()),
        ("armature", posed[2].clone()),
    ];
    assert!(
        try_node("mend_skin", json!({"width": 0}), &ports).unwrap().1[0].contains("left_tibia")
    );
    let (mended, warnings) = try_node("mend_skin", json!({}), &ports).unwrap();
    assert_eq!(warnings, [""; 0]);
    let tip = grid.nearest_voxel(middle + Vec3::x() * 22.0).unwrap();
    assert_eq!(mended[1].get::<Volume>().unwrap().get(tip), 0.0);
    assert!(dice(&mended[1], &posed[1]) > 0.95);
}
