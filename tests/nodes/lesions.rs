//! Marks on ribs that are plain tubes, with faults cut into them by formula.

use crate::common::*;
use serde_json::json;
use voxbake::core::node::Value;
use voxbake::core::random::Random;
use voxbake::core::{Curve, Curves, Grid, Picture, Table, Vec3};

/// Two tubes along x, at z = ±15. `change` gets a point of the left one, from its axis.
fn unwound(cortex: f64, change: impl Fn(Vec3) -> Option<Vec3>) -> [(&'static str, Value); 2] {
    let (grid, mut random) = (
        Grid::axis_aligned([200, 31, 61], [1.0; 3], [0.0, -15.0, -30.0]).unwrap(),
        Random::new(1, 0),
    );
    let ct = from_fn(grid, |at| {
        let point = grid.position(at);
        let own = point - Vec3::z() * 15f64.copysign(point.z);
        let radius =
            if point.z > 0.0 { change(own) } else { Some(own) }.map_or(9.0, |own| own.yz().norm());
        let wall = (-(radius - 4.5).powi(2) / 2.0).exp();
        (30.0 + cortex * wall + if radius < 4.5 { 100.0 } else { 0.0 } + 15.0 * random.normal())
            as i16
    });
    let line = |(name, z): (&str, f64)| Curve {
        name: name.into(),
        points: vec![[5.0, 0.0, z], [195.0, 0.0, z]],
        closed: false,
    };
    let lines =
        Curves::new([("rib_left_5", 15.0), ("rib_right_5", -15.0)].map(line).into()).unwrap();
    let ct = ("ct", Value::from(ct));
    let strips =
        outputs("unwind", json!({}), &[ct.clone(), ("centerlines", lines.into())]).remove(0);
    [ct, ("unwinding", strips)]
}

fn count(picture: &Value, is_wanted: impl Fn([u8; 3]) -> bool) -> usize {
    picture.get::<Picture>().unwrap().pixels().iter().filter(|pixel| is_wanted(**pixel)).count()
}

#[test]
fn a_gap_a_step_and_a_hole_are_each_marked_once_and_a_sound_rib_is_not() {
    let faults: [&dyn Fn(Vec3) -> Option<Vec3>; 3] = [
        &|point| Some(point).filter(|point| point.x != 100.0),
        &|point| Some(point - Vec3::y() * if point.x > 100.0 { 2.0 } else { 0.0 }),
        &|point| Some(point).filter(|point| (point - Vec3::new(100.0, 3.0, 0.0)).norm() > 3.5),
    ];
    for fault in faults {
        let ports = unwound(600.0, fault);
        let found = outputs("find_lesions", json!({}), &ports);
        let [row] = found[0].get::<Table>().unwrap().rows() else { panic!("not one mark") };
        assert_eq!(row[1].to_string(), "rib_left_5");
        assert_near(row[5].number().unwrap(), 100.0, 3.0);
        let laid = outputs("layout", json!({}), &[ports[1].clone(), ("marks", found[1].clone())]);
        assert!(count(&laid[1], |[red, green, _]| green > 200 && red < 120) > 50);
    }
    assert!(node::<Table>("find_lesions", json!({}), &unwound(600.0, Some)).rows().is_empty());
}

#[test]
fn dense_bone_is_not_shown_as_plain_white() {
    let ports = unwound(1900.0, Some);
    let white =
        |params| count(&outputs("layout", params, &ports[1..])[1], |pixel| pixel == [255; 3]);
    assert!(30 * white(json!({})) < white(json!({"window": [-50, 1250]})));
}
